"""Approving, advancing and stopping a bulk action."""

import json
import time
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from console.audit import chain
from console.audit.events import Event
from console.bulk.runs.selection import why_it_may_stay, why_not_due
from console.bulk.runs.stored import DONE, IS_WAITING, STOPPED, Run, RunItem, RunKind, items_of, load_run
from console.coldtivate.people.person import load_person
from console.context import Context
from console.errors import NotFound, Refusal
from console.lifecycle import approval
from console.lifecycle.carrying_out import ActionCommand, AuditedInput, carry_out
from console.lifecycle.case import Case
from console.lifecycle.closure import plan_closure
from console.lifecycle.confirming import PERSON_CHANGED, PersonChanged
from console.lifecycle.locking import STALE, all_or_nothing
from console.lifecycle.plan import Plan
from console.records.receipts import erasure_records
from console.records.receipts.free_text_scan import PeopleByReceipt, scan_and_store
from console.staff.members import StaffMember, load_member
from console.storage.tables import audit, run, run_item

STEP_SECONDS = 1.0
# The erasures of one step share a free-text scan, which takes seconds in a large database. So their step is longer.
_ERASING_STEP_FACTOR = 6
_MAX_ITEMS_IN_A_STEP = 500
# These refusals are about the staff member or the console, so they pause the bulk action and skip nobody.
_PAUSING_REFUSALS = ("read_only", "role_too_low", "staff_disabled", "approval_needed")
_BUSY = "busy"


def approve_run(context: Context, run_id: int, *, actor: StaffMember) -> None:
    def approve(connection: sa.Connection) -> None:
        proposal = load_run(connection, run_id).proposal
        if refusal := approval.why_not_give_approval(proposal, load_member(connection, actor.id)):
            raise refusal
        if not approval.is_approved(connection, proposal):
            connection.execute(run.update().where(run.c.id == run_id).values(approved_by=actor.id))
            chain.record(connection, context.keys, Event.RUN_APPROVED, staff_id=actor.id, run_id=run_id)

    all_or_nothing(context, approve)


def stop_run(context: Context, run_id: int, *, actor: StaffMember) -> None:
    context.require_writable()
    with context.database.write() as connection:
        actor.require(load_run(connection, run_id).permission)
        waiting = run_item.update().where(run_item.c.run_id == run_id, IS_WAITING)
        if items := connection.execute(waiting.values(outcome=STOPPED, identity_hashes=None)).rowcount:
            chain.record(connection, context.keys, Event.RUN_STOPPED, staff_id=actor.id, run_id=run_id, items=items)


def advance_run(context: Context, run_id: int, *, actor: StaffMember) -> None:
    """Carries out waiting items for a few seconds. Progress is in the database, so any worker can take the next step.

    The identifiers of the people erased are held in memory until the step's one scan, and never stored. If the
    process dies before that scan, their receipts say that it didn't finish.
    """
    with context.database.read() as connection:
        bulk_action = load_run(connection, run_id)
        obstacle = bulk_action.approval_status(connection, context.settings, actor).obstacle
        if bulk_action.remaining and obstacle:
            raise obstacle
        waiting = items_of(connection, run_id, IS_WAITING, limit=_MAX_ITEMS_IN_A_STEP)
    seconds = STEP_SECONDS * _ERASING_STEP_FACTOR if bulk_action.action.definition.erases else STEP_SECONDS
    deadline = time.monotonic() + seconds
    to_scan: PeopleByReceipt = {}
    try:
        for item in waiting:
            _carry_out_item(context, bulk_action, item, actor, to_scan)
            if time.monotonic() >= deadline:
                break
    finally:
        scan_and_store(context, to_scan)


def _carry_out_item(
    context: Context, bulk_action: Run, item: RunItem, actor: StaffMember, to_scan: PeopleByReceipt
) -> None:
    command = _ItemCommand(
        action=bulk_action.action,
        user_id=item.user_id,
        company_id=item.company_id,
        actor=actor,
        requester=bulk_action.requester,
        reference=bulk_action.reference,
        run_id=bulk_action.id,
        bulk_proposal=bulk_action.proposal,
        bulk_action=bulk_action,
        item=item,
        to_scan=to_scan,
    )
    try:
        carry_out(context, command)
    except Refusal as refusal:
        if refusal.code in _PAUSING_REFUSALS:
            raise


def why_skip(bulk_action: Run, item: RunItem, case: Case, plan: Plan) -> str | None:
    """Returns the code of the reason, if a plan with no blocker is no longer the one that the preview showed."""
    if code := _why_no_longer_eligible(bulk_action.kind, item, case):
        return code
    if code := why_it_may_stay(case):
        return code
    if plan.who_changed(item.identity_hashes):
        return PERSON_CHANGED
    if item.plan is None:
        is_as_previewed = not plan.named_ids and case.user_id_set <= set(item.previewed_user_ids)
        return None if is_as_previewed else "not_listed"
    return None if item.plan.includes(plan.as_seen) else "stale"


def _why_no_longer_eligible(kind: RunKind, item: RunItem, case: Case) -> str | None:
    """Returns the code of the reason, if what put the item in this kind of bulk action is no longer true."""
    match kind:
        case RunKind.INCOMPLETE_DELETIONS:
            is_still_deleted = case.closure.company.is_closed if case.closure else case.subject.is_anonymized
            return None if is_still_deleted else "stale"
        case RunKind.REAPPEARED_COMPANY:
            # An admin may have recorded that the company's data may stay.
            return None if erasure_records.closed_companies(case.connection, case.scope.companies) else "stale"
        case RunKind.LIST:
            return "already_anonymized" if case.subject.is_anonymized else None
        case RunKind.RETENTION:
            # A stored plan with no cutoff is for someone who was archived long ago but active since.
            if item.plan is None or item.plan.quiet_since is None:
                return "not_due"
            return why_not_due(case, datetime.fromisoformat(item.plan.quiet_since))


def load_item_case(connection: sa.Connection, bulk_action: Run, item: RunItem) -> Case:
    """Returns the item's case, as it is now."""
    try:
        person = None if item.user_id is None else load_person(connection, item.user_id)
        closure = None if item.company_id is None else plan_closure(connection, item.company_id)
    except NotFound:
        raise Refusal("not_found", "The record no longer exists.") from None
    definition = bulk_action.action.definition
    case = Case.single(connection, definition, person, closure)
    # If the person has become a last employee, the case gains their company, and no longer fits the stored plan.
    return definition.add_company_closure(case) if bulk_action.kind.staff_chose_the_people else case


@dataclass(kw_only=True)
class _ItemCommand(ActionCommand):
    bulk_action: Run
    item: RunItem
    to_scan: PeopleByReceipt

    def load_case(self, connection: sa.Connection) -> Case:
        return load_item_case(connection, self.bulk_action, self.item)

    def has_nothing_to_do(self, case: Case, plan: Plan) -> bool:
        """Locks the item too, so that no other worker takes it and nobody stops it meanwhile."""
        waiting = sa.select(run_item.c.id).where(run_item.c.id == self.item.id, IS_WAITING)
        return case.connection.scalar(waiting.with_for_update()) is None or plan.is_done

    def require_unchanged(self, case: Case, plan: Plan) -> None:
        code = why_skip(self.bulk_action, self.item, case, plan)
        if code == PERSON_CHANGED:
            raise PersonChanged(plan.who_changed(self.item.identity_hashes))
        if code:
            raise Refusal(code, STALE)

    def record_done(self, connection: sa.Connection, receipt_id: int | None) -> None:
        self._set_outcome(connection, DONE, receipt_id=receipt_id)

    def record_refusal(self, connection: sa.Connection, refusal: Refusal) -> AuditedInput | None:
        """Skips the item. One whose records are locked or slow waits for one more try first."""
        if refusal.code in _PAUSING_REFUSALS:
            return None
        gets_another_try = refusal.code == _BUSY and not self._was_busy_before(connection)
        changed_people = json.dumps(refusal.changed) if isinstance(refusal, PersonChanged) else None
        if gets_another_try or self._set_outcome(connection, refusal.code, changed_people=changed_people):
            return super().record_refusal(connection, refusal)
        return None

    def scan_free_text(self, context: Context, case: Case, receipt_id: int) -> None:
        self.to_scan[receipt_id] = list(case.identities)

    def _was_busy_before(self, connection: sa.Connection) -> bool:
        refusals = sa.select(audit.c.detail).where(
            audit.c.user_id == self.user_id,
            audit.c.company_id == self.company_id,
            audit.c.event == self.action.event.code,
            audit.c.outcome == "refused",
        )
        details = map(json.loads, connection.scalars(refusals))
        return any(detail.get("run_id") == self.run_id and detail.get("reason") == _BUSY for detail in details)

    def _set_outcome(self, connection: sa.Connection, outcome: str, **values: object) -> bool:
        """Returns False if the item already had an outcome."""
        waiting = run_item.update().where(run_item.c.id == self.item.id, IS_WAITING)
        return connection.execute(waiting.values(outcome=outcome, identity_hashes=None, **values)).rowcount > 0
