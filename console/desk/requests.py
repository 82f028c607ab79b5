"""Recording a request, and each step that staff take with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

import sqlalchemy as sa

from console import clock
from console.audit.events import Event
from console.context import Context
from console.desk.request_queue import asks_for_erasure, requested_action
from console.errors import Invalid, Refusal
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.confirming import form_problems, require_same_plan
from console.lifecycle.plan import Action, Plan
from console.lifecycle.planning import load_case, plan_for, refusal_for, require_requester
from console.lifecycle.reference import tidy
from console.records.requests import reasons, request_store
from console.records.requests.reasons import identity_check_problem, person_to_identify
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
    problems = form_problems(case, requester, reference, identity_check)
    if not reference:
        del problems["reference"]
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


LONGEST_HOLD_YEARS = 10
_CHOOSE_A_REASON = "Choose a reason from the list."


def hold_reasons_for(request: Request, *, closes_company: bool) -> dict[str, str]:
    """Returns the labels of the reasons to offer, by code. Only a company that would close needs a successor."""
    needs_successor = closes_company or request.hold_reason == "successor"
    return {code: label for code, label in reasons.HOLDS.items() if code != "successor" or needs_successor}


def hold_request(context: Context, request_id: int, reason: str, until: str, *, actor: StaffMember) -> None:
    """Puts a request on hold. `until` is the day on which the hold ends, as YYYY-MM-DD."""
    today = clock.now().date()
    ends_on = parse_date(until)
    with locked_open_request(context, request_id, actor) as (connection, request):
        problems = {}
        if reason not in hold_reasons_for(request, closes_company=asks_for_erasure(request)):
            problems["reason"] = _CHOOSE_A_REASON
        if ends_on is None or not today < ends_on <= today + timedelta(days=366 * LONGEST_HOLD_YEARS):
            problems["until"] = (
                f"Enter the day on which the hold ends: after today, and within {LONGEST_HOLD_YEARS} years."
            )
        if problems or ends_on is None:
            raise Invalid(problems)
        if _weakens_hold(request, reason, ends_on):
            actor.require(Permission.LIFT_HOLD)
        request_store.change(
            context, connection, request, Event.REQUEST_HELD, actor.id, hold_reason=reason, hold_until=ends_on
        )


def _weakens_hold(request: Request, reason: str, ends_on: date) -> bool:
    """Returns whether a new hold would shorten the current one, or change its reason."""
    if request.hold_until is None or not request.is_held:
        return False
    return ends_on < request.hold_until or reason != request.hold_reason


def lift_hold(context: Context, request_id: int, *, actor: StaffMember) -> None:
    """Ends a hold today. The request may be closed, because closing a request doesn't end its hold."""
    context.require_writable()
    actor.require(Permission.LIFT_HOLD)
    with context.database.write() as connection:
        request = request_store.load(connection, request_id, lock=True)
        if not request.is_held:
            raise Refusal("not_held", "That request isn't on hold.")
        request_store.change(context, connection, request, Event.HOLD_LIFTED, actor.id, hold_until=clock.now().date())


def refuse_request(context: Context, request_id: int, reason: str, *, actor: StaffMember) -> None:
    with locked_open_request(context, request_id, actor) as (connection, request):
        if reason not in reasons.REFUSALS:
            raise Invalid({"reason": _CHOOSE_A_REASON})
        request_store.change(
            context, connection, request, Event.REQUEST_REFUSED, actor.id, outcome="refused", refusal_reason=reason
        )


def extend_request(context: Context, request_id: int, *, actor: StaffMember) -> None:
    """Doubles the time for a request. One that is already overdue still counts as late."""
    with locked_open_request(context, request_id, actor) as (connection, request):
        if request.first_due_on:
            raise Refusal("already_extended", "A request can be extended only once, and this one has been.")
        request_store.change(
            context,
            connection,
            request,
            Event.REQUEST_EXTENDED,
            actor.id,
            first_due_on=request.due_on,
            due_on=request.due_on + timedelta(days=context.settings.request_due_days),
            extended_on=clock.today(),
        )


def note_identity_check(context: Context, request_id: int, how: str, *, actor: StaffMember) -> None:
    with locked_open_request(context, request_id, actor) as (connection, request):
        person = person_to_identify(connection, request.requester, request.user_id)
        if problem := identity_check_problem(how, person):
            raise Invalid({"identity_check": problem})
        request_store.change(context, connection, request, Event.IDENTITY_CHECKED, actor.id, identity_check=how)
