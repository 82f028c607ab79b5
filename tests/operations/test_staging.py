"""What the mark of a staging database does. tests/deploy has the command that sets it."""

import pytest
from sqlalchemy.exc import DBAPIError

from console.coldtivate.schema.staging import is_staging, mark_as_staging

BANNER = "Staging. This database is for testing."


def mark(platform):
    with platform.owner.write() as connection:
        assert not is_staging(connection)
        mark_as_staging(connection)


def test_every_page_of_a_marked_database_says_so_even_without_a_label(platform, run):
    admin, stranger = platform.client("admin"), platform.client()
    assert BANNER not in admin.get("/").text
    mark(platform)
    for path in ("/", "/people?q=asha", f"/people/{platform.stage.cooling_user()}", "/people/999999", "/no/such/page"):
        assert BANNER in admin.get(path).text, path
    assert BANNER in stranger.get("/login").text
    doctor = run(platform, "doctor").output
    assert "marked as staging" in doctor and "Unknown table" not in doctor


def test_a_console_that_is_labelled_as_production_refuses_a_marked_database(platform, run):
    platform.configure(environment="Production")
    admin = platform.client("admin")
    mark(platform)
    assert (admin.get("/").status, platform.client().get("/login").status) == (503, 503)
    for command in (("serve", "--port=0"), ("upkeep",), ("init",), ("staff", "list")):
        result = run(platform, *command, environment="Production")
        assert (result.exit_code, "is marked as staging" in result.output) == (1, True)
    platform.sql(result.output.rpartition("with: ")[2].strip())
    assert admin.get("/").status == 200


def test_the_consoles_role_cannot_remove_the_mark(postgresql):
    mark(postgresql)
    with pytest.raises(DBAPIError, match="must be owner"), postgresql.context.database.write() as connection:
        connection.exec_driver_sql("DROP TABLE console_staging")
