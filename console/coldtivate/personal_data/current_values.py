"""The values that an erasure would change: for its preview, and to keep them out of its reference."""

from collections.abc import Iterable
from datetime import datetime
from functools import cache
from typing import Any

import sqlalchemy as sa

from console.coldtivate.people.person import Person
from console.coldtivate.personal_data.data_map import ACCOUNT, PROFILE
from console.coldtivate.personal_data.erasure import RowsToErase, row_key
from console.coldtivate.personal_data.map_types import Field, Place
from console.coldtivate.schema import tables as t
from console.storage.sql import in_list
from console.text import formatting

_FIELDS = (*ACCOUNT.fields, *PROFILE.fields)
# Too short to tell anything, or checked in a way of their own.
_NOT_TELLING = ("first_name", "last_name", "phone", "email", "user_code", "gender", "language", "point")
_GENDERS = {"fe": "female", "ma": "male", "ot": "other"}
_VALUES = (
    sa.select(*(sa.null() if field.secret else field.column for field in _FIELDS), *(f.pending for f in _FIELDS))
    .select_from(t.user.outerjoin(t.farmer, t.farmer.c.user_id == t.user.c.id))
    .where(t.user.c.id == sa.bindparam("user"))
)


def to_erase(connection: sa.Connection, person: Person) -> list[tuple[Field, str]]:
    row = connection.execute(_VALUES, {"user": person.id}).one()
    values, pending = row[: len(_FIELDS)], row[len(_FIELDS) :]
    # A new username comes with any change to the account, even when the old one was random too.
    account_changes = any(pending[: len(ACCOUNT.fields)])
    return [
        (field, "set" if field.secret else shown(field.column.name, value))
        for field, value, is_pending in zip(_FIELDS, values, pending, strict=True)
        if (is_pending and (person.profile or field in ACCOUNT.fields))
        or (account_changes and field.column is t.user.c.username)
    ]


def held_in(connection: sa.Connection, pending: Iterable[RowsToErase]) -> list[str]:
    """Every text that erasing these rows would clear, but for secrets and placeholders."""
    rows = [
        row
        for found in pending
        if (query := _telling_texts(found.place)) is not None
        for row in connection.execute(query, {"rows": found.ids}).all()
    ]
    return [text for row in rows for text in row if text]


@cache
def _telling_texts(place: Place) -> sa.Select[Any] | None:
    fields = (field for field in place.fields if isinstance(field.column.type, sa.String) and not field.secret)
    # An erasure replaces even a random username.
    columns = [
        field.column if field.column is t.user.c.username else sa.case((field.pending, field.column))
        for field in fields
        if field.column.name not in _NOT_TELLING
    ]
    return sa.select(*columns).where(in_list(row_key(place), "rows")) if columns else None


def shown(column: str, value: object) -> str:
    if isinstance(value, datetime):
        return formatting.day(value.date()) if column == "birthday" else formatting.moment(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "" if value is None else str(value)
    return _GENDERS.get(text, text) if column == "gender" else text
