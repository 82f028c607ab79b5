"""The mark of a database that is for testing.

The mark is an empty table. So only the owner can set it, every dump of the database has it, and it survives when a
newer dump of production is restored over the database.
"""

import sqlalchemy as sa

from console.errors import Misconfigured
from console.settings import Settings

STAGING_MARK = "console_staging"
_IS_MARKED = {
    "postgresql": f"SELECT to_regclass('{STAGING_MARK}') IS NOT NULL",
    "sqlite": f"SELECT count(*) FROM sqlite_master WHERE name = '{STAGING_MARK}'",
}


def is_staging(connection: sa.Connection) -> bool:
    """Returns whether the database is marked as staging."""
    return bool(connection.exec_driver_sql(_IS_MARKED[connection.dialect.name]).scalar())


def mark_as_staging(connection: sa.Connection) -> None:
    connection.exec_driver_sql(f"CREATE TABLE IF NOT EXISTS {STAGING_MARK} (marked boolean)")


def refuse_staging_in_production(settings: Settings, is_marked: bool) -> None:
    if is_marked and settings.is_production:
        raise Misconfigured(
            "This database is marked as staging, but CONSOLE_ENVIRONMENT says that this console is production. "
            "Correct CONSOLE_DATABASE_URL or CONSOLE_ENVIRONMENT. If production was marked by mistake, "
            f"the tables' owner removes the mark with: DROP TABLE {STAGING_MARK}"
        )
