"""The list of requests: its filters and its pages."""

from dataclasses import dataclass
from datetime import date

import sqlalchemy as sa

from console.context import Context
from console.desk.request_queue import CLOSED, SOONEST_DUE, QueueEntry, State, queue_entries
from console.lifecycle.plan import Action
from console.records.requests import request_store
from console.records.requests.request_store import IS_OPEN, is_overdue_now
from console.staff.members import Permission, StaffMember
from console.storage.tables import request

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
    return [entry.request.id for entry in queue if entry.state is State.AWAITING_APPROVAL]
