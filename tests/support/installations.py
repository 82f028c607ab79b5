"""Databases with a console on them, which tests take in turn: putting the rows back is far cheaper than a new one."""

import shutil
import sqlite3
import sys
from contextlib import closing
from functools import cached_property

import psycopg

from console.context import Context
from console.search.sql import indexes
from console.settings import Settings
from console.storage.database import Database
from console.web import create_app
from tests.support.sharing import TEMPLATES
from tests.support.world import FullWorld

SECRET_KEY = "for-tests-only-0123456789-abcdefghijklmnop"

_CATALOGS = ("pg_class", "pg_constraint", "pg_trigger", "pg_proc", "pg_namespace", "pg_policy", "pg_rewrite")
# A catalog row gets a new xmin when it changes, except for what ANALYZE writes.
_SHAPE = f"""SELECT {", ".join(f"(SELECT sum(xmin::text::int8) FROM {name} WHERE oid >= 16384)" for name in _CATALOGS)},
    (SELECT sum(xmin::text::int8) FROM pg_attribute WHERE attrelid >= 16384),
    (SELECT sum(xmin::text::int8) FROM pg_index WHERE indexrelid >= 16384),
    (SELECT sum(reltuples::float8) FROM pg_class),
    (SELECT count(*) FROM pg_db_role_setting WHERE setdatabase = d.oid), d.xmin::text
    FROM pg_database d WHERE datname = current_database()"""
_WRITTEN_TABLES = """SELECT oid::regclass::text FROM pg_class WHERE relnamespace = 'public'::regnamespace
    AND relkind = 'r' AND relname <> 'spatial_ref_sys' AND pg_relation_size(oid) > 0"""
_FORGET_STATISTICS = """DELETE FROM pg_statistic WHERE starelid >= 16384;
    UPDATE pg_class SET reltuples = -1, relpages = 0 WHERE oid >= 16384 AND relkind = 'r' AND reltuples >= 0"""
_REWIND_SEQUENCES = """SELECT format('SELECT setval(s::regclass, n, used) FROM (VALUES %s) v (s, n, used)', string_agg(
    format('(%L, %s, %L::bool)', sequencename, coalesce(last_value, start_value), last_value IS NOT NULL), ', '))
    FROM pg_sequences WHERE schemaname = 'public'"""


def app_of(context):
    app = create_app(context)
    app.jinja_env.bytecode_cache = TEMPLATES
    return app


class Installation:
    """The console connects through `url`, as its least-privilege role; the test's own writes use `owner_url`."""

    def __init__(self, url, owner_url, name=None):
        self.url, self.owner_url, self.name = url, owner_url, name
        self.owner = Database(owner_url)
        self.context = Context(Settings(url, SECRET_KEY))
        self.connection = self.owner.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        self.driver = self.connection.connection.driver_connection
        if self.owner.is_postgresql:
            # Only what asks to be is prepared.
            self.driver.prepare_threshold = sys.maxsize
        self.columns = FullWorld(self.connection).live

    @cached_property
    def app(self):
        return app_of(self.context)

    def build_indexes(self):
        indexes.build(self.owner, lambda line: None)

    def contents(self, tables):
        """The columns and rows of those that aren't empty, which most are."""
        filled = " UNION ALL ".join(f"SELECT '{name}' WHERE EXISTS (SELECT 1 FROM {name})" for name in tables)
        options = {"prepare": True} if self.owner.is_postgresql else {}
        names = [name for (name,) in self.driver.execute(filled, **options).fetchall()]
        cursors = {name: self.driver.execute(f"SELECT * FROM {name}") for name in names}
        return {name: (_column_names(cursor), cursor.fetchall()) for name, cursor in cursors.items()}

    def remove(self):
        self.connection.invalidate()
        self.connection.close()
        self.owner.close()
        self.context.database.close()


def _column_names(cursor):
    return [column[0] for column in cursor.description]


class OnSqlite(Installation):
    def __init__(self, template, path):
        super().__init__(*[f"sqlite:///{shutil.copy(template, path)}"] * 2)
        self.driver.execute("PRAGMA journal_mode = MEMORY")
        self._shape, self._refill = self._read_shape(), self.snapshot()

    def _read_shape(self):
        return self.driver.execute("PRAGMA schema_version").fetchone()[0]

    def snapshot(self):
        """Returns a function that brings the present rows back."""
        content, shape = self.driver.serialize(), self._read_shape()

        def restore():
            is_same_shape = self._read_shape() == shape
            with closing(sqlite3.connect(":memory:")) as copy:
                copy.deserialize(content)
                copy.backup(self.driver)
            # A backup counts as a change of shape, and everyone would read the same shape again.
            if is_same_shape:
                self.driver.execute(f"PRAGMA schema_version = {shape}")

        return restore

    def put_back(self):
        if self._read_shape() != self._shape:
            return False
        self._refill()
        return True


class OnPostgresql(Installation):
    def __init__(self, server, template, name, role):
        server.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        super().__init__(server.url(name, role), server.url(name), name)
        self._server, self._shape, self._indexed_shape = server, self._read_shape(), None
        self._refill = self.snapshot()

    def _read_shape(self):
        return self.driver.execute(_SHAPE, prepare=True).fetchone()

    def _written_tables(self):
        return [table for (table,) in self.driver.execute(_WRITTEN_TABLES, prepare=True)]

    def snapshot(self):
        """Returns a function that brings the present rows and sequences back."""
        fill = self.driver.execute(_REWIND_SEQUENCES).fetchone()[0]
        for table in self._written_tables():
            (rows,) = self.driver.execute(f"SELECT quote_nullable(array_agg(t)::text) FROM {table} t").fetchone()
            fill += f"; INSERT INTO {table} SELECT * FROM unnest({rows}::{table}[])"
        # As a replica, it skips foreign keys and the audit log's guard.
        freely = "SET LOCAL session_replication_role = replica; SET LOCAL lock_timeout = '100ms'; "
        return lambda: self.driver.execute(
            freely + "".join(f"DELETE FROM {table}; " for table in self._written_tables()) + fill
        )

    def build_indexes(self):
        was_as_made = self._read_shape() == self._shape
        super().build_indexes()
        self._indexed_shape = self._read_shape() if was_as_made else None

    def _drop_indexes(self):
        indexes.drop(self.owner, lambda line: None)
        self.driver.execute(_FORGET_STATISTICS)
        self._shape, self.context.schema._cached = self._read_shape(), None

    def put_back(self):
        try:
            if (shape := self._read_shape()) == self._indexed_shape:
                self._drop_indexes()
            elif shape != self._shape:
                return False
            self._refill()
        except psycopg.OperationalError:
            return False
        return True

    def remove(self):
        super().remove()
        self._server.execute(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{self.name}'")
        self._server.execute(f"DROP DATABASE {self.name}")


class Shelf:
    """One whose shape a test changed, or whose server it stopped, is never handed out again."""

    def __init__(self, make):
        self._make, self._spare = make, []

    def take(self):
        while self._spare:
            if (installation := self._spare.pop()).put_back():
                return installation
            installation.remove()
        return self._make()

    def give_back(self, installation):
        self._spare.append(installation)

    def clear(self):
        while self._spare:
            self._spare.pop().remove()
