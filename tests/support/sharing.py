"""Many apps and engines are made in one run. These let them share what would be compiled alike."""

import sqlalchemy as sa
from jinja2 import BytecodeCache
from sqlalchemy.util import LRUCache


class Templates(BytecodeCache):
    def __init__(self):
        self.code = {}

    def load_bytecode(self, bucket):
        bucket.code = self.code.get(bucket.checksum + bucket.key)

    def dump_bytecode(self, bucket):
        self.code[bucket.checksum + bucket.key] = bucket.code


class Statements(LRUCache):
    """SQLAlchemy keys a statement by its engine's own dialect object; this, by the kind of dialect."""

    def get(self, key, default=None):
        return super().get((key[0].name, *key[1:]), default)

    def __setitem__(self, key, value):
        super().__setitem__((key[0].name, *key[1:]), value)


TEMPLATES, STATEMENTS = Templates(), Statements(3000)


@sa.event.listens_for(sa.Engine, "engine_connect")
def _share_statements(connection):
    connection.execution_options(compiled_cache=STATEMENTS)
