"""Holding, refusing and extending a request, and noting how its requester was identified."""

from collections.abc import Mapping
from datetime import date, timedelta

from console import clock
from console.audit.events import Event
from console.context import Context
from console.desk.requests import changing, read_date
from console.errors import Invalid, Refusal
from console.records.requests import reasons, request_store
from console.staff.members import Permission, StaffMember

LONGEST_HOLD_YEARS = 10


def hold_request(context: Context, request_id: int, reason: str, until: str, *, actor: StaffMember) -> None:
    """`until` is a date, as YYYY-MM-DD: the day on which the request is ready again."""
    today, ends = clock.now().date(), read_date(until)
    problems = _unless_listed(reason, reasons.HOLDS, "reason")
    if ends is None or not today < ends <= today + timedelta(days=366 * LONGEST_HOLD_YEARS):
        problems["until"] = f"Enter the day on which the hold ends: after today, and within {LONGEST_HOLD_YEARS} years."
    with changing(context, request_id, actor) as (connection, found):
        if problems or ends is None:
            raise Invalid(problems)
        if _weakens_hold(found, reason, ends):
            actor.require(Permission.LIFT_HOLD)
        request_store.change(
            context, connection, found, Event.REQUEST_HELD, actor.id, hold_reason=reason, hold_until=ends
        )


def _weakens_hold(request: request_store.Request, reason: str, ends: date) -> bool:
    """Tells whether a new hold would do anything to the standing one but make it last longer."""
    if request.hold_until is None or not request.is_held:
        return False
    return ends < request.hold_until or reason != request.hold_reason


def lift_hold(context: Context, request_id: int, *, actor: StaffMember) -> None:
    """Of a closed request too: withdrawing one doesn't end its hold."""
    context.require_writable()
    actor.require(Permission.LIFT_HOLD)
    with context.database.write() as connection:
        found = request_store.load(connection, request_id, lock=True)
        if not found.is_held:
            raise Refusal("not_held", "That request isn't on hold.")
        request_store.change(context, connection, found, Event.HOLD_LIFTED, actor.id, hold_until=clock.now().date())


def refuse_request(context: Context, request_id: int, reason: str, *, actor: StaffMember) -> None:
    with changing(context, request_id, actor) as (connection, found):
        if problems := _unless_listed(reason, reasons.REFUSALS, "reason"):
            raise Invalid(problems)
        request_store.change(
            context, connection, found, Event.REQUEST_REFUSED, actor.id, outcome="refused", refusal_reason=reason
        )


def extend_request(context: Context, request_id: int, *, actor: StaffMember) -> None:
    """By as long again as a request first gets."""
    with changing(context, request_id, actor) as (connection, found):
        if found.first_due_on:
            raise Refusal("already_extended", "That request has been extended once, and can't be again.")
        due_on = found.due_on + timedelta(days=context.settings.request_due_days)
        request_store.change(
            context, connection, found, Event.REQUEST_EXTENDED, actor.id, first_due_on=found.due_on, due_on=due_on
        )


def note_identity_check(context: Context, request_id: int, how: str, *, actor: StaffMember) -> None:
    with changing(context, request_id, actor) as (connection, found):
        if problems := _unless_listed(how, reasons.IDENTITY_CHECKS, "identity_check"):
            raise Invalid(problems)
        request_store.change(context, connection, found, Event.IDENTITY_CHECKED, actor.id, identity_check=how)


def _unless_listed(code: str, choices: Mapping[str, str], field: str) -> dict[str, str]:
    return {} if code in choices else {field: f"Choose from the list: {', '.join(choices)}."}
