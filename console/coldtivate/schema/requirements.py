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


_TABLES_READ_FOR = {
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
    "check-in codes": (t.checkin, t.movement),
    "units": (t.unit, t.unit_operator, t.farmer_unit),
}
# Other purposes work without these columns.
_READ_ONLY_BY_ERASURES = frozenset(
    (place.table.name, field.column.name) for place in PLACES for field in place.fields
) - {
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
    "console_receipt_company": ("SELECT", "INSERT"),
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
def requirements_for(purpose: str) -> tuple[Requirement, ...]:
    """Returns the privileges that a purpose needs.

    A purpose is `anonymize`, `archive` or `restore`; `console`, for its own tables; or one of `_TABLES_READ_FOR`.
    """
    if purpose == "console":
        return tuple(
            Requirement(privilege, table) for table, privileges in OWN_TABLES.items() for privilege in privileges
        )
    if purpose == "anonymize":
        return (*_reads(tuple(t.metadata.tables.values()), except_columns=t.READ_BY_FUNCTION), *_erasure_writes())
    if purpose in _TABLES_READ_FOR:
        return tuple(_reads(_TABLES_READ_FOR[purpose], except_columns=_READ_ONLY_BY_ERASURES))
    if purpose not in ("archive", "restore"):
        raise ValueError(f"Nothing says what {purpose} needs.")
    requirements = list(requirements_for("search"))
    if purpose == "archive":
        requirements += requirements_for("dependencies")
        requirements.append(Requirement("SELECT", t.farmer.name, "archived_by_id", refers_to=t.user.name))
    for column in t.ARCHIVE_COLUMNS:
        requirements += [Requirement("SELECT", t.farmer.name, column), Requirement("UPDATE", t.farmer.name, column)]
    # Locking a row needs the right to update one of its columns.
    requirements.append(Requirement("UPDATE", t.user.name, "is_active"))
    return tuple(requirements)


def _reads(tables: tuple[sa.Table, ...], *, except_columns: frozenset[tuple[str, str]]) -> Iterator[Requirement]:
    for table in tables:
        for column in table.c:
            if column.name not in t.ARCHIVE_COLUMNS and (table.name, column.name) not in except_columns:
                yield Requirement("SELECT", table.name, column.name)


def _erasure_writes() -> Iterator[Requirement]:
    for place in PLACES:
        yield from (Requirement("UPDATE", place.table.name, field.column.name) for field in place.fields)
        if place.row_treatment is Treatment.UNLINKED:
            yield Requirement("DELETE", place.table.name)
        elif place.row_treatment is Treatment.REVOKED:
            yield Requirement("INSERT", t.revoked_token.name)
