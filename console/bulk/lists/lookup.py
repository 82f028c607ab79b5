"""Finding everyone whom a list's identifiers lead to, in a few statements however long the list is."""

from collections import defaultdict
from collections.abc import Iterable

import phonenumbers
import sqlalchemy as sa

from console.bulk.lists import cells
from console.bulk.lists.cells import Identifier, Meaning
from console.coldtivate.people import company_list
from console.coldtivate.people.person import Person
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.storage.sql import email_key, in_list, parse_id, phone_key
from console.text.phones import HOME_REGIONS
from console.text.tidying import ascii_lower

# A kind of identifier, and a value in the form that the database compares.
_Key = tuple[Meaning, str | int]
_KEY_AND_USER_ID_COLUMNS = {
    Meaning.ID: (t.user.c.id, t.user.c.id),
    Meaning.CODE: (t.farmer.c.user_code, t.farmer.c.user_id),
    Meaning.PHONE: (phone_key(t.user.c.phone), t.user.c.id),
    Meaning.EMAIL: (email_key(t.user.c.email), t.user.c.id),
}
_MIN_PHONE_DIGITS = 7
_MAX_NATIONAL_DIGITS = 10
_CODE_LENGTH = 8


def find_holders(connection: sa.Connection, identifiers: Iterable[Identifier]) -> dict[Identifier, set[int]]:
    """Returns the ids of the users who have each identifier."""
    countries = {*HOME_REGIONS, *company_list.countries(connection)}
    country_codes = {str(phonenumbers.country_code_for_region(country)) for country in countries} - {"0"}
    keys_by_identifier = {identifier: _keys(identifier, country_codes) for identifier in set(identifiers)}
    values_by_kind: dict[Meaning, set[str | int]] = defaultdict(set)
    for keys in keys_by_identifier.values():
        for kind, value in keys:
            values_by_kind[kind].add(value)
    holders: dict[_Key, set[int]] = defaultdict(set)
    for kind, values in values_by_kind.items():
        key_column, user_id_column = _KEY_AND_USER_ID_COLUMNS[kind]
        query = sa.select(key_column.label("key"), user_id_column.label("holder")).where(in_list(key_column, "keys"))
        for value, user_id in connection.execute(query, {"keys": list(values)}).all():
            holders[kind, value].add(user_id)
    return {
        identifier: {user_id for key in keys for user_id in holders.get(key, ())}
        for identifier, keys in keys_by_identifier.items()
    }


def load_genders(connection: sa.Connection, schema: Schema, user_ids: Iterable[int]) -> dict[int, str | None]:
    query = sa.select(t.user.c.id, schema.column_or_null(t.user.c.gender)).where(in_list(t.user.c.id, "users"))
    return dict(connection.execute(query, {"users": list(user_ids)}).all())


def has_country_code(written_phone: str, holder: Person) -> bool:
    """Returns whether the phone that led to this person was written with its country code."""
    phone = cells.phone(written_phone)
    if phone.startswith("+"):
        return True
    return len(phone) > _MAX_NATIONAL_DIGITS and holder.phone == f"+{phone}"


def _keys(identifier: Identifier, country_codes: set[str]) -> list[_Key]:
    kind, text = identifier
    if kind is Meaning.ID:
        user_id = parse_id(cells.user_id_digits(text))
        return [] if user_id is None else [(kind, user_id)]
    if kind is Meaning.EMAIL:
        return [(kind, ascii_lower(text))]
    keys: list[_Key] = []
    if kind is Meaning.PHONE:
        # The index holds each phone backwards.
        keys += [(kind, phone[::-1]) for phone in _spellings(cells.phone(text), country_codes)]
    # A user code can be all digits, and then looks like a phone.
    if kind is Meaning.CODE or len(text) == _CODE_LENGTH:
        keys += [(Meaning.CODE, text), (Meaning.CODE, text.upper())]
    return keys


def _spellings(phone: str, country_codes: set[str]) -> set[str]:
    """Returns the ways that a phone may be stored. Without a plus, it may be from any of these countries."""
    if len(phone.lstrip("+0")) < _MIN_PHONE_DIGITS:
        return set()
    digits = phone.lstrip("+")
    spellings = {phone, f"+{digits}"}
    for code in country_codes:
        if digits.startswith(f"{code}0"):
            spellings.add(f"+{code}{digits.removeprefix(f'{code}0')}")
        if not phone.startswith("+"):
            national = digits.removeprefix("0")
            spellings |= {f"+{code}{national}", f"0{national}"}
    return spellings
