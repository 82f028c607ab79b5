"""The few SQL constructs that PostgreSQL and SQLite spell differently."""

import hashlib
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

MAX_ID = 2**63 - 1
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
IdList = ARRAY(sa.BigInteger()).with_variant(sa.JSON(), "sqlite")
TextList = ARRAY(sa.Text()).with_variant(sa.JSON(), "sqlite")


class Moment(sa.TypeDecorator[datetime]):
    """A time in UTC, on both engines."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def parse_id(text: str) -> int | None:
    """The id that `text` spells, if the database could hold it."""
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) <= 19 and int(text) <= MAX_ID else None


def spelled(name: str, type_: Any, *, postgresql: str, sqlite: str) -> type[FunctionElement[Any]]:
    """A SQL function with one template for each engine; {0}, {1} stand for its arguments."""
    element = type(name, (FunctionElement,), {"inherit_cache": True, "type": type_, "name": name})

    @compiles(element)
    def _compile(call: FunctionElement[Any], compiler: SQLCompiler, **options: Any) -> str:
        template = sqlite if compiler.dialect.name == "sqlite" else postgresql
        return template.format(*(compiler.process(argument, **options) for argument in call.clauses))

    return element


_among = spelled(
    "among", sa.types.NULLTYPE, postgresql="({0} = ANY({1}))", sqlite="({0} IN (SELECT value FROM json_each({1})))"
)
random_hex = spelled(
    "random_hex",
    sa.Text(),
    postgresql="substr(md5(random()::text || clock_timestamp()::text || {0}::text), 1, 30)",
    sqlite="lower(hex(randomblob(15)))",
)
digest_of = spelled(
    "digest_of", sa.Text(), postgresql="md5(string_agg({0}::text, ',' ORDER BY {0}))", sqlite="digest_of({0})"
)
# Spelled as the search index spells it, so that a look-up by phone can use that index.
phone_key = spelled("phone_key", sa.Text(), postgresql='(reverse({0}) COLLATE "C")', sqlite="reverse({0})")


def among(column: sa.ColumnElement[Any], name: str) -> sa.ColumnElement[bool]:
    """`column` is in the list bound as `name`: one parameter, however long the list."""
    kind = TextList if isinstance(column.type, sa.String) else IdList
    return _among(column, sa.bindparam(name, type_=kind))


class SqliteDigest:
    """SQLite's side of `digest_of`."""

    def __init__(self) -> None:
        self.values: list[int] = []

    def step(self, value: int) -> None:
        self.values.append(value)

    def finalize(self) -> str:
        return hashlib.sha256(repr(sorted(self.values)).encode()).hexdigest()
