import pytest

from console.coldtivate import tables as t
from console.coldtivate.activity import last_activity
from console.coldtivate.people import load_people
from console.search.loading import FEW
from console.search.people import search_people
from tests.support.platform import statements_during


@pytest.fixture
def search(postgresql):
    """Gives the hits and how many statements found them, once the hits are known to be as their own pages have them."""
    postgresql.build_indexes()
    with postgresql.context.database.page_engine.connect() as connection:
        schema = postgresql.context.schema.current(connection)

        def run(typed, **filters):
            with statements_during(postgresql) as statements:
                results = search_people(connection, schema, typed, status="all", **filters)
            hits = results.matches + results.similar
            ids = [hit.person.id for hit in hits]
            assert {hit.person.id: hit.person for hit in hits} == load_people(connection, schema, ids)
            assert {hit.person.id: hit.last_active for hit in hits} == last_activity(connection, schema, ids)
            return ids, len(statements)

        yield run


def test_every_kind_of_person_comes_whole_with_the_statement_that_finds_them(postgresql, search):
    world, company = postgresql.world, postgresql.stage.company
    in_two, archived, erased = (world.cooling_user(company) for _ in range(3))
    world.link(in_two, postgresql.stage.other_company)
    world.check_in(in_two, company.unit_id, 2)
    world.archive(archived)
    world.delete_in_the_app(erased)
    both = world.employee(company)
    world.profile(both, postgresql.stage.other_company, parent_name="Dinanath")
    stand_in = world.operator(company, "Default Operator", phone=None, email="")
    for user_id in (in_two, archived, erased, both, stand_in, world.user(is_superuser=True)):
        assert search(f"#{user_id}") == ([user_id], 1)
    assert search("#987654321") == ([], 1)


@pytest.mark.parametrize(("namesakes", "statements"), [(FEW - 1, 1), (FEW, 2)], ids=["few", "more"])
def test_a_name_within_a_company_takes_a_second_statement_only_for_many(postgresql, search, namesakes, statements):
    world, company = postgresql.world, postgresql.stage.company
    world.cooling_user(postgresql.stage.other_company, "Nkechi Eze")
    found = [world.cooling_user(company, name) for name in ["Nkechi Eze"] * namesakes + ["Nkeshi Eze"]]
    world.update(t.user, found[0], is_active=False)
    # A database this small also tries the two dearer rounds of similar names.
    assert search("nkechi eze", company=str(company.id)) == (found, statements + 2)
