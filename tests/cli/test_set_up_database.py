"""`set-up-database`: the tables, the role and its grants, in one command."""

import base64
import hashlib
import hmac
import itertools
import re
from urllib.parse import quote

import pytest
import sqlalchemy as sa

from tests.support.platform import SECRET_KEY

ROLE_PASSWORD = "zq'se%cr@et/+"
_numbers = itertools.count()


@pytest.fixture(scope="module")
def database(server):
    server.create_platform("set_up")
    return "set_up"


@pytest.fixture
def role():
    return f'Con"sole%{next(_numbers)}'


@pytest.fixture
def set_up(server, database, role, run):
    def invoke(*options, password=ROLE_PASSWORD, command="set-up-database", **settings):
        defaults = {
            "database_url": server.url(database, f"{quote(role)}:{quote(password, safe='')}"),
            "owner_database_url": server.url(database),
            "secret_key": SECRET_KEY,
        }
        return run(None, command, *options, **defaults | settings)

    return invoke


def has_password(server, role, password):
    """Checks the stored SCRAM verifier as RFC 5802 defines it, because the tests' server asks for no password."""
    ((verifier,),) = server.execute(f"SELECT rolpassword FROM pg_authid WHERE rolname = '{role}'")
    _, rounds, salt, _, server_key = re.split("[$:]", verifier)
    salted = hashlib.pbkdf2_hmac("sha256", password.encode(), base64.b64decode(salt), int(rounds))
    return hmac.digest(salted, b"Server Key", "sha256") == base64.b64decode(server_key)


def test_it_sets_up_a_role_that_doctor_accepts_and_is_safe_to_repeat(set_up, server, database, role):
    server.execute(f"REVOKE CONNECT ON DATABASE {database} FROM PUBLIC")
    statements = []

    def note(_connection, _cursor, statement, parameters, *_):
        statements.append(f"{statement} {parameters}")

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        first = set_up()
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert (first.exit_code, "Created the role" in first.output) == (0, True), first.output
    assert has_password(server, role, ROLE_PASSWORD)
    assert "CREATE ROLE" in "".join(statements) and "cr@et" not in "".join(statements) + first.output

    second = set_up("--index", password="another")
    assert (second.exit_code, "Created the role" in second.output) == (0, False)
    assert has_password(server, role, ROLE_PASSWORD)
    doctor = set_up(command="doctor")
    assert doctor.exit_code == 0 and "can delete users" not in doctor.output
    assert "Token refreshes are counted" in doctor.output and "indexes are in place" in doctor.output

    assert set_up("--reset-password", password="another").exit_code == 0
    assert has_password(server, role, "another")


def test_it_refuses_to_treat_the_owner_as_the_consoles_role(set_up, server, database):
    result = set_up("--reset-password", database_url=server.url(database, "postgres:new"))
    assert (result.exit_code, "has the owner's rights" in result.output) == (1, True)
    assert server.execute("SELECT rolpassword FROM pg_authid WHERE rolname = 'postgres'") == [(None,)]


def test_an_owner_who_may_not_create_roles_is_told_what_to_ask_for(set_up, server, database):
    set_up()
    server.execute("CREATE ROLE plain_owner LOGIN; GRANT ALL ON ALL TABLES IN SCHEMA public TO plain_owner", database)
    server.execute(f"GRANT CONNECT ON DATABASE {database} TO plain_owner")
    urls = {"owner_database_url": "plain_owner", "database_url": "not_made"}
    result = set_up(**{setting: server.url(database, name) for setting, name in urls.items()})
    assert (result.exit_code, "Ask the database's administrator" in result.output) == (1, True)


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("owner_database_url", "", "CONSOLE_OWNER_DATABASE_URL is not set"),
        ("owner_database_url", "hunter2", "CONSOLE_OWNER_DATABASE_URL must look like"),
        ("owner_database_url", "postgresql://postgres:hunter2@{at}/missing", "database in CONSOLE_OWNER_DATABASE_URL"),
        ("database_url", "postgresql://{at}/set_up", "must name the console's role"),
        ("database_url", "postgresql://elsewhere:hunter2@{at}/postgres", "must name the same database"),
        ("read_only", "true", "read-only"),
    ],
)
def test_a_bad_setting_is_named(set_up, server, setting, value, message):
    result = set_up(**{setting: value.format(at=f"127.0.0.1:{server.port}")})
    assert (result.exit_code, message in result.output, "hunter2" in result.output) == (1, True, False)
