"""A bulk action as it is stored, and how far it has come."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import entries
from console.coldtivate.people.identity_hashes import ChangedPerson
from console.errors import READ_ONLY, Forbidden, NotFound, Refusal
from console.lifecycle import approval
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.lifecycle.rules.warnings import data_reappeared
from console.lifecycle.stored_plan import StoredPlan
from console.recovery.current_state import Standing, states_of_receipts
from console.settings import Settings
from console.staff.members import Permission, StaffMember
from console.storage.sql import in_list
from console.storage.tables import audit, receipt, run, run_item

DONE, STOPPED = "done", "stopped"
# The outcome of an item that the preview left out is this, followed by the code of the reason.
LEFT_OUT = "left_out:"
IS_WAITING = run_item.c.outcome.is_(None)
PAGE_SIZE = 25
# A page that is open finishes someone much more often than this.
PAUSED_AFTER = timedelta(minutes=1)
_IS_LEFT_OUT = sa.func.coalesce(run_item.c.outcome, "").startswith(LEFT_OUT, autoescape=True)
# A stored plan is JSON that holds only ids and codes, and it names each warning by its code.
_HAS_REAPPEARED_DATA = run_item.c.terms.contains(f'"{data_reappeared.code}"', autoescape=True)


class RunKind(StrEnum):
    """Where a bulk action's people came from."""

    INCOMPLETE_DELETIONS = "leftovers"
    REAPPEARED_COMPANY = "comeback"
    RETENTION = "retention"
    LIST = "list"

    @property
    def staff_chose_the_people(self) -> bool:
        """Whether staff chose the people. The other kinds finish a deletion that has already happened."""
        return self in (RunKind.RETENTION, RunKind.LIST)


@dataclass(frozen=True)
class RunItem:
    """One person or company of a bulk action. A list's row that led to nobody has neither id."""

    id: int
    user_id: int | None
    company_id: int | None
    previewed_user_ids: list[int]
    # This is None for an item that was left out, and for one that was stored before migration 0004 added plans.
    plan: StoredPlan | None
    # This is None while the item waits. Then it is `DONE`, or says why the item was left unchanged.
    outcome: str | None
    receipt_id: int | None
    # These are None once it has an outcome, and if it was stored before migration 0012.
    identity_hashes: str | None
    # If it was skipped because a name or phone had changed: whose.
    changed_people: list[ChangedPerson]

    @property
    def is_left_out(self) -> bool:
        return (self.outcome or "").startswith(LEFT_OUT)

    @property
    def reason(self) -> str:
        return (self.outcome or "").removeprefix(LEFT_OUT)


@dataclass(frozen=True)
class Run:
    id: int
    kind: RunKind
    action: Action
    requester: str
    reference: str
    started_by: int
    started_at: datetime
    approved_by: int | None
    companies: int
    # The total is the sum of these four counts and `skipped`.
    total: int
    done: int
    remaining: int
    left_out: int
    stopped: int
    # It erases someone whose personal data reappeared, which only an admin may do.
    has_reappeared_data: bool

    @property
    def skipped(self) -> int:
        return self.total - self.done - self.remaining - self.left_out - self.stopped

    @property
    def proposal(self) -> approval.Proposal:
        """What a second admin approves. The stored plans can't change, so an approval stays valid."""
        return approval.Proposal("bulk action", self.started_by, self.requester, self.approved_by)

    @property
    def permission(self) -> Permission:
        if not self.kind.staff_chose_the_people:
            return Permission.FINISH_DELETIONS
        if self.has_reappeared_data:
            return Permission.HANDLE_REAPPEARED_DATA
        if self.action.definition.erases and self.requester == STAFF:
            return Permission.DECIDE_ERASURE
        return Permission.ACT

    def needs_approval(self, settings: Settings) -> bool:
        return approval.is_required(settings, self.action, closes_company=self.companies > 0)

    def approval_status(
        self, connection: sa.Connection, settings: Settings, actor: StaffMember
    ) -> approval.ApprovalStatus:
        """Returns whether this staff member may continue or approve the bulk action now."""
        needed = self.needs_approval(settings)
        obstacle: Refusal | None = actor.refusal(self.permission)
        if settings.read_only:
            obstacle = Forbidden("read_only", READ_ONLY)
        if needed and not obstacle:
            obstacle = approval.why_approval_is_missing(connection, self.proposal, actor)
        return approval.ApprovalStatus.of(connection, obstacle, self.proposal, actor, needed=needed)


class RunState(StrEnum):
    RUNNING = "Running"
    PAUSED = "Paused"
    AWAITING_APPROVAL = "Waiting for approval"
    STOPPED = "Stopped"
    FINISHED = "Finished"


def load_run(connection: sa.Connection, run_id: int) -> Run:
    row = connection.execute(sa.select(run).where(run.c.id == run_id)).first()
    if row is None:
        raise NotFound("No bulk action has that number.")
    count = sa.func.count
    counts = sa.select(
        count(run_item.c.company_id).filter(~_IS_LEFT_OUT).label("companies"),
        count().label("total"),
        count().filter(run_item.c.outcome == DONE).label("done"),
        count().filter(IS_WAITING).label("remaining"),
        count().filter(_IS_LEFT_OUT).label("left_out"),
        count().filter(run_item.c.outcome == STOPPED).label("stopped"),
        (count().filter(_HAS_REAPPEARED_DATA) > 0).label("has_reappeared_data"),
    ).where(run_item.c.run_id == run_id)
    return Run(
        id=row.id,
        kind=RunKind(row.kind),
        action=Action(row.action),
        requester=row.requester,
        reference=row.reference,
        started_by=row.started_by,
        started_at=row.started_at,
        approved_by=row.approved_by,
        **connection.execute(counts).mappings().one(),
    )


def state_of(connection: sa.Connection, settings: Settings, bulk_action: Run) -> RunState:
    if not bulk_action.remaining:
        return RunState.STOPPED if bulk_action.stopped else RunState.FINISHED
    if bulk_action.needs_approval(settings) and not approval.is_approved(connection, bulk_action.proposal):
        return RunState.AWAITING_APPROVAL
    last_receipt = sa.select(sa.func.max(run_item.c.receipt_id)).where(run_item.c.run_id == bulk_action.id)
    last_done = sa.select(audit.c.at).where(audit.c.receipt_id == last_receipt.scalar_subquery()).order_by(audit.c.id)
    last_progress = connection.scalar(last_done.limit(1)) or bulk_action.started_at
    return RunState.PAUSED if clock.now() - last_progress > PAUSED_AFTER else RunState.RUNNING


def with_states(connection: sa.Connection, settings: Settings, run_ids: list[int]) -> list[tuple[Run, RunState]]:
    runs = [load_run(connection, run_id) for run_id in run_ids]
    return [(bulk_action, state_of(connection, settings, bulk_action)) for bulk_action in runs]


def newest_run_ids(connection: sa.Connection, page: int) -> list[int]:
    """Returns one page of ids, and one more id if another page follows."""
    query = sa.select(run.c.id).order_by(run.c.id.desc()).limit(PAGE_SIZE + 1).offset((page - 1) * PAGE_SIZE)
    return list(connection.scalars(query))


def items_of(
    connection: sa.Connection, run_id: int, *where: sa.ColumnElement[bool], limit: int | None = None
) -> list[RunItem]:
    query = sa.select(run_item).where(run_item.c.run_id == run_id, *where).order_by(run_item.c.id).limit(limit)
    return [_item(row) for row in connection.execute(query)]


def skipped_items(connection: sa.Connection, run_id: int) -> list[RunItem]:
    """Returns the first hundred items that were skipped when their turn came."""
    return items_of(connection, run_id, run_item.c.outcome.not_in((DONE, STOPPED)), ~_IS_LEFT_OUT, limit=100)


def restorable_user_ids(connection: sa.Connection, bulk_action: Run) -> list[int]:
    """Returns the people whom this bulk action archived, and whose archive is still that one."""
    if bulk_action.remaining or not bulk_action.action.definition.undone_by:
        return []
    receipt_ids = [item.receipt_id for item in items_of(connection, bulk_action.id) if item.receipt_id]
    done = entries.for_receipts(connection, receipt_ids)[::-1]
    states = states_of_receipts(connection, bulk_action.action, done)
    return [entry.user_id for entry in done if entry.user_id and states[entry.id].standing is Standing.STILL_TRUE]


def receipts_without_a_scan(connection: sa.Connection, run_id: int) -> int:
    its_receipts = sa.select(run_item.c.receipt_id).where(run_item.c.run_id == run_id)
    query = sa.select(sa.func.count()).where(receipt.c.id.in_(its_receipts), receipt.c.sweep.is_(None))
    return connection.execute(query).scalar_one()


def unfinished_run_ids(
    connection: sa.Connection, kind: RunKind | None = None, user_ids: list[int] | None = None
) -> list[int]:
    """Returns the bulk actions in which someone still waits. With `user_ids`, it must be one of those people."""
    waiting = sa.exists().where(run_item.c.run_id == run.c.id, IS_WAITING)
    if user_ids is not None:
        waiting = waiting.where(in_list(run_item.c.user_id, "users"))
    query = sa.select(run.c.id).where(waiting).order_by(run.c.id)
    if kind:
        query = query.where(run.c.kind == kind.value)
    return list(connection.scalars(query, {"users": user_ids}))


def unfinished_runs(
    connection: sa.Connection, settings: Settings, actor: StaffMember, kind: RunKind | None = None
) -> list[tuple[Run, RunState]]:
    """Returns the unfinished bulk actions that this staff member may open."""
    unfinished = with_states(connection, settings, unfinished_run_ids(connection, kind))
    return [(bulk_action, state) for bulk_action, state in unfinished if actor.may(bulk_action.permission)]


def unfinished_run_id(connection: sa.Connection, kind: RunKind) -> int | None:
    return next(iter(unfinished_run_ids(connection, kind)), None)


def _item(row: Any) -> RunItem:
    plan = StoredPlan.loads(row.terms) if row.terms else None
    previewed_user_ids = json.loads(row.previewed_user_ids)
    changed_people = [ChangedPerson(*each) for each in json.loads(row.changed_people or "[]")]
    return RunItem(
        row.id,
        row.user_id,
        row.company_id,
        previewed_user_ids,
        plan,
        row.outcome,
        row.receipt_id,
        row.identity_hashes,
        changed_people,
    )
