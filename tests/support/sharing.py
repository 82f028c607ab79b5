"""Many apps and engines are made in one run. They share compiled templates, and SQLite doesn't wait for the disk."""

import sqlite3

import sqlalchemy as sa
from jinja2 import BytecodeCache


class Templates(BytecodeCache):
    def __init__(self):
        self.code = {}

    def load_bytecode(self, bucket):
        bucket.code = self.code.get(bucket.checksum + bucket.key)

    def dump_bytecode(self, bucket):
        self.code[bucket.checksum + bucket.key] = bucket.code


TEMPLATES = Templates()


@sa.event.listens_for(sa.Engine, "connect")
def _skip_waiting_for_the_disk(connection, _record):
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")
