"""The rows and pages of the results."""

from console.search.results import PAGE_SIZE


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
