"""Creating, recognising and resetting the demo's SQLite database."""

import secrets
import sqlite3
import tempfile
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import read_schema
from console.context import Context
from console.demo import history
from console.demo.population import populate
from console.demo.scenarios import FOR_PRESENTERS, SCENARIOS
from console.demo.stage import Cast, Stage
from console.demo.world import World
from console.errors import ConsoleError
from console.settings import Settings
from console.staff.accounts import add_member
from console.staff.members import Role
from console.storage import migrate
from console.storage import tables as own

SEED = 2024
FILE_NAME = "demo.sqlite3"
STAFF = {
    "viewer@example.org": Role.VIEWER,
    "agent@example.org": Role.AGENT,
    "admin@example.org": Role.ADMIN,
    "second.admin@example.org": Role.ADMIN,
}
# Only these settings make sense for a demo on loopback.
_SETTINGS = (
    "READ_ONLY",
    "ENVIRONMENT",
    "SECOND_APPROVAL",
    "REQUEST_DUE_DAYS",
    "IDLE_MINUTES",
    "SIGN_IN_HOURS",
    "SUPPORT_CONTACT",
)

# This table has each scenario's people. It also shows that the `demo` command made the database.
casts = sa.Table(
    "console_demo",
    sa.MetaData(),
    sa.Column("scenario", sa.Text, primary_key=True),
    sa.Column("user_id", sa.Integer, nullable=False),
    sa.Column("requester", sa.Text, nullable=False),
)


def open_demo(folder: Path, environment: Mapping[str, str]) -> Context:
    """Creates the demo the first time. It never looks at CONSOLE_DATABASE_URL."""
    path = folder.resolve() / FILE_NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        key = _secret_key(folder / "secret-key")
    except OSError as error:
        raise ConsoleError(f"Can't keep the demo in {folder}: {error.strerror}.") from None
    chosen = {f"CONSOLE_{name}": environment.get(f"CONSOLE_{name}", "") for name in _SETTINGS}
    chosen["CONSOLE_SUPPORT_CONTACT"] = chosen["CONSOLE_SUPPORT_CONTACT"] or "support@example.org"
    settings = Settings.from_environment(chosen | {"CONSOLE_DATABASE_URL": _url(path), "CONSOLE_SECRET_KEY": key})
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            _build(settings, Path(scratch)).replace(path)
    context = Context(replace(settings, demo=True))
    require_demo(context)
    migrate.upgrade(context.database)
    _add_missing_columns(context)
    return context


def _add_missing_columns(context: Context) -> None:
    """Adds the tables and columns that a demo from an earlier release doesn't have."""
    with context.database.write() as connection:
        t.metadata.create_all(connection)
        live = read_schema(connection).tables
        for table in t.metadata.tables.values():
            missing = [column for column in table.c if column.name not in live[table.name]]
            for column in missing:
                kind = column.type.compile(connection.dialect)
                connection.exec_driver_sql(f"ALTER TABLE {table.name} ADD COLUMN {column.name} {kind}")


def require_demo(context: Context) -> None:
    try:
        is_demo = not context.database.is_postgresql and sa.inspect(context.database.engine).has_table(casts.name)
    except DBAPIError:
        is_demo = False
    if not is_demo:
        raise ConsoleError("That database wasn't created by `demo`, so demo mode won't run on it.")


def read_casts(connection: sa.Connection) -> dict[str, Cast]:
    return {key: Cast(user_id, requester) for key, user_id, requester in connection.execute(sa.select(casts))}


def reset(context: Context) -> None:
    """Builds a new demo, and copies it over the live one in a single step. Staff stay signed in."""
    context.require_writable()
    require_demo(context)
    live = Path(str(context.database.engine.url.database))
    with tempfile.TemporaryDirectory(dir=live.parent) as scratch:
        fresh = _build(context.settings, Path(scratch))
        with closing(sqlite3.connect(fresh)) as source, closing(sqlite3.connect(live, timeout=10)) as target:
            source.execute("ATTACH ? AS live", (str(live),))
            for table in (own.staff, own.recovery_code, own.sign_in):
                source.execute(f"DELETE FROM main.{table.name}")
                source.execute(f"INSERT INTO main.{table.name} SELECT * FROM live.{table.name}")
            source.commit()
            source.execute("DETACH live")
            source.backup(target)


def _build(settings: Settings, folder: Path) -> Path:
    path = folder / FILE_NAME
    context = Context(replace(settings, database_url=_url(path), read_only=False))
    with context.database.write() as connection:
        t.metadata.create_all(connection)
        casts.create(connection)
        world = World(connection, SEED)
        # The presenter's scenarios share a full company, except the last, which closes its own.
        shared_stage, shared_keys = Stage(world), FOR_PRESENTERS[:-1]
        for number, scenario in enumerate(SCENARIOS):
            cast = scenario.build(shared_stage if scenario.key in shared_keys else Stage(world, number))
            connection.execute(casts.insert().values((scenario.key, cast.user_id, str(cast.requester))))
        populate(world, shared_stage.company)
    migrate.upgrade(context.database)
    with history.days_ago(history.DAYS):
        members = [add_member(context, email, role, actor=None)[0] for email, role in STAFF.items()]
    history.add_history(context, world, shared_stage.company, members[1])
    context.database.close()
    return path


def _url(path: Path) -> str:
    return sa.URL.create("sqlite", database=str(path)).render_as_string()


def _secret_key(path: Path) -> str:
    if not path.exists():
        path.touch(mode=0o600)
        path.write_text(secrets.token_urlsafe(32), encoding="utf-8")
    return path.read_text(encoding="utf-8")
