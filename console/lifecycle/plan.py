"""What an action would do: its blockers, its warnings, and its exact changes."""

import hashlib
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING

from console.audit.events import BY_CODE, Event
from console.coldtivate.people.dependencies import Records
from console.coldtivate.people.person import Person
from console.coldtivate.personal_data.erasure import RowsToErase
from console.lifecycle.closure import Closure
from console.staff.members import Permission

if TYPE_CHECKING:
    from console.lifecycle.actions.definition import ActionDefinition

STAFF = "staff"


class Action(StrEnum):
    """Only the names. Each is defined by the file of its name in `actions/`."""

    ARCHIVE = "archive"
    RESTORE = "restore"
    ANONYMIZE = "anonymize"
    DEACTIVATE = "deactivate"
    REACTIVATE = "reactivate"

    @cached_property
    def definition(self) -> "ActionDefinition":
        found: ActionDefinition = import_module(f"console.lifecycle.actions.{self.value}").DEFINITION
        return found

    @property
    def event(self) -> Event:
        return BY_CODE[self.value]

    @property
    def past(self) -> str:
        return self.definition.words.past

    @property
    def label(self) -> str:
        return self.event.label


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
    # The policy's own words say so. Anything else is the console's reading.
    in_policy: bool = False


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
    row_ids: tuple[int, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, found: RowsToErase) -> "Change":
        place, ids = found.place, ",".join(map(str, found.ids)).encode()
        digest = hashlib.md5(ids, usedforsecurity=False).hexdigest() if place.has_stable_ids else ""
        what = (place.key, place.label, place.written_table.name, place.column_names, place.outcome)
        return cls(*what, found.rows, None if place.changes_with_use else digest, found.ids)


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
    # The least that confirming takes. A requester may need more.
    permission: Permission = Permission.ACT
    # What staff must type to confirm.
    phrase: str | None = None

    @property
    def is_done(self) -> bool:
        return any(blocker.code == self.action.definition.done.finding.code for blocker in self.blockers)

    @property
    def named_ids(self) -> list[int]:
        """Everyone in it who still has a name."""
        own = [self.person.id] if self.person and not self.person.is_anonymized else []
        return sorted({*own, *(member.user_id for member in (self.closure.named if self.closure else ()))})

    @cached_property
    def fingerprint(self) -> str:
        """Binds the action, the people and which of them have a name, the records and the warnings, by id alone."""
        bound = (
            (self.action.value, self.person and self.person.id, self.earlier_actions, self.user_ids),
            # The backend can write a deleted person back into the very same rows.
            self.named_ids,
            self.closure and (self.closure.company.id, [kept.user_id for kept in self.closure.kept]),
            [(change.key, change.rows, change.digest) for change in self.changes if change.digest is not None],
            [blocker.code for blocker in self.blockers],
            [(w.code, w.records and w.records.total, len(w.names), [p.id for p in w.people]) for w in self.warnings],
        )
        return hashlib.sha256(repr(bound).encode()).hexdigest()
