"""The roll of a run: everyone in it by name, with their warnings. Its preview and its page show the same one."""

from dataclasses import dataclass

import sqlalchemy as sa

from console.bulk.runs.batch import Batch
from console.bulk.runs.steps import open_item, why_skip
from console.bulk.runs.stored import Item, Run, items_of
from console.coldtivate.people.activity import LastActivity, last_activity
from console.coldtivate.people.person import Identity, Person, load_people
from console.coldtivate.schema.live_schema import Schema
from console.errors import Refusal
from console.lifecycle.case import Case
from console.lifecycle.plan import Plan
from console.lifecycle.plan_parts import Finding
from console.lifecycle.planning import open_cases, plan_for
from console.lifecycle.rules.rule import describe_reason


@dataclass(frozen=True)
class Line:
    user_id: int | None
    person: Person | None
    company_id: int | None
    # Who loses their name with the company.
    along: list[Identity]
    warnings: tuple[Finding, ...]
    item: Item | None = None
    # The code of why it would be skipped, if its turn came now.
    skip_reason: str | None = None


def of_batch(batch: Batch) -> list[Line]:
    return [
        Line(
            plan.person.id if plan.person else None,
            plan.person,
            plan.closure.company.id if plan.closure else None,
            [member.identity for member in plan.closure.named] if plan.closure else [],
            plan.warnings,
        )
        for plan in batch.plans
    ]


def of_run(connection: sa.Connection, schema: Schema, found: Run) -> list[Line]:
    """From the stored plans, whatever has happened since: that is what an approver approves."""
    items = items_of(connection, found.id)
    people = load_people(connection, schema, {user_id for item in items for user_id in _listed(item)})
    waiting = [people[item.user_id] for item in items if not item.outcome and item.user_id in people]
    cases = {
        case.subject.id: case for case in open_cases(connection, schema, found.action, waiting, with_closures=False)
    }
    lines = []
    for item in items:
        plan, skip_reason = None, None
        if not item.outcome:
            try:
                case = cases[item.user_id] if item.user_id in cases else open_item(connection, schema, found, item)
                plan = plan_for(case)
                skip_reason = _doubt(found, item, case, plan)
            except Refusal as refusal:
                skip_reason = refusal.code
        along = [people[who].identity for who in _listed(item) if who in people and who != item.user_id]
        person = None if item.user_id is None else people.get(item.user_id)
        named = [identity for identity in along if identity.name]
        lines.append(Line(item.user_id, person, item.company_id, named, _warnings(item, plan), item, skip_reason))
    return lines


def activity_of(connection: sa.Connection, schema: Schema, lines: list[Line]) -> dict[int, LastActivity]:
    """Returns the last activity of everyone whose turn hasn't come yet, by user id."""
    waiting = [line for line in lines if not (line.item and line.item.outcome)]
    user_ids = {line.person.id for line in waiting if line.person}
    user_ids |= {identity.user_id for line in waiting for identity in line.along}
    return last_activity(connection, schema, user_ids, may_take_seconds=True)


def _listed(item: Item) -> list[int]:
    return item.terms.named if item.terms and item.company_id is not None else item.people


def _doubt(found: Run, item: Item, case: Case, plan: Plan) -> str | None:
    if plan.is_done:
        return None
    return plan.blockers[0].code if plan.blockers else why_skip(found, item, case, plan)


def _warnings(item: Item, plan: Plan | None) -> tuple[Finding, ...]:
    live = {warning.code: warning for warning in plan.warnings} if plan else {}
    codes = item.terms.warnings if item.terms else live
    return tuple(live.get(code) or Finding(code, describe_reason(code), "") for code in codes)
