"""Recording, approving and withdrawing requests. A request holds ids and a ticket reference only."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.errors import Forbidden, Invalid, NotFound, Refusal
from console.lifecycle import approval
from console.lifecycle.case import open_case
from console.lifecycle.confirming import form_problems, refuse_if_blocked
from console.lifecycle.locking import STALE
from console.lifecycle.plan import Action
from console.lifecycle.planning import plan_for
from console.lifecycle.requesters import check_requester
from console.staff.members import Member, Permission
from console.storage.database import is_duplicate
from console.storage.tables import request

EARLIEST = date(2020, 1, 1)
IS_OPEN = request.c.outcome.is_(None)
_OF_PERSON = sa.select(request).where(request.c.user_id == sa.bindparam("user"), IS_OPEN)


@dataclass(frozen=True)
class Request:
    id: int
    action: Action
    user_id: int
    requester: str
    reference: str
    received_on: date
    due_on: date
    recorded_by: int
    approved_by: int | None
    approved_fingerprint: str | None
    outcome: str | None
    closed_at: datetime | None
    receipt_id: int | None

    @property
    def is_overdue(self) -> bool:
        return self.outcome is None and self.due_on < clock.now().date()


def read_requests(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], **parameters: int) -> list[Request]:
    rows = connection.execute(query, parameters)
    return [Request(request_id, Action(action), *rest) for request_id, action, *rest in rows]


def open_requests(connection: sa.Connection, user_id: int) -> dict[Action, Request]:
    return {found.action: found for found in read_requests(connection, _OF_PERSON, user=user_id)}


def load_request(connection: sa.Connection, request_id: int, *, lock: bool = False) -> Request:
    query = sa.select(request).where(request.c.id == request_id)
    for found in read_requests(connection, query.with_for_update() if lock else query):
        return found
    raise NotFound("No request has that number.")


def record_request(
    context: Context, action: Action, user_id: int, requester: str, reference: str, received: str, *, actor: Member
) -> Request:
    """`received` is a date, as YYYY-MM-DD."""
    context.require_writable()
    actor.require(Permission.ACT)
    with context.database.write() as connection:
        case = open_case(connection, context.schema.current(connection), action, user_id)
        plan = plan_for(case, action)
        if not plan.requesters:
            refuse_if_blocked(plan.blockers)
        problems = form_problems(case, requester, reference)
        received_on = _date_received(received)
        if received_on is None:
            problems["received_on"] = "Enter the date on which the request arrived: today, or an earlier day."
        if problems or received_on is None:
            raise Invalid(problems)
        check_requester(connection, plan, requester)
        due_on = received_on + timedelta(days=context.settings.request_due_days)
        row = request.insert().values(action=action.value, user_id=user_id, requester=requester, reference=reference)
        try:
            request_id = connection.execute(
                row.values(received_on=received_on, due_on=due_on, recorded_by=actor.id).returning(request.c.id)
            ).scalar_one()
        except IntegrityError as error:
            if not is_duplicate(error):
                raise
            raise Refusal("request_open", f"This person already has an open request to {action}.") from None
        recorded = load_request(connection, request_id)
        _audit(context, connection, Event.REQUEST_RECORDED, recorded, actor)
        return recorded


def withdraw_request(context: Context, request_id: int, *, actor: Member) -> None:
    context.require_writable()
    actor.require(Permission.ACT)
    with context.database.write() as connection:
        found = _load_open(connection, request_id)
        close(connection, found, "withdrawn")
        _audit(context, connection, Event.REQUEST_WITHDRAWN, found, actor)


def approve_request(context: Context, request_id: int, fingerprint: str, *, actor: Member) -> Request:
    """Approves the plan that the approver saw, and no other."""
    context.require_writable()
    actor.require(Permission.APPROVE)
    with context.database.write() as connection:
        found = _load_open(connection, request_id)
        if found.recorded_by == actor.id:
            raise Forbidden("own_proposal", "You recorded this request, so another admin must approve it.")
        case = open_case(connection, context.schema.current(connection), found.action, found.user_id)
        plan = plan_for(case, found.action)
        refuse_if_blocked(plan.blockers)
        if fingerprint != plan.fingerprint:
            raise Refusal("stale", STALE)
        if not approval.is_required_for(context.settings, plan):
            raise Refusal("approval_not_needed", "This needs no approval. Confirm it from its preview.")
        approved = {"approved_by": actor.id, "approved_fingerprint": fingerprint}
        connection.execute(request.update().where(request.c.id == request_id).values(approved))
        _audit(context, connection, Event.REQUEST_APPROVED, found, actor)
        return found


def close(connection: sa.Connection, found: Request, outcome: str) -> None:
    connection.execute(
        request.update().where(request.c.id == found.id, IS_OPEN).values(outcome=outcome, closed_at=clock.now())
    )


def _load_open(connection: sa.Connection, request_id: int) -> Request:
    found = load_request(connection, request_id, lock=True)
    if found.outcome:
        raise Refusal("request_closed", f"That request is already {found.outcome}.")
    return found


def _date_received(text: str) -> date | None:
    try:
        received = date.fromisoformat(text)
    except ValueError:
        return None
    # East of Greenwich, today can be UTC's tomorrow.
    return received if EARLIEST <= received <= (clock.now() + timedelta(hours=14)).date() else None


def _audit(context: Context, connection: sa.Connection, event: Event, found: Request, actor: Member) -> None:
    chain.record(
        connection,
        context.keys,
        event,
        staff_id=actor.id,
        user_id=found.user_id,
        requester=found.requester,
        reference=found.reference,
        request_id=found.id,
        action=found.action.value,
    )
