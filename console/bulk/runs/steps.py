"""Approving, advancing and stopping a run."""

import time
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from console.audit import chain
from console.audit.events import Event
from console.bulk.retention import why_not_due
from console.bulk.runs.stored import DONE, IS_WAITING, Item, Kind, Run, items_of, load_run
from console.coldtivate.people.person import load_person
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.errors import NotFound, Refusal
from console.lifecycle import approval
from console.lifecycle.carrying_out import ActionCommand, AuditedInput, carry_out
from console.lifecycle.case import Case
from console.lifecycle.closure import plan_closure
from console.lifecycle.locking import STALE, all_or_nothing
from console.lifecycle.plan import Plan
from console.lifecycle.stored_plan import StoredPlan
from console.records.receipts import erasure_records
from console.staff.members import StaffMember, load_member
from console.storage.tables import run, run_item

STEP_SECONDS = 1.0
# These are about who is asking or when, not about the item, so they pause the run and skip nobody.
_PAUSES = ("busy", "read_only", "role_too_low", "staff_disabled", "approval_needed")


def approve_run(context: Context, run_id: int, *, actor: StaffMember) -> None:
    def approve(connection: sa.Connection) -> None:
        found = load_run(connection, run_id)
        if refusal := approval.why_not_approve(found.proposal, load_member(connection, actor.id)):
            raise refusal
        if not approval.is_approved(connection, found.proposal):
            connection.execute(run.update().where(run.c.id == run_id).values(approved_by=actor.id))
            chain.record(connection, context.keys, Event.RUN_APPROVED, staff_id=actor.id, run_id=run_id)

    all_or_nothing(context, approve)


def stop_run(context: Context, run_id: int, *, actor: StaffMember) -> None:
    context.require_writable()
    with context.database.write() as connection:
        actor.require(load_run(connection, run_id).permission)
        waiting = run_item.update().where(run_item.c.run_id == run_id, IS_WAITING)
        if items := connection.execute(waiting.values(outcome="stopped")).rowcount:
            chain.record(connection, context.keys, Event.RUN_STOPPED, staff_id=actor.id, run_id=run_id, items=items)


def advance_run(context: Context, run_id: int, *, actor: StaffMember) -> None:
    """Work for about a second. Progress is in the database, so anyone can resume, on any worker."""
    with context.database.read() as connection:
        found = load_run(connection, run_id)
        if found.remaining and (obstacle := found.standing(connection, context.settings, actor).obstacle):
            raise obstacle
        waiting = items_of(connection, run_id, IS_WAITING, limit=200)
    deadline = time.monotonic() + STEP_SECONDS
    for item in waiting:
        try:
            carry_out(
                context,
                _Queued(
                    action=found.action,
                    user_id=item.user_id,
                    company_id=item.company_id,
                    actor=actor,
                    requester=found.requester,
                    reference=found.reference,
                    run_id=run_id,
                    bulk_proposal=found.proposal,
                    run=found,
                    item=item,
                ),
            )
        except Refusal as refusal:
            if refusal.code in _PAUSES:
                raise
        if time.monotonic() >= deadline:
            return


def why_skip(found: Run, item: Item, case: Case, plan: Plan) -> str | None:
    """The code of why an unblocked plan is no longer one that the run's preview showed."""
    if code := _NO_LONGER_ITS_KIND[found.kind](found, item, case):
        return code
    if item.terms is None:
        return "not_listed" if plan.named_ids or not case.user_id_set <= set(item.people) else None
    return None if item.terms.includes(StoredPlan.of(plan)) else "stale"


def _revived(_run: Run, _item: Item, case: Case) -> str | None:
    return None if (case.closure.company.is_closed if case.closure else case.subject.is_anonymized) else "stale"


def _meant_to_return(_run: Run, _item: Item, case: Case) -> str | None:
    return None if erasure_records.closed_companies(case.connection, case.scope.companies) else "stale"


def _deleted_meanwhile(_run: Run, _item: Item, case: Case) -> str | None:
    return "already_anonymized" if case.subject.is_anonymized else None


def _no_longer_due(_run: Run, item: Item, case: Case) -> str | None:
    # A stored plan with no cutoff is for someone who was archived long ago but active since, which isn't due.
    if item.terms is None or item.terms.quiet_since is None:
        return "not_due"
    return why_not_due(case, datetime.fromisoformat(item.terms.quiet_since))


_NO_LONGER_ITS_KIND = {
    Kind.LEFTOVERS: _revived,
    Kind.COMEBACK: _meant_to_return,
    Kind.RETENTION: _no_longer_due,
    Kind.LIST: _deleted_meanwhile,
}


def open_item(connection: sa.Connection, schema: Schema, found: Run, item: Item) -> Case:
    try:
        person = None if item.user_id is None else load_person(connection, schema, item.user_id)
        closure = None if item.company_id is None else plan_closure(connection, item.company_id)
    except NotFound:
        raise Refusal("not_found", "The record no longer exists.") from None
    case = Case.single(connection, schema, found.action.definition, person, closure)
    # Someone who has become a last employee must not go alone; and with their company, it isn't what was previewed.
    return found.action.definition.add_company_closure(case) if found.kind.is_chosen else case


@dataclass(kw_only=True)
class _Queued(ActionCommand):
    run: Run
    item: Item

    def open_case(self, connection: sa.Connection, schema: Schema) -> Case:
        return open_item(connection, schema, self.run, self.item)

    def has_nothing_to_do(self, case: Case, plan: Plan) -> bool:
        """Locks the item too, so that no other worker takes it and nobody stops it meanwhile."""
        waiting = sa.select(run_item.c.id).where(run_item.c.id == self.item.id, IS_WAITING)
        return case.connection.scalar(waiting.with_for_update()) is None or plan.is_done

    def require_unchanged(self, case: Case, plan: Plan) -> None:
        if code := why_skip(self.run, self.item, case, plan):
            raise Refusal(code, STALE)

    def record_done(self, connection: sa.Connection, receipt_id: int | None) -> None:
        self._end(connection, DONE, receipt_id)

    def record_refusal(self, connection: sa.Connection, schema: Schema, refusal: Refusal) -> AuditedInput | None:
        is_skipped = refusal.code not in _PAUSES and self._end(connection, refusal.code)
        return super().record_refusal(connection, schema, refusal) if is_skipped else None

    def _end(self, connection: sa.Connection, outcome: str, receipt_id: int | None = None) -> bool:
        waiting = run_item.update().where(run_item.c.id == self.item.id, IS_WAITING)
        return connection.execute(waiting.values(outcome=outcome, receipt_id=receipt_id)).rowcount > 0
