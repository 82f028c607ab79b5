"""Which matches are kept when there are too many."""

import pytest

from console.coldtivate.schema.live_schema import schema_of
from console.search import MAX_MATCHES


@pytest.mark.parametrize("is_large", [False, True])
def test_the_newest_make_the_cut_whatever_the_order_on_disk(directory, monkeypatch, is_large):
    with directory.context.database.read() as connection:
        monkeypatch.setattr(schema_of(connection), "is_large", is_large)
    newest = [directory.wanted, *directory.namesakes[::-1]][:MAX_MATCHES]
    for moved in ("id % 2 = 0", "id % 3 = 0"):
        directory.sql(f"UPDATE user_user SET username = username || 'x' WHERE {moved}")
        for typed in ("ramesh kumar", "ramesh", "rames"):
            pages = [directory.viewer.get("/people", q=typed, page=page).found() for page in (1, 8)]
            assert pages == [newest[:25], newest[-25:]]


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
