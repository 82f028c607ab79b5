"""Building and dropping the optional indexes on Coldtivate's live tables. They keep no copy that could go stale."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass

import sqlalchemy as sa

from console.coldtivate.schema import placeholders, refresh_function
from console.coldtivate.schema.live_schema import Schema, read_schema
from console.errors import ConsoleError
from console.search.sql.functions import FOLD_FUNCTION, KEYS_FUNCTION, function_definitions
from console.storage.database import Database
from console.storage.postgresql import is_direct

FULL_NAME = "first_name || ' ' || last_name"
# An anonymized person's placeholder name is never searched for, so the name index leaves it out.
HAS_A_NAME = f"(first_name <> '{placeholders.FIRST_NAME}' OR last_name <> '{placeholders.LAST_NAME}')"
PROGRESS_EVERY_SECONDS = 2.0
Report = Callable[[str], None]


@dataclass(frozen=True)
class Index:
    name: str
    table: str
    definition: str


def keys_of(name: str) -> str:
    """Return the indexed expression for a name's keys, given the SQL for the name.

    The keys are compared as bytes. That is quicker, and no update of a locale can change their order.
    """
    return f'{KEYS_FUNCTION}(({name}) COLLATE "C")'


# Without fastupdate, no search has to read a pending list, and no write stalls to flush one.
_GIN = "gin ({}) WITH (fastupdate = off)"
NAMES = Index("console_search_names_v1", "user_user", f"{_GIN.format(keys_of(FULL_NAME))} WHERE {HAS_A_NAME}")
COMPANY_NAMES = Index("console_search_companies_v1", "user_company", _GIN.format(keys_of("name")))
ARCHIVED = Index("console_search_archived", "user_farmer", "btree (user_id) WHERE is_archived")
CHECK_IN_CODES = Index("console_search_check_in_codes", "operation_movement", "btree (code)")
REFRESHES = Index(refresh_function.INDEX_NAME, "token_blacklist_outstandingtoken", refresh_function.INDEX_DEFINITION)
INDEXES = (
    NAMES,
    COMPANY_NAMES,
    Index("console_search_phones", "user_user", 'btree ((reverse(phone) COLLATE "C"))'),
    Index("console_search_emails", "user_user", 'btree (lower(email COLLATE "C"))'),
    CHECK_IN_CODES,
    ARCHIVED,
    # Previews look these up by person, and Coldtivate has no index for that.
    Index("console_search_invitations", "user_invitationuser", "btree (phone)"),
    Index("console_search_admin_log", "django_admin_log", "hash (object_id)"),
    Index("console_search_farmer_metrics", "farmer_metrics", "btree (farmer_id)"),
    Index("console_search_impact_metrics", "impact_metrics", "btree (farmer_id)"),
    REFRESHES,
)


def missing(schema: Schema) -> list[Index]:
    """Return the indexes that this database could have, but doesn't."""
    can_be_built = {
        ARCHIVED: schema.has_archive_columns,
        CHECK_IN_CODES: not schema.problems("check-in codes"),
        REFRESHES: schema.refresh_access.is_installed,
    }
    possible = (index for index in INDEXES if can_be_built.get(index, True))
    return [index for index in possible if index.table in schema.tables and index.name not in schema.indexes]


def build(database: Database, report: Report) -> None:
    """Build the missing indexes without blocking the backend, and pass each line of progress to `report`."""
    with _maintenance_connection(database) as connection:
        if connection.exec_driver_sql("SHOW server_encoding").scalar() != "UTF8":
            raise ConsoleError("The search indexes need a database encoded as UTF8.")
        schema = read_schema(connection)
        if problems := schema.problems("search"):
            raise ConsoleError(f"This doesn't look like Coldtivate's database: {problems[0]}.")
        to_build = missing(schema)
        if not to_build:
            report("The search indexes are in place.")
            return
        for definition in function_definitions(_namespace(connection)):
            connection.exec_driver_sql(definition)
        for number, index in enumerate(to_build, 1):
            report(f"[{number}/{len(to_build)}] Building {index.name} on {index.table}")
            # An interrupted build leaves an invalid index behind.
            connection.exec_driver_sql(f"DROP INDEX CONCURRENTLY IF EXISTS {index.name}")
            create = f"CREATE INDEX CONCURRENTLY {index.name} ON {index.table} USING {index.definition}"
            _run_with_progress(database, connection, create, report)
        report("Updating the planner's statistics")
        connection.exec_driver_sql(f"ANALYZE {', '.join(sorted({index.table for index in to_build}))}")
        report("The search indexes are in place.")


def drop(database: Database, report: Report) -> None:
    """Drop all the indexes, and their functions."""
    with _maintenance_connection(database) as connection:
        for index in INDEXES:
            connection.exec_driver_sql(f"DROP INDEX CONCURRENTLY IF EXISTS {index.name}")
        connection.exec_driver_sql(f"DROP FUNCTION IF EXISTS {KEYS_FUNCTION}(text), {FOLD_FUNCTION}(text)")
    report("The search indexes and their functions are removed.")


@contextmanager
def _maintenance_connection(database: Database) -> Iterator[sa.Connection]:
    """Open a direct connection with no transaction and no timeouts."""
    if not database.is_postgresql:
        raise ConsoleError("Only PostgreSQL needs the search indexes.")
    with database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        if not is_direct(connection.connection.driver_connection):
            raise ConsoleError(
                "`index` needs a direct connection. Point CONSOLE_DATABASE_URL at PostgreSQL, not a pooler."
            )
        try:
            # A concurrent build waits for open transactions, but blocks neither reads nor writes.
            connection.exec_driver_sql(
                "SET statement_timeout = 0; SET lock_timeout = 0; SET maintenance_work_mem = '256MB'"
            )
            yield connection
        finally:
            # A connection with these settings must not go back to the pool.
            connection.invalidate()


def _namespace(connection: sa.Connection) -> str:
    """Return the PostgreSQL schema that holds Coldtivate's tables."""
    query = "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = 'user_user'::regclass"
    return str(connection.exec_driver_sql(query).scalar_one())


def _run_with_progress(database: Database, connection: sa.Connection, statement: str, report: Report) -> None:
    """Run CREATE INDEX in a thread, and report its progress from a second connection. Ctrl-C cancels it."""
    builder = {"pid": connection.exec_driver_sql("SELECT pg_backend_pid()").scalar_one()}
    progress = sa.text(
        "SELECT phase, 100 * blocks_done / nullif(blocks_total, 0) FROM pg_stat_progress_create_index WHERE pid = :pid"
    )
    with ThreadPoolExecutor(1) as pool:
        building = pool.submit(connection.exec_driver_sql, statement)
        try:
            while not wait([building], PROGRESS_EVERY_SECONDS).done:
                with database.read() as watcher:
                    for phase, percent in watcher.execute(progress, builder):
                        report(f"      {phase}" + ("" if percent is None else f": {percent}%"))
        except KeyboardInterrupt:
            with database.read() as watcher:
                watcher.execute(sa.text("SELECT pg_cancel_backend(:pid)"), builder)
            raise
        building.result()
