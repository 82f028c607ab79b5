"""The list of actions, and the plan of one: its blockers, its warnings, and its exact changes."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from importlib import import_module

from console.audit.events import BY_CODE, Event
from console.coldtivate.people.identity_hashes import ChangedPerson, hash_identities, who_changed
from console.coldtivate.people.person import Identity, Person
from console.keys import Keyring
from console.lifecycle.actions.definition import ActionDefinition
from console.lifecycle.closure import Closure, ClosureSummary
from console.lifecycle.plan_parts import Change, FieldChange, Finding, Requester
from console.lifecycle.rules.warnings import cannot_be_undone
from console.lifecycle.stored_plan import StoredPlan, make_fingerprint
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
    _keys: Keyring = field(kw_only=True, repr=False, compare=False)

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

    @property
    def can_be_undone(self) -> bool:
        """Whether a page may promise that."""
        is_prevented = any(warning.code == cannot_be_undone.code for warning in self.warnings)
        return self.action.definition.undone_by is not None and not is_prevented

    @property
    def identities(self) -> list[Identity]:
        """Everyone whom the plan changes, as the preview shows them."""
        members = [member.identity for member in self.closure.erased] if self.closure else []
        return [self.person.identity, *members] if self.person else members

    @cached_property
    def as_seen(self) -> StoredPlan:
        warnings = {}
        for warning in self.warnings:
            record_count = warning.records.total if warning.records else 0
            warnings[warning.code] = (record_count + len(warning.names), [person.id for person in warning.people])
        return StoredPlan(
            people=list(self.user_ids),
            named=self.named_ids,
            company_id=self.closure.company.id if self.closure else None,
            earlier_actions=self.earlier_actions,
            rows={change.key: list(change.row_ids) for change in self.changes if change.digest is not None},
            warnings=warnings,
        )

    @cached_property
    def identity_hashes(self) -> str:
        return hash_identities(self._keys, self.identities)

    @cached_property
    def fingerprint(self) -> str:
        """What a confirmation must send back. It covers the plan, and who its people are."""
        subject = (self.action.value, self.person and self.person.id, [blocker.code for blocker in self.blockers])
        return make_fingerprint((subject, self.as_seen.dumps()), self.identity_hashes)

    def who_changed(self, identity_hashes: str | None) -> list[ChangedPerson]:
        """Returns the plan's people whose name or phone has changed since those hashes were made."""
        return who_changed(self._keys, identity_hashes, self.identities)
