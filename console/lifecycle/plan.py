"""The list of actions, and the plan of one: its blockers, its warnings, and its exact changes."""

import hashlib
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from importlib import import_module

from console.audit.events import BY_CODE, Event
from console.coldtivate.people.person import Person
from console.lifecycle.actions.definition import ActionDefinition
from console.lifecycle.closure import Closure, ClosureSummary
from console.lifecycle.plan_parts import Change, FieldChange, Finding, Requester
from console.staff.members import Permission


class Action(StrEnum):
    """Each action is defined by the file of the same name in `actions/`."""

    ARCHIVE = "archive"
    RESTORE = "restore"
    ANONYMIZE = "anonymize"
    DEACTIVATE = "deactivate"
    REACTIVATE = "reactivate"

    @property
    def definition(self) -> ActionDefinition:
        return _DEFINITIONS[self]

    @property
    def event(self) -> Event:
        return BY_CODE[self.value]

    @property
    def past(self) -> str:
        """Its name in the past tense, such as "Archived"."""
        return self.definition.texts.past

    @property
    def label(self) -> str:
        return self.event.label


# They are all loaded at the start, because Help lists the rules of every action.
_DEFINITIONS: dict[Action, ActionDefinition] = {
    action: import_module(f"console.lifecycle.actions.{action}").DEFINITION for action in Action
}


@dataclass(frozen=True)
class Plan:
    action: Action
    # None when a company is closed by itself, with no employee.
    person: Person | None
    # The person, and everyone who is anonymized with their company.
    user_ids: tuple[int, ...]
    closure: Closure | None
    blockers: tuple[Finding, ...]
    requesters: tuple[Requester, ...] = ()
    warnings: tuple[Finding, ...] = ()
    changes: tuple[Change, ...] = ()
    fields: tuple[FieldChange, ...] = ()
    summary: ClosureSummary | None = None
    # This count makes a form work only once, even if archiving and restoring bring back the same state.
    earlier_actions: int = 0
    # What a staff member needs in order to confirm. Some requesters need more.
    permission: Permission = Permission.ACT
    # What staff must type to confirm.
    phrase: str | None = None

    @property
    def is_done(self) -> bool:
        """Whether the action has been carried out already, here or in the app."""
        return any(blocker.code == self.action.definition.already_done.code for blocker in self.blockers)

    @property
    def named_ids(self) -> list[int]:
        """The ids of everyone in the plan who still has a name."""
        ids = {member.user_id for member in self.closure.named} if self.closure else set()
        if self.person and not self.person.is_anonymized:
            ids.add(self.person.id)
        return sorted(ids)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the plan, which a confirmation must send back. It is stored, so it is made from ids alone."""
        covered = (
            (self.action.value, self.person and self.person.id, self.earlier_actions, self.user_ids),
            # The backend can write a deleted person back into the very same rows.
            self.named_ids,
            self.closure and (self.closure.company.id, [kept.user_id for kept in self.closure.kept]),
            [(change.key, change.rows, change.digest) for change in self.changes if change.digest is not None],
            [blocker.code for blocker in self.blockers],
            [_without_personal_data(warning) for warning in self.warnings],
        )
        return hashlib.sha256(repr(covered).encode()).hexdigest()


def _without_personal_data(warning: Finding) -> tuple[str, int | None, int, list[int]]:
    record_count = warning.records.total if warning.records else None
    return warning.code, record_count, len(warning.names), [person.id for person in warning.people]
