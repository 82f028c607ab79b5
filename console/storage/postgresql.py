"""PostgreSQL engines that are safe behind a transaction-mode pooler, and that give way to the backend."""

import select
from datetime import UTC, datetime
from typing import Any, Self

import psycopg
import sqlalchemy as sa
from psycopg.abc import Buffer
from psycopg.adapt import Loader
from sqlalchemy.exc import DisconnectionError

STATEMENT_TIMEOUT_SECONDS = 30
PAGE_TIMEOUT_SECONDS = 15
_MAX_PREPARED_STATEMENTS = 300
# A list of ids is sent as one text. This is about two hundred of them.
_LONG_LIST_CHARACTERS = 1500
_COMMON_SETTINGS = {
    # This is below PostgreSQL's one-second deadlock timeout, so the console gives up before the backend does.
    "lock_timeout": "500ms",
    "timezone": "UTC",
    "datestyle": "ISO",
    "jit": "off",
    "work_mem": "32MB",
    # The default is for spinning disks, and would scan a million profiles to find one company's.
    "random_page_cost": "1.1",
    # Parallel workers are left for the backend.
    "max_parallel_workers_per_gather": "0",
}
# The database URL can override any of these.
_CONNECTION_DEFAULTS = {
    "connect_timeout": 5,
    "application_name": "coldtivate-console",
    "client_encoding": "utf8",
    # These notice a connection whose other end has gone without closing it.
    "keepalives_idle": 20,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 35_000,
}


def transaction_engine(url: sa.URL) -> sa.Engine:
    """Return an engine that applies the console's settings and timeouts at the start of each transaction."""
    engine = _create_engine(url, "READ COMMITTED")
    timeouts = {"statement_timeout": f"{STATEMENT_TIMEOUT_SECONDS}s", "idle_in_transaction_session_timeout": "30s"}
    apply_settings = _set_statements("LOCAL", timeouts)

    @sa.event.listens_for(engine, "begin")
    def _configure(connection: sa.Connection) -> None:
        if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
            connection.exec_driver_sql(apply_settings)

    return engine


def read_only_engine(url: sa.URL) -> sa.Engine:
    """Return a read-only engine that keeps no transaction open for longer than one statement."""
    engine = _create_engine(url, "AUTOCOMMIT")
    timeout = {"statement_timeout": f"{round(PAGE_TIMEOUT_SECONDS * 1000)}ms"}

    class TransactionPerStatementCursor(psycopg.Cursor[Any]):
        """Behind a pooler, settings last only for a transaction, so this gives each statement its own."""

        def execute(self, *arguments: Any, **options: Any) -> Self:
            psycopg.Cursor(self.connection).execute(f"BEGIN READ ONLY; {_set_statements('LOCAL', timeout)}")
            try:
                return super().execute(*arguments, **options)
            finally:
                if not self.connection.closed:
                    self.connection.rollback()

    @sa.event.listens_for(engine, "connect")
    def _configure(connection: Any, _record: Any) -> None:
        if not is_direct(connection):
            connection.cursor_factory = TransactionPerStatementCursor
            return
        # Without a pooler, nobody else will get this session, so it can keep its settings.
        connection.execute(_set_statements("SESSION", timeout | {"default_transaction_read_only": "on"}))
        connection.cursor_factory = _PreparingCursor
        connection.prepare_threshold, connection.prepared_max = 0, _MAX_PREPARED_STATEMENTS

    return engine


class _PreparingCursor(psycopg.Cursor[Any]):
    """Lets PostgreSQL reuse its plans, because a page's statements take longer to plan than to run."""

    def execute(self, query: Any, params: Any = None, **options: Any) -> Self:
        values = params.values() if isinstance(params, dict) else ()
        # A plan that suits one person doesn't suit a list of ten thousand.
        if any(isinstance(value, str) and len(value) > _LONG_LIST_CHARACTERS for value in values):
            return super().execute(query, params, prepare=False)
        try:
            return super().execute(query, params, **options)
        except psycopg.errors.FeatureNotSupported:
            # The backend has changed a column's type since this statement was prepared.
            self.connection.execute("DEALLOCATE ALL", prepare=False)
            return super().execute(query, params, **options)


def is_direct(connection: Any) -> bool:
    """Return whether a psycopg connection goes straight to PostgreSQL, rather than through a pooler.

    A pooler gives its clients an invented process id, which differs from the one that PostgreSQL reports.
    """
    return bool(connection.execute("SELECT pg_backend_pid()").fetchone()[0] == connection.info.backend_pid)


def _set_statements(scope: str, settings: dict[str, str]) -> str:
    """Return SET statements for the common settings and the given ones. `scope` is LOCAL or SESSION."""
    return "; ".join(f"SET {scope} {name} = '{value}'" for name, value in (_COMMON_SETTINGS | settings).items())


class _ClampedTimeLoader(Loader):
    """Reads a time that is outside Python's range as the earliest or latest time that Python has.

    PostgreSQL can hold such times, for example a birthday that UTC puts before year 1.
    """

    def load(self, data: Buffer) -> datetime:
        text = bytes(data).decode()
        try:
            return datetime.fromisoformat(text).astimezone(UTC)
        except (ValueError, OverflowError):
            is_too_early = text.endswith("BC") or text.startswith(("-", "0"))
            return datetime.min.replace(tzinfo=UTC) if is_too_early else datetime.max.replace(tzinfo=UTC)


def _create_engine(url: sa.URL, isolation_level: str) -> sa.Engine:
    arguments = {name: value for name, value in _CONNECTION_DEFAULTS.items() if name not in url.query}
    engine = sa.create_engine(
        url,
        hide_parameters=True,
        # A request takes one connection from each pool, so the server's threads are the limit.
        pool_size=4,
        max_overflow=-1,
        pool_use_lifo=True,
        isolation_level=isolation_level,
        # Only a page's direct connection prepares statements. A pooler would give them to other clients.
        connect_args=arguments | {"prepare_threshold": None},
        use_native_hstore=False,
    )

    @sa.event.listens_for(engine, "connect")
    def _register_time_loader(connection: Any, _record: Any) -> None:
        connection.adapters.register_loader("timestamptz", _ClampedTimeLoader)

    @sa.event.listens_for(engine, "checkout")
    def _replace_if_closed(connection: Any, _record: Any, _proxy: Any) -> None:
        # An idle connection has something to read only if the server closed it. This is quicker than a ping.
        poll = select.poll()
        poll.register(connection.fileno(), select.POLLIN)
        if poll.poll(0):
            raise DisconnectionError

    return engine
