"""The values that an erasure would change. A preview shows some, and a reference may hold none."""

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

_OWN_FIELDS = (*ACCOUNT.fields, *PROFILE.fields)
# A reference isn't compared with these here. They are too short to identify anyone, or have a check of their own.
_NOT_COMPARED = ("first_name", "last_name", "phone", "email", "user_code", "gender", "language", "point")
_GENDERS = {"fe": "female", "ma": "male", "ot": "other"}
# It selects each field's value, and then whether each needs erasing.
_OWN_VALUES = (
    sa.select(
        *(sa.null() if field.secret else field.column for field in _OWN_FIELDS),
        *(field.needs_erasing for field in _OWN_FIELDS),
    )
    .select_from(t.user.outerjoin(t.farmer, t.farmer.c.user_id == t.user.c.id))
    .where(t.user.c.id == sa.bindparam("user"))
)


def own_values_to_erase(connection: sa.Connection, person: Person) -> list[tuple[Field, str]]:
    """Returns each field of the account and profile that would change, with its present value as text."""
    row = connection.execute(_OWN_VALUES, {"user": person.id}).one()
    values = dict(zip(_OWN_FIELDS, row[: len(_OWN_FIELDS)], strict=True))
    needs_erasing = dict(zip(_OWN_FIELDS, row[len(_OWN_FIELDS) :], strict=True))
    # Any change to the account also gives it a new username, even if the old one was random too.
    account_changes = any(needs_erasing[field] for field in ACCOUNT.fields)
    return [
        (field, "set" if field.secret else format_value(field.column.name, values[field]))
        for field in (_OWN_FIELDS if person.profile else ACCOUNT.fields)
        if needs_erasing[field] or (account_changes and field.column is t.user.c.username)
    ]


def texts_to_erase(connection: sa.Connection, rows_to_erase: Iterable[RowsToErase]) -> list[str]:
    """Returns every text that erasing these rows would clear, except secrets and placeholders."""
    texts = []
    for rows in rows_to_erase:
        query = _select_texts(rows.place)
        if query is not None:
            texts += [text for row in connection.execute(query, {"rows": rows.ids}).all() for text in row if text]
    return texts


@cache
def _select_texts(place: Place) -> sa.Select[Any] | None:
    columns = []
    for field in place.fields:
        if field.secret or field.column.name in _NOT_COMPARED or not isinstance(field.column.type, sa.String):
            continue
        # An erasure replaces even a random username.
        is_username = field.column is t.user.c.username
        columns.append(field.column if is_username else sa.case((field.needs_erasing, field.column)))
    return sa.select(*columns).where(in_list(row_key(place), "rows")) if columns else None


def format_value(column: str, value: object) -> str:
    """Returns a column's value as pages show it."""
    if isinstance(value, datetime):
        return formatting.day(value.date()) if column == "birthday" else formatting.moment(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "" if value is None else str(value)
    if column == "language":
        return formatting.language_name(text)
    if column == "country":
        return formatting.country_name(text)
    return _GENDERS.get(text, text) if column == "gender" else text
