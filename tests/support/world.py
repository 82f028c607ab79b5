"""The demo's builder, taught to fill in the real schema's other required columns."""

import uuid
from datetime import UTC, datetime
from functools import cached_property

from console.demo.world import World

_LONG_AGO = datetime(2024, 1, 1, tzinfo=UTC)
_FILLERS = {"bool": False, "timestamptz": _LONG_AGO, "date": _LONG_AGO.date(), "bytea": b"", "jsonb": "{}"}
COLUMNS = """
    SELECT c.relname::text, a.attname::text, y.typname::text, a.attnotnull AND NOT a.atthasdef,
           (SELECT confrelid::regclass::text FROM pg_constraint
            WHERE conrelid = c.oid AND contype = 'f' AND conkey[1] = a.attnum)
    FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid JOIN pg_type y ON y.oid = a.atttypid
    WHERE c.relnamespace = 'public'::regnamespace AND c.relkind = 'r' AND a.attnum > 0"""
_SQLITE_COLUMNS = "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c WHERE m.type = 'table'"


class FullWorld(World):
    """Takes a table's name too, and drops values for tables and columns that the database lacks."""

    @cached_property
    def live(self):
        live, query = {}, _SQLITE_COLUMNS if self.connection.dialect.name == "sqlite" else COLUMNS
        for table, column, *details in self.connection.exec_driver_sql(query).all():
            live.setdefault(table, {})[column] = details
        return live

    def insert(self, table, /, **values):
        name = getattr(table, "name", table)
        if name not in self.live:
            return None
        columns = self.live[name]
        values = {column: value for column, value in values.items() if column in columns}
        if self.connection.dialect.name == "sqlite":
            return super().insert(table, **values)
        for column, (kind, required, parent) in columns.items():
            if required and column not in values:
                values[column] = self._filler(name, column, kind, parent)
        listed, marks = ", ".join(f'"{column}"' for column in values), ", ".join(["%s"] * len(values))
        statement = f"INSERT INTO {name} " + (f"({listed}) VALUES ({marks})" if values else "DEFAULT VALUES")
        returned = "id" if "id" in columns else "0"
        driver = self.connection.connection.driver_connection
        return driver.execute(f"{statement} RETURNING {returned}", tuple(values.values()), prepare=False).fetchone()[0]

    def _filler(self, table, column, kind, parent):
        if parent:
            first = self.connection.exec_driver_sql(f"SELECT min(id) FROM {parent}").scalar()
            return first or self.insert(parent)
        if column == "jti" or table.startswith("auth_"):
            return uuid.uuid4().hex
        if kind.startswith("_"):
            return "{}"
        return "" if kind in ("varchar", "text", "bpchar") else _FILLERS.get(kind, 0)
