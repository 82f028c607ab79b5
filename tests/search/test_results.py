from itertools import zip_longest

import pytest

from console.coldtivate import tables as t
from console.search import MAX_MATCHES, search_people
from console.search.results import PAGE_SIZE
from console.search.sql import candidates
from console.search.sql.filters import ROLE_TABLES, STATUS_CONDITIONS
from console.storage import postgresql as engines
from tests.support.platform import statements_during


@pytest.fixture(params=["sqlite", "postgresql", "postgresql, unindexed"])
def platform(request):
    platform = request.getfixturevalue(request.param.partition(",")[0])
    if "unindexed" not in request.param:
        platform.build_indexes()
    return platform


def test_exact_matches_come_first_and_ties_go_by_id(platform):
    begun, longer, exact, other = (
        platform.world.user(name) for name in ("Ashalata Rao", "Asha Devi Rao", "Rao Asha", "Asha Rao")
    )
    client = platform.client("viewer")
    assert client.get("/people", q="asha rao").found() == [exact, other, longer, begun]
    platform.world.update(t.user, exact, email="moved@example.org")
    assert client.get("/people", q="asha rao").found() == [exact, other, longer, begun]


def test_the_form_keeps_every_filter_that_search_has(sqlite):
    client = sqlite.client("viewer")
    for role, status in zip_longest(ROLE_TABLES, STATUS_CONDITIONS, fillvalue=""):
        asked = {"q": "asha", "role": role, "status": status, "company": "udi"}
        assert client.get("/people", **asked).form("form.search")[1] == asked


def test_a_common_name_is_capped_without_losing_the_exact_match(platform):
    for _ in range(MAX_MATCHES + 10):
        platform.world.user("Ramesh Kumari")
    whole, exact = platform.world.user("Ram Singh Kumar"), platform.world.user("Ram Kumar")
    client = platform.client("viewer")
    page = client.get("/people", q="ram kumar")
    assert page.found()[:2] == [exact, whole]
    assert "capped" in page.text and "Add a company" in page.text
    every = [
        user_id for number in range(1, 10) for user_id in client.get("/people", q="ram kumar", page=number).found()
    ]
    assert len(every) == len(set(every)) == MAX_MATCHES


def test_an_initial_must_be_another_word_than_the_surname(platform):
    for _ in range(MAX_MATCHES + 5):
        platform.world.user("Ramesh Singh")
    wanted = platform.world.user("Sanjay Singh")
    page = platform.client("viewer").get("/people", q="s singh")
    assert page.found() == [wanted] and "capped" not in page.text


def test_archived_namesakes_cannot_crowd_out_the_active_one(platform):
    company = platform.stage.company
    for _ in range(MAX_MATCHES + 5):
        platform.world.profile(platform.world.user("Nkechi Eze"), company, linked=False, is_archived=True)
    active = platform.world.user("Nkechi Eze")
    assert platform.client("viewer").get("/people", q="nkechi eze").found() == [active]


def test_archived_profiles_are_behind_a_filter_and_counted(platform):
    user_id = platform.world.cooling_user(platform.stage.company, "Nkechi Eze")
    platform.world.archive(user_id)
    client = platform.client("viewer")
    assert user_id not in client.get("/people").found()
    for status in ("", "active"):
        page = client.get("/people", q="nkechi", status=status)
        assert page.found("main") == [] and "1 archived profile matched" in page.text
    assert client.get(page.soup.find("a", string="Show archived")["href"]).found() == [user_id]


def test_filters_narrow_by_role_status_and_company(platform):
    world, company, other = platform.world, platform.stage.company, platform.stage.other_company
    farmer, operator, employee = (
        make(company, "Nkechi Eze") for make in (world.cooling_user, world.operator, world.employee)
    )
    elsewhere, deleted = world.cooling_user(other, "Nkechi Eze", is_active=False), world.user()
    world.delete_in_the_app(deleted)
    client = platform.client("viewer")

    def found(**filters):
        return client.get("/people", **{"q": "nkechi"} | filters).found()

    assert [found(role=role) for role in ("cooling_user", "operator", "employee")] == [
        [farmer, elsewhere],
        [operator],
        [employee],
    ]
    assert found(status="active") == found(company=company.id) == [farmer, operator, employee]
    assert found(status="deactivated") == found(company="east") == [elsewhere]
    assert found(company=company.id, role="operator") == [operator]
    assert found(company="nowhere") == []
    assert found(q="", status="anonymized") == [deleted]
    assert client.get("/people", role="king").status == 400


def test_the_listing_pages_through_everyone_newest_first(platform):
    ids = [platform.world.user() for _ in range(PAGE_SIZE + 3)]
    client = platform.client("viewer")
    first = client.get("/people")
    second = client.get(first.soup.select_one("[rel=next]")["href"])
    assert first.found() + second.found() == ids[::-1]
    assert not second.soup.select("[rel=next]")


def test_a_row_tells_namesakes_apart(platform):
    user_id = platform.world.operator(platform.world.company("Udi Hills"), "Nkechi Eze", phone="+2348025550147")
    row = platform.client("viewer").get("/people", {"HX-Request": "true"}, q="nkechi")
    assert "<html" not in row.body
    assert f"Nkechi Eze #{user_id} Operator Udi Hills +234 802 555 0147 " in row.text and " Active" in row.text


def test_a_name_that_the_backend_changes_is_found_at_once(platform):
    user_id, client = platform.world.user("Nkechi Eze"), platform.client("viewer")
    platform.world.update(t.user, user_id, first_name="Adaeze")
    assert (client.get("/people", q="nkechi").found(), client.get("/people", q="adaeze").found()) == ([], [user_id])


@pytest.mark.parametrize("page", ["", "/archive", "/anonymize"])
def test_a_persons_pages_take_a_fixed_number_of_queries(platform, page):
    def queries_for(size):
        user_id = platform.world.cooling_user(platform.stage.company, smartphone=True)
        for number in range(size):
            company = platform.world.company(f"Company {size}.{number}")
            platform.world.link(user_id, company)
            platform.world.operator(company)
            platform.world.order(user_id, platform.world.check_in(user_id, company.unit_id, 3)[0])
        client.get(f"/people/{user_id}{page}")
        with statements_during(platform) as statements:
            assert client.get(f"/people/{user_id}{page}").status == 200
        return len(statements)

    client = platform.client("agent")
    assert queries_for(1) == queries_for(12) <= 20


def test_a_search_without_indexes_is_stopped_by_a_timeout(postgresql, monkeypatch):
    monkeypatch.setattr(engines, "PAGE_TIMEOUT_SECONDS", 0.3)
    postgresql.configure()
    client = postgresql.client("viewer")
    with postgresql.owner.write() as blocker:
        blocker.exec_driver_sql("LOCK user_user")
        page = client.get("/people", q="asha")
    assert page.status == 409
    assert "was stopped" in page.text and "coldtivate-console index" in page.text


def test_similar_names_obey_the_filters_and_follow_the_last_match(postgresql):
    postgresql.build_indexes()
    world, company, client = postgresql.world, postgresql.stage.company, postgresql.client("viewer")
    here, archived = (world.cooling_user(company, "सुनीता देवी") for _ in range(2))
    elsewhere = world.user("सुनीता देवी")
    world.archive(archived)
    assert client.get("/people", q="sunita devi", company=company.id).found("#similar") == [here]
    for _ in range(PAGE_SIZE + 1):
        world.user("Sunita Devi")
    assert "similar names after the last" in client.get("/people", q="sunita devi").text
    assert client.get("/people", q="sunita devi", page=2).found("#similar") == [here, elsewhere]


@pytest.mark.parametrize("few", [200, 2], ids=["few namesakes", "many namesakes"])
def test_every_kind_of_tie_counts_in_a_company_filter(platform, monkeypatch, few):
    monkeypatch.setattr(candidates, "MAX_NAMESAKES_TO_CHECK", few)
    world, company, other = platform.world, platform.stage.company, platform.stage.other_company
    linked, at_a_unit, created = (world.cooling_user(other, "Nkechi Eze") for _ in range(3))
    world.insert(t.farmer_company, farmer_id=world.id_in(t.farmer, linked), company_id=company.id)
    world.insert(t.farmer_unit, farmer_id=world.id_in(t.farmer, at_a_unit), coolingunit_id=company.unit_id)
    staff = [make(company, "Nkechi Eze") for make in (world.operator, world.employee)]
    world.update(t.farmer, world.id_in(t.farmer, created), created_by_id=world.id_in(t.operator, staff[0]))
    similar = world.cooling_user(company, "Nkechi Ezeh Obi"), world.cooling_user(company, "Nkeshi Eze")
    for make in (world.cooling_user, world.operator, world.employee):
        make(other, "Nkechi Eze")
    coded = world.cooling_user(company, "Ravi Das")
    world.update(t.farmer, world.id_in(t.farmer, coded), user_code="ADAEZEOK")
    for _ in range(3):
        world.cooling_user(other, "Adaeze Okafor")

    client = platform.client("viewer")
    page = client.get("/people", q="nkechi eze", company=company.id)
    assert page.found("main") == [linked, at_a_unit, created, *staff, *similar]
    assert client.get("/people", q="adaeze ok", company=company.id).found() == [coded]


def test_within_a_company_the_text_is_taken_for_a_company_only_if_it_fits_nobody(platform):
    world, company, other = platform.world, platform.world.company("Okafor Rooms"), platform.world.company("Udi Hills")
    named, in_both = world.cooling_user(company, "Ada Okafor"), world.cooling_user(company, "Ravi Das")
    world.link(in_both, other)
    client = platform.client("viewer")
    assert client.get("/people", q="okafor", company=company.id).found() == [named]
    assert client.get("/people", q="udi hills", company=company.id).found() == [in_both]


def test_names_that_only_start_like_a_long_one_do_not_crowd_it_out(platform):
    wanted = [platform.world.user(name) for name in ("Lakshmi Narayan", "Lakshminarayanan Iyer", "Lakshminarayan")]
    for _ in range(MAX_MATCHES + 1):
        platform.world.user("Lakshminarasimhan Iyer")
    page = platform.client("viewer").get("/people", q="lakshmi narayan")
    assert page.found() == [wanted[0], wanted[2], wanted[1]] and "3 matches" in page.text


@pytest.mark.parametrize("archived", [0, 100])
def test_similar_names_come_with_the_matches_unless_archived_ones_may_crowd_them_out(postgresql, monkeypatch, archived):
    world, company = postgresql.world, postgresql.stage.company
    for _ in range(archived):
        world.archive(world.cooling_user(company, "Nkechi Ezeh"))
    wanted = world.cooling_user(company, "Nkechi Ezeh")
    postgresql.build_indexes()
    with postgresql.context.database.read() as connection:
        schema = postgresql.context.schema.current(connection)
        monkeypatch.setattr(schema, "is_large", True)
        with statements_during(postgresql) as statements:
            results = search_people(connection, schema, "Nkechy Ezeh")
    assert [hit.person.id for hit in results.similar] == [wanted]
    assert len(statements) == (4 if archived else 3)
