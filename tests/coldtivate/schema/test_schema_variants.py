"""Databases that differ from the one we know, and what `doctor` says of them."""

import pytest

from console.coldtivate.schema import tables as t
from tests.conftest import ROLE
from tests.support.planting import plant_company, plant_person, tables_holding
from tests.support.platform import codes


@pytest.fixture
def variant(new_postgresql, real_schema):
    made = []
    yield lambda flag: made.append(new_postgresql(flag)) or made[-1]
    for platform in made:
        platform.close()


def test_doctor_passes_the_real_schema_and_knows_all_of_it(postgresql, real_schema, run):
    postgresql.build_indexes()
    result = run(postgresql, "doctor")
    assert result.exit_code == 0
    assert {line.split()[0] for line in result.output.splitlines()} == {"ok"}
    assert all(topic in result.output for topic in ("PostgreSQL 1", "privileges", "Archive columns", "migrations"))


def test_without_the_archive_columns_only_archive_and_restore_are_unavailable(variant, run):
    platform = variant("--no-archive-columns")
    platform.build_indexes()
    user_id, client = platform.world.cooling_user(platform.stage.company, "Nkechi Eze"), platform.client("admin")
    assert client.get("/people", q="nkechi").found() == [user_id]
    assert client.get("/people", q="nkechi", status="archived").found() == []
    assert "doesn't support archiving" in client.get(f"/people/{user_id}").text
    for action in ("archive", "restore"):
        assert client.get(f"/people/{user_id}/{action}").values("data-blocker") == ("archival_unavailable",)
        assert client.send(f"/people/{user_id}/{action}", requester="staff", reference="SUP-1").status == 409
    assert client.send(f"/people/{user_id}/data").status == 200
    platform.act("anonymize", user_id)
    platform.act("anonymize", platform.stage.employee)
    assert platform.count("user_user", "is_active") == 0

    result = run(platform, "doctor")
    assert result.exit_code == 1
    assert "Disables archive, restore: column user_farmer.is_archived is missing" in result.output


def test_without_the_dashboards_everything_works(variant, run):
    platform = variant("--no-analytics")
    platform.build_indexes()
    company, employee, markers = plant_company(platform.world, "zqc")
    user_id, more = plant_person(platform.world, company, "zqp")
    for action, who in (("archive", user_id), ("restore", user_id), ("anonymize", user_id), ("anonymize", employee)):
        platform.act(action, who)
    assert tables_holding(platform.dump(), markers + more) == set()
    assert platform.client("admin").get("/leftovers").status == 200
    assert run(platform, "doctor").exit_code == 0


def test_new_columns_and_tables_are_warnings_that_previews_show_at_once(platform, run):
    path, client = f"/people/{platform.stage.cooling_user()}/anonymize", platform.client("agent")
    assert client.get(path).values("data-warning") == ()
    platform.sql("ALTER TABLE user_farmer ADD COLUMN national_id text")
    platform.sql("CREATE TABLE user_selfie (id integer, url text)")

    result, page = run(platform, "doctor"), client.get(path)
    assert result.exit_code == 0
    assert "Unknown column user_farmer.national_id" in result.output and "Unknown table user_selfie" in result.output
    assert "user_farmer.national_id" in page.text and "user_selfie" in page.text
    assert page.soup.select("dialog")


@pytest.mark.parametrize(
    ("change", "reason", "archives"),
    [
        ("ALTER TABLE user_farmer RENAME parent_name TO guardian", "column user_farmer.parent_name is missing", True),
        ("ALTER TABLE user_user DROP gender", "column user_user.gender is missing", True),
        ("DROP TABLE user_genericusercode", "table user_genericusercode is missing", True),
        (f"REVOKE DELETE ON user_user_groups FROM {ROLE}", "lacks DELETE on user_user_groups", True),
        (f"REVOKE SELECT ON storage_crate FROM {ROLE}", "lacks SELECT on storage_crate", False),
    ],
)
def test_a_missing_requirement_disables_the_actions_concerned_with_the_reason(
    postgresql, run, change, reason, archives
):
    user_id, client = postgresql.stage.cooling_user(), postgresql.client("admin")
    stale = client.get(f"/people/{user_id}/anonymize").form()[1]
    postgresql.sql(change)

    result = run(postgresql, "doctor")
    assert (result.exit_code, reason in result.output) == (1, True)
    assert client.get(f"/people/{user_id}").status == 200
    assert reason in client.get(f"/people/{user_id}/anonymize").text
    form = stale | {"requester": "staff", "reference": "SUP-1", "confirm": f"anonymize {user_id}"}
    assert client.post(f"/people/{user_id}/anonymize", form).status == 409
    assert codes(postgresql.plan("archive", user_id).blockers) == (() if archives else ("database_unsuitable",))


def test_pages_get_over_a_column_that_changes_type(postgresql):
    user_id, client = postgresql.stage.cooling_user(), postgresql.client("viewer")
    client.get(f"/people/{user_id}")
    postgresql.sql("ALTER TABLE user_user ALTER first_name TYPE varchar(300)")
    assert [client.get(f"/people/{user_id}").status for _ in range(2)][-1] == 200
    assert postgresql.row(t.user, user_id).is_active


def test_with_the_marketplaces_later_migration_nothing_warns_and_a_closure_turns_contacts_off(variant, run):
    platform = variant("--marketplace-0014")
    platform.build_indexes()
    _, employee, _ = plant_company(platform.world, "zqc")
    plant_company(platform.world, "zqother")
    assert {line.split()[0] for line in run(platform, "doctor").output.splitlines()} == {"ok"}
    assert codes(platform.plan("anonymize", employee).warnings) == ("last_employee",)
    platform.act("anonymize", employee)
    assert platform.sql(f"SELECT is_active FROM {t.delivery_contact.name} ORDER BY id") == [(False,), (True,)]


def test_an_archived_by_that_refers_to_another_table_fails_doctor_and_disables_archiving(postgresql, run):
    user_id = postgresql.stage.cooling_user()
    assert postgresql.plan("archive", user_id).blockers == ()
    postgresql.sql("ALTER TABLE user_farmer ADD FOREIGN KEY (archived_by_id) REFERENCES user_operator")
    result = run(postgresql, "doctor")
    assert (result.exit_code, "refers to user_operator, not user_user" in result.output) == (1, True)
    assert codes(postgresql.plan("archive", user_id).blockers) == ("database_unsuitable",)


def test_the_next_page_works_after_the_backend_widens_a_column(postgresql):
    user_id, viewer = postgresql.stage.cooling_user(), postgresql.client("viewer")
    paths = (f"/people/{user_id}", f"/people/{user_id}/anonymize", f"/people?q=%23{user_id}")
    assert {viewer.get(path).status for path in paths * 8} == {200}
    postgresql.sql("ALTER TABLE user_user ALTER first_name TYPE text, ALTER phone TYPE varchar(300)")
    assert [viewer.get(path).status for path in paths] == [200] * 3
