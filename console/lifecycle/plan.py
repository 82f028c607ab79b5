"""What an action would do: its blockers, its warnings, and its exact changes."""

import hashlib
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from console.audit.events import BY_CODE, Event
from console.coldtivate.companies import Company, Member
from console.coldtivate.dependencies import Records
from console.coldtivate.people import Person
from console.staff.members import Permission

STAFF = "staff"


class Action(StrEnum):
    ARCHIVE = "archive"
    RESTORE = "restore"
    ANONYMIZE = "anonymize"

    @property
    def event(self) -> Event:
        return BY_CODE[self.value]

    @property
    def past(self) -> str:
        return f"{self.value.capitalize()}d"


class Procedure(StrEnum):
    FOR_COMPANY = "asked by the company"
    OWN_DELETION = "own deletion"
    PROXY_DELETION = "proxy deletion"
    STAFF_DECISION = "staff's own decision"
    LEFTOVERS = "finishing leftovers"
    REPLAY = "ledger replay"


@dataclass(frozen=True)
class Finding:
    """A blocker or a warning, with what is behind it. Only `code` may be stored or logged."""

    code: str
    title: str
    remedy: str
    records: Records | None = field(default=None, repr=False)
    people: tuple[Person, ...] = field(default=(), repr=False)
    names: tuple[str, ...] = field(default=(), repr=False)
    offers_archiving: bool = False


@dataclass(frozen=True)
class Change:
    key: str
    label: str
    table: str
    columns: tuple[str, ...]
    outcome: str
    rows: int
    # Of the rows' ids; None where rows may come and go without making the plan stale.
    digest: str | None


@dataclass(frozen=True)
class FieldChange:
    label: str
    before: str = field(repr=False)
    after: str


@dataclass(frozen=True)
class Requester:
    value: str
    label: str = field(repr=False)
    procedure: Procedure
    permission: Permission = Permission.ACT

    @property
    def option(self) -> tuple[str, str]:
        return self.value, self.label


@dataclass(frozen=True)
class Closure:
    """The company that goes with its last employee, and what becomes of its people."""

    company: Company
    erased: tuple[Member, ...]
    kept: tuple[Member, ...]
    # By user id: whether each is active.
    employees: dict[int, bool]


@dataclass(frozen=True)
class ClosureSummary:
    locations: int
    units: int
    operators: int
    cooling_users: int
    smartphone_accounts: int
    stand_ins: int
    already_anonymized: int
    kept: int
    kept_operators: int
    deactivated_employees: int
    sample: tuple[Person, ...]


@dataclass(frozen=True)
class Plan:
    action: Action
    person: Person | None
    user_ids: tuple[int, ...]
    closure: Closure | None
    blockers: tuple[Finding, ...]
    requesters: tuple[Requester, ...] = ()
    warnings: tuple[Finding, ...] = ()
    changes: tuple[Change, ...] = ()
    fields: tuple[FieldChange, ...] = ()
    summary: ClosureSummary | None = None
    # Makes a form single-use, even when archiving and restoring bring the same state round again.
    earlier_actions: int = 0

    @property
    def permission(self) -> Permission:
        """The least that confirming takes. A requester may need more."""
        if self.closure:
            return Permission.CLOSE_COMPANY
        if self.action is Action.ANONYMIZE and self.person and self.person.is_anonymized:
            return Permission.FINISH_LEFTOVERS
        return Permission.ACT

    @property
    def phrase(self) -> str | None:
        if self.closure:
            return f"close company {self.closure.company.id}"
        return f"anonymize {self.person.id}" if self.action is Action.ANONYMIZE and self.person else None

    @cached_property
    def fingerprint(self) -> str:
        """Binds the action, the people, the records and the warnings, by id alone."""
        bound = (
            (self.action.value, self.person and self.person.id, self.earlier_actions, self.user_ids),
            self.closure and (self.closure.company.id, [member.user_id for member in self.closure.kept]),
            [(change.key, change.rows, change.digest) for change in self.changes if change.digest is not None],
            [blocker.code for blocker in self.blockers],
            [(w.code, w.records and w.records.total, len(w.names), [p.id for p in w.people]) for w in self.warnings],
        )
        return hashlib.sha256(repr(bound).encode()).hexdigest()
