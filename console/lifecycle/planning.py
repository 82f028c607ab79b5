"""Working out a plan. Nothing here writes."""

from collections.abc import Iterable
from datetime import datetime
from functools import cache
from typing import Any

import sqlalchemy as sa

from console import wording
from console.audit import entries
from console.coldtivate import companies
from console.coldtivate import tables as t
from console.coldtivate.erasure import Pending
from console.coldtivate.people import Person, load_people
from console.coldtivate.personal_data import ACCOUNT, PROFILE
from console.lifecycle.blockers import ALREADY_DONE, blockers
from console.lifecycle.case import Case
from console.lifecycle.plan import Action, Change, Closure, ClosureSummary, FieldChange, Plan
from console.lifecycle.requesters import allowed_requesters
from console.lifecycle.warnings import warnings

SAMPLE_SIZE = 10
_IDENTITY_FIELDS = (*ACCOUNT.fields, *PROFILE.fields)
_GENDERS = {"fe": "female", "ma": "male", "ot": "other"}
# With any of these there is nothing to preview; with the first kind, nothing to ask for either.
_POINTLESS = {"no_profile", *ALREADY_DONE.values()}
_UNSUPPORTED = {"archival_unavailable", "database_unsuitable"}


def plan_for(case: Case, action: Action) -> Plan:
    person, found = case.person, blockers(case, action)
    subject = (action, person, case.user_ids, case.closure, found)
    if any(blocker.code in _POINTLESS for blocker in found):
        return Plan(*subject)
    requesters = allowed_requesters(case.connection, action, person) if person else ()
    if any(blocker.code in _UNSUPPORTED for blocker in found):
        return Plan(*subject, requesters=requesters)
    if action is Action.ANONYMIZE or person is None:
        changes = as_changes(case.pending)
        fields = _identity_changes(case, person) if person else ()
    else:
        changes, fields = _archival_changes(action, person)
    return Plan(
        *subject,
        requesters=requesters,
        warnings=tuple(warnings(case, action)),
        changes=changes,
        fields=fields,
        summary=_summary(case, case.closure) if case.closure else None,
        earlier_actions=entries.count_actions(case.connection, person.id) if person else 0,
    )


def as_changes(pending: Iterable[Pending]) -> tuple[Change, ...]:
    return tuple(
        Change(
            found.place.key,
            found.place.label,
            found.place.written_table.name,
            tuple(field.column.name for field in found.place.fields),
            found.place.outcome,
            found.rows,
            None if found.place.volatile else found.digest,
        )
        for found in pending
        if found.rows
    )


def _archival_changes(action: Action, person: Person) -> tuple[tuple[Change, ...], tuple[FieldChange, ...]]:
    change = Change("archival", "Cooling user profile", t.farmer.name, t.ARCHIVE_COLUMNS, action.past, 1, "")
    if action is Action.ARCHIVE or person.profile is None:
        before, after = ("no", "", ""), ("yes", "the time of confirming", "the requester, unless staff")
    else:
        at, by = person.profile.archived_at, person.profile.archived_by_id
        before, after = ("yes", _shown("", at), f"user #{by}" if by else ""), ("no", "cleared", "cleared")
    return (change,), tuple(map(FieldChange, ("Archived", "Archived at", "Archived by"), before, after))


def _identity_changes(case: Case, person: Person) -> tuple[FieldChange, ...]:
    row = case.connection.execute(_identity(), {"user": person.id}).one()
    values, pending = row[: len(_IDENTITY_FIELDS)], row[len(_IDENTITY_FIELDS) :]
    # A new username comes with any change to the account, even when the old one was random too.
    account_changes = any(pending[: len(ACCOUNT.fields)])
    return tuple(
        FieldChange(field.label, "set" if field.secret else _shown(field.column.name, value), field.becomes)
        for field, value, is_pending in zip(_IDENTITY_FIELDS, values, pending, strict=True)
        if (is_pending and (person.profile or field in ACCOUNT.fields))
        or (account_changes and field.column is t.user.c.username)
    )


@cache
def _identity() -> sa.Select[*tuple[Any, ...]]:
    values = (sa.null() if field.secret else field.column for field in _IDENTITY_FIELDS)
    return (
        sa.select(*values, *(field.pending for field in _IDENTITY_FIELDS))
        .select_from(t.user.outerjoin(t.farmer, t.farmer.c.user_id == t.user.c.id))
        .where(t.user.c.id == sa.bindparam("user"))
    )


def _shown(column: str, value: object) -> str:
    if isinstance(value, datetime):
        return wording.day(value) if column == "birthday" else wording.moment(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "" if value is None else str(value)
    return _GENDERS.get(text, text) if column == "gender" else text


def _summary(case: Case, closure: Closure) -> ClosureSummary:
    remaining = [member for member in closure.erased if not member.is_anonymized]
    people = [member for member in remaining if not member.is_stand_in]
    cooling_users = [member for member in people if not member.is_operator]
    # Operators and smartphone accounts first: they are the ones who will notice.
    first = sorted(people, key=lambda member: (not member.is_operator, not member.is_smartphone))[:SAMPLE_SIZE]
    sample = load_people(case.connection, case.schema, [member.user_id for member in first])
    going = set(case.user_ids)
    return ClosureSummary(
        *companies.count_locations_and_units(case.connection, closure.company.id),
        operators=len(people) - len(cooling_users),
        cooling_users=len(cooling_users),
        smartphone_accounts=sum(member.is_smartphone for member in cooling_users),
        stand_ins=len(remaining) - len(people),
        already_anonymized=len(closure.erased) - len(remaining),
        kept=len(closure.kept),
        kept_operators=sum(member.is_operator for member in closure.kept),
        deactivated_employees=sum(not active and who not in going for who, active in closure.employees.items()),
        sample=tuple(sample[member.user_id] for member in first if member.user_id in sample),
    )
