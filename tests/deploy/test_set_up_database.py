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
from tests.support.processes import wait_until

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


class Site:
    """A new database whose tables belong to a role that isn't a superuser, as on a managed server."""

    def __init__(self, server, run):
        self.server, self._run, self.name = server, run, f"site_{next(_numbers)}"
        self.owner, self.role = f"{self.name}_owner", f"{self.name}_console"
        server.create_platform(self.name)
        self.sql(f"CREATE ROLE {self.owner} LOGIN CREATEROLE; ALTER DATABASE {self.name} OWNER TO {self.owner}")
        self.sql(f"ALTER SCHEMA public OWNER TO {self.owner}")
        self.for_each_table(f"OWNER TO {self.owner}")

    def sql(self, statements):
        return self.server.execute(statements, self.name)

    def for_each_table(self, change):
        tables = self.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename !~ '^spatial'")
        self.sql("; ".join(f"ALTER TABLE public.{table} {change}" for (table,) in tables))

    def run(self, *arguments, owner=None, password="secret", **settings):
        defaults = {
            "database_url": self.server.url(self.name, f"{self.role}:{password}"),
            "owner_database_url": self.server.url(self.name, owner or self.owner),
            "secret_key": SECRET_KEY,
        }
        return self._run(None, *arguments, **defaults | settings)

    def set_up(self, *options, **settings):
        result = self.run("set-up-database", *options, **settings)
        assert result.exit_code == 0, result.output
        doctor = self.run("doctor", password=settings.get("password", "secret"))
        assert doctor.exit_code == 0 and "Token refreshes are counted" in doctor.output, doctor.output
        return doctor.output

    def refusal(self, *options, **settings):
        """Returns the message, after checking that no table, function, grant or role has changed."""
        catalogs = ("pg_class", "pg_proc", "pg_namespace", "pg_authid")
        state = "SELECT " + ", ".join(f"(SELECT sum(xmin::text::int8) FROM {name})" for name in catalogs)
        before, result = self.sql(state), self.run("set-up-database", *options, **settings)
        assert (result.exit_code, self.sql(state)) == (1, before), result.output
        return result.output

    def follow_advice(self, message):
        self.sql(message.partition("to run: ")[2])


@pytest.fixture
def site(server, run):
    return Site(server, run)


def test_a_role_that_does_not_own_the_tables_changes_nothing_and_the_owner_can_go_on(site):
    other = f"{site.name}_other"
    site.sql(f"CREATE ROLE {other} LOGIN CREATEROLE; GRANT ALL ON SCHEMA public TO {other}")
    site.sql(f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {other}")
    assert f"doesn't own the table user_user: {site.owner} does" in site.refusal(owner=other)
    site.sql(f"ALTER TABLE user_company OWNER TO {other}")
    assert f"doesn't own the table user_company: {other} does" in site.refusal()
    site.sql(f"ALTER TABLE user_company OWNER TO {site.owner}")
    site.set_up()


def test_the_owner_can_repeat_what_a_superuser_did_first(site):
    site.set_up("--index", owner="postgres")
    assert "indexes are in place" in site.set_up("--index")
    assert site.run("index", "--drop", database_url=site.server.url(site.name, site.owner)).exit_code == 0


def test_tables_that_another_role_made_are_named_and_a_superuser_hands_them_over(site):
    assert site.run("init", database_url=site.server.url(site.name)).exit_code == 0
    assert "belong to postgres. Run this once with a superuser" in site.refusal()
    site.set_up(owner="postgres")
    site.set_up()


def test_an_owner_who_may_not_create_roles_is_told_what_to_ask_for(site):
    site.sql(f"ALTER ROLE {site.owner} NOCREATEROLE")
    assert "Ask the database's administrator to create the role" in site.refusal()
    site.sql(f"CREATE ROLE {site.role} LOGIN")
    site.set_up()


def test_an_owner_who_may_not_let_the_role_connect_is_told_so(site):
    site.sql(f"ALTER DATABASE {site.name} OWNER TO postgres; REVOKE CONNECT ON DATABASE {site.name} FROM PUBLIC")
    site.sql(f"GRANT CONNECT ON DATABASE {site.name} TO {site.owner}")
    assert "grant it CONNECT" in site.refusal()


def test_a_locked_schema_is_named_with_the_grant_that_opens_it(site):
    site.sql("ALTER SCHEMA public OWNER TO postgres; REVOKE ALL ON SCHEMA public FROM PUBLIC")
    for privilege in ("USAGE", "USAGE", "CREATE"):
        message = site.refusal()
        assert "The schema public is locked" in message and f"GRANT {privilege} ON" in message
        site.follow_advice(message)
    site.set_up()


@pytest.mark.parametrize("role_exists", [False, True])
def test_a_search_path_that_leaves_out_the_tables_is_named_with_its_remedy(site, role_exists):
    site.sql(f"CREATE SCHEMA app AUTHORIZATION {site.owner}")
    site.for_each_table("SET SCHEMA app")
    if role_exists:
        site.sql(f"CREATE ROLE {site.role} LOGIN")
    for role in (site.owner, site.role) if role_exists else (site.owner,):
        message = site.refusal()
        assert f"The search_path of the role {role} leaves out the schema app" in message
        site.follow_advice(message)
    site.set_up()


@pytest.mark.parametrize("role_exists", [False, True])
def test_another_database_is_refused_before_any_change(site, role_exists):
    if role_exists:
        site.sql(f"CREATE ROLE {site.role} LOGIN")
    assert "must name the same database" in site.refusal(database_url=site.server.url("postgres", site.role))


def test_the_advice_for_a_wrong_password_works_on_this_version_of_postgresql(site, server):
    site.sql(f"SET password_encryption = 'scram-sha-256'; CREATE ROLE {site.role} LOGIN PASSWORD 'another'")
    rules = server.folder / "data/pg_hba.conf"
    rules.write_text(f"host all {site.role} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
    server.execute("SELECT pg_reload_conf()")
    wait_until(lambda: "password authentication failed" in site.run("doctor").output)

    # From version 16, an owner may change only the roles that it made.
    if int(server.execute("SHOW server_version_num")[0][0]) >= 160000:
        assert "ask the database's administrator to change it" in site.refusal()
        assert "may not change the role" in site.refusal("--reset-password")
        site.sql(f"GRANT {site.role} TO {site.owner} WITH ADMIN OPTION")
    assert "add --reset-password" in site.refusal()
    site.set_up("--reset-password")


def test_a_function_that_a_restore_opened_to_every_role_is_noticed_and_closed(site, server, tmp_path):
    site.set_up()
    server.tool("pg_dump", "-Fc", "-f", tmp_path / "dump", server.url(site.name))
    site.name += "_restored"
    server.execute(f"CREATE DATABASE {site.name} OWNER {site.owner}")
    server.tool("pg_restore", "--no-acl", "-d", server.url(site.name), tmp_path / "dump")
    can_call = "SELECT has_function_privilege('console_app', 'console_token_refreshes(bigint[])', 'EXECUTE')"
    assert site.sql(can_call) == [(True,)]
    assert "Every database role can call console_token_refreshes" in site.run("doctor").output
    assert "Every database role" not in site.set_up()
    assert site.sql(can_call) == [(False,)]


@pytest.mark.parametrize(
    ("label", "typed", "message"),
    [
        ("", "mark {} as staging", "needs CONSOLE_ENVIRONMENT"),
        ("Production", "mark {} as staging", "needs CONSOLE_ENVIRONMENT"),
        ("eu-prod", "mark {} as staging", "needs CONSOLE_ENVIRONMENT"),
        ("Staging", "yes", "isn't the phrase"),
        ("Staging", "", "Aborted"),
    ],
)
def test_marking_as_staging_needs_a_label_for_testing_and_the_typed_phrase(site, label, typed, message):
    assert message in site.refusal("--staging", environment=label, stdin=typed.format(site.name))


def test_a_database_that_a_console_is_using_is_not_marked_as_staging(postgresql, run):
    assert postgresql.client("agent").get("/").status == 200
    settings = {"environment": "Staging", "owner_database_url": postgresql.owner_url}
    result = run(postgresql, "set-up-database", "--staging", stdin=f"mark {postgresql.name} as staging", **settings)
    assert (result.exit_code, "it may be production" in result.output) == (1, True)
    assert "marked as staging" not in run(postgresql, "doctor").output


@pytest.mark.parametrize(
    ("setting", "value", "message"),
    [
        ("owner_database_url", "", "CONSOLE_OWNER_DATABASE_URL is not set"),
        ("owner_database_url", "hunter2", "CONSOLE_OWNER_DATABASE_URL must look like"),
        ("owner_database_url", "postgresql://postgres:hunter2@{at}/missing", "database in CONSOLE_OWNER_DATABASE_URL"),
        ("database_url", "postgresql://{at}/set_up", "must name the console's role"),
        ("database_url", "postgresql://elsewhere:hunter2@{at}/postgres", "must name the same database"),
        ("database_url", "postgresql://app:x@hunter2@{at}/set_up", "in CONSOLE_DATABASE_URL has an @"),
        ("database_url", "postgresql://app:x@y/z:hunter2@{at}/set_up", "Write each @ in the password as %40"),
        ("owner_database_url", "postgresql://postgres:x@hunter2@{at}/set_up", "CONSOLE_OWNER_DATABASE_URL has an @"),
        ("read_only", "true", "read-only"),
    ],
)
def test_a_bad_setting_is_named(set_up, server, setting, value, message):
    result = set_up(**{setting: value.format(at=f"127.0.0.1:{server.port}")})
    assert (result.exit_code, message in result.output, "hunter2" in result.output) == (1, True, False)
