"""PostgreSQL engines that are safe behind a transaction-mode pooler, and that give way to the backend."""

import select
from datetime import UTC, datetime
from typing import Any, Self

import psycopg
import sqlalchemy as sa
from psycopg.abc import Buffer
from psycopg.adapt import Loader
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import DisconnectionError

STATEMENT_TIMEOUT_SECONDS = 30
PAGE_TIMEOUT_SECONDS = 15
_COMMON = {
    # Under PostgreSQL's one-second deadlock timeout, so that the console is the one to give up.
    "lock_timeout": "500ms",
    "timezone": "UTC",
    "datestyle": "ISO",
    "jit": "off",
    "work_mem": "32MB",
    # The default is for spinning disks, and would scan a million profiles to find one company's.
    "random_page_cost": "1.1",
    # Parallel workers are the backend's to use.
    "max_parallel_workers_per_gather": "0",
}
_CONNECTING = {
    "connect_timeout": 5,
    "application_name": "coldtivate-console",
    "client_encoding": "utf8",
    # So that a connection whose other end vanished without a word is noticed too.
    "keepalives_idle": 20,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 35_000,
}


def for_transactions(url: sa.URL) -> sa.Engine:
    """Nothing is prepared: the best plan for one person is not the best for ten thousand."""
    engine = _engine(url, "READ COMMITTED")
    limits = {"statement_timeout": f"{STATEMENT_TIMEOUT_SECONDS}s", "idle_in_transaction_session_timeout": "30s"}
    configure = _setting("LOCAL", limits)

    @sa.event.listens_for(engine, "begin")
    def _configure(connection: sa.Connection) -> None:
        if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
            connection.exec_driver_sql(configure)

    return engine


def for_pages(url: sa.URL, *, prepares: bool = True) -> sa.Engine:
    """Read-only, and in a transaction for no longer than one statement."""
    engine = _engine(url, "AUTOCOMMIT")
    limit = {"statement_timeout": f"{round(PAGE_TIMEOUT_SECONDS * 1000)}ms"}

    class OneTransactionEach(psycopg.Cursor[Any]):
        def execute(self, *arguments: Any, **options: Any) -> Self:
            psycopg.Cursor(self.connection).execute(f"BEGIN READ ONLY; {_setting('LOCAL', limit)}")
            try:
                return super().execute(*arguments, **options)
            finally:
                if not self.connection.closed:
                    self.connection.rollback()

    @sa.event.listens_for(engine, "connect")
    def _configure(connection: Any, _record: Any) -> None:
        if not is_direct(connection):
            connection.cursor_factory = OneTransactionEach
            return
        # Nobody else will get this session. A page's statements take longer to plan than to run, so plan each once.
        ours = {"default_transaction_read_only": "on", "plan_cache_mode": "force_generic_plan" if prepares else "auto"}
        connection.execute(_setting("SESSION", limit | ours))
        connection.prepare_threshold = 0 if prepares else None

    @sa.event.listens_for(engine, "handle_error")
    def _forget_stale_plans(failure: ExceptionContext) -> None:
        # A column changed its type under a prepared statement, which only new connections get over.
        if getattr(failure.original_exception, "sqlstate", None) == "0A000":
            failure.is_disconnect = True

    return engine


def is_direct(connection: Any) -> bool:
    """A pooler greets its clients with a process id of its own invention."""
    return bool(connection.execute("SELECT pg_backend_pid()").fetchone()[0] == connection.info.backend_pid)


def _setting(scope: str, settings: dict[str, str]) -> str:
    return "; ".join(f"SET {scope} {name} = '{value}'" for name, value in (_COMMON | settings).items())


class _AnyMoment(Loader):
    """PostgreSQL holds times that Python can't, such as a birthday that UTC puts before year 1."""

    def load(self, data: Buffer) -> datetime:
        text = bytes(data).decode()
        try:
            return datetime.fromisoformat(text).astimezone(UTC)
        except (ValueError, OverflowError):
            is_early = text.endswith("BC") or text.startswith(("-", "0"))
            return datetime.min.replace(tzinfo=UTC) if is_early else datetime.max.replace(tzinfo=UTC)


def _engine(url: sa.URL, isolation_level: str) -> sa.Engine:
    arguments = {name: value for name, value in _CONNECTING.items() if name not in url.query}
    engine = sa.create_engine(
        url,
        hide_parameters=True,
        # A request takes one connection from each pool, so the server's threads are the limit.
        pool_size=4,
        max_overflow=-1,
        pool_use_lifo=True,
        isolation_level=isolation_level,
        connect_args=arguments | {"prepare_threshold": None},
        use_native_hstore=False,
    )

    @sa.event.listens_for(engine, "connect")
    def _read_any_moment(connection: Any, _record: Any) -> None:
        connection.adapters.register_loader("timestamptz", _AnyMoment)

    @sa.event.listens_for(engine, "checkout")
    def _replace_if_closed(connection: Any, _record: Any, _proxy: Any) -> None:
        # An idle connection has something to read only if the server hung up. Unlike a ping, this is free.
        poll = select.poll()
        poll.register(connection.fileno(), select.POLLIN)
        if poll.poll(0):
            raise DisconnectionError

    return engine
