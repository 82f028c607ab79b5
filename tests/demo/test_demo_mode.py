import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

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


def test_reset_brings_the_data_back_and_leaves_you_signed_in(demo):
    client, fresh, user_id = Client(create_app(demo)), people(demo), casts(demo)["own-deletion"].user_id
    client.submit("/login", "form.roles", role="agent")
    client.submit(f"/people/{user_id}/anonymize", requester=user_id, reference="SUP-1", confirm=f"anonymize {user_id}")
    assert people(demo) != fresh
    assert "Already used" in client.get("/scenarios").soup.find(id="own-deletion").text
    assert client.submit("/scenarios", "#last-employee form", role="admin").location.startswith("/people/")
    done = client.submit("/scenarios", "form[action$=reset]")
    assert "The demo data is reset" in client.get(done.location).text
    assert people(demo) == fresh
    assert client.get("/receipts/1").status == 404


def test_nothing_of_demo_mode_exists_on_a_real_database(platform):
    client = platform.client("admin")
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
