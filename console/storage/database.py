"""Connections and transactions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from console.errors import ConsoleError
from console.storage import postgresql

# This is how long the console keeps trying to get a lock.
LOCK_WAIT_SECONDS = 2
_LOCK_NUMBERS = {"audit": 1, "staff": 2, "migrations": 3, "runs": 4, "test_accounts": 5}
# This is "Cold" in ASCII. It keeps the console's advisory locks apart from anyone else's.
_LOCK_NAMESPACE = 0x436F6C64

# These are PostgreSQL's error codes (SQLSTATE), and prefixes that stand for whole classes of them.
_LOCK_NOT_AVAILABLE = "55P03"
_DEADLOCK_DETECTED = "40P01"
_QUERY_CANCELED = "57014"
_UNIQUE_VIOLATION = "23505"
_CONNECTION_CLASS = "08"
_SHUTDOWN_CLASS = "57P"
# A second @ follows the start of the password, and isn't in the value of an option.
_AT_SIGN_IN_PASSWORD = re.compile(r"postgres[^:]*://[^:/]*:[^@]*@([^?]*|[^=]*)@")


class Database:
    """The two engines for one database. On SQLite, they are the same engine.

    - `engine` runs transactions. Use it through `read` and `write`.
    - `page_engine` is read-only, and holds no lock between statements. Pages read through it.
    """

    def __init__(self, url: str) -> None:
        parsed = _parse_url(url)
        self.is_postgresql = parsed.get_backend_name() == "postgresql"
        if self.is_postgresql:
            self.engine = postgresql.transaction_engine(parsed)
            self.page_engine = postgresql.read_only_engine(parsed)
        else:
            self.engine = self.page_engine = _sqlite_engine(parsed)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Open a connection of `engine`, for a use case that reads before or after it writes. Nothing is committed."""
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """Open a transaction. It is committed when the block ends, or rolled back if the block raises."""
        with self.engine.begin() as connection:
            if not self.is_postgresql:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def check_connection(self) -> None:
        """Raise `ConsoleError`, with the reason, if the database can't be reached."""
        try:
            self.engine.connect().close()
        except DBAPIError as error:
            # This message is safe to show: it quotes no row, and libpq leaves the password out of it.
            reason = str(error.orig).splitlines()[0].rpartition("failed: ")[2].strip()
            raise ConsoleError(f"Can't reach the database in CONSOLE_DATABASE_URL: {reason}") from None

    def close(self) -> None:
        for engine in self.engines:
            engine.dispose()

    @property
    def engines(self) -> set[sa.Engine]:
        return {self.engine, self.page_engine}


def take_lock(connection: sa.Connection, name: str) -> None:
    """Wait for the console's lock of this name, and hold it until the transaction ends.

    On SQLite this does nothing, because SQLite allows only one writer at a time.
    """
    if connection.dialect.name == "postgresql":
        # Only the console takes these locks, so waiting for one can't deadlock the backend. The lock timeout is
        # therefore raised for this wait, and then put back.
        statements = [
            "SELECT set_config('console.lock_timeout', current_setting('lock_timeout'), true)",
            f"SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'",
            f"SELECT pg_advisory_xact_lock({_LOCK_NAMESPACE}, {_LOCK_NUMBERS[name]})",
            "SELECT set_config('lock_timeout', current_setting('console.lock_timeout'), true)",
        ]
        connection.exec_driver_sql("; ".join(statements))


def fail_if_locked(connection: sa.Connection) -> None:
    """Make the transaction fail almost at once if it needs a row that someone else has locked.

    Use this before locking the backend's rows. PostgreSQL ends a deadlock by aborting whoever has waited for a
    second, and that may be the backend. So the console doesn't wait: it rolls back and starts again.
    """
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = '2ms'")


def is_locked(error: DBAPIError) -> bool:
    """Return whether the statement gave up waiting for a lock, or was in a deadlock."""
    return sqlstate(error) in (_LOCK_NOT_AVAILABLE, _DEADLOCK_DETECTED)


def sqlstate(error: DBAPIError) -> str:
    """Return PostgreSQL's code for the error, or an empty string if it has none."""
    return getattr(error.orig, "sqlstate", None) or ""


def is_statement_timeout(error: DBAPIError) -> bool:
    """Return whether PostgreSQL stopped the statement because it took too long."""
    return sqlstate(error) == _QUERY_CANCELED


def is_busy(error: DBAPIError) -> bool:
    """Return whether the error is a lock timeout, a deadlock or a statement timeout, so trying again may work."""
    return _sqlite_error_name(error) == "SQLITE_BUSY" or is_locked(error) or is_statement_timeout(error)


def is_duplicate(error: DBAPIError) -> bool:
    """Return whether the statement broke a unique constraint."""
    return sqlstate(error) == _UNIQUE_VIOLATION or _sqlite_error_name(error) == "SQLITE_CONSTRAINT_UNIQUE"


def is_unreachable(error: DBAPIError) -> bool:
    """Return whether the connection was lost or couldn't be made, or the server is shutting down."""
    state = sqlstate(error)
    failed_to_connect = not state and isinstance(error, sa.exc.OperationalError) and error.statement is None
    return error.connection_invalidated or failed_to_connect or state.startswith((_CONNECTION_CLASS, _SHUTDOWN_CLASS))


def _sqlite_error_name(error: DBAPIError) -> str:
    return getattr(error.orig, "sqlite_errorname", "")


def _parse_url(url: str) -> sa.URL:
    problem = ConsoleError("CONSOLE_DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/DATABASE.")
    if _AT_SIGN_IN_PASSWORD.match(url):
        # The rest of the password would be taken for the host, and be quoted in the error.
        raise ConsoleError("The password in CONSOLE_DATABASE_URL has an @. Write each @ in the password as %40.")
    try:
        parsed = sa.make_url(url)
    except (ArgumentError, ValueError):
        raise problem from None
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        return parsed.set(drivername="postgresql+psycopg")
    if parsed.get_backend_name() == "sqlite":
        return parsed
    raise problem


def _sqlite_engine(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 10})

    @sa.event.listens_for(engine, "connect")
    def _configure(connection: Any, _record: Any) -> None:
        # `Database.write` sends BEGIN itself, because the driver would wait for the first write.
        connection.isolation_level = None
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")
        # These stand in for functions that PostgreSQL has built in.
        connection.create_function("phone_in", 1, _first_phone_in)
        connection.create_function("later", 2, _later_of)
        connection.create_function("reverse", 1, _reverse, deterministic=True)

    return engine


def _first_phone_in(text: str | None) -> str | None:
    found = re.search("[+][0-9]+", text or "")
    return found[0] if found else None


def _later_of(*times: str | None) -> str | None:
    """Return the latest time that isn't NULL. SQLite stores times as text that sorts in order."""
    return max((time for time in times if time), default=None)


def _reverse(text: str | None) -> str | None:
    return None if text is None else text[::-1]
