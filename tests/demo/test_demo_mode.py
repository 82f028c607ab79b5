import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import pytest

from console import clock
from console.context import Context
from console.demo.database import open_demo, read_casts
from console.demo.scenarios import SCENARIOS
from console.errors import ConsoleError
from console.lifecycle import preview
from console.web import create_app
from tests.support.client import Client
from tests.support.platform import codes


@pytest.fixture
def demo(new_demo):
    context = open_demo(new_demo(), {"CONSOLE_DATABASE_URL": "postgresql://must-not-be-used"})
    yield context
    context.database.close()


def people(context):
    with context.database.read() as connection:
        return connection.exec_driver_sql("SELECT id, first_name, last_name, phone, is_active FROM user_user").all()


def casts(context):
    with context.database.read() as connection:
        return read_casts(connection)


def test_the_demo_is_the_same_every_time_and_has_names_in_their_own_scripts(demo, tmp_path):
    again = open_demo(tmp_path / "again", {"CONSOLE_DATABASE_URL": "postgresql://must-not-be-used"})
    assert people(demo) == people(again)
    assert {0x06, 0x09, 0x0A, 0x0B} <= {ord(person.first_name[0]) >> 8 for person in people(demo)}
    again.database.close()


def test_the_page_links_each_scenario_to_a_person_who_is_in_that_situation(demo):
    client = Client(create_app(demo))
    client.submit("/login", "form.roles", role="viewer")
    page, cast = client.get("/scenarios"), casts(demo)
    for scenario in SCENARIOS:
        card, user_id = page.soup.find(id=scenario.key), cast[scenario.key].user_id
        assert scenario.situation in card.text and "Expected" in card.text
        assert card.select_one(f"ol a[href='/people/{user_id}']")
        plan = preview(demo, scenario.action, user_id)
        assert (codes(plan.blockers), codes(plan.warnings)) == (scenario.blockers, scenario.warnings)


def test_the_presenters_five_scenarios_come_first_and_the_others_are_folded(demo):
    client = Client(create_app(demo))
    client.send("/login/demo", role="viewer")
    page = client.get("/scenarios").soup
    shown = [card["id"] for card in page.select("article") if not card.find_parent("details")]
    assert shown == ["archive", "restore", "account-produce", "own-deletion", "last-employee"]
    assert len(page.select("details:not([open]) article")) == len(SCENARIOS) - 5


def test_a_person_leaves_the_simulated_list_when_archived_and_returns_when_restored(demo):
    client, user_id = Client(create_app(demo)), casts(demo)["archive"].user_id
    client.send("/login/demo", role="agent")

    def phone(path):
        page = client.get(path)
        assert "Simulated" in page.soup.select_one(".phone h2").text
        return page.values("data-listed"), int(page.soup.select_one(".phone-bar strong").text.split()[0])

    listed, total = phone(f"/people/{user_id}")
    assert str(user_id) in listed and total > 30
    receipt = client.submit(f"/people/{user_id}/archive", requester="staff", reference="SUP-1").location
    after, total_after = phone(receipt)
    assert (set(listed) - set(after), total_after) == ({str(user_id)}, total - 1)
    assert phone(f"/people/{user_id}") == (after, total_after)
    assert "archive flag is set" in client.get(receipt).text and "active listings" not in client.get(receipt).text
    receipt = client.submit(f"/people/{user_id}/restore", requester="staff", reference="SUP-2").location
    assert phone(receipt) == (listed, total)


def test_a_new_demo_has_a_past_in_the_right_order(demo):
    client = Client(create_app(demo))
    client.send("/login/demo", role="admin")
    last_quarter = client.get("/requests").soup.find("a", string="Last quarter's figures")["href"]
    for path, link in {
        last_quarter: "/requests/",
        "/": "/receipts/",
        "/runs": "/runs/",
        "/checks": "/checks/1",
    }.items():
        assert client.get(path).has(f"main :is(td, th, li) a[href^='{link}']"), path
    with demo.database.read() as connection:
        times = connection.exec_driver_sql("SELECT at FROM console_audit ORDER BY id").scalars().all()
    assert times == sorted(times) and clock.set_back_by.get() == timedelta()


def test_reset_brings_the_data_back_and_leaves_you_signed_in(demo):
    client, fresh, user_id = Client(create_app(demo)), people(demo), casts(demo)["own-deletion"].user_id
    client.submit("/login", "form.roles", role="agent")
    erased = client.submit(
        f"/people/{user_id}/anonymize", requester=user_id, reference="SUP-1", confirm=f"anonymize {user_id}"
    )
    assert people(demo) != fresh
    assert "Already used" in client.get("/scenarios").soup.find(id="own-deletion").text
    assert client.submit("/scenarios", "#last-employee form", role="admin").location.startswith("/people/")
    done = client.submit("/scenarios", "form[action$=reset]")
    assert "The demo data is reset" in client.get(done.location).text
    assert people(demo) == fresh
    assert client.get(erased.location).status == 404


def test_nothing_of_demo_mode_exists_on_a_real_database(platform):
    client = platform.client("admin")
    assert not client.get(f"/people/{platform.stage.cooling_user()}").has(".phone")
    assert not client.get("/login").soup.select("form.roles")
    assert {
        client.get("/scenarios").status,
        client.send("/scenarios/reset").status,
        client.send("/login/demo").status,
    } == {404}
    with pytest.raises(ConsoleError, match="wasn't created by `demo`"):
        create_app(Context(replace(platform.context.settings, demo=True)))


def test_demo_refuses_a_file_that_it_did_not_create(tmp_path, run):
    with closing(sqlite3.connect(tmp_path / "demo.sqlite3")) as other:
        other.execute("CREATE TABLE precious (id)")
    before = (tmp_path / "demo.sqlite3").read_bytes()
    assert "wasn't created by `demo`" in run(None, "demo", "--data-dir", tmp_path).output
    assert (tmp_path / "demo.sqlite3").read_bytes() == before
