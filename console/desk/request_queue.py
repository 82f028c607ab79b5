"""Each request's state, worked out afresh from its plan."""

from dataclasses import dataclass
from enum import StrEnum

import sqlalchemy as sa

from console.coldtivate.people.person import Person, load_people
from console.context import Context
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Finding
from console.lifecycle.planning import action_of, blockers_of, open_cases, plan_for
from console.lifecycle.rules.warnings import requester_lapsed
from console.records.requests import request_store
from console.records.requests.request_store import IS_OPEN, Request
from console.storage.tables import request

PAGE_SIZE = 50
# The home page works out this many, soonest due first.
HOME_LIMIT = 200
SOONEST_DUE = sa.select(request).where(IS_OPEN).order_by(request.c.due_on, request.c.id)
_LATEST_CLOSED = (
    sa.select(request).where(request.c.closed_at.is_not(None)).order_by(request.c.closed_at.desc(), request.c.id.desc())
)


class State(StrEnum):
    BLOCKED = "blocked"
    READY = "ready"
    AWAITING_APPROVAL = "awaiting approval"
    HELD = "held"
    DONE = "done"
    REFUSED = "refused"
    WITHDRAWN = "withdrawn"


CLOSED = (State.DONE, State.REFUSED, State.WITHDRAWN)


@dataclass(frozen=True)
class QueueEntry:
    request: Request
    person: Person | None
    state: State
    blockers: tuple[Finding, ...] = ()

    @property
    def is_open(self) -> bool:
        return self.state not in CLOSED

    @property
    def is_overdue(self) -> bool:
        return self.is_open and self.request.is_overdue


def board(
    context: Context, connection: sa.Connection, page: int, show: str = "", action: str = ""
) -> tuple[list[QueueEntry], bool]:
    """Open requests by due date, so overdue ones lead; then closed ones, latest first. And whether more follow.

    `show` is `open`, `closed` or one outcome.
    """
    where = [request.c.action == action] * bool(action)
    where += {"": [], "open": [IS_OPEN], "closed": [~IS_OPEN]}.get(show, [request.c.outcome == show])
    start, wanted = (page - 1) * PAGE_SIZE, PAGE_SIZE + 1
    found = request_store.read(connection, SOONEST_DUE.where(*where).limit(wanted).offset(start))
    if len(found) < wanted and show != "open":
        count = sa.select(sa.func.count()).where(IS_OPEN, *where)
        skipped = 0 if found or not start else start - connection.execute(count).scalar_one()
        found += request_store.read(connection, _LATEST_CLOSED.where(*where).limit(wanted - len(found)).offset(skipped))
    cards = queue_entries(context, connection, found[:PAGE_SIZE])
    return sorted(cards, key=lambda card: not card.is_open), len(found) > PAGE_SIZE


def needing_attention(context: Context, connection: sa.Connection) -> list[QueueEntry]:
    cards = queue_entries(context, connection, request_store.read(connection, SOONEST_DUE.limit(HOME_LIMIT)))
    return [card for card in cards if card.is_overdue or card.state in (State.READY, State.AWAITING_APPROVAL)]


def queue_entries(context: Context, connection: sa.Connection, requests: list[Request]) -> list[QueueEntry]:
    schema = context.schema.current(connection)
    people = load_people(connection, schema, {found.user_id for found in requests})
    cases: dict[tuple[str, int], Case] = {}
    for action in Action:
        waiting = [people[r.user_id] for r in requests if r.action == action and not r.outcome and r.user_id in people]
        cases |= {(action.value, case.subject.id): case for case in open_cases(connection, schema, action, waiting)}
    return [
        QueueEntry(found, people.get(found.user_id), State(found.outcome or State.BLOCKED))
        if found.outcome or found.user_id not in people
        else _open_card(context, found, cases[found.action, found.user_id])
        for found in requests
    ]


def _open_card(context: Context, found: Request, case: Case) -> QueueEntry:
    definition, blocking = action_of(case).definition, blockers_of(case)
    if any(blocker.code == definition.already_done.code for blocker in blocking):
        return QueueEntry(found, case.person, State.DONE)
    if found.is_held:
        return QueueEntry(found, case.person, State.HELD)
    if not blocking and (lapsed := requester_lapsed(case)):
        blocking = (lapsed,)
    if blocking:
        return QueueEntry(found, case.person, State.BLOCKED, blocking)
    needs_approval = approval.is_required(context.settings, action_of(case), closes_company=case.closure is not None)
    if needs_approval and not approval.is_approved(
        case.connection, approval.Proposal.of_request(found, plan_for(case))
    ):
        return QueueEntry(found, case.person, State.AWAITING_APPROVAL)
    return QueueEntry(found, case.person, State.READY)
