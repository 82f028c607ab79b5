"""Finishing all unblocked leftovers: previewed once, then one transaction and one receipt for each."""

import hashlib
import json
import time
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate import erasure
from console.coldtivate.people import load_person
from console.coldtivate.schema import Schema
from console.context import Context
from console.errors import Forbidden, Invalid, NotFound, Refusal
from console.lifecycle import approval
from console.lifecycle.applying import Attribution, apply_plan
from console.lifecycle.case import Case, Identity, closure_of, identities_of, scope_of
from console.lifecycle.confirming import phrase_problem, refuse_if_blocked
from console.lifecycle.leftovers import find_leftovers
from console.lifecycle.locking import STALE, action_transaction, locked_case
from console.lifecycle.plan import STAFF, Action, Change, Procedure
from console.lifecycle.planning import as_changes, plan_for
from console.lifecycle.reference import reference_problem
from console.lifecycle.sweep import sweep_and_store
from console.staff.members import Member, Permission, load_member
from console.storage.database import take_lock
from console.storage.tables import run, run_item

STEP_SECONDS = 1.0
DONE = "done"


@dataclass(frozen=True)
class RunPlan:
    # By company id: the people who go with it.
    companies: dict[int, list[int]]
    accounts: list[int]
    blocked: int
    still_named: int
    changes: tuple[Change, ...]
    identities: list[Identity]

    @property
    def size(self) -> int:
        return len(self.companies) + len(self.accounts)

    @property
    def phrase(self) -> str:
        return f"finish {self.size}"

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(("run", self.companies, self.accounts)).encode()).hexdigest()


@dataclass(frozen=True)
class Run:
    id: int
    started_by: int
    started_at: datetime
    reference: str
    awaits_approval: bool
    companies: int
    total: int
    done: int
    # (user id, company id, the refusal's code)
    skipped: list[tuple[int | None, int | None, str]]

    @property
    def remaining(self) -> int:
        return self.total - self.done - len(self.skipped)


def plan_run(connection: sa.Connection, schema: Schema) -> RunPlan:
    found = find_leftovers(connection, schema)
    ready = [company for company in found.companies if not company.blockers]
    companies = {c.closure.company.id: [member.user_id for member in c.closure.erased] for c in ready}
    accounts = [user_id for user_id, blocker in found.accounts.items() if blocker is None]
    users = sorted({*accounts, *(user_id for members in companies.values() for user_id in members)})
    identities = identities_of(connection, users)
    scope = scope_of(users, identities, list(companies))
    return RunPlan(
        companies,
        accounts,
        blocked=len(found.companies) + len(found.accounts) - len(companies) - len(accounts),
        still_named=len({m.user_id for company in ready for m in company.closure.erased if not m.is_anonymized}),
        changes=as_changes(erasure.pending(connection, schema, scope)),
        identities=identities,
    )


def start_run(context: Context, fingerprint: str, reference: str, phrase: str, *, actor: Member) -> int:
    actor.require(Permission.FINISH_LEFTOVERS)
    with action_transaction(context) as connection:
        plan = plan_run(connection, context.schema.current(connection))
        if fingerprint != plan.fingerprint or not plan.size:
            raise Refusal("stale", STALE)
        problems = {
            "reference": reference_problem(reference, others=plan.identities),
            "confirm": phrase_problem(phrase, plan.phrase),
        }
        if faults := {name: problem for name, problem in problems.items() if problem}:
            raise Invalid(faults)
        take_lock(connection, "runs")
        if (unfinished := unfinished_run_id(connection)) is not None:
            raise Refusal("run_unfinished", f"Run {unfinished} isn't finished. Resume or stop it first.")
        row = run.insert().values(started_by=actor.id, started_at=clock.now(), reference=reference)
        run_id: int = connection.execute(row.returning(run.c.id)).scalar_one()
        items = [(None, company_id, members) for company_id, members in plan.companies.items()]
        connection.execute(
            run_item.insert(),
            [
                {"run_id": run_id, "user_id": user, "company_id": company, "previewed_user_ids": json.dumps(people)}
                for user, company, people in (*items, *((user, None, [user]) for user in plan.accounts))
            ],
        )
        detail: dict[str, Any] = {"run_id": run_id, "items": plan.size, "reference": reference}
        chain.record(connection, context.keys, Event.RUN_STARTED, staff_id=actor.id, requester=STAFF, **detail)
    return run_id


def unfinished_run_id(connection: sa.Connection) -> int | None:
    run_id: int | None = connection.scalar(sa.select(run_item.c.run_id).where(run_item.c.outcome.is_(None)).limit(1))
    return run_id


def load_run(context: Context, connection: sa.Connection, run_id: int) -> Run:
    row = connection.execute(sa.select(run).where(run.c.id == run_id)).first()
    if row is None:
        raise NotFound("No run has that number.")
    of_run = run_item.c.run_id == run_id
    counts = (sa.func.count(run_item.c.company_id), sa.func.count(), sa.func.count().filter(run_item.c.outcome == DONE))
    companies, total, done = connection.execute(sa.select(*counts).where(of_run)).one()
    skips = sa.select(*run_item.c["user_id", "company_id", "outcome"]).where(of_run, run_item.c.outcome != DONE)
    skipped = [(user, company, code) for user, company, code in connection.execute(skips.order_by(run_item.c.id))]
    awaits = row.approved_by is None and approval.is_required(context.settings, closes_company=companies > 0)
    return Run(row.id, row.started_by, row.started_at, row.reference, awaits, companies, total, done, skipped)


def approve_run(context: Context, run_id: int, *, actor: Member) -> None:
    actor.require(Permission.APPROVE)
    with action_transaction(context) as connection:
        if load_run(context, connection, run_id).started_by == actor.id:
            raise Forbidden("own_proposal", "You started this run, so another admin must approve it.")
        unapproved = run.update().where(run.c.id == run_id, run.c.approved_by.is_(None))
        if connection.execute(unapproved.values(approved_by=actor.id)).rowcount:
            chain.record(connection, context.keys, Event.RUN_APPROVED, staff_id=actor.id, run_id=run_id)


def stop_run(context: Context, run_id: int, *, actor: Member) -> None:
    actor.require(Permission.FINISH_LEFTOVERS)
    with action_transaction(context) as connection:
        waiting = run_item.update().where(run_item.c.run_id == run_id, run_item.c.outcome.is_(None))
        if items := connection.execute(waiting.values(outcome="stopped")).rowcount:
            chain.record(connection, context.keys, Event.RUN_STOPPED, staff_id=actor.id, run_id=run_id, items=items)


def advance_run(context: Context, run_id: int, *, actor: Member) -> None:
    """Work for about a second. Progress is in the database, so anyone can resume, on any worker."""
    with context.database.read() as connection:
        current = load_run(context, connection, run_id)
    if current.awaits_approval:
        raise Forbidden("approval_needed", "A second admin must approve this run first.")
    by = Attribution(actor.id, STAFF, current.reference, Procedure.LEFTOVERS, run_id)
    deadline = time.monotonic() + STEP_SECONDS
    while _finish_next(context, by, actor) and time.monotonic() < deadline:
        pass


def _finish_next(context: Context, by: Attribution, actor: Member) -> bool:
    waiting = sa.select(run_item).where(run_item.c.run_id == by.run_id, run_item.c.outcome.is_(None))
    item = receipt_id = None
    try:
        with action_transaction(context) as connection:
            load_member(connection, actor.id).require(Permission.FINISH_LEFTOVERS)
            item = connection.execute(
                waiting.order_by(run_item.c.id).limit(1).with_for_update(skip_locked=True)
            ).first()
            if item is None:
                return False
            case = locked_case(connection, Action.ANONYMIZE, lambda schema: _open(connection, schema, item))
            plan = plan_for(case, Action.ANONYMIZE)
            _set_outcome(connection, item.id, DONE)
            # An account can have been finished already, along with its company.
            if not any(blocker.code == "already_anonymized" for blocker in plan.blockers):
                refuse_if_blocked(plan.blockers)
                if not set(plan.user_ids) <= set(json.loads(item.previewed_user_ids)):
                    raise Refusal("stale", STALE)
                receipt_id = apply_plan(context, case, plan, by)
    except Refusal as refusal:
        if item is None or refusal.code == "busy":
            raise
        _skip(context, by, item, refusal.code)
        return True
    if receipt_id is not None:
        sweep_and_store(context, case.schema, receipt_id, case.identities)
    return True


def _open(connection: sa.Connection, schema: Schema, item: Any) -> Case:
    """Only what is still deleted: someone may have brought a record back since the preview."""
    if item.company_id is None:
        person = load_person(connection, schema, item.user_id)
        if person.is_anonymized:
            return Case(connection, schema, person)
    elif (closure := closure_of(connection, item.company_id)).company.is_closed:
        return Case(connection, schema, None, closure)
    raise Refusal("stale", STALE)


def _skip(context: Context, by: Attribution, item: Any, code: str) -> None:
    with context.database.write() as connection:
        _set_outcome(connection, item.id, code)
        chain.record(
            connection,
            context.keys,
            Event.ANONYMIZE,
            staff_id=by.staff_id,
            refused=code,
            user_id=item.user_id,
            company_id=item.company_id,
            requester=by.requester,
            reference=by.reference,
            run_id=by.run_id,
        )


def _set_outcome(connection: sa.Connection, item_id: int, outcome: str) -> None:
    connection.execute(run_item.update().where(run_item.c.id == item_id).values(outcome=outcome))
