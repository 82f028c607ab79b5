"""The list of requests: its filters, its pages, its figures and its download."""

import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time

import sqlalchemy as sa

from console import clock
from console.audit.spreadsheet import as_text, lines
from console.context import Context
from console.desk.request_queue import CLOSED, SOONEST_DUE, QueueEntry, RequestState, queue_entries
from console.lifecycle.plan import Action
from console.records.requests import request_store
from console.records.requests.request_store import IS_OPEN, Request, is_overdue_now
from console.staff.members import Permission, StaffMember
from console.storage.tables import audit, request

PAGE_SIZE = 50
# These are the choices of the filter "Show", by their value in the address.
VIEWS = {
    "": "All",
    "open": "Open",
    "overdue": "Overdue",
    "approval": "Awaiting my approval",
    "closed": "Closed",
    **{state.value: state.capitalize() for state in CLOSED},
}
_LATEST_CLOSED = (
    sa.select(request).where(request.c.closed_at.is_not(None)).order_by(request.c.closed_at.desc(), request.c.id.desc())
)
Conditions = list[sa.ColumnElement[bool]]


@dataclass(frozen=True)
class RequestFilter:
    # One of `VIEWS`.
    show: str = ""
    # The code of a kind of request, or nothing for every kind.
    action: str = ""
    # The first and last day on which a request may have been received.
    since: date | None = None
    until: date | None = None


def conditions_for(
    context: Context, connection: sa.Connection, chosen: RequestFilter, viewer: StaffMember
) -> Conditions:
    """Returns the filter as SQL. The list, its figures and its download all use the same conditions."""
    conditions: Conditions = []
    if chosen.action:
        conditions.append(request.c.action == chosen.action)
    if chosen.since:
        conditions.append(request.c.received_on >= chosen.since)
    if chosen.until:
        conditions.append(request.c.received_on <= chosen.until)
    if chosen.show == "open":
        conditions.append(IS_OPEN)
    elif chosen.show == "overdue":
        conditions.append(is_overdue_now())
    elif chosen.show == "approval":
        conditions.append(request.c.id.in_(_ids_awaiting_approval_by(context, connection, viewer)))
    elif chosen.show == "closed":
        conditions.append(~IS_OPEN)
    elif chosen.show:
        conditions.append(request.c.outcome == chosen.show)
    return conditions


def one_page(
    context: Context, connection: sa.Connection, conditions: Conditions, page: int
) -> tuple[list[QueueEntry], bool]:
    """Returns a page of requests, and whether another page follows.

    Open requests come first, by due date. Closed ones follow, with the latest first.
    """
    offset = (page - 1) * PAGE_SIZE
    limit = PAGE_SIZE + 1
    requests = request_store.read(connection, SOONEST_DUE.where(*conditions).limit(limit).offset(offset))
    if len(requests) < limit:
        closed_offset = 0
        if offset and not requests:
            open_count = connection.execute(sa.select(sa.func.count()).where(IS_OPEN, *conditions)).scalar_one()
            closed_offset = offset - open_count
        closed = _LATEST_CLOSED.where(*conditions).limit(limit - len(requests)).offset(closed_offset)
        requests += request_store.read(connection, closed)
    queue = queue_entries(context, connection, requests[:PAGE_SIZE])
    # A request that the app has carried out is still stored as open, but belongs with the closed ones.
    queue.sort(key=lambda entry: not entry.is_open)
    return queue, len(requests) > PAGE_SIZE


def _ids_awaiting_approval_by(context: Context, connection: sa.Connection, member: StaffMember) -> list[int]:
    if not member.may(Permission.APPROVE):
        return []
    erasures = [action for action in Action if action.definition.erases]
    recorded_by_others = SOONEST_DUE.where(request.c.action.in_(erasures), request.c.recorded_by != member.id)
    queue = queue_entries(context, connection, request_store.read(connection, recorded_by_others))
    return [entry.request.id for entry in queue if entry.state is RequestState.AWAITING_APPROVAL]


# A request that was withdrawn or cancelled was never answered, so it can't make the figures better.
_ANSWERED = ("done", "refused")
_HEADER = (
    "request",
    "kind",
    "user id",
    "requester",
    "reference",
    "received",
    "due",
    "first due",
    "outcome",
    "closed (UTC)",
    "days to close",
    "on time",
    "first reply (UTC)",
    "last reply (UTC)",
    "on hold until",
    "reason for hold",
    "reason for refusal",
    "identity check",
    "receipt",
)


@dataclass(frozen=True)
class Figures:
    count: int
    # From arrival to closing, among those that were done or refused. None if there are none.
    median_days: float | None
    on_time: int
    # This counts those that were closed late, and those that are overdue now.
    late: int

    @property
    def percent_on_time(self) -> int | None:
        """It is rounded down, so that 100 means that none was late. None if no request counts yet."""
        counted = self.on_time + self.late
        return 100 * self.on_time // counted if counted else None


def figures_for(connection: sa.Connection, conditions: Conditions) -> Figures:
    requests = request_store.read(connection, sa.select(request).where(*conditions))
    days_taken = [stored.days_taken for stored in requests if stored.outcome in _ANSWERED]
    on_time = Counter(map(_on_time, requests))
    return Figures(len(requests), statistics.median(days_taken) if days_taken else None, on_time["yes"], on_time["no"])


def done_without_a_request(connection: sa.Connection, chosen: RequestFilter) -> dict[Action, int]:
    """Counts the actions in the filter's days that closed no request, which is the usual way to do one."""
    if chosen.show not in ("", "closed", RequestState.DONE):
        return {}
    zone = clock.display_time_zone.get()
    counts = (
        sa.select(audit.c.event, sa.func.count())
        .group_by(audit.c.event)
        .where(
            audit.c.event.in_([action.value for action in Action if chosen.action in ("", action)]),
            audit.c.outcome == "done",
            audit.c.receipt_id.not_in(sa.select(request.c.receipt_id).where(request.c.receipt_id.is_not(None))),
        )
    )
    # The first and last day of the calendar are too extreme to convert, and leave nothing out anyway.
    if chosen.since and chosen.since > date.min:
        counts = counts.where(audit.c.at >= datetime.combine(chosen.since, time.min, zone))
    if chosen.until and chosen.until < date.max:
        counts = counts.where(audit.c.at <= datetime.combine(chosen.until, time.max, zone))
    return {Action(code): count for code, count in sorted(connection.execute(counts).all())}


def csv_parts(connection: sa.Connection, conditions: Conditions) -> Iterator[str]:
    """Yields the requests as CSV, oldest first. It holds ids, codes and dates, and no names."""
    # The byte-order mark tells Excel that the file is UTF-8.
    yield "\ufeff" + lines([_HEADER])
    requests = request_store.read(connection, sa.select(request).where(*conditions).order_by(request.c.id))
    yield lines(_row(stored) for stored in requests)


def _row(stored: Request) -> tuple[object, ...]:
    return (
        stored.id,
        stored.action,
        stored.user_id,
        stored.requester,
        as_text(stored.reference),
        stored.received_on,
        stored.due_on,
        stored.first_due_on,
        stored.outcome or "open",
        _time(stored.closed_at),
        stored.days_taken if stored.closed_at else None,
        _on_time(stored),
        _time(stored.first_replied_at),
        _time(stored.last_replied_at),
        stored.hold_until,
        stored.hold_reason,
        stored.refusal_reason,
        stored.identity_check,
        stored.receipt_id,
    )


def _on_time(stored: Request) -> str:
    if stored.is_late:
        return "no"
    return "yes" if stored.outcome in _ANSWERED else ""


def _time(value: datetime | None) -> str:
    return f"{value:%Y-%m-%d %H:%M:%S}" if value else ""
