"""Who may confirm a plan, and who may approve one. Requests, bulk actions and pages all ask here.

Each `why_not_…` function returns the refusal, or None if there is no reason to refuse.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from console.coldtivate.people.identity_hashes import ChangedPerson, describe_changes
from console.errors import READ_ONLY, Forbidden, Refusal
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import Requester
from console.lifecycle.planning import refusal_for
from console.lifecycle.stored_plan import identities_part
from console.records.requests.request_store import COMMAND_LINE, Request
from console.settings import Settings
from console.staff.members import Permission, StaffMember, load_member


@dataclass(frozen=True)
class Proposal:
    """What a second admin approves: a request, or a bulk action."""

    # What messages call it.
    noun: str
    proposed_by: int
    requester: str
    approved_by: int | None
    # Whether the plan is still the one that was approved.
    is_unchanged: bool = True
    # Those whose name or phone has changed since the approval.
    changed_people: Sequence[ChangedPerson] = ()

    @classmethod
    def of_request(cls, request: Request | None, plan: Plan) -> "Proposal | None":
        if request is None:
            return None
        is_unchanged = request.approved_fingerprint == plan.fingerprint
        changed = plan.who_changed(identities_part(request.approved_fingerprint or ""))
        return cls("request", request.recorded_by, request.requester, request.approved_by, is_unchanged, changed)


def is_required(settings: Settings, action: Action, *, closes_company: bool) -> bool:
    wanted = settings.second_approval == "all" or (settings.second_approval == "company" and closes_company)
    return wanted and action.definition.erases


def is_required_for(settings: Settings, plan: Plan) -> bool:
    return is_required(settings, plan.action, closes_company=plan.closure is not None)


def is_approved(connection: sa.Connection, proposal: Proposal | None) -> bool:
    """Returns whether it has a valid approval. One lapses if the plan changes, or its giver stops being an admin."""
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
    """Checks everything that confirming takes. The `requester` is None until one has been chosen."""
    refusal = why_not_propose(settings, plan, actor, requester)
    if refusal or not is_required_for(settings, plan):
        return refusal
    return why_approval_is_missing(connection, proposal, actor, requester.value if requester else None)


def why_not_propose(settings: Settings, plan: Plan, actor: StaffMember, requester: Requester | None) -> Refusal | None:
    """Checks everything that confirming takes, except a second admin's approval."""
    if plan.blockers:
        return refusal_for(plan.blockers)
    if settings.read_only:
        return Forbidden("read_only", READ_ONLY)
    return actor.refusal(plan.permission) or (actor.refusal(requester.permission) if requester else None)


def why_approval_is_missing(
    connection: sa.Connection, proposal: Proposal | None, actor: StaffMember, requester: str | None = None
) -> Forbidden | None:
    if proposal is None:
        reason = "A second admin must approve this plan first. Record a request, and ask one to open it."
    elif not is_approved(connection, proposal):
        reason = f"A second admin must approve this {proposal.noun} first."
        if proposal.changed_people:
            reason += f" An earlier approval no longer counts. {describe_changes(proposal.changed_people)}"
        elif proposal.approved_by is not None:
            cause = "the approver is no longer an admin" if proposal.is_unchanged else "the plan changed"
            reason += f" An earlier approval no longer counts, because {cause}."
    elif requester not in (None, proposal.requester):
        reason = "The approval was for the requester of the recorded request. Choose that requester."
    # If one admin could both approve and confirm an agent's proposal, no second admin would ever see it.
    elif actor.id == proposal.approved_by and not _is_admin(connection, proposal.proposed_by):
        reason = "You approved this, so someone else must confirm it."
    else:
        return None
    return Forbidden("approval_needed", reason)


def why_not_give_approval(proposal: Proposal, actor: StaffMember) -> Forbidden | None:
    if actor.id == proposal.proposed_by:
        return Forbidden("own_proposal", f"This {proposal.noun} is your own, so another admin must approve it.")
    return actor.refusal(Permission.APPROVE)


@dataclass(frozen=True)
class ApprovalStatus:
    """What one staff member can do with a plan or a bulk action, for its page to show."""

    # Why they can't confirm it, or None if they can.
    obstacle: Refusal | None
    awaits_approval: bool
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
        if not needed or is_approved(connection, proposal):
            return cls(obstacle, awaits_approval=False, may_approve=False)
        if proposal is None:
            return cls(obstacle, awaits_approval=True, may_approve=False)
        only_approval_is_missing = obstacle is not None and obstacle.code == "approval_needed"
        may_approve = only_approval_is_missing and not why_not_give_approval(proposal, actor)
        return cls(obstacle, awaits_approval=True, may_approve=may_approve)


def status_for(
    connection: sa.Connection, settings: Settings, plan: Plan, actor: StaffMember, request: Request | None
) -> ApprovalStatus:
    proposal = Proposal.of_request(request, plan)
    obstacle = why_not_confirm(connection, settings, plan, actor, proposal)
    return ApprovalStatus.of(connection, obstacle, proposal, actor, needed=is_required_for(settings, plan))


def _is_admin(connection: sa.Connection, member_id: int) -> bool:
    return member_id != COMMAND_LINE and load_member(connection, member_id).may(Permission.APPROVE)
