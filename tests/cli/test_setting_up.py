import socket
from importlib.metadata import version
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from console import __version__
from console.coldtivate.schema.requirements import OWN_TABLES
from console.storage import migrate
from console.storage import tables as own
from tests.support.platform import PASSWORD
from tests.support.postgres import free_port


@pytest.fixture
def bare(platform):
    """A platform database that the console hasn't been installed in."""
    for table in (*reversed(own.metadata.sorted_tables), sa.table(migrate.VERSION_TABLE)):
        platform.sql(f"DROP TABLE {table.name}")
    platform.url = platform.owner_url
    platform.configure(database_url=platform.owner_url)
    return platform


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"database_url": ""}, "CONSOLE_DATABASE_URL is not set"),
        ({"database_url": "mysql://user:hunter2@127.0.0.1/db"}, "must look like postgresql://"),
        ({"database_url": "hunter2"}, "must look like postgresql://"),
        ({"database_url": "postgresql://user:hunter2@127.0.0.1:{port}/db"}, "Can't reach the database"),
        ({"secret_key": ""}, "CONSOLE_SECRET_KEY is not set"),
        ({"secret_key": "hunter2"}, "is weak"),
        ({"secret_key": "ab" * 40}, "is weak"),
        ({"public_url": "console.example.org"}, "CONSOLE_PUBLIC_URL must look like"),
        ({"trusted_proxies": "nginx"}, "must list addresses"),
        ({"read_only": "maybe"}, "must be one of"),
        ({"request_due_days": "0"}, "from 1 to 365"),
    ],
)
@pytest.mark.parametrize("command", ["init", "serve", "doctor"])
def test_a_bad_setting_gets_one_clear_line(sqlite, run, command, settings, message):
    result = run(sqlite, command, **{name: value.format(port=free_port()) for name, value in settings.items()})
    assert (result.exit_code, len(result.output.splitlines())) == (1, 1)
    assert message in result.output and "hunter2" not in result.output


def test_init_and_staff_add_set_up_a_database_and_init_is_safe_to_repeat(bare, run):
    user_id, before = bare.stage.cooling_user(), bare.dump()
    assert "Run: coldtivate-console init" in run(bare, "serve").output
    assert run(bare, "doctor").exit_code == 1
    assert "staff add" in run(bare, "init").output
    run(bare, "staff", "add", "admin@example.org", "--role", "admin", "--password-stdin", stdin=PASSWORD)
    installed = bare.dump(own=True)

    assert run(bare, "init").exit_code == run(bare, "doctor").exit_code == 0
    assert (bare.dump(own=True), bare.dump()) == (installed, before)
    assert installed.keys() - before.keys() == OWN_TABLES.keys()
    assert bare.client("admin").get(f"/people/{user_id}").status == 200


def test_init_refuses_a_database_that_is_not_coldtivates(server, sqlite, run):
    assert "doesn't look like Coldtivate's" in run(sqlite, "init", database_url=server.url("postgres")).output


@pytest.mark.parametrize("revision", migrate.known_revisions()[:-1])
def test_older_tables_are_upgraded_with_their_contents(bare, run, revision):
    migrate.upgrade(bare.owner, revision)
    bare.sql("INSERT INTO console_staff (email, role, disabled) VALUES ('old@example.org', 'admin', false)")
    assert "older release. Run: coldtivate-console init" in run(bare, "serve").output
    assert run(bare, "init").exit_code == 0
    assert "old@example.org" in run(bare, "staff", "list").output


def test_tables_from_a_newer_release_are_refused(platform, run):
    platform.sql("UPDATE console_version SET version_num = '9999'")
    for command in ("serve", "init", "doctor"):
        result = run(platform, command)
        assert (result.exit_code, "newer release" in result.output) == (1, True)


@pytest.mark.filterwarnings("ignore:Skipped unsupported reflection of expression-based index")
def test_the_migrations_make_exactly_the_tables_that_the_code_describes(platform):
    def ours(name, kind, _parents):
        return name in own.metadata.tables if kind == "table" else kind != "index"

    with platform.owner.read() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": ours})
        assert compare_metadata(context, own.metadata) == []


@pytest.mark.parametrize("public_url", ["", "http://console.example.org"])
def test_serve_binds_to_loopback_only_without_an_https_address(sqlite, run, public_url):
    assert "loopback only" in run(sqlite, "serve", "--host", "0.0.0.0", public_url=public_url).output


def test_a_port_in_use_gets_one_clear_line(sqlite, run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another with --port" in run(sqlite, "serve", "--port", taken.getsockname()[1]).output


def test_the_migrations_file_names_give_alembics_own_order():
    scripts = ScriptDirectory(Path(migrate.__file__).with_name("migrations"))
    assert migrate.known_revisions()[::-1] == tuple(script.revision for script in scripts.walk_revisions())


def test_the_package_the_commands_and_signed_in_pages_give_the_same_version(sqlite, run):
    assert version("coldtivate-console") == __version__
    assert run(None, "--version").output.endswith(f"version {__version__}\n")
    assert f"Coldtivate Console {__version__}." in run(sqlite, "doctor").output
    assert sqlite.client("viewer").get("/people").soup.footer.text == f"Coldtivate Console {__version__}"
    assert __version__ not in sqlite.client().get("/login").text
