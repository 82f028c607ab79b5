"""What the live database really has: its tables, columns, privileges and indexes, and what is missing or unknown."""

import time
from collections import defaultdict
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.personal_data.classification import IMPERSONAL_TABLES, column_treatments
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.refresh_function import REFRESHES_SIGNATURE, RefreshAccess, read_access
from console.coldtivate.schema.requirements import OWN_TABLES, Requirement, requirements_for
from console.coldtivate.schema.staging import STAGING_MARK

_PRIVILEGES = ("SELECT", "UPDATE", "INSERT", "DELETE")

_COLUMNS = """
    WITH c AS (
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
# This finds the table that archived_by_id refers to. If it refers to several, a wrong one comes first.
_ARCHIVED_BY_TARGET = """
    SELECT r.relname::text FROM pg_constraint k JOIN pg_class r ON r.oid = k.confrelid
    JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY(k.conkey)
    WHERE k.conrelid = to_regclass('user_farmer') AND a.attname = 'archived_by_id' ORDER BY r.relname = 'user_user'"""
_SQLITE_ARCHIVED_BY_TARGET = (
    """SELECT "table" FROM pragma_foreign_key_list('user_farmer') WHERE "from" = 'archived_by_id'"""
)
_IS_LARGE = "SELECT reltuples > 60000 FROM pg_class WHERE oid = to_regclass('user_user')"
# A stamp is a cheap query whose result changes when the schema does, because a changed catalog row gets a new xmin.
# Objects below oid 16384 are PostgreSQL's own.
_FUNCTION_STAMP = f"(SELECT xmin::text FROM pg_proc WHERE oid = to_regprocedure('{REFRESHES_SIGNATURE}'))"
_STAMP = f"""
    SELECT {_FUNCTION_STAMP},
           (SELECT sum(xmin::text::bigint) FROM pg_class WHERE oid >= 16384),
           (SELECT sum(xmin::text::bigint) FROM pg_attribute WHERE attrelid >= 16384 AND attnum > 0),
           (SELECT sum(oid::bigint) FROM pg_constraint WHERE conrelid = to_regclass('user_farmer'))"""
_SQLITE_COLUMNS = """
    SELECT m.name, c.name, c.type IN ('BOOLEAN', 'DATE', 'DATETIME'), 1, 1, 1, 1
    FROM sqlite_master m, pragma_table_info(m.name) c
    WHERE m.type = 'table' AND m.name NOT GLOB 'sqlite_*' ORDER BY 1, c.cid"""


class LiveColumn(NamedTuple):
    privileges: frozenset[str]
    # Booleans and times can't hold a phone, an email or a code.
    may_hold_text: bool


class Schema:
    """One reading of the schema. The same object is reused until the schema changes, so it can be a cache's key."""

    def __init__(
        self,
        rows: tuple[tuple[Any, ...], ...],
        indexes: frozenset[str],
        engine: str,
        archived_by_target: str | None,
        is_large: bool,
        refresh_access: RefreshAccess,
    ) -> None:
        tables: dict[str, dict[str, LiveColumn]] = defaultdict(dict)
        for table, column, is_boolean_or_time, *allowed in rows:
            privileges = frozenset(name for name, has in zip(_PRIVILEGES, allowed, strict=True) if has)
            tables[table][column] = LiveColumn(privileges, not is_boolean_or_time)
        self.tables = dict(tables)
        self.indexes = indexes
        # In a large database, search leaves out its slower kinds of look-up.
        self.is_large = is_large
        self.refresh_access = refresh_access
        self._archived_by_target = archived_by_target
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
        """Returns what this database lacks for a purpose, such as `anonymize`. See `requirements.py`."""
        if purpose not in self._problems:
            found = (self._problem(requirement) for requirement in requirements_for(purpose))
            self._problems[purpose] = tuple(dict.fromkeys(problem for problem in found if problem))
        return self._problems[purpose]

    def _problem(self, requirement: Requirement) -> str | None:
        columns = self.tables.get(requirement.table)
        if columns is None:
            return None if requirement.table in t.DASHBOARDS else f"table {requirement.table} is missing"
        if requirement.column and requirement.column not in columns:
            is_optional = (requirement.table, requirement.column) in t.OPTIONAL_COLUMNS
            return None if is_optional else f"column {requirement.table}.{requirement.column} is missing"
        if requirement.refers_to and self._archived_by_target not in (None, requirement.refers_to):
            name = f"{requirement.table}.{requirement.column}"
            return f"column {name} refers to {self._archived_by_target}, not {requirement.refers_to}"
        needed_columns = [columns[requirement.column]] if requirement.column else columns.values()
        if all(requirement.privilege in column.privileges for column in needed_columns):
            return None
        return f"the database role lacks {requirement.privilege} on {requirement.table}"

    @cached_property
    def unknown_tables(self) -> tuple[str, ...]:
        known = {*column_treatments(), *IMPERSONAL_TABLES, *OWN_TABLES, "console_demo", STAGING_MARK}
        return tuple(table for table in self.tables if table not in known)

    @cached_property
    def unknown_columns(self) -> tuple[tuple[str, str], ...]:
        """The (table, column) pairs that the data map doesn't know, in tables that it does know."""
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
    archived_by_target = connection.exec_driver_sql(
        _ARCHIVED_BY_TARGET if engine == "postgresql" else _SQLITE_ARCHIVED_BY_TARGET
    ).scalar()
    is_large = engine == "postgresql" and bool(connection.exec_driver_sql(_IS_LARGE).scalar())
    return _shared_schema(columns, frozenset(indexes), engine, archived_by_target, is_large, read_access(connection))


class _CachedSchema(NamedTuple):
    stamp: object
    read_at: float
    schema: Schema


class SchemaWatcher:
    """Caches the schema, and reads it again only when its stamp has changed."""

    # Some changes, such as a role's memberships, leave the stamp alone.
    MAX_AGE_SECONDS = 60

    def __init__(self) -> None:
        self._cached: _CachedSchema | None = None

    def current(self, connection: sa.Connection) -> Schema:
        query = _STAMP if connection.dialect.name == "postgresql" else "PRAGMA schema_version"
        stamp = tuple(connection.exec_driver_sql(query).one())
        cached = self._cached
        if cached is None or cached.stamp != stamp or time.monotonic() - cached.read_at > self.MAX_AGE_SECONDS:
            cached = self._cached = _CachedSchema(stamp, time.monotonic(), read_schema(connection))
        return cached.schema


def schema_of(connection: sa.Connection, *, read_again: bool = False) -> Schema:
    """Returns the schema. The connection keeps the answer, so one page or action sees one schema throughout."""
    options = connection.get_execution_options()
    schema: Schema | None = None if read_again else options.get("live_schema")
    if schema is None:
        watcher = None if read_again else options.get("schema_watcher")
        schema = watcher.current(connection) if watcher else read_schema(connection)
        connection.execution_options(live_schema=schema)
    return schema
