"""The live database's shape, held against what the console needs and what the map knows."""

import time
from collections import defaultdict
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.personal_data.classification import IMPERSONAL_TABLES, column_treatments
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.refresh_function import REFRESHES_SIGNATURE, RefreshAccess, read_access
from console.coldtivate.schema.requirements import OWN_TABLES, Requirement, needs

_PRIVILEGES = ("SELECT", "UPDATE", "INSERT", "DELETE")

_COLUMNS = """
    WITH c AS MATERIALIZED (
        SELECT oid, relname, has_table_privilege(oid, 'SELECT') AS reads, has_table_privilege(oid, 'UPDATE') AS updates,
               has_table_privilege(oid, 'INSERT') AS inserts, has_table_privilege(oid, 'DELETE') AS deletes
        FROM pg_class c
        WHERE relkind IN ('r', 'p', 'm', 'f') AND NOT relispartition AND relpersistence <> 't'
          AND oid >= 16384 AND pg_table_is_visible(oid)
          AND NOT EXISTS (
              SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'))
    SELECT c.relname::text, a.attname::text, y.typcategory IN ('B', 'D', 'T'),
           reads OR has_column_privilege(c.oid, a.attnum, 'SELECT'),
           updates OR has_column_privilege(c.oid, a.attnum, 'UPDATE'), inserts, deletes
    FROM c
    JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    JOIN pg_type y ON y.oid = a.atttypid
    ORDER BY c.relname, a.attnum"""
_INDEXES = """
    SELECT c.relname::text FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
    WHERE i.indisvalid AND starts_with(c.relname, 'console_search_') AND pg_table_is_visible(c.oid)"""
# The table that archived_by_id refers to; any other than user_user first.
_ARCHIVER = """
    SELECT r.relname::text FROM pg_constraint k JOIN pg_class r ON r.oid = k.confrelid
    JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY(k.conkey)
    WHERE k.conrelid = to_regclass('user_farmer') AND a.attname = 'archived_by_id' ORDER BY r.relname = 'user_user'"""
_SQLITE_ARCHIVER = """SELECT "table" FROM pragma_foreign_key_list('user_farmer') WHERE "from" = 'archived_by_id'"""
_IS_LARGE = "SELECT reltuples > 60000 FROM pg_class WHERE oid = to_regclass('user_user')"
# A catalog row gets a new xmin whenever its table, index or column changes. Ours start at oid 16384.
_FUNCTION_STAMP = f"(SELECT xmin::text FROM pg_proc WHERE oid = to_regprocedure('{REFRESHES_SIGNATURE}'))"
_STAMP = f"""
    SELECT {_FUNCTION_STAMP},
           (SELECT sum(xmin::text::bigint) FROM pg_class WHERE oid >= 16384),
           (SELECT sum(xmin::text::bigint) FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0),
           (SELECT sum(oid::bigint) FROM pg_constraint WHERE conrelid = to_regclass('user_farmer'))"""
_SEARCH_STAMP = f"""
    SELECT sum(indexrelid::bigint), {_FUNCTION_STAMP},
           (SELECT sum(xmin::text::bigint) FROM pg_attribute WHERE attrelid = to_regclass('user_farmer'))
    FROM pg_index WHERE indisvalid AND indrelid IN (
        to_regclass('user_user'), to_regclass('user_company'), to_regclass('token_blacklist_outstandingtoken'))"""
_SQLITE_COLUMNS = """
    SELECT m.name, c.name, c.type IN ('BOOLEAN', 'DATE', 'DATETIME'), 1, 1, 1, 1
    FROM sqlite_master m, pragma_table_info(m.name) c
    WHERE m.type = 'table' AND m.name NOT GLOB 'sqlite_*' ORDER BY 1, c.cid"""


class LiveColumn(NamedTuple):
    privileges: frozenset[str]
    # Booleans and times can't hold a phone, an email or a code.
    may_hold_text: bool


class Schema:
    """Immutable, and shared while the database keeps its shape, so statements can be cached by it."""

    def __init__(
        self,
        rows: tuple[tuple[Any, ...], ...],
        indexes: frozenset[str],
        engine: str,
        archiver: str | None,
        is_large: bool,
        refresh_access: RefreshAccess,
    ) -> None:
        tables: dict[str, dict[str, LiveColumn]] = defaultdict(dict)
        for table, column, is_plain, *allowed in rows:
            privileges = frozenset(name for name, has in zip(_PRIVILEGES, allowed, strict=True) if has)
            tables[table][column] = LiveColumn(privileges, not is_plain)
        self.tables = dict(tables)
        self.indexes = indexes
        # Whether search must spare itself the dearer kinds of look-up.
        self.is_large = is_large
        self.refresh_access = refresh_access
        self._archiver = archiver
        self.is_postgresql = engine == "postgresql"
        self._problems: dict[str, tuple[str, ...]] = {}

    def can_read(self, table: str, column: str) -> bool:
        live = self.tables.get(table, {}).get(column)
        return live is not None and "SELECT" in live.privileges

    def column_or_null(self, column: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
        readable = self.can_read(column.table.name, column.name)
        return column if readable else sa.null().label(column.name)

    @cached_property
    def has_archive_columns(self) -> bool:
        return all(self.can_read(t.farmer.name, name) for name in t.ARCHIVE_COLUMNS)

    def problems(self, purpose: str) -> tuple[str, ...]:
        """Why `purpose` (see `requirements.needs`) can't work here. Empty if it can."""
        if purpose not in self._problems:
            found = (self._problem(need) for need in needs(purpose))
            self._problems[purpose] = tuple(dict.fromkeys(problem for problem in found if problem))
        return self._problems[purpose]

    def _problem(self, need: Requirement) -> str | None:
        columns = self.tables.get(need.table)
        if columns is None:
            return None if need.table in t.DASHBOARDS else f"table {need.table} is missing"
        if need.column and need.column not in columns:
            return (
                None
                if (need.table, need.column) in t.OPTIONAL_COLUMNS
                else f"column {need.table}.{need.column} is missing"
            )
        if need.refers_to and self._archiver not in (None, need.refers_to):
            return f"column {need.table}.{need.column} refers to {self._archiver}, not {need.refers_to}"
        concerned = [columns[need.column]] if need.column else columns.values()
        if all(need.privilege in column.privileges for column in concerned):
            return None
        return f"the database role lacks {need.privilege} on {need.table}"

    @cached_property
    def unknown_tables(self) -> tuple[str, ...]:
        known = {*column_treatments(), *IMPERSONAL_TABLES, *OWN_TABLES, "console_demo"}
        return tuple(table for table in self.tables if table not in known)

    @cached_property
    def unknown_columns(self) -> tuple[tuple[str, str], ...]:
        """In the tables that the map lists column by column."""
        return tuple(
            (table, column)
            for table, known in column_treatments().items()
            for column in self.tables.get(table, ())
            if column not in known
        )


_shared_schema = lru_cache(maxsize=8)(Schema)


def read_schema(connection: sa.Connection) -> Schema:
    engine = connection.dialect.name
    rows = connection.exec_driver_sql(_COLUMNS if engine == "postgresql" else _SQLITE_COLUMNS)
    columns = tuple(map(tuple, rows.all()))
    indexes = connection.exec_driver_sql(_INDEXES).scalars() if engine == "postgresql" else ()
    archiver = connection.exec_driver_sql(_ARCHIVER if engine == "postgresql" else _SQLITE_ARCHIVER).scalar()
    is_large = engine == "postgresql" and bool(connection.exec_driver_sql(_IS_LARGE).scalar())
    return _shared_schema(columns, frozenset(indexes), engine, archiver, is_large, read_access(connection))


class SchemaWatcher:
    """Reads the whole catalog again only when a cheap stamp of it has changed."""

    # Some changes, such as a role's memberships, leave the stamp alone.
    MAX_AGE_SECONDS = 60
    RECENT_SECONDS = 5

    def __init__(self) -> None:
        self._seen: dict[str, tuple[object, float, Schema]] = {}
        self._latest: tuple[float, Schema] | None = None

    def current(self, connection: sa.Connection, *, for_search: bool = False) -> Schema:
        """Search needs to see at once only its indexes and the archive columns, which is cheaper."""
        query = "PRAGMA schema_version"
        if connection.dialect.name == "postgresql":
            query = _SEARCH_STAMP if for_search else _STAMP
        stamp = tuple(connection.exec_driver_sql(query).one())
        seen = self._seen.get(query)
        if seen is None or seen[0] != stamp or time.monotonic() - seen[1] > self.MAX_AGE_SECONDS:
            seen = self._seen[query] = (stamp, time.monotonic(), read_schema(connection))
        self._latest = time.monotonic(), seen[2]
        return seen[2]

    def recent(self) -> Schema | None:
        """What `current` gave within the last few seconds, without asking the database."""
        latest = self._latest
        return latest[1] if latest and time.monotonic() - latest[0] < self.RECENT_SECONDS else None
