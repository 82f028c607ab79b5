"""The optional rule that a second admin approves an erasure. Approvals are given on the request desk."""

import sqlalchemy as sa

from console.errors import Forbidden
from console.lifecycle.plan import Action, Plan
from console.settings import Settings
from console.staff.members import Member, Permission, load_member
from console.storage.tables import request


def is_required(settings: Settings, *, closes_company: bool) -> bool:
    return settings.second_approval == "all" or (settings.second_approval == "company" and closes_company)


def is_required_for(settings: Settings, plan: Plan) -> bool:
    return plan.action is Action.ANONYMIZE and is_required(settings, closes_company=plan.closure is not None)


def stands(connection: sa.Connection, plan: Plan, approved_by: int | None, fingerprint: str | None) -> bool:
    """An approval lapses when the plan changes, or its giver is no longer an admin."""
    if approved_by is None or fingerprint != plan.fingerprint:
        return False
    return load_member(connection, approved_by).may(Permission.APPROVE)


def require(connection: sa.Connection, settings: Settings, plan: Plan, actor: Member, requester: str) -> None:
    if not is_required_for(settings, plan) or plan.person is None:
        return
    is_theirs = (request.c.user_id == plan.person.id, request.c.action == plan.action.value)
    row = connection.execute(
        sa.select(request).where(*is_theirs, request.c.outcome.is_(None)).with_for_update()
    ).first()
    if row is None or not stands(connection, plan, row.approved_by, row.approved_fingerprint):
        raise Forbidden(
            "approval_needed", "A second admin must approve this plan first. Record a request, and ask one to open it."
        )
    if row.requester != requester:
        raise Forbidden("approval_needed", "The approval was for the request's requester. Choose that one.")
    if is_only_admin_so_far(connection, actor, row.approved_by, row.recorded_by):
        raise Forbidden("approval_needed", "You approved this, so someone else must confirm it.")


def is_only_admin_so_far(connection: sa.Connection, actor: Member, approved_by: int | None, recorded_by: int) -> bool:
    """An agent's request, approved and confirmed by one admin, would never have met a second."""
    return actor.id == approved_by and not load_member(connection, recorded_by).may(Permission.APPROVE)
