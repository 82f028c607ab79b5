"""Holding, refusing and extending a request, and recording how its requester was identified."""

from datetime import date, timedelta

from console import clock
from console.audit.events import Event
from console.context import Context
from console.desk.identity_checks import identity_check_problem, person_to_identify
from console.desk.request_kinds import asks_for_erasure
from console.desk.requests import locked_open_request
from console.errors import Invalid, Refusal
from console.records.requests import reasons, request_store
from console.records.requests.request_store import Request
from console.staff.members import Permission, StaffMember
from console.text.tidying import parse_date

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
            extended_on=clock.now().date(),
        )


def note_identity_check(context: Context, request_id: int, how: str, *, actor: StaffMember) -> None:
    with locked_open_request(context, request_id, actor) as (connection, request):
        person = person_to_identify(connection, request.requester, request.user_id)
        if problem := identity_check_problem(how, person):
            raise Invalid({"identity_check": problem})
        request_store.change(context, connection, request, Event.IDENTITY_CHECKED, actor.id, identity_check=how)
