"""Fetching similar names, and where they are listed."""

from console.coldtivate.schema.live_schema import schema_of
from console.search import search_people
from console.search.results import PAGE_SIZE


def test_similar_names_obey_the_filters_and_follow_the_last_match(postgresql):
    postgresql.build_indexes()
    world, company, client = postgresql.world, postgresql.stage.company, postgresql.client("viewer")
    here, archived = (world.cooling_user(company, "Sunitha Devi") for _ in range(2))
    elsewhere = world.user("Sunitha Devi")
    world.archive(archived)
    assert client.get("/people", q="sunita devi", company=company.id).found("#similar") == [here]
    for _ in range(PAGE_SIZE + 1):
        world.user("Sunita Devi")
    assert "similar names are on the last page" in client.get("/people", q="sunita devi").text
    assert client.get("/people", q="sunita devi", page=2).found("#similar") == [here, elsewhere]


def test_archived_people_cannot_crowd_out_a_similar_name(postgresql, monkeypatch):
    world, company = postgresql.world, postgresql.stage.company
    for _ in range(100):
        world.archive(world.cooling_user(company, "Nkechi Ezeh"))
    wanted = world.cooling_user(company, "Nkechi Ezeh")
    postgresql.build_indexes()
    with postgresql.context.database.read() as connection:
        schema = schema_of(connection)
        monkeypatch.setattr(schema, "is_large", True)
        results = search_people(connection, "Nkechy Ezeh")
    assert [hit.person.id for hit in results.similar] == [wanted]
