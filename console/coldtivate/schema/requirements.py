"""What the console needs of a database, purpose by purpose."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import sqlalchemy as sa

from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.map_types import Treatment
from console.coldtivate.schema import tables as t
from console.storage.migrate import VERSION_TABLE


@dataclass(frozen=True)
class Requirement:
    privilege: str
    table: str
    column: str | None = None
    # If the column has a foreign key, it must be to this table.
    refers_to: str | None = None


_READ_FOR = {
    "search": (
        t.user,
        t.farmer,
        t.operator,
        t.employee,
        t.company,
        t.farmer_company,
        t.farmer_unit,
        t.unit,
        t.location,
    ),
    "dependencies": (t.checkin, t.movement, t.produce, t.crate, t.crop, t.unit, t.order, t.order_item, t.listing),
    "units": (t.unit, t.unit_operator, t.farmer_unit),
}
_ERASURE_ONLY = frozenset((place.table.name, field.column.name) for place in PLACES for field in place.fields) - {
    *(("user_user", name) for name in ("first_name", "last_name", "phone", "email", "is_active")),
    *(("user_farmer", name) for name in ("user_code", "smartphone")),
    ("user_company", "name"),
    ("storage_coolingunit", "name"),
}

OWN_TABLES: dict[str, tuple[str, ...]] = {
    VERSION_TABLE: ("SELECT",),
    "console_staff": ("SELECT", "INSERT", "UPDATE"),
    "console_recovery_code": ("SELECT", "INSERT", "DELETE"),
    "console_sign_in": ("SELECT", "INSERT", "UPDATE", "DELETE"),
    "console_attempt": ("SELECT", "INSERT", "DELETE"),
    "console_audit": ("SELECT", "INSERT"),
    "console_receipt": ("SELECT", "INSERT", "UPDATE"),
    "console_erased": ("SELECT", "INSERT"),
    "console_follow_up": ("SELECT", "INSERT", "UPDATE"),
    "console_return": ("SELECT", "INSERT"),
    "console_upkeep": ("SELECT", "INSERT", "DELETE"),
    "console_check": ("SELECT", "INSERT", "UPDATE"),
    "console_run": ("SELECT", "INSERT", "UPDATE"),
    "console_run_item": ("SELECT", "INSERT", "UPDATE"),
    "console_request": ("SELECT", "INSERT", "UPDATE"),
}


@cache
def needs(purpose: str) -> tuple[Requirement, ...]:
    """For an action, for `console` (its own tables), or to read `search`, `dependencies` or `units`."""
    if purpose == "console":
        return tuple(Requirement(verb, table) for table, verbs in OWN_TABLES.items() for verb in verbs)
    if purpose == "anonymize":
        return (*_reads(tuple(t.metadata.tables.values()), leaving=t.READ_BY_FUNCTION), *_erasure_writes())
    if purpose in _READ_FOR:
        return tuple(_reads(_READ_FOR[purpose], leaving=_ERASURE_ONLY))
    if purpose not in ("archive", "restore"):
        raise ValueError(f"Nothing says what {purpose} needs.")
    archival = (Requirement(verb, t.farmer.name, name) for name in t.ARCHIVE_COLUMNS for verb in ("SELECT", "UPDATE"))
    archiving = (*needs("dependencies"), Requirement("SELECT", t.farmer.name, "archived_by_id", refers_to=t.user.name))
    # Locking a row takes the right to update one of its columns.
    locks = (Requirement("UPDATE", t.user.name, "is_active"),)
    return (*needs("search"), *(archiving if purpose == "archive" else ()), *archival, *locks)


def _reads(tables: tuple[sa.Table, ...], *, leaving: frozenset[tuple[str, str]]) -> Iterator[Requirement]:
    for table in tables:
        for column in table.c:
            if column.name not in t.ARCHIVE_COLUMNS and (table.name, column.name) not in leaving:
                yield Requirement("SELECT", table.name, column.name)


def _erasure_writes() -> Iterator[Requirement]:
    for place in PLACES:
        yield from (Requirement("UPDATE", place.table.name, field.column.name) for field in place.fields)
        if place.rows is Treatment.UNLINKED:
            yield Requirement("DELETE", place.table.name)
        elif place.rows is Treatment.REVOKED:
            yield Requirement("INSERT", t.revoked_token.name)
