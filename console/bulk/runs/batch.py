"""A run before it starts: its plans, and starting it."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.bulk.runs.stored import Kind, unfinished_run_ids
from console.coldtivate.people.person import Identity, load_people
from console.coldtivate.personal_data import current_values, erasure
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.errors import Invalid, Refusal
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.closure import plan_closure
from console.lifecycle.confirming import phrase_problem
from console.lifecycle.locking import STALE, all_or_nothing
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF, Change
from console.lifecycle.planning import plan_for
from console.lifecycle.reference import reference_problem, tidy
from console.lifecycle.stored_plan import StoredPlan
from console.recovery import reappeared_data
from console.recovery.incomplete_deletions import find_incomplete_deletions
from console.settings import Settings
from console.staff.members import StaffMember, load_member
from console.storage.database import take_lock
from console.storage.sql import parse_id
from console.storage.tables import run, run_item
from console.text.formatting import count_of


@dataclass(frozen=True)
class Batch:
    kind: Kind
    action: Action
    plans: list[Plan]
    # Those that the run won't touch, each with the code of the reason.
    left_out: list[tuple[Case, str]]
    requester: str = STAFF
    # Of a retention review.
    cutoff: datetime | None = None

    @cached_property
    def terms(self) -> list[str]:
        quiet_since = self.cutoff.isoformat() if self.cutoff else None
        return [replace(StoredPlan.of(plan), quiet_since=quiet_since).dumps() for plan in self.plans]

    @property
    def title(self) -> str:
        if self.kind.is_chosen:
            return f"{self.action.capitalize()} {count_of(len(self.plans), 'person', 'people')}"
        accounts, companies = len(self.plans) - self.companies, self.companies
        return f"Finish {count_of(accounts, 'account')} and {count_of(companies, 'company', 'companies')}"

    @property
    def asked_by(self) -> str:
        return next(each.label for each in self.plans[0].requesters if each.value == self.requester)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(
            repr((self.kind.value, self.action.value, self.requester, self.terms)).encode()
        ).hexdigest()

    @property
    def phrase(self) -> str | None:
        if not self.action.definition.erases:
            return None
        return self.title.lower().replace(",", "") if self.kind.is_chosen else f"finish {len(self.plans)}"

    @property
    def companies(self) -> int:
        return sum(plan.closure is not None for plan in self.plans)

    @property
    def named(self) -> int:
        return len({user_id for plan in self.plans for user_id in plan.named_ids})

    @property
    def changes(self) -> list[Change]:
        """All of its plans' changes together. A row that two of them share counts once."""
        kinds: dict[str, Change] = {}
        rows: dict[str, Counter[int]] = {}
        for plan in self.plans:
            for change in plan.changes:
                kinds.setdefault(change.key, change)
                seen = rows.setdefault(change.key, Counter())
                for row_id, times in Counter(change.row_ids or plan.user_ids).items():
                    seen[row_id] = max(seen[row_id], times)
        return [replace(change, rows=rows[key].total()) for key, change in kinds.items()]


def of_incomplete_deletions(connection: sa.Connection, schema: Schema) -> Batch:
    found = find_incomplete_deletions(connection, schema)
    blocked = [(each.case, each.blockers[0].code) for each in (*found.companies, *found.accounts) if each.blockers]
    return Batch(Kind.LEFTOVERS, Action.ANONYMIZE, [plan_for(case) for case in found.ready], blocked)


def of_reappeared_company(connection: sa.Connection, schema: Schema, company_id: int) -> Batch:
    """A company that came back has nobody to go through, so it is a run of one."""
    if not reappeared_data.find_among(connection, schema, [], [company_id]):
        return Batch(Kind.COMEBACK, Action.ANONYMIZE, [], [])
    case = Case.single(connection, schema, Action.ANONYMIZE.definition, None, plan_closure(connection, company_id))
    if (plan := plan_for(case)).blockers:
        return Batch(Kind.COMEBACK, Action.ANONYMIZE, [], [(case, plan.blockers[0].code)])
    return Batch(Kind.COMEBACK, Action.ANONYMIZE, [plan], [])


def start_run(
    context: Context,
    make_batch: Callable[[sa.Connection, Schema], Batch],
    fingerprint: str,
    reference: str,
    phrase: str,
    *,
    actor: StaffMember,
) -> int:
    """Stores the plans, if they are still those that were previewed. Nobody is changed yet."""

    reference = tidy(reference)

    def start(connection: sa.Connection) -> int:
        schema = context.schema.current(connection)
        batch = make_batch(connection, schema)
        if fingerprint != batch.fingerprint or not batch.plans:
            raise Refusal("stale", STALE)
        if refusal := why_not_start(context.settings, batch, load_member(connection, actor.id)):
            raise refusal
        requester_id = parse_id(batch.requester)
        asking = load_people(connection, schema, [] if requester_id is None else [requester_id]).values()
        people = list({identity.user_id: identity for identity in _everyone(batch.plans)}.values())
        scope = erasure.Scope.of(people, [plan.closure.company.id for plan in batch.plans if plan.closure])
        held = (
            []
            if schema.problems("anonymize")
            else current_values.texts_to_erase(connection, erasure.rows_to_erase(connection, schema, scope))
        )
        problems = {
            "reference": reference_problem(reference, [person.identity for person in asking], people, held),
            "confirm": batch.phrase and phrase_problem(phrase, batch.phrase),
        }
        if faults := {name: problem for name, problem in problems.items() if problem}:
            raise Invalid(faults)
        return _store(context, connection, batch, reference, actor)

    return all_or_nothing(context, start)


def why_not_start(settings: Settings, batch: Batch, actor: StaffMember) -> Refusal | None:
    """Approval comes afterwards, on the stored plans."""
    if not batch.plans:
        return Refusal("stale", "Nobody here can go ahead as things stand.")
    for plan in batch.plans:
        requester = next(requester for requester in plan.requesters if requester.value == batch.requester)
        if refusal := approval.why_not_propose(settings, plan, actor, requester):
            return refusal
    return None


def _everyone(plans: Iterable[Plan]) -> Iterable[Identity]:
    for plan in plans:
        yield from [plan.person.identity] if plan.person else []
        yield from (member.identity for member in (plan.closure.erased if plan.closure else ()))


def _store(context: Context, connection: sa.Connection, batch: Batch, reference: str, actor: StaffMember) -> int:
    take_lock(connection, "runs")
    people = [plan.user_ids[0] for plan in batch.plans] if batch.kind.is_chosen else None
    if unfinished := unfinished_run_ids(connection, batch.kind, people):
        raise Refusal("run_unfinished", f"Run {unfinished[0]} isn't finished. Resume or stop it first.")
    what = {"kind": batch.kind.value, "action": batch.action.value, "requester": batch.requester}
    row = run.insert().values(started_by=actor.id, started_at=clock.now(), reference=reference, **what)
    run_id: int = connection.execute(row.returning(run.c.id)).scalar_one()
    items = [
        {
            "run_id": run_id,
            "user_id": plan.person.id if plan.person else None,
            "company_id": plan.closure.company.id if plan.closure else None,
            "previewed_user_ids": json.dumps(plan.user_ids),
            "terms": terms,
        }
        for plan, terms in zip(batch.plans, batch.terms, strict=True)
    ]
    connection.execute(run_item.insert(), items)
    chain.record(
        connection,
        context.keys,
        Event.RUN_STARTED,
        staff_id=actor.id,
        requester=batch.requester,
        reference=reference,
        run_id=run_id,
        items=len(items),
        action=batch.action.value,
    )
    return run_id
