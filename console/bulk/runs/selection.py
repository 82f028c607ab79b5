"""Planning a bulk action for people whom staff chose, and whom it must leave alone."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from console.bulk.lists.outcomes import RowOutcome
from console.bulk.lists.results import RowResult
from console.bulk.runs.planned_run import LeftOut, PlannedRun
from console.bulk.runs.stored import RunKind, load_run, restorable_user_ids
from console.coldtivate.people import inactivity
from console.coldtivate.people.person import Person, load_people
from console.errors import Invalid
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF, Procedure, Requester
from console.lifecycle.planning import blockers_of, load_cases, plan_for
from console.lifecycle.rules.blockers import other_company_last_employee
from console.records.receipts import erasure_records

LIST_ACTIONS = (Action.ARCHIVE, Action.RESTORE, Action.ANONYMIZE)
RETENTION_ACTIONS = (Action.ARCHIVE, Action.ANONYMIZE)
_MAX_REQUESTERS = 60
_REASON_BY_OUTCOME = {RowOutcome.NOT_FOUND: "row_not_found", RowOutcome.REPEATED: "row_repeated"}


def why_left_out(cases: list[Case]) -> dict[int, str]:
    """Returns the code of the reason for each person whom a bulk action must leave out, by user id."""
    reasons = {case.subject.id: code for case in cases if (code := _first_blocker(case))}
    going_ahead = {case.subject.id for case in cases} - reasons.keys()
    for case in cases:
        person, employer = case.subject, case.subject.employee_of
        if person.id not in going_ahead or not (case.definition.erases and employer and person.is_active):
            continue
        if case.facts.active_employees(employer.id) <= going_ahead:
            reasons[person.id] = "closes_company"
    return reasons


def _first_blocker(case: Case) -> str | None:
    if case.subject.is_anonymized:
        return "already_anonymized"
    codes = [blocker.code for blocker in blockers_of(case)]
    # These cases don't include a company closure, so this blocker is about the person's own company.
    if other_company_last_employee.finding.code in codes:
        return "closes_company"
    return codes[0] if codes else why_it_may_stay(case)


def requesters_for(connection: sa.Connection, action: Action, people: Iterable[Person]) -> list[Requester]:
    """Returns who may ask for a whole list. Those who may ask for the most people come first, and staff last."""
    named_people = (person for person in people if not person.is_anonymized)
    requesters = [
        requester
        for case in load_cases(connection, action, named_people, with_closures=False)
        for requester in action.definition.requesters(case)
        if requester.procedure is not Procedure.OWN_DELETION
    ]
    by_value = {requester.value: requester for requester in requesters}
    counts = Counter(requester.value for requester in requesters if requester.value != STAFF)
    values = [value for value, _count in counts.most_common(_MAX_REQUESTERS)]
    return [by_value[value] for value in (*values, STAFF) if value in by_value]


def of_list(
    connection: sa.Connection,
    action: Action,
    user_ids: list[int],
    requester: str,
    rows: Sequence[RowResult] = (),
) -> PlannedRun:
    """Returns the bulk action for these people. With the list's `rows`, it accounts for every other row too."""
    chosen = set(user_ids)
    blocked_ids, rows_left_out = [], []
    for row in rows:
        if row.outcome in (RowOutcome.MATCHED, RowOutcome.BLOCKED) and row.user_id in chosen:
            continue
        if row.outcome is RowOutcome.BLOCKED and row.user_id is not None:
            blocked_ids.append(row.user_id)
        else:
            rows_left_out.append(_REASON_BY_OUTCOME.get(row.outcome, "row_not_picked"))
    cases = _load_cases(connection, action, [*user_ids, *dict.fromkeys(blocked_ids)])
    # Staff saw these people as blocked, so they stay out even if their blocker has gone since.
    reasons = dict.fromkeys(blocked_ids, "row_blocked") | why_left_out(cases)
    return replace(_planned_run(RunKind.LIST, action, cases, reasons, requester), rows_left_out=rows_left_out)


def of_retention(connection: sa.Connection, action: Action, user_ids: list[int], months: int) -> PlannedRun:
    cases = _load_cases(connection, action, user_ids)
    cutoff = inactivity.months_ago(months)
    not_due = {case.subject.id: code for case in cases if (code := why_not_due(case, cutoff))}
    planned = _planned_run(RunKind.RETENTION, action, cases, not_due | why_left_out(cases), STAFF)
    return replace(planned, cutoff=cutoff)


def of_undoing(connection: sa.Connection, run_id: int, user_ids: list[int], requester: str) -> PlannedRun:
    """Returns a bulk action that restores those of the people whose archive is still the one that this one made."""
    restorable = set(restorable_user_ids(connection, load_run(connection, run_id)))
    cases = _load_cases(connection, Action.RESTORE, user_ids)
    reasons = dict.fromkeys(set(user_ids) - restorable, "archived_again") | why_left_out(cases)
    return _planned_run(RunKind.LIST, Action.RESTORE, cases, reasons, requester)


def _load_cases(connection: sa.Connection, action: Action, user_ids: list[int]) -> list[Case]:
    people = load_people(connection, user_ids)
    if missing := [user_id for user_id in user_ids if user_id not in people]:
        raise Invalid({"": f"User #{missing[0]} doesn't exist. Choose the people again."})
    return load_cases(connection, action, (people[user_id] for user_id in user_ids), with_closures=False)


def _planned_run(
    kind: RunKind, action: Action, cases: list[Case], reasons: dict[int, str], requester: str
) -> PlannedRun:
    """Returns a bulk action of everyone who has no reason to be left out, and for whom the requester may ask."""
    plans, left_out = [], []
    for case in cases:
        if reason := reasons.get(case.subject.id):
            left_out.append(LeftOut(case, reason))
            continue
        plan = plan_for(case)
        if any(allowed.value == requester for allowed in plan.requesters):
            plans.append(plan)
        else:
            left_out.append(LeftOut(case, action.definition.refuse_requester(case, requester).code))
    return PlannedRun(kind, action, plans, left_out, requester)


def why_not_due(case: Case, cutoff: datetime) -> str | None:
    """Returns the code of the retention review's reason to leave this person alone, or None if they are due."""
    person = case.facts.reviewed.get(case.subject.id)
    if person is None:
        return "not_due"
    if person.last_activity.at >= cutoff:
        return "became_active"
    if not person.is_due(cutoff):
        return "not_due"
    if person.has_unknown_app_use and case.definition.erases:
        return "app_use_unknown"
    return None


def why_it_may_stay(case: Case) -> str | None:
    """Returns the code of the reason, if the case would erase data that an admin said may stay."""
    if not case.definition.erases:
        return None
    has_such_a_company = case.closure and erasure_records.companies_that_may_stay(case.connection, case.scope.companies)
    return "may_stay" if has_such_a_company or case.user_id_set & case.facts.may_stay else None
