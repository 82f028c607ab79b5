"""Searching without the indexes."""

from console.search.sql import scanned_names
from console.storage import postgresql as engines


def test_above_the_size_for_a_scan_the_page_says_to_run_index(postgresql, monkeypatch):
    monkeypatch.setattr(scanned_names, "MAX_NAMES", 2)
    ids = [postgresql.world.user(name) for name in ("Asha Rao", "Aasha Rao", "Ravi Das")]
    page = postgresql.client("viewer").get("/people", q="rao asha")
    assert page.found("main") == ids[:1] and "coldtivate-console index" in page.text

    in_later_batches = [postgresql.world.user("Gita Nair") for _ in range(6)]
    assert postgresql.client("viewer").get("/people", q="gita").found() == in_later_batches

    monkeypatch.setattr(scanned_names, "MAX_NAMES", 5)
    theirs = postgresql.world.cooling_user(postgresql.stage.company, "Aasha Rao")
    page = postgresql.client("viewer").get("/people", q="rao asha", company=postgresql.stage.company.id)
    assert page.found("#similar") == [theirs] and "coldtivate-console index" not in page.text


def test_a_search_without_indexes_is_stopped_by_a_timeout(postgresql, monkeypatch):
    monkeypatch.setattr(engines, "PAGE_TIMEOUT_SECONDS", 0.3)
    postgresql.configure()
    client = postgresql.client("viewer")
    with postgresql.owner.write() as blocker:
        blocker.exec_driver_sql("LOCK user_user")
        page = client.get("/people", q="asha")
    assert page.status == 409
    assert "was stopped" in page.text and "coldtivate-console index" in page.text
