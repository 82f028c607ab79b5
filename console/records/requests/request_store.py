"""Requests as they are stored: ids, dates and a ticket's reference. Each step is written with its audit entry."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import IntegrityError

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.people.identity_hashes import hash_identities
from console.coldtivate.people.person import load_person
from console.context import Context
from console.errors import NotFound, Refusal
from console.storage.database import is_duplicate
from console.storage.sql import in_list
from console.storage.tables import request

# `recorded_by` has this value if a command recorded the request.
COMMAND_LINE = 0
# A request's `action` is the code of an action, or this, for someone who wants a copy of their data.
DATA_COPY = "data_copy"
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
    first_replied_at: datetime | None = None
    last_replied_at: datetime | None = None
    extended_on: date | None = None
    identity_hashes: str | None = None

    def is_open_for(self, action: str) -> bool:
        return self.outcome is None and self.action == action

    @property
    def is_held(self) -> bool:
        """Whether a hold is in force. A hold outlasts its request, so that an agent can't end it by withdrawing.

        It ends by the date in UTC, so that nobody can end it early by choosing a time zone.
        """
        return self.hold_until is not None and clock.now().date() < self.hold_until

    @property
    def days_taken(self) -> int:
        return max(0, (clock.local(self.closed_at or clock.now()).date() - self.received_on).days)

    @property
    def is_overdue(self) -> bool:
        """Whether it is open, not on hold, and has missed its due date. Keep `is_overdue_now` the same as this."""
        return self.outcome is None and not self.is_held and self.deadline < clock.today()

    @property
    def deadline(self) -> date:
        """The date that decides whether it is late. Extending a request that is already overdue doesn't move it."""
        if self.first_due_on and self.extended_on and self.extended_on > self.first_due_on:
            return self.first_due_on
        return self.due_on

    @property
    def is_late(self) -> bool:
        """Whether it is overdue now, or was closed after its deadline, by the dates that the reader sees."""
        return clock.local(self.closed_at).date() > self.deadline if self.closed_at else self.is_overdue


# This is `Request.deadline` in SQL.
_DEADLINE = sa.case((request.c.extended_on > request.c.first_due_on, request.c.first_due_on), else_=request.c.due_on)


def is_overdue_now() -> sa.ColumnElement[bool]:
    """Returns `Request.is_overdue` as a condition in SQL."""
    is_not_held = request.c.hold_until.is_(None) | (request.c.hold_until <= clock.now().date())
    return sa.and_(IS_OPEN, is_not_held, clock.today() > _DEADLINE)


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
    person = load_person(connection, values["user_id"])
    row = request.insert().values(
        received_on=received_on,
        due_on=due_on,
        recorded_by=staff_id or COMMAND_LINE,
        identity_hashes=hash_identities(context.keys, [person.identity]),
        **values,
    )
    try:
        recorded = load(connection, connection.execute(row.returning(request.c.id)).scalar_one())
    except IntegrityError as error:
        if not is_duplicate(error):
            raise
        raise Refusal("request_open", "This person already has an open request for that.") from None
    if not recorded.reference:
        own_number = request.update().where(request.c.id == recorded.id).values(reference=f"Request {recorded.id}")
        connection.execute(own_number)
        recorded = load(connection, recorded.id)
    _audit(context, connection, Event.REQUEST_RECORDED, recorded, staff_id, values)
    return recorded


def change(
    context: Context, connection: sa.Connection, stored: Request, event: Event, staff_id: int | None, **values: Any
) -> None:
    closing = _closing_values() if "outcome" in values else {}
    connection.execute(request.update().where(request.c.id == stored.id).values(values | closing))
    _audit(context, connection, event, stored, staff_id, values)


def close_as_done(connection: sa.Connection, action: str, user_ids: Iterable[int], receipt_id: int) -> None:
    """Closes these people's open requests for the action. The action's own audit entry records that."""
    update = request.update().where(in_list(request.c.user_id, "users"), request.c.action == action, IS_OPEN)
    done = update.values(outcome="done", receipt_id=receipt_id, **_closing_values())
    connection.execute(done, {"users": user_ids})


def cancel_open_requests(
    context: Context, connection: sa.Connection, user_ids: Iterable[int], staff_id: int | None
) -> None:
    """Cancels every request that is still open for these people. Call it once they have been anonymized."""
    for stored in read(connection, _REQUESTS_OF_USERS.where(IS_OPEN).with_for_update(), users=user_ids):
        change(context, connection, stored, Event.REQUEST_CANCELLED, staff_id, outcome="cancelled")


def closed_by_receipt(connection: sa.Connection, user_id: int, receipt_id: int) -> Request | None:
    """Returns this person's request that the receipt's action closed, or None."""
    for stored in requests_by_user(connection, [user_id])[user_id]:
        if stored.receipt_id == receipt_id:
            return stored
    return None


def note_replies(connection: sa.Connection, request_id: int, times: Collection[datetime]) -> None:
    """Stores when the request's first and last replies were sent. The caller writes the audit entry."""
    values = {"first_replied_at": min(times, default=None), "last_replied_at": max(times, default=None)}
    connection.execute(request.update().where(request.c.id == request_id).values(values))


def _closing_values() -> dict[str, Any]:
    """Returns what closing a request sets. The hashes of names and phones are needed only while it is open."""
    return {"closed_at": clock.now(), "identity_hashes": None, "approved_fingerprint": None}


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
