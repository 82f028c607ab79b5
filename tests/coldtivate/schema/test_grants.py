"""Every PostgreSQL test runs the console as this role. Here is what the role can't do."""

import psycopg
import pytest


@pytest.mark.parametrize(
    "statement",
    [
        *(
            f"DELETE FROM {table}"
            for table in ("user_user", "user_farmer", "user_company", "storage_crate", "operation_checkin")
        ),
        "UPDATE storage_crate SET weight = 0",
        "UPDATE user_user SET is_superuser = true",
        "UPDATE console_audit SET reference = 'other'",
        "DELETE FROM console_audit",
        "TRUNCATE console_audit",
        "DELETE FROM console_erased",
        "ALTER TABLE console_audit DISABLE TRIGGER ALL",
        "SELECT password FROM storage_sensorintegration",
        "SELECT token FROM token_blacklist_outstandingtoken",
        "SELECT * FROM django_session",
    ],
)
def test_the_role_is_refused(postgresql, real_schema, statement):
    with psycopg.connect(postgresql.url) as connection, pytest.raises(psycopg.errors.InsufficientPrivilege):
        connection.execute(statement)


def test_the_printed_grants_are_enough_for_a_role_with_any_name(postgresql, server, run):
    role = f"Odd-{postgresql.name}"
    postgresql.sql(f'CREATE ROLE "{role}" LOGIN')
    url = server.url(postgresql.name, role)
    assert run(postgresql, "doctor", database_url=url).exit_code == 1
    server.execute(run(postgresql, "grants", role, database_url=postgresql.owner_url).output, postgresql.name)
    assert run(postgresql, "doctor", database_url=url).exit_code == 0
    assert "can delete users" in run(postgresql, "doctor", database_url=postgresql.owner_url).output
