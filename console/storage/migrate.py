"""Creating and upgrading the console's tables, with Alembic."""

from functools import cache
from pathlib import Path

import sqlalchemy as sa

from console.errors import ConsoleError
from console.storage.database import Database, take_lock

VERSION_TABLE = "console_version"
_MIGRATIONS_FOLDER = Path(__file__).with_name("migrations")
_NEWER_RELEASE_MESSAGE = "The console's tables are from a newer release. Upgrade coldtivate-console."


@cache
def known_revisions() -> tuple[str, ...]:
    """Return this release's revisions, oldest first. A migration's file name starts with its revision."""
    return tuple(sorted(path.name[:4] for path in _MIGRATIONS_FOLDER.glob("versions/[0-9][0-9][0-9][0-9]_*.py")))


def migration_state(connection: sa.Connection) -> str:
    """Return how the console's tables compare with this release: `missing`, `older`, `current` or `newer`."""
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return "missing"
    revision = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if revision is None:
        return "missing"
    if revision not in known_revisions():
        return "newer"
    return "current" if revision == known_revisions()[-1] else "older"


def migration_problem(connection: sa.Connection) -> str | None:
    """Return a message that says why this release can't use the console's tables, or None if it can."""
    return {
        "missing": "The console's tables don't exist yet. Run: coldtivate-console init",
        "older": "The console's tables are from an older release. Run: coldtivate-console init "
        "(or set-up-database, if the console has a database role of its own)",
        "newer": _NEWER_RELEASE_MESSAGE,
    }.get(migration_state(connection))


def require_current(database: Database) -> None:
    """Raise `ConsoleError` unless the console's tables are those of this release."""
    with database.read() as connection:
        if problem := migration_problem(connection):
            raise ConsoleError(problem)


def upgrade(database: Database, revision: str = "head") -> None:
    """Create the console's tables, or upgrade them to `revision`, in one transaction."""
    with database.write() as connection:
        upgrade_in(connection, revision)


def upgrade_in(connection: sa.Connection, revision: str = "head") -> None:
    """Do the same inside the caller's transaction."""
    # Alembic is slow to import, and only this function needs it.
    from alembic import command
    from alembic.config import Config

    take_lock(connection, "migrations")
    if migration_state(connection) == "newer":
        raise ConsoleError(_NEWER_RELEASE_MESSAGE)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS_FOLDER).replace("%", "%%"))
    command.upgrade(config, revision)
