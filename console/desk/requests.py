"""Recording a request, approving it, and closing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

import sqlalchemy as sa

from console import clock
from console.audit.events import Event
from console.context import Context
from console.desk.identity_checks import identity_check_problem, person_to_identify
from console.desk.request_kinds import requested_action
from console.errors import Invalid, Refusal
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.confirming import form_problems, require_same_plan
from console.lifecycle.plan import Action, Plan
from console.lifecycle.planning import load_case, plan_for, refusal_for, require_requester
from console.lifecycle.reference import tidy
from console.records.requests import request_store
from console.records.requests.request_store import Request
from console.staff.members import Permission, StaffMember
from console.text.tidying import parse_date

_EARLIEST_DATE_RECEIVED = date(2020, 1, 1)
# No time zone is further ahead of UTC than this.
_LARGEST_UTC_OFFSET = timedelta(hours=14)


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
    """Records a request for an action. `received` is a date, as YYYY-MM-DD.

    If `reference` is empty, the request's number is used.
    """
    context.require_writable()
    actor.require(Permission.ACT)
    reference = tidy(reference)
    with context.database.write() as connection:
        case = load_case(connection, action, user_id)
        plan = plan_for(case)
        if not plan.requesters:
            raise refusal_for(plan.blockers)
        received_on = check_request_form(case, requester, reference, received, identity_check)
        require_requester(case, plan, requester)
        return request_store.add(
            context,
            connection,
            actor.id,
            received_on,
            action=action.value,
            user_id=user_id,
            requester=requester,
            reference=reference,
            identity_check=identity_check or None,
        )


def check_request_form(case: Case, requester: str, reference: str, received: str, identity_check: str) -> date:
    """Returns the date on which the request arrived. Raises `Invalid` with a message for each field that is wrong."""
    problems = form_problems(case, requester, reference)
    if not reference:
        del problems["reference"]
    if identity_check:
        person = person_to_identify(case.connection, requester, case.subject.id)
        if problem := identity_check_problem(identity_check, person):
            problems["identity_check"] = problem
    received_on = parse_date(received)
    latest_today = (clock.now() + _LARGEST_UTC_OFFSET).date()
    if received_on is None or not _EARLIEST_DATE_RECEIVED <= received_on <= latest_today:
        problems["received_on"] = "Enter the date on which the request arrived: today, or an earlier day."
    if problems or received_on is None:
        raise Invalid(problems)
    return received_on


def withdraw_request(context: Context, request_id: int, *, actor: StaffMember) -> None:
    with locked_open_request(context, request_id, actor) as (connection, request):
        request_store.change(context, connection, request, Event.REQUEST_WITHDRAWN, actor.id, outcome="withdrawn")


def close_request(context: Context, request_id: int, *, actor: StaffMember | None) -> None:
    """Closes a request that the app has carried out. The app doesn't tell the console when it does."""
    staff_id = actor.id if actor else None
    with locked_open_request(context, request_id, actor) as (connection, request):
        plan = _current_plan(context, connection, request)
        if not plan.is_done:
            raise Refusal("not_done", "The action hasn't been done, so the request stays open.")
        # Writing an audit entry locks the log, so every row must be locked before that.
        request_store.lock_open_requests_of(connection, [request.user_id])
        request_store.change(context, connection, request, Event.REQUEST_CLOSED, staff_id, outcome="done")
        if plan.action.definition.erases:
            request_store.cancel_open_requests(context, connection, [request.user_id], staff_id)


def approve_request(context: Context, request_id: int, fingerprint: str, *, actor: StaffMember) -> Request:
    """Approves the plan that the approver saw, and no other."""
    with locked_open_request(context, request_id, actor) as (connection, request):
        plan = _current_plan(context, connection, request)
        proposal = approval.Proposal("request", request.recorded_by, request.requester, None)
        if refusal := approval.why_not_give_approval(proposal, actor):
            raise refusal
        if plan.blockers:
            raise refusal_for(plan.blockers)
        require_same_plan(plan, fingerprint)
        if not approval.is_required_for(context.settings, plan):
            raise Refusal("approval_not_needed", "This action needs no approval. Confirm it from its preview.")
        request_store.change(
            context,
            connection,
            request,
            Event.REQUEST_APPROVED,
            actor.id,
            approved_by=actor.id,
            approved_fingerprint=fingerprint,
        )
        return request


@contextmanager
def locked_open_request(
    context: Context, request_id: int, actor: StaffMember | None
) -> Iterator[tuple[sa.Connection, Request]]:
    """Starts a transaction in which to change an open request. The `actor` is None for a command."""
    context.require_writable()
    if actor:
        actor.require(Permission.ACT)
    with context.database.write() as connection:
        yield connection, request_store.lock_open(connection, request_id)


def _current_plan(context: Context, connection: sa.Connection, request: Request) -> Plan:
    action = requested_action(request)
    if action is None:
        raise Refusal("not_an_action", "This request is for a copy of the data. An admin completes it on its page.")
    return plan_for(load_case(connection, action, request.user_id))
