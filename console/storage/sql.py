"""The few SQL constructs that PostgreSQL and SQLite spell differently."""

import functools
import json
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

MAX_ID = 2**63 - 1
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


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


class IdList(sa.TypeDecorator[Iterable[int]]):
    """Sent as text: the driver takes a hundred times longer to adapt a list, number by number."""

    impl = sa.types.NullType
    cache_ok = True

    def process_bind_param(self, value: Iterable[int] | None, dialect: sa.Dialect) -> str:
        numbers = json.dumps(list(value or ()), separators=(",", ""))[1:-1]
        return f"[{numbers}]" if dialect.name == "sqlite" else f"{{{numbers}}}"

    def bind_expression(self, value: sa.BindParameter[Iterable[int]]) -> sa.ColumnElement[Any]:
        return _as_ids(value)


def text_array(texts: Iterable[str]) -> str:
    """As PostgreSQL spells one."""
    return "{" + ",".join('"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"' for text in texts) + "}"


class TextList(sa.TypeDecorator[Iterable[str]]):
    impl = sa.types.NullType
    cache_ok = True

    def process_bind_param(self, value: Iterable[str] | None, dialect: sa.Dialect) -> str:
        return json.dumps(list(value or ())) if dialect.name == "sqlite" else text_array(value or ())

    def bind_expression(self, value: sa.BindParameter[Iterable[str]]) -> sa.ColumnElement[Any]:
        return _as_texts(value)


_as_texts = spelled("as_texts", sa.types.NULLTYPE, postgresql="CAST({0} AS text[])", sqlite="{0}")
_as_ids = spelled("as_ids", sa.types.NULLTYPE, postgresql="CAST({0} AS bigint[])", sqlite="{0}")
_among = spelled(
    "among", sa.types.NULLTYPE, postgresql="({0} = ANY({1}))", sqlite="({0} IN (SELECT value FROM json_each({1})))"
)
_among_as_text = spelled(
    "among_as_text",
    sa.types.NULLTYPE,
    postgresql="({0} = ANY(CAST({1} AS text[])))",
    sqlite="({0} IN (SELECT CAST(value AS text) FROM json_each({1})))",
)
# For a subquery about the row at hand, which PostgreSQL then runs for each row instead of joining whole tables.
is_one_of = spelled("is_one_of", sa.types.NULLTYPE, postgresql="({0} = ANY(ARRAY{1}))", sqlite="({0} IN {1})")
_later = spelled("later", Moment(), postgresql="greatest({0}, {1})", sqlite="later({0}, {1})")
random_hex = spelled(
    "random_hex",
    sa.Text(),
    postgresql="substr(md5(random()::text || clock_timestamp()::text || {0}::text), 1, 30)",
    sqlite="lower(hex(randomblob(15)))",
)
_listed = spelled("listed", sa.Text(), postgresql="string_agg({0}::text, ',')", sqlite="group_concat({0})")
# Spelled as the search indexes spell them, so that a look-up can use those.
phone_key = spelled("phone_key", sa.Text(), postgresql='(reverse({0}) COLLATE "C")', sqlite="reverse({0})")
email_key = spelled("email_key", sa.Text(), postgresql='lower({0} COLLATE "C")', sqlite="lower({0})")


def latest_of(*times: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    """Passing over NULLs."""
    return functools.reduce(_later, times)


def among_as_text(column: sa.ColumnElement[Any], name: str) -> sa.ColumnElement[bool]:
    """Like `among`, for a column that holds ids as text."""
    return _among_as_text(column, sa.bindparam(name, type_=IdList()))


def among(column: sa.ColumnElement[Any], name: str) -> sa.ColumnElement[bool]:
    """`column` is in the list bound as `name`: one parameter, however long the list."""
    kind: Any = TextList() if isinstance(column.type, sa.String) else IdList()
    return _among(column, sa.bindparam(name, type_=kind))


def among_users(column: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
    return among(column, "users")


class _Ids(sa.TypeDecorator[list[int]]):
    impl = sa.Text
    cache_ok = True

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> list[int]:
        return json.loads(f"[{value}]") if value else []


def all_ids(column: sa.ColumnElement[Any]) -> sa.ColumnElement[list[int]]:
    """A column's numbers as one value, which travels far quicker than a row for each."""
    return sa.type_coerce(_listed(column), _Ids())
