"""Connections and transactions."""

import select
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import ArgumentError, DBAPIError, DisconnectionError

from console.errors import ConsoleError
from console.storage.sql import SqliteDigest

LOCK_TIMEOUT_SECONDS = 2
STATEMENT_TIMEOUT_SECONDS = 30
PAGE_TIMEOUT_SECONDS = 15

_LOCKS = {"audit": 1, "staff": 2, "migrations": 3, "runs": 4}
_LOCK_SPACE = 0x436F6C64  # "Cold": keeps our advisory locks apart from anyone else's.


class Database:
    def __init__(self, url: str) -> None:
        parsed = _parse(url)
        self.is_postgresql = parsed.get_backend_name() == "postgresql"
        self.engine = _for_transactions(parsed) if self.is_postgresql else _sqlite(parsed)
        self.page_engine = _for_pages(parsed) if self.is_postgresql else self.engine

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
        self.engine.dispose()
        self.page_engine.dispose()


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


def _for_transactions(url: sa.URL) -> sa.Engine:
    """Nothing is prepared: the best plan for one person is not the best for ten thousand."""
    settings = {"statement_timeout": f"{STATEMENT_TIMEOUT_SECONDS}s", "idle_in_transaction_session_timeout": "30s"}
    return _postgresql(url, settings, isolation_level="READ COMMITTED", prepare_after=None)


def _for_pages(url: sa.URL) -> sa.Engine:
    """Read-only. A page's statements take longer to plan than to run, so each is planned once."""
    settings = {
        "statement_timeout": f"{round(PAGE_TIMEOUT_SECONDS * 1000)}ms",
        "default_transaction_read_only": "on",
        "plan_cache_mode": "force_generic_plan",
        # Parallel workers would shuffle the rows under a LIMIT, and they are the backend's to use.
        "max_parallel_workers_per_gather": "0",
    }
    return _postgresql(url, settings, isolation_level="AUTOCOMMIT", prepare_after=0)


def _postgresql(url: sa.URL, settings: dict[str, str], *, isolation_level: str, prepare_after: int | None) -> sa.Engine:
    defaults = {"connect_timeout": 5, "application_name": "coldtivate-console", "client_encoding": "utf8"}
    # So that a connection whose other end vanished without a word is noticed too.
    defaults |= {"keepalives_idle": 20, "keepalives_interval": 5, "keepalives_count": 3, "tcp_user_timeout": 35_000}
    arguments = {name: value for name, value in defaults.items() if name not in url.query}
    engine = sa.create_engine(
        url,
        hide_parameters=True,
        # A request takes one connection from each pool, so the server's threads are the limit.
        pool_size=4,
        max_overflow=-1,
        pool_use_lifo=True,
        isolation_level=isolation_level,
        connect_args=arguments | {"prepare_threshold": prepare_after},
    )
    settings = settings | {"lock_timeout": f"{LOCK_TIMEOUT_SECONDS}s", "timezone": "UTC", "jit": "off"}
    # The default is for spinning disks, and would scan a million profiles to find one company's.
    settings["random_page_cost"] = "1.1"

    @sa.event.listens_for(engine, "connect")
    def _configure(connection: Any, _record: Any) -> None:
        # Through pg_settings, so that a server too old for one of them still lets `doctor` say so.
        connection.execute(
            "SELECT set_config(name, value, false) FROM unnest(%s::text[], %s::text[]) wanted (name, value) "
            "WHERE name IN (SELECT lower(name) FROM pg_settings)",
            (list(settings), list(settings.values())),
        )
        connection.commit()

    @sa.event.listens_for(engine, "checkout")
    def _replace_if_closed(connection: Any, _record: Any, _proxy: Any) -> None:
        # An idle connection has something to read only if the server hung up. Unlike a ping, this is free.
        poll = select.poll()
        poll.register(connection.fileno(), select.POLLIN)
        if poll.poll(0):
            raise DisconnectionError

    @sa.event.listens_for(engine, "handle_error")
    def _forget_stale_plans(failure: ExceptionContext) -> None:
        # A column changed its type under a prepared statement, which only new connections get over.
        if getattr(failure.original_exception, "sqlstate", None) == "0A000" and prepare_after is not None:
            failure.is_disconnect = True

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
