"""Requests as they are stored: ids, dates and a ticket's reference. Each step is written with its audit entry."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.errors import NotFound, Refusal
from console.storage.database import is_duplicate
from console.storage.sql import in_list
from console.storage.tables import request

# `recorded_by` has this value if a command recorded the request.
COMMAND_LINE = 0
IS_OPEN = request.c.outcome.is_(None)
_REQUESTS_OF_USERS = sa.select(request).where(in_list(request.c.user_id, "users")).order_by(request.c.id)


@dataclass(frozen=True)
class Request:
    id: int
    action: str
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
    hold_reason: str | None
    hold_until: date | None
    refusal_reason: str | None
    identity_check: str | None
    first_due_on: date | None

    @property
    def is_held(self) -> bool:
        """Whether a hold is in force. It stays so after the request closes, or withdrawing would end it."""
        return self.hold_until is not None and clock.now().date() < self.hold_until

    @property
    def days_taken(self) -> int:
        return max(0, ((self.closed_at or clock.now()).date() - self.received_on).days)

    @property
    def is_overdue(self) -> bool:
        return self.outcome is None and not self.is_held and self.due_on < clock.now().date()


def read(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], **parameters: Any) -> list[Request]:
    """Runs a query that selects all of the table's columns, which are in the order of `Request`'s fields."""
    return [Request(*row) for row in connection.execute(query, parameters).all()]


def requests_by_user(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, list[Request]]:
    """Returns each person's requests, oldest first."""
    requests = defaultdict(list)
    for stored in read(connection, _REQUESTS_OF_USERS, users=user_ids):
        requests[stored.user_id].append(stored)
    return requests


def load(connection: sa.Connection, request_id: int, *, lock: bool = False) -> Request:
    query = sa.select(request).where(request.c.id == request_id)
    for stored in read(connection, query.with_for_update() if lock else query):
        return stored
    raise NotFound("No request has that number.")


def lock_open(connection: sa.Connection, request_id: int) -> Request:
    stored = load(connection, request_id, lock=True)
    if stored.outcome:
        raise Refusal("request_closed", f"That request is already {stored.outcome}.")
    return stored


def lock_open_requests_of(connection: sa.Connection, user_ids: Iterable[int]) -> None:
    """Locks these people's open requests, so that none is withdrawn between a plan and its commit."""
    connection.execute(
        _REQUESTS_OF_USERS.where(IS_OPEN).with_only_columns(request.c.id).with_for_update(), {"users": user_ids}
    )


def add(context: Context, connection: sa.Connection, staff_id: int | None, received_on: date, **values: Any) -> Request:
    due_on = received_on + timedelta(days=context.settings.request_due_days)
    row = request.insert().values(
        received_on=received_on, due_on=due_on, recorded_by=staff_id or COMMAND_LINE, **values
    )
    try:
        recorded = load(connection, connection.execute(row.returning(request.c.id)).scalar_one())
    except IntegrityError as error:
        if not is_duplicate(error):
            raise
        raise Refusal("request_open", f"This person already has an open request to {values['action']}.") from None
    if not recorded.reference:
        own_number = request.update().where(request.c.id == recorded.id).values(reference=f"Request {recorded.id}")
        connection.execute(own_number)
        recorded = load(connection, recorded.id)
    _audit(context, connection, Event.REQUEST_RECORDED, recorded, staff_id, values)
    return recorded


def change(
    context: Context, connection: sa.Connection, stored: Request, event: Event, staff_id: int | None, **values: Any
) -> None:
    closing = {"closed_at": clock.now()} if "outcome" in values else {}
    connection.execute(request.update().where(request.c.id == stored.id).values(values | closing))
    _audit(context, connection, event, stored, staff_id, values)


def close_as_done(connection: sa.Connection, action: str, user_ids: Iterable[int], receipt_id: int) -> None:
    """Closes these people's open requests for the action. The action's own audit entry records that."""
    theirs = request.update().where(in_list(request.c.user_id, "users"), request.c.action == action, IS_OPEN)
    done = theirs.values(outcome="done", closed_at=clock.now(), receipt_id=receipt_id)
    connection.execute(done, {"users": user_ids})


def _audit(
    context: Context,
    connection: sa.Connection,
    event: Event,
    stored: Request,
    staff_id: int | None,
    values: dict[str, Any],
) -> None:
    codes: dict[str, Any] = {name: str(value) for name, value in values.items() if name in event.details and value}
    codes["action"] = stored.action
    chain.record(
        connection,
        context.keys,
        event,
        staff_id=staff_id,
        user_id=stored.user_id,
        requester=stored.requester,
        reference=stored.reference,
        request_id=stored.id,
        **codes,
    )
