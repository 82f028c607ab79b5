"""Everyone in a bulk action by name, with their warnings. Its preview and its own page show the same list."""

from dataclasses import dataclass

import sqlalchemy as sa

from console.bulk.runs.planned_run import PlannedRun
from console.bulk.runs.steps import load_item_case, why_skip
from console.bulk.runs.stored import Run, RunItem, items_of
from console.coldtivate.people.activity import LastActivity, last_activity
from console.coldtivate.people.person import Identity, Person, load_people
from console.errors import Refusal
from console.lifecycle.case import Case
from console.lifecycle.plan import Plan
from console.lifecycle.plan_parts import Finding
from console.lifecycle.planning import load_cases, plan_for
from console.lifecycle.rules.rule import describe_reason
from console.records.requests import request_store


@dataclass(frozen=True)
class ListedPerson:
    """One line of the list: a person, or a company with its people."""

    user_id: int | None
    person: Person | None
    company_id: int | None
    # The people who are anonymized together with the company.
    company_members: list[Identity]
    warnings: tuple[Finding, ...]
    item: RunItem | None = None
    # The code of the reason, if the item would be skipped when its turn came now.
    skip_reason: str | None = None


def of_planned_run(planned: PlannedRun) -> list[ListedPerson]:
    return [
        ListedPerson(
            plan.person.id if plan.person else None,
            plan.person,
            plan.closure.company.id if plan.closure else None,
            [member.identity for member in plan.closure.named] if plan.closure else [],
            plan.warnings,
        )
        for plan in planned.plans
    ]


def of_run(connection: sa.Connection, bulk_action: Run) -> list[ListedPerson]:
    """Returns the lines of the stored plans, whatever has happened since, because those are what an admin approves."""
    items = items_of(connection, bulk_action.id)
    people = load_people(connection, {user_id for item in items for user_id in _user_ids_to_show(item)})
    waiting = [people[item.user_id] for item in items if not item.outcome and item.user_id in people]
    cases = load_cases(connection, bulk_action.action, waiting, with_closures=False)
    case_by_user: dict[int | None, Case] = {case.subject.id: case for case in cases}
    lines = []
    for item in items:
        plan, skip_reason = None, None
        if not item.outcome:
            try:
                case = case_by_user.get(item.user_id) or load_item_case(connection, bulk_action, item)
                plan = plan_for(case)
                skip_reason = _skip_reason(bulk_action, item, case, plan)
            except Refusal as refusal:
                skip_reason = refusal.code
        person = None if item.user_id is None else people.get(item.user_id)
        others = [people.get(user_id) for user_id in _user_ids_to_show(item) if user_id != item.user_id]
        members = [other.identity for other in others if other and not other.is_anonymized]
        lines.append(
            ListedPerson(item.user_id, person, item.company_id, members, _warnings(item, plan), item, skip_reason)
        )
    return lines


def activity_of(connection: sa.Connection, lines: list[ListedPerson]) -> dict[int, LastActivity]:
    """Returns the last activity of everyone with a name whose turn hasn't come yet, by user id."""
    waiting = [line for line in lines if not (line.item and line.item.outcome)]
    user_ids = {line.person.id for line in waiting if line.person and not line.person.is_anonymized}
    user_ids |= {identity.user_id for line in waiting for identity in line.company_members}
    return last_activity(connection, user_ids, allow_slow_scan=True)


def open_request_ids(connection: sa.Connection, lines: list[ListedPerson]) -> dict[int, list[int]]:
    """Returns the ids of each listed person's open requests, by user id. Anyone with none is left out."""
    requests = request_store.requests_by_user(connection, [line.person.id for line in lines if line.person])
    open_ids = {user_id: [each.id for each in theirs if each.outcome is None] for user_id, theirs in requests.items()}
    return {user_id: ids for user_id, ids in open_ids.items() if ids}


def _user_ids_to_show(item: RunItem) -> list[int]:
    if item.is_left_out:
        return [] if item.user_id is None else [item.user_id]
    return item.plan.named if item.plan and item.company_id is not None else item.previewed_user_ids


def _skip_reason(bulk_action: Run, item: RunItem, case: Case, plan: Plan) -> str | None:
    if plan.is_done:
        return None
    return plan.blockers[0].code if plan.blockers else why_skip(bulk_action, item, case, plan)


def _warnings(item: RunItem, current_plan: Plan | None) -> tuple[Finding, ...]:
    """Returns the warnings that the preview showed, with today's details for those that still apply."""
    current = {warning.code: warning for warning in current_plan.warnings} if current_plan else {}
    codes = item.plan.warnings if item.plan else current
    return tuple(current.get(code) or Finding(code, describe_reason(code), "") for code in codes)
