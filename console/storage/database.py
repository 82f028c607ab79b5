"""Connections and transactions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError

from console.errors import ConsoleError
from console.storage.sql import SqliteDigest

LOCK_TIMEOUT_SECONDS = 2
STATEMENT_TIMEOUT_SECONDS = 30

_LOCKS = {"audit": 1, "staff": 2, "migrations": 3, "runs": 4}
_LOCK_SPACE = 0x436F6C64  # "Cold": keeps our advisory locks apart from anyone else's.


class Database:
    def __init__(self, url: str) -> None:
        parsed = _parse(url)
        self.is_postgresql = parsed.get_backend_name() == "postgresql"
        self.engine = _postgresql(parsed) if self.is_postgresql else _sqlite(parsed)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection whose work is rolled back."""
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
        self.engine.dispose()


def take_lock(connection: sa.Connection, name: str) -> None:
    """Serialize writers until the transaction ends. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_SPACE}, {_LOCKS[name]})")


def sqlstate(error: DBAPIError) -> str:
    return getattr(error.orig, "sqlstate", None) or ""


def is_busy(error: DBAPIError) -> bool:
    """A lock timeout, a deadlock, or a statement timeout: trying again may work."""
    sqlite_busy = getattr(error.orig, "sqlite_errorname", "") == "SQLITE_BUSY"
    return sqlite_busy or sqlstate(error) in ("55P03", "40P01", "57014")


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


def _postgresql(url: sa.URL) -> sa.Engine:
    defaults = {"connect_timeout": 5, "application_name": "coldtivate-console", "client_encoding": "utf8"}
    engine = sa.create_engine(
        url,
        hide_parameters=True,
        pool_pre_ping=True,
        # A request takes at most two connections, so the server's threads are the limit.
        pool_size=8,
        max_overflow=-1,
        isolation_level="READ COMMITTED",
        # The best plan for one id is not the best for ten thousand, so nothing is prepared.
        connect_args={name: value for name, value in defaults.items() if name not in url.query}
        | {"prepare_threshold": None},
    )

    @sa.event.listens_for(engine, "connect")
    def _limit(connection: Any, _record: Any) -> None:
        connection.execute(
            f"SET lock_timeout = '{LOCK_TIMEOUT_SECONDS}s';"
            f"SET statement_timeout = '{STATEMENT_TIMEOUT_SECONDS}s';"
            "SET idle_in_transaction_session_timeout = '30s'; SET timezone = 'UTC'; SET jit = off"
        )
        connection.commit()

    return engine


def _sqlite(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 10})

    @sa.event.listens_for(engine, "connect")
    def _prepare(connection: Any, _record: Any) -> None:
        # We say BEGIN ourselves: the driver would wait for the first write.
        connection.isolation_level = None
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA secure_delete = ON")
        connection.create_aggregate("digest_of", 1, SqliteDigest)
        connection.create_function("reverse", 1, lambda text: text and text[::-1], deterministic=True)

    return engine
