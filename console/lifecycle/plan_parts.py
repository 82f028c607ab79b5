"""The pieces that a plan is made of: findings, changes and requesters."""

import hashlib
from dataclasses import dataclass, field
from enum import StrEnum

from console.coldtivate.people.dependencies import Records
from console.coldtivate.people.person import Person
from console.coldtivate.personal_data.erasure import RowsToErase
from console.staff.members import Permission

# The requester when staff decide by themselves.
STAFF = "staff"


class Procedure(StrEnum):
    """Which of the policy's procedures a requester's action follows. The audit log stores the values."""

    FOR_COMPANY = "asked by the company"
    OWN_DELETION = "own deletion"
    PROXY_DELETION = "proxy deletion"
    STAFF_DECISION = "staff's own decision"
    LEFTOVERS = "finishing leftovers"
    REPLAY = "ledger replay"


@dataclass(frozen=True)
class Finding:
    """A blocker or a warning that applies, with the records behind it. Only `code` may be stored or logged."""

    code: str
    title: str
    remedy: str
    records: Records | None = field(default=None, repr=False)
    people: tuple[Person, ...] = field(default=(), repr=False)
    names: tuple[str, ...] = field(default=(), repr=False)
    offers_archiving: bool = False
    # True if the policy itself requires it, and false if it is the console's addition.
    in_policy: bool = False


@dataclass(frozen=True)
class Change:
    """The rows of one table that an action changes in the same way."""

    key: str
    label: str
    table: str
    columns: tuple[str, ...]
    outcome: str
    rows: int
    # None keeps rows that ordinary use adds and removes out of the fingerprint. Otherwise it is a hash of the rows'
    # ids, or empty if they have no stable ids. Only programs written for an earlier release read the hash.
    digest: str | None
    row_ids: tuple[int, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, rows: RowsToErase) -> "Change":
        place = rows.place
        digest: str | None = ""
        if place.changes_with_use:
            digest = None
        elif place.has_stable_ids:
            digest = hashlib.md5(",".join(map(str, rows.ids)).encode(), usedforsecurity=False).hexdigest()
        return cls(
            key=place.key,
            label=place.label,
            table=place.written_table.name,
            columns=place.column_names,
            outcome=place.outcome,
            rows=len(rows.ids),
            digest=digest,
            row_ids=rows.ids,
        )


@dataclass(frozen=True)
class FieldChange:
    """One of the person's own values, before and after."""

    label: str
    before: str = field(repr=False)
    after: str


@dataclass(frozen=True)
class Requester:
    """Someone who may ask for an action."""

    # A user id, or `STAFF`.
    value: str
    label: str = field(repr=False)
    procedure: Procedure
    # What a staff member needs in order to act for this requester.
    permission: Permission = Permission.ACT

    @property
    def option(self) -> tuple[str, str]:
        """The value and text of its option in a form's list."""
        return self.value, self.label
