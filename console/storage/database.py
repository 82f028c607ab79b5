"""Connections and transactions."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from console.errors import ConsoleError
from console.storage import postgresql

PATIENCE_SECONDS = 2
_LOCKS = {"audit": 1, "staff": 2, "migrations": 3, "runs": 4}
_LOCK_SPACE = 0x436F6C64  # "Cold": keeps our advisory locks apart from anyone else's.


class Database:
    def __init__(self, url: str) -> None:
        parsed = _parse(url)
        self.is_postgresql = parsed.get_backend_name() == "postgresql"
        self.engine = postgresql.for_transactions(parsed) if self.is_postgresql else _sqlite(parsed)
        self.page_engine = postgresql.for_pages(parsed) if self.is_postgresql else self.engine
        self.bulk_engine = postgresql.for_pages(parsed, prepares=False) if self.is_postgresql else self.engine

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection for reading. Nothing is committed."""
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """One transaction: committed if the block ends well, and otherwise rolled back."""
        with self.engine.begin() as connection:
            if not self.is_postgresql:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def check_connection(self) -> None:
        try:
            self.engine.connect().close()
        except DBAPIError as error:
            # A failure to connect quotes no row, and libpq leaves the password out of it.
            reason = str(error.orig).splitlines()[0].rpartition("failed: ")[2].strip()
            raise ConsoleError(f"Can't reach the database in CONSOLE_DATABASE_URL: {reason}") from None

    def close(self) -> None:
        for engine in self.engines:
            engine.dispose()

    @property
    def engines(self) -> set[sa.Engine]:
        return {self.engine, self.page_engine, self.bulk_engine}


def take_lock(connection: sa.Connection, name: str) -> None:
    """Serialize writers until the transaction ends. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        # Only the console takes these, so waiting for one can't deadlock the backend.
        lock = f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, {_LOCKS[name]})"
        remember = "SELECT set_config('console.lock_timeout', current_setting('lock_timeout'), true)"
        put_back = "SELECT set_config('lock_timeout', current_setting('console.lock_timeout'), true)"
        connection.exec_driver_sql(f"{remember}; SET LOCAL lock_timeout = '{PATIENCE_SECONDS}s'; {lock}; {put_back}")


def never_wait(connection: sa.Connection) -> None:
    """For a transaction that locks the backend's rows.

    PostgreSQL ends a deadlock by aborting whoever has waited for a second. That may be the backend,
    however short our own wait was, so we don't wait: we roll back and start again.
    """
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = '2ms'")


def is_locked(error: DBAPIError) -> bool:
    return sqlstate(error) in ("55P03", "40P01")


def sqlstate(error: DBAPIError) -> str:
    return getattr(error.orig, "sqlstate", None) or ""


def is_statement_timeout(error: DBAPIError) -> bool:
    """Return whether PostgreSQL stopped the statement because it took too long."""
    return sqlstate(error) == "57014"


def is_schema_mismatch(error: DBAPIError) -> bool:
    """Return whether PostgreSQL rejected the statement's text, as it does if a function or column has gone."""
    return sqlstate(error).startswith("42")


def is_busy(error: DBAPIError) -> bool:
    """A lock timeout, a deadlock, or a statement timeout: trying again may work."""
    sqlite_busy = getattr(error.orig, "sqlite_errorname", "") == "SQLITE_BUSY"
    return sqlite_busy or is_locked(error) or is_statement_timeout(error)


def is_duplicate(error: DBAPIError) -> bool:
    return sqlstate(error) == "23505" or getattr(error.orig, "sqlite_errorname", "") == "SQLITE_CONSTRAINT_UNIQUE"


def is_unreachable(error: DBAPIError) -> bool:
    state = sqlstate(error)
    never_answered = not state and isinstance(error, sa.exc.OperationalError) and error.statement is None
    return error.connection_invalidated or never_answered or state.startswith(("08", "57P"))


def _parse(url: str) -> sa.URL:
    problem = ConsoleError("CONSOLE_DATABASE_URL must look like postgresql://USER:PASSWORD@HOST/DATABASE.")
    try:
        parsed = sa.make_url(url)
    except (ArgumentError, ValueError):
        raise problem from None
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        return parsed.set(drivername="postgresql+psycopg")
    if parsed.get_backend_name() == "sqlite":
        return parsed
    raise problem


def _sqlite(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 10})

    @sa.event.listens_for(engine, "connect")
    def _prepare(connection: Any, _record: Any) -> None:
        # We say BEGIN ourselves: the driver would wait for the first write.
        connection.isolation_level = None
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")
        connection.create_function("phone_in", 1, lambda text: next(iter(re.findall("[+][0-9]+", text or "")), None))
        connection.create_function("later", 2, lambda *times: max(filter(None, times), default=None))
        connection.create_function("reverse", 1, lambda text: text and text[::-1], deterministic=True)

    return engine
