"""What staff can do with a request."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

import sqlalchemy as sa

from console import clock
from console.audit.events import Event
from console.context import Context
from console.errors import Invalid, Refusal
from console.lifecycle import approval
from console.lifecycle.confirming import form_problems
from console.lifecycle.locking import STALE
from console.lifecycle.plan import Action, Plan
from console.lifecycle.planning import open_case, plan_for, refusal_for, require_requester
from console.lifecycle.reference import tidy
from console.records.requests import reasons, request_store
from console.records.requests.request_store import Request
from console.staff.members import Permission, StaffMember
from console.text.tidying import ascii_digits

EARLIEST = date(2020, 1, 1)


def record_request(
    context: Context,
    action: Action,
    user_id: int,
    requester: str,
    reference: str,
    received: str,
    *,
    actor: StaffMember,
    identity_check: str = "",
) -> Request:
    """`received` is a date, as YYYY-MM-DD. With no `reference`, the request's own number serves."""
    context.require_writable()
    actor.require(Permission.ACT)
    with context.database.write() as connection:
        case = open_case(connection, context.schema.current(connection), action, user_id)
        plan = plan_for(case)
        if not plan.requesters:
            raise refusal_for(plan.blockers)
        problems = form_problems(case, requester, reference := tidy(reference))
        if not reference:
            del problems["reference"]
        if identity_check and identity_check not in reasons.IDENTITY_CHECKS:
            problems["identity_check"] = "Choose from the list, or leave it."
        received_on = _date_received(received)
        if received_on is None:
            problems["received_on"] = "Enter the date on which the request arrived: today, or an earlier day."
        if problems or received_on is None:
            raise Invalid(problems)
        require_requester(case, plan, requester)
        asked = {"action": action.value, "user_id": user_id, "requester": requester, "reference": reference}
        return request_store.add(
            context, connection, actor.id, received_on, identity_check=identity_check or None, **asked
        )


def withdraw_request(context: Context, request_id: int, *, actor: StaffMember) -> None:
    with changing(context, request_id, actor) as (connection, found):
        request_store.change(context, connection, found, Event.REQUEST_WITHDRAWN, actor.id, outcome="withdrawn")


def close_request(context: Context, request_id: int, *, actor: StaffMember | None) -> None:
    """For one that the app has carried out, which doesn't tell us."""
    with changing(context, request_id, actor) as (connection, found):
        if not _plan_of(context, connection, found).is_done:
            raise Refusal("not_done", "That hasn't been carried out, so the request stays open.")
        request_store.change(
            context, connection, found, Event.REQUEST_CLOSED, actor.id if actor else None, outcome="done"
        )


def approve_request(context: Context, request_id: int, fingerprint: str, *, actor: StaffMember) -> Request:
    """Approves the plan that the approver saw, and no other."""
    with changing(context, request_id, actor) as (connection, found):
        plan = _plan_of(context, connection, found)
        proposal = approval.Proposal("request", found.recorded_by, found.requester, None)
        if refusal := approval.why_not_approve(proposal, actor):
            raise refusal
        if plan.blockers:
            raise refusal_for(plan.blockers)
        if fingerprint != plan.fingerprint:
            raise Refusal("stale", STALE)
        if not approval.is_required_for(context.settings, plan):
            raise Refusal("approval_not_needed", "This needs no approval. Confirm it from its preview.")
        approved = {"approved_by": actor.id, "approved_fingerprint": fingerprint}
        request_store.change(context, connection, found, Event.REQUEST_APPROVED, actor.id, **approved)
        return found


@contextmanager
def changing(context: Context, request_id: int, actor: StaffMember | None) -> Iterator[tuple[sa.Connection, Request]]:
    context.require_writable()
    if actor:
        actor.require(Permission.ACT)
    with context.database.write() as connection:
        yield connection, request_store.lock_open(connection, request_id)


def _plan_of(context: Context, connection: sa.Connection, found: Request) -> Plan:
    return plan_for(open_case(connection, context.schema.current(connection), Action(found.action), found.user_id))


def read_date(text: str) -> date | None:
    try:
        return date.fromisoformat(ascii_digits(text))
    except ValueError:
        return None


def _date_received(text: str) -> date | None:
    received = read_date(text)
    # East of Greenwich, today can be UTC's tomorrow.
    return received if received and EARLIEST <= received <= (clock.now() + timedelta(hours=14)).date() else None
