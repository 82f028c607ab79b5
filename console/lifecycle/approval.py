"""Who may confirm a plan, and who may approve one. Requests, runs and pages all ask here."""

from dataclasses import dataclass

import sqlalchemy as sa

from console.errors import READ_ONLY, Forbidden, Refusal
from console.lifecycle.plan import Action, Plan, Requester
from console.lifecycle.planning import refusal_for
from console.records.requests.request_store import COMMAND_LINE, Request
from console.settings import Settings
from console.staff.members import Permission, StaffMember, load_member


@dataclass(frozen=True)
class Proposal:
    """What a second admin approves: a request, or a run."""

    noun: str
    proposed_by: int
    requester: str
    approved_by: int | None
    # Whether what was approved is the plan in hand.
    is_unchanged: bool = True

    @classmethod
    def of_request(cls, request: Request | None, plan: Plan) -> "Proposal | None":
        if request is None:
            return None
        is_unchanged = request.approved_fingerprint == plan.fingerprint
        return cls("request", request.recorded_by, request.requester, request.approved_by, is_unchanged)


def is_required(settings: Settings, action: Action, *, closes_company: bool) -> bool:
    wanted = settings.second_approval == "all" or (settings.second_approval == "company" and closes_company)
    return wanted and action.definition.erases


def is_required_for(settings: Settings, plan: Plan) -> bool:
    return is_required(settings, plan.action, closes_company=plan.closure is not None)


def stands(connection: sa.Connection, proposal: Proposal | None) -> bool:
    """An approval lapses when the plan changes, or its giver is no longer an admin."""
    if proposal is None or proposal.approved_by is None or not proposal.is_unchanged:
        return False
    return _is_admin(connection, proposal.approved_by)


def why_not_confirm(
    connection: sa.Connection,
    settings: Settings,
    plan: Plan,
    actor: StaffMember,
    proposal: Proposal | None,
    requester: Requester | None = None,
) -> Refusal | None:
    """None if this member may confirm this plan; for this `requester`, where one has been chosen."""
    refusal = why_not_propose(settings, plan, actor, requester)
    if refusal or not is_required_for(settings, plan):
        return refusal
    return why_not_approved(connection, proposal, actor, requester.value if requester else None)


def why_not_propose(settings: Settings, plan: Plan, actor: StaffMember, requester: Requester | None) -> Refusal | None:
    """All that confirming takes, but for the second admin."""
    if plan.blockers:
        return refusal_for(plan.blockers)
    if settings.read_only:
        return Forbidden("read_only", READ_ONLY)
    return actor.refusal(plan.permission) or (actor.refusal(requester.permission) if requester else None)


def why_not_approved(
    connection: sa.Connection, proposal: Proposal | None, actor: StaffMember, requester: str | None = None
) -> Forbidden | None:
    if proposal is None:
        reason = "A second admin must approve this plan first. Record a request, and ask one to open it."
    elif not stands(connection, proposal):
        reason = f"A second admin must approve this {proposal.noun} first."
    elif requester not in (None, proposal.requester):
        reason = "The approval was for the request's requester. Choose that one."
    # An agent's proposal, approved and confirmed by one admin, would never have met a second.
    elif actor.id == proposal.approved_by and not _is_admin(connection, proposal.proposed_by):
        reason = "You approved this, so someone else must confirm it."
    else:
        return None
    return Forbidden("approval_needed", reason)


def why_not_approve(proposal: Proposal, actor: StaffMember) -> Forbidden | None:
    if actor.id == proposal.proposed_by:
        return Forbidden("own_proposal", f"This {proposal.noun} is your own, so another admin must approve it.")
    return actor.refusal(Permission.APPROVE)


@dataclass(frozen=True)
class ApprovalStatus:
    """Where one member stands with a plan or a run, for its page."""

    obstacle: Refusal | None
    awaits_approval: bool
    has_lapsed: bool
    may_approve: bool

    @classmethod
    def of(
        cls,
        connection: sa.Connection,
        obstacle: Refusal | None,
        proposal: Proposal | None,
        actor: StaffMember,
        *,
        needed: bool,
    ) -> "ApprovalStatus":
        awaits = needed and not stands(connection, proposal)
        if not (awaits and proposal):
            return cls(obstacle, awaits, False, False)
        may_approve = (
            obstacle is not None and obstacle.code == "approval_needed" and not why_not_approve(proposal, actor)
        )
        return cls(obstacle, True, proposal.approved_by is not None, may_approve)


def standing(
    connection: sa.Connection, settings: Settings, plan: Plan, actor: StaffMember, request: Request | None
) -> ApprovalStatus:
    proposal = Proposal.of_request(request, plan)
    obstacle = why_not_confirm(connection, settings, plan, actor, proposal)
    return ApprovalStatus.of(connection, obstacle, proposal, actor, needed=is_required_for(settings, plan))


def _is_admin(connection: sa.Connection, member_id: int) -> bool:
    return member_id != COMMAND_LINE and load_member(connection, member_id).may(Permission.APPROVE)
