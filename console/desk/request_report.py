"""How quickly requests were answered: the figures above the list, and the list as CSV."""

import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from console.audit.spreadsheet import as_text, lines
from console.desk.request_list import Conditions
from console.records.requests import request_store
from console.records.requests.request_store import DEADLINE, Request, is_overdue_now
from console.storage.sql import dialect_function
from console.storage.tables import request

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
# It returns the whole days from a date to a time in UTC.
_days_between = dialect_function(
    "days_between",
    sa.Integer(),
    postgresql="(CAST(timezone('UTC', {1}) AS date) - ({0}))",
    sqlite="CAST(julianday(date({1})) - julianday({0}) AS INTEGER)",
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
    is_late = sa.or_(is_overdue_now(), _days_between(DEADLINE, request.c.closed_at) > 0)
    rows = (
        sa.select(
            request.c.outcome,
            _days_between(request.c.received_on, request.c.closed_at).label("days"),
            sa.case((is_late, True), else_=False).label("is_late"),
        )
        .where(*conditions)
        .subquery()
    )
    count = on_time = late = 0
    days_taken = Counter[int]()
    for outcome, days, were_late, how_many in connection.execute(sa.select(rows, sa.func.count()).group_by(*rows.c)):
        count += how_many
        if were_late:
            late += how_many
        elif outcome in _ANSWERED:
            on_time += how_many
        if outcome in _ANSWERED:
            days_taken[max(0, days)] += how_many
    return Figures(count, statistics.median(days_taken.elements()) if days_taken else None, on_time, late)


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
