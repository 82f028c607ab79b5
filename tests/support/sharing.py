"""Many apps and engines are made in one run. These let them share what would be compiled alike."""

import sqlite3

import sqlalchemy as sa
from jinja2 import BytecodeCache
from sqlalchemy.util import LRUCache
from werkzeug.routing import Rule


class Templates(BytecodeCache):
    def __init__(self):
        self.code = {}

    def load_bytecode(self, bucket):
        bucket.code = self.code.get(bucket.checksum + bucket.key)

    def dump_bytecode(self, bucket):
        self.code[bucket.checksum + bucket.key] = bucket.code


class Statements(LRUCache):
    """SQLAlchemy keys a statement by its engine's own dialect object; this, by the kind of dialect."""

    def __init__(self, capacity):
        super().__init__(capacity)
        self._by_identity = LRUCache(capacity)

    def get(self, key, default=None):
        # A statement that is kept keeps its key too, which for a long one is slow to hash.
        dialect, statement, *rest = key
        short = (dialect.name, id(statement), *rest)
        if known := self._by_identity.get(short):
            return known[0]
        if (compiled := super().get((dialect.name, statement, *rest))) is None:
            return default
        self._by_identity[short] = compiled, statement
        return compiled

    def __setitem__(self, key, value):
        super().__setitem__((key[0].name, *key[1:]), value)


TEMPLATES, STATEMENTS = Templates(), Statements(3000)


@sa.event.listens_for(sa.Engine, "engine_connect")
def _share_statements(connection):
    connection.execution_options(compiled_cache=STATEMENTS)


@sa.event.listens_for(sa.Engine, "connect")
def _skip_waiting_for_the_disk(connection, _record):
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


_compile_builder, _builders = Rule._compile_builder, {}


def _shared_builder(rule, append_unknown=True):
    """Werkzeug compiles two functions for each route, which is most of making an app."""
    key = rule.rule, rule.subdomain, repr(rule.defaults), append_unknown
    if key not in _builders:
        _builders[key] = _compile_builder(rule, append_unknown)
    return _builders[key]


Rule._compile_builder = _shared_builder
