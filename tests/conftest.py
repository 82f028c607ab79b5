import gc
import itertools
import os
import shutil

import pytest
from argon2 import PasswordHasher
from click.testing import CliRunner

from console.cli import main
from console.coldtivate.schema import refresh_function, tables
from console.coldtivate.schema.grants import grants
from console.context import Context
from console.demo.database import open_demo
from console.settings import Settings
from console.staff import passwords
from console.staff.accounts import add_member
from console.staff.members import Role
from console.storage import migrate
from console.storage.database import Database
from tests.support import postgres
from tests.support.installations import SECRET_KEY, OnPostgresql, OnSqlite, Shelf
from tests.support.platform import PASSWORD, STAFF, Platform

ROLE = "console_app"
_numbers = itertools.count()
# The collector otherwise spends a tenth of the run on what is loaded for good.
gc.freeze()
gc.set_threshold(500_000)
# Hashing is meant to be slow. A hash carries its own cost, so servers in other processes accept these too.
passwords._HASHER = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"In CI a skip is a failure. {report.longrepr[2]}"
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the tests of deployment and of old releases as slow, and groups tests that share something slow to make."""
    for item in items:
        if item.path.parent.name == "deploy" or "release" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        if {"browser", "new_demo", "provider"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("browser"))
        elif {"directory", "crowded", "release", "node"} & set(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_sessionfinish():
    # Pytest and Python would otherwise walk every cached statement several times on their way out.
    gc.freeze()


def _install_console(url):
    context = Context(Settings(url, SECRET_KEY))
    migrate.upgrade(context.database)
    if context.database.is_postgresql:
        with context.database.write() as connection:
            refresh_function.install(connection)
    for who, role in STAFF.items():
        add_member(context, f"{who}@example.org", Role(role), actor=None, password=PASSWORD)
    context.database.close()


@pytest.fixture(scope="session")
def server():
    binaries = postgres.find_binaries()
    if binaries is None:
        pytest.skip("PostgreSQL's server programs weren't found; install them, or set POSTGRES_BIN")
    started = postgres.Server(binaries)
    try:
        assert started.has_real_schema or not os.environ.get("CI"), "CI must run on Coldtivate's real schema"
        started.execute(f"CREATE ROLE {ROLE} LOGIN")
        yield started
    finally:
        started.remove()


@pytest.fixture(scope="session")
def real_schema(server):
    if not server.has_real_schema:
        pytest.skip("needs PostGIS, and Coldtivate's real schema in ../shared/coldtivate")


@pytest.fixture(scope="session")
def new_postgresql(server):
    """Makes databases on which the console runs as the role that `grants` describes."""
    shelves = {}

    def template(flags):
        name = f"template_{next(_numbers)}"
        server.create_platform(name, *flags)
        _install_console(server.url(name))
        owner = Database(server.url(name))
        with owner.read() as connection:
            statements = "\n".join(grants(connection, ROLE))
        owner.close()
        server.execute(statements, name)
        server.execute("VACUUM ANALYZE pg_class, pg_attribute, pg_type, pg_depend, pg_constraint, pg_index", name)
        return name

    def create(*flags):
        if flags not in shelves:
            name = template(flags)
            shelves[flags] = Shelf(lambda: OnPostgresql(server, name, f"platform_{next(_numbers)}", ROLE))
        return Platform.from_shelf(shelves[flags])

    yield create
    for shelf in shelves.values():
        shelf.clear()


@pytest.fixture(scope="session")
def new_sqlite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sqlite")
    template = Database(f"sqlite:///{folder}/template")
    tables.metadata.create_all(template.engine)
    template.close()
    _install_console(f"sqlite:///{folder}/template")
    shelf = Shelf(lambda: OnSqlite(folder / "template", folder / str(next(_numbers))))
    yield lambda: Platform.from_shelf(shelf)
    shelf.clear()


@pytest.fixture(scope="session")
def new_demo(tmp_path_factory):
    """Makes folders that each hold an untouched demo."""
    built = tmp_path_factory.mktemp("demo")
    open_demo(built, {}).database.close()
    return lambda: shutil.copytree(built, tmp_path_factory.mktemp("demo"), dirs_exist_ok=True)


@pytest.fixture
def sqlite(new_sqlite):
    platform = new_sqlite()
    yield platform
    platform.close()


@pytest.fixture
def postgresql(new_postgresql):
    platform = new_postgresql()
    yield platform
    platform.close()


@pytest.fixture(params=["sqlite", "postgresql"])
def platform(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def run(monkeypatch):
    """Runs a command in this process."""
    for name in [name for name in os.environ if name.startswith("CONSOLE_")]:
        monkeypatch.delenv(name)

    def invoke(platform, *arguments, stdin=None, **settings):
        environment = platform.environment if platform else {}
        environment |= {f"CONSOLE_{name.upper()}": value for name, value in settings.items()}
        return CliRunner().invoke(main, list(map(str, arguments)), stdin, environment, catch_exceptions=False)

    return invoke


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.json"


@pytest.fixture
def backup(platform):
    """Call it to take a backup; call what it returns to restore that."""
    return platform.snapshot


@pytest.fixture
def real_backup(platform, request, tmp_path):
    """The same, by PostgreSQL's own tools."""
    path = tmp_path / "backup"

    def take():
        if not platform.is_postgresql:
            return platform.snapshot()
        server = request.getfixturevalue("server")
        server.tool("pg_dump", "--schema=public", "-Fc", "-f", path, platform.owner_url)
        contents = server.tool("pg_restore", "-l", path).splitlines()
        (tmp_path / "list").write_text("\n".join(line for line in contents if " SCHEMA " not in line))
        return lambda: server.tool(
            "pg_restore", "--clean", "-1", "-L", tmp_path / "list", "-d", platform.owner_url, path
        )

    return take
