"""What a row says about whom it means, and everyone whom those clues lead to, in a few statements."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import phonenumbers
import sqlalchemy as sa

from console.bulk.lists import cells
from console.bulk.lists.cells import NAMES, Meaning
from console.coldtivate.people import company_list
from console.coldtivate.schema import tables as t
from console.storage.sql import email_key, in_list, parse_id, phone_key
from console.text.phones import HOME_REGIONS

Clue = tuple[Meaning, str]
_KEYS = {
    Meaning.ID: (t.user.c.id, t.user.c.id),
    Meaning.CODE: (t.farmer.c.user_code, t.farmer.c.user_id),
    Meaning.PHONE: (phone_key(t.user.c.phone), t.user.c.id),
    Meaning.EMAIL: (email_key(t.user.c.email), t.user.c.id),
}
_SHORTEST_PHONE = 7


@dataclass
class Clues:
    number: int
    identifiers: list[Clue] = field(default_factory=list, repr=False)
    name: str = field(default="", repr=False)
    # The cells that were read, to show.
    shown: list[str] = field(default_factory=list, repr=False)
    has_rounded_phone: bool = False

    @classmethod
    def of(cls, number: int, row: list[str], meanings: list[Meaning | None]) -> "Clues":
        found, names = cls(number), []
        for cell, meaning in zip(row, meanings, strict=False):
            if not (cell and meaning):
                continue
            found.shown.append(cell)
            looks = cells.identifies(cell)
            if meaning is Meaning.MIXED or (looks and cell.startswith("#")):
                meaning = looks or Meaning.NAME
            if meaning in NAMES:
                names.append((NAMES.index(meaning), cell))
            elif meaning is Meaning.PHONE and cells.is_rounded(cell):
                found.has_rounded_phone = True
            else:
                found.identifiers.append((meaning, cell))
        found.name = " ".join(cell for _, cell in sorted(names, key=lambda pair: pair[0]))
        return found


def follow(connection: sa.Connection, clues: Iterable[Clue]) -> dict[Clue, set[int]]:
    """The user ids that each leads to."""
    countries = {*HOME_REGIONS, *company_list.countries(connection)}
    prefixes = {phonenumbers.country_code_for_region(country) for country in countries} - {0}
    keys = {clue: _keys(*clue, prefixes) for clue in set(clues)}
    wanted: dict[Meaning, set[str | int]] = defaultdict(set)
    for each in keys.values():
        for meaning, key in each:
            wanted[meaning].add(key)
    holders: dict[tuple[Meaning, str | int], set[int]] = defaultdict(set)
    for meaning, values in wanted.items():
        column, user_id = _KEYS[meaning]
        query = sa.select(column.label("key"), user_id.label("who")).where(in_list(column, "keys"))
        for key, who in connection.execute(query, {"keys": list(values)}).all():
            holders[meaning, key].add(who)
    return {clue: {who for key in each for who in holders.get(key, ())} for clue, each in keys.items()}


def _keys(meaning: Meaning, cell: str, prefixes: set[int]) -> list[tuple[Meaning, str | int]]:
    if meaning is Meaning.ID:
        return [] if (user_id := parse_id(cells.number(cell))) is None else [(meaning, user_id)]
    if meaning is Meaning.EMAIL:
        return [(meaning, address)] if (address := cells.email(cell)) else []
    keys: list[tuple[Meaning, str | int]] = []
    if meaning is Meaning.PHONE:
        keys += [(meaning, phone[::-1]) for phone in _spellings(cells.phone(cell), prefixes)]
    # A code can be all digits.
    if meaning is Meaning.CODE or len(cell) == 8:
        keys += [(Meaning.CODE, cell), (Meaning.CODE, cell.upper())]
    return keys


def _spellings(phone: str, prefixes: set[int]) -> set[str]:
    """Without a plus, it may be a national number of any country that has a company."""
    if len(phone.lstrip("+0")) < _SHORTEST_PHONE:
        return set()
    digits = phone.lstrip("+")
    found = {phone, f"+{digits}"}
    for prefix in map(str, prefixes):
        if digits.startswith(f"{prefix}0"):
            found.add(f"+{prefix}{digits[len(prefix) + 1 :]}")
        if digits == phone:
            found |= {f"+{prefix}{digits.removeprefix('0')}", f"0{digits.removeprefix('0')}"}
    return found
