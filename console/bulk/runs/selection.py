"""Batches of people whom staff chose: from a list, or in the retention review."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import sqlalchemy as sa

from console.bulk.retention import why_not_due
from console.bulk.runs.batch import Batch
from console.bulk.runs.stored import Kind
from console.coldtivate.people import inactivity
from console.coldtivate.people.person import Person, load_people
from console.coldtivate.schema.live_schema import Schema
from console.errors import Invalid
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF, Procedure, Requester
from console.lifecycle.planning import blockers_of, open_cases, plan_for

LIST_ACTIONS = (Action.ARCHIVE, Action.RESTORE, Action.ANONYMIZE)
RETENTION_ACTIONS = (Action.ARCHIVE, Action.ANONYMIZE)
_MOST_REQUESTERS = 60


def why_left_out(cases: list[Case]) -> dict[int, str]:
    """By user id: a blocker's code, or why it takes their own page."""
    chosen, found = {case.subject.id for case in cases}, {}
    for case in cases:
        person, employer = case.subject, case.subject.employee_of
        if person.is_anonymized:
            found[person.id] = "already_anonymized"
        elif blockers := blockers_of(case):
            found[person.id] = blockers[0].code
        elif (
            case.action.erases and employer and person.is_active and case.facts.active_employees(employer.id) <= chosen
        ):
            found[person.id] = "closes_company"
    return found


def requesters_for(
    connection: sa.Connection, schema: Schema, action: Action, people: Iterable[Person]
) -> list[Requester]:
    """Those who may ask for most of these people come first. Nobody is the holder of a whole list."""
    cases = open_cases(
        connection, schema, action, (person for person in people if not person.is_anonymized), with_closures=False
    )
    found = [each for case in cases for each in action.definition.requesters(case)]
    by_value = {each.value: each for each in found if each.procedure is not Procedure.OWN_DELETION}
    counts = Counter(each.value for each in found if each.value in by_value and each.value != STAFF)
    return [by_value[value] for value in (*dict(counts.most_common(_MOST_REQUESTERS)), STAFF) if value in by_value]


def of_list(connection: sa.Connection, schema: Schema, action: Action, user_ids: list[int], requester: str) -> Batch:
    cases = _cases(connection, schema, action, user_ids)
    return _batch(Kind.LIST, action, cases, why_left_out(cases), requester)


def of_retention(connection: sa.Connection, schema: Schema, action: Action, user_ids: list[int], months: int) -> Batch:
    cases, cutoff = _cases(connection, schema, action, user_ids), inactivity.months_ago(months)
    not_due = {case.subject.id: code for case in cases if (code := why_not_due(case, cutoff))}
    batch = _batch(Kind.RETENTION, action, cases, not_due | why_left_out(cases), STAFF)
    return replace(batch, cutoff=cutoff)


def _cases(connection: sa.Connection, schema: Schema, action: Action, user_ids: list[int]) -> list[Case]:
    people = load_people(connection, schema, user_ids)
    if missing := [user_id for user_id in user_ids if user_id not in people]:
        raise Invalid({"": f"User #{missing[0]} doesn't exist. Choose the people again."})
    return open_cases(connection, schema, action, (people[user_id] for user_id in user_ids), with_closures=False)


def _batch(kind: Kind, action: Action, cases: list[Case], codes: dict[int, str], requester: str) -> Batch:
    plans, left_out = [], []
    for case in cases:
        if code := codes.get(case.subject.id):
            left_out.append((case, code))
            continue
        plan = plan_for(case)
        if any(each.value == requester for each in plan.requesters):
            plans.append(plan)
        else:
            left_out.append((case, action.definition.refuse_requester(case, requester).code))
    return Batch(kind, action, plans, left_out, requester)
