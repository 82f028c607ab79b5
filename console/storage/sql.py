"""Column types and SQL functions that work on both PostgreSQL and SQLite."""

import functools
import json
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

Expression = sa.ColumnElement[Any]
Condition = sa.ColumnElement[bool]
MAX_ID = 2**63 - 1
# SQLite numbers new rows automatically only if the primary key's type is INTEGER.
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


class UtcDateTime(sa.TypeDecorator[datetime]):
    """A column type that stores and returns times in UTC, on both PostgreSQL and SQLite."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return None if value is None else value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def parse_id(text: str) -> int | None:
    """Return the text as an id, or None if it isn't a whole number that the database could hold."""
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) <= 19 and int(text) <= MAX_ID else None


def dialect_function(name: str, type_: Any, *, postgresql: str, sqlite: str) -> type[FunctionElement[Any]]:
    """Define a SQL function that has one template for PostgreSQL and another for SQLite.

    In a template, {0} and {1} stand for the function's arguments. Call the result as you would `sa.func.something`.
    """
    function_class = type(name, (FunctionElement,), {"inherit_cache": True, "type": type_, "name": name})

    @compiles(function_class)
    def _compile(call: FunctionElement[Any], compiler: SQLCompiler, **options: Any) -> str:
        template = sqlite if compiler.dialect.name == "sqlite" else postgresql
        return template.format(*(compiler.process(argument, **options) for argument in call.clauses))

    return function_class


class IdList(sa.TypeDecorator[Iterable[int]]):
    """A parameter type for a list of ids.

    The list is sent as one text, because the driver takes a hundred times longer to convert it number by number.
    """

    impl = sa.types.NullType
    cache_ok = True

    def process_bind_param(self, value: Iterable[int] | None, dialect: sa.Dialect) -> str:
        json_array = json.dumps(list(value or ()), separators=(",", ":"))
        # PostgreSQL writes an array with braces in place of JSON's brackets.
        return json_array if dialect.name == "sqlite" else "{" + json_array[1:-1] + "}"

    def bind_expression(self, value: sa.BindParameter[Iterable[int]]) -> sa.ColumnElement[Any]:
        return _cast_to_id_array(value)


def text_array(texts: Iterable[str]) -> str:
    """Return the texts as a PostgreSQL array literal, to be sent as one parameter."""
    escaped = (text.replace("\\", "\\\\").replace('"', '\\"') for text in texts)
    return "{" + ",".join(f'"{text}"' for text in escaped) + "}"


class TextList(sa.TypeDecorator[Iterable[str]]):
    """A parameter type for a list of texts, which is sent as one text."""

    impl = sa.types.NullType
    cache_ok = True

    def process_bind_param(self, value: Iterable[str] | None, dialect: sa.Dialect) -> str:
        return json.dumps(list(value or ())) if dialect.name == "sqlite" else text_array(value or ())

    def bind_expression(self, value: sa.BindParameter[Iterable[str]]) -> sa.ColumnElement[Any]:
        return _cast_to_text_array(value)


_ID_LIST = IdList()
_cast_to_text_array = dialect_function("as_texts", sa.types.NULLTYPE, postgresql="CAST({0} AS text[])", sqlite="{0}")
_cast_to_id_array = dialect_function("as_ids", sa.types.NULLTYPE, postgresql="CAST({0} AS bigint[])", sqlite="{0}")
_among = dialect_function(
    "among", sa.types.NULLTYPE, postgresql="({0} = ANY({1}))", sqlite="({0} IN (SELECT value FROM json_each({1})))"
)
_among_as_text = dialect_function(
    "among_as_text",
    sa.types.NULLTYPE,
    postgresql="({0} = ANY(CAST({1} AS text[])))",
    sqlite="({0} IN (SELECT CAST(value AS text) FROM json_each({1})))",
)
# This is IN, in a form that makes PostgreSQL run the subquery by itself first, instead of joining whole tables.
in_subquery_first = dialect_function(
    "is_one_of", sa.types.NULLTYPE, postgresql="({0} = ANY(ARRAY{1}))", sqlite="({0} IN {1})"
)
_later = dialect_function("later", UtcDateTime(), postgresql="greatest({0}, {1})", sqlite="later({0}, {1})")
# This gives 30 random hexadecimal digits. Pass it the row's id.
random_hex = dialect_function(
    "random_hex",
    sa.Text(),
    postgresql="substr(md5(random()::text || clock_timestamp()::text || {0}::text), 1, 30)",
    sqlite="lower(hex(randomblob(15)))",
)
_join_with_commas = dialect_function(
    "listed", sa.Text(), postgresql="string_agg({0}::text, ',')", sqlite="group_concat({0})"
)
# These are the expressions that the phone and email indexes are built on, so a look-up by them can use the indexes.
phone_key = dialect_function("phone_key", sa.Text(), postgresql='(reverse({0}) COLLATE "C")', sqlite="reverse({0})")
email_key = dialect_function("email_key", sa.Text(), postgresql='lower({0} COLLATE "C")', sqlite="lower({0})")


def latest_of(*times: sa.ColumnElement[Any]) -> sa.ColumnElement[Any]:
    """Return an expression for the latest of the times, ignoring NULLs."""
    return functools.reduce(_later, times)


def in_list_as_text(column: sa.ColumnElement[Any], name: str) -> sa.ColumnElement[bool]:
    """Return the same condition as `in_list`, for a column that holds ids as text."""
    return _among_as_text(column, sa.bindparam(name, type_=IdList()))


def in_list(column: sa.ColumnElement[Any], name: str) -> sa.ColumnElement[bool]:
    """Return the condition that `column` is in the list parameter `name`. The list can be of any length."""
    list_type: Any = TextList() if isinstance(column.type, sa.String) else IdList()
    return _among(column, sa.bindparam(name, type_=list_type))


def in_ids(column: sa.ColumnElement[Any], ids: Iterable[int]) -> sa.ColumnElement[bool]:
    """Return the condition that `column` is one of these ids. They are sent as one parameter, however many they are."""
    return _among(column, sa.literal(list(ids), _ID_LIST))


def in_user_ids(column: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
    """Return the condition that `column` is in the list parameter `users`."""
    return in_list(column, "users")


class _CommaSeparatedIds(sa.TypeDecorator[list[int]]):
    """A result type that reads "1,2,3" as a list of ids."""

    impl = sa.Text
    cache_ok = True

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> list[int]:
        return json.loads(f"[{value}]") if value else []


def aggregate_ids(column: sa.ColumnElement[Any]) -> sa.ColumnElement[list[int]]:
    """Return an aggregate that gives a column's ids as one list, which is much quicker to fetch than a row each."""
    return sa.type_coerce(_join_with_commas(column), _CommaSeparatedIds())
