"""A run as it is stored, and how far it has come."""

import json
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from console.errors import READ_ONLY, Forbidden, NotFound, Refusal
from console.lifecycle import approval
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.lifecycle.rules.warnings import came_back
from console.lifecycle.stored_plan import StoredPlan
from console.settings import Settings
from console.staff.members import Permission, StaffMember
from console.storage.sql import in_list
from console.storage.tables import run, run_item

DONE = "done"
IS_WAITING = run_item.c.outcome.is_(None)
# A stored plan is JSON that holds only ids and codes, and it names each warning by its code.
_ERASES_AGAIN = run_item.c.terms.contains(f'"{came_back.finding.code}"', autoescape=True)


class Kind(StrEnum):
    """Where a run's people came from."""

    LEFTOVERS = "leftovers"
    COMEBACK = "comeback"
    RETENTION = "retention"
    LIST = "list"

    @property
    def is_chosen(self) -> bool:
        """By staff, among living people; the others finish what was deleted already."""
        return self in (Kind.RETENTION, Kind.LIST)


@dataclass(frozen=True)
class Item:
    id: int
    user_id: int | None
    company_id: int | None
    people: list[int]
    # None in a run from format 0003, whose preview listed nobody by name.
    terms: StoredPlan | None
    # `done`, or the code of why it was skipped.
    outcome: str | None
    receipt_id: int | None


@dataclass(frozen=True)
class Run:
    id: int
    kind: Kind
    action: Action
    requester: str
    reference: str
    started_by: int
    started_at: datetime
    approved_by: int | None
    companies: int
    total: int
    done: int
    remaining: int
    # It erases someone whose personal data reappeared, which only an admin may do.
    erases_again: bool = False

    @property
    def skipped(self) -> int:
        return self.total - self.done - self.remaining

    @property
    def proposal(self) -> approval.Proposal:
        """Its plans can't change; each is held against the live one when its turn comes."""
        return approval.Proposal("run", self.started_by, self.requester, self.approved_by)

    @property
    def permission(self) -> Permission:
        if not self.kind.is_chosen:
            return Permission.FINISH_LEFTOVERS
        if self.erases_again:
            return Permission.SETTLE_COMEBACKS
        return (
            Permission.DECIDE_ERASURE if self.action.definition.erases and self.requester == STAFF else Permission.ACT
        )

    def standing(self, connection: sa.Connection, settings: Settings, actor: StaffMember) -> approval.ApprovalStatus:
        needed = approval.is_required(settings, self.action, closes_company=self.companies > 0)
        obstacle: Refusal | None = (
            Forbidden("read_only", READ_ONLY) if settings.read_only else actor.refusal(self.permission)
        )
        if needed and not obstacle:
            obstacle = approval.why_not_approved(connection, self.proposal, actor)
        return approval.ApprovalStatus.of(connection, obstacle, self.proposal, actor, needed=needed)


def load_run(connection: sa.Connection, run_id: int) -> Run:
    row = connection.execute(sa.select(run).where(run.c.id == run_id)).first()
    if row is None:
        raise NotFound("No run has that number.")
    count = sa.func.count
    counts = (
        count(run_item.c.company_id),
        count(),
        count().filter(run_item.c.outcome == DONE),
        count().filter(IS_WAITING),
        count().filter(_ERASES_AGAIN) > 0,
    )
    items = connection.execute(sa.select(*counts).where(run_item.c.run_id == run_id)).one()
    companies, total, done, remaining, erases_again = items
    return Run(
        *(row.id, Kind(row.kind), Action(row.action), row.requester, row.reference),
        *(row.started_by, row.started_at, row.approved_by),
        *(companies, total, done, remaining),
        erases_again=erases_again,
    )


def items_of(
    connection: sa.Connection, run_id: int, *where: sa.ColumnElement[bool], limit: int | None = None
) -> list[Item]:
    query = sa.select(run_item).where(run_item.c.run_id == run_id, *where).order_by(run_item.c.id).limit(limit)
    return [_item(row) for row in connection.execute(query)]


def skipped_items(connection: sa.Connection, run_id: int) -> list[Item]:
    return items_of(connection, run_id, run_item.c.outcome != DONE, limit=100)


def unfinished_run_ids(connection: sa.Connection, kind: Kind, user_ids: list[int] | None = None) -> list[int]:
    """With `user_ids`, only those in which one of them still waits."""
    theirs = [] if user_ids is None else [in_list(run_item.c.user_id, "users")]
    waits = sa.exists().where(run_item.c.run_id == run.c.id, IS_WAITING, *theirs)
    query = sa.select(run.c.id).where(run.c.kind == kind.value, waits).order_by(run.c.id)
    return list(connection.scalars(query, {"users": user_ids}))


def resumable_run_ids(connection: sa.Connection, kind: Kind, actor: StaffMember) -> list[int]:
    """Returns the unfinished bulk actions that this staff member may open."""
    unfinished = unfinished_run_ids(connection, kind)
    return [run_id for run_id in unfinished if actor.may(load_run(connection, run_id).permission)]


def unfinished_run_id(connection: sa.Connection, kind: Kind) -> int | None:
    return next(iter(unfinished_run_ids(connection, kind)), None)


def _item(row: Any) -> Item:
    terms = StoredPlan.loads(row.terms) if row.terms else None
    return Item(
        row.id, row.user_id, row.company_id, json.loads(row.previewed_user_ids), terms, row.outcome, row.receipt_id
    )
