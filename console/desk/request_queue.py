"""What a request asks for, and its state. The state isn't stored, because it changes with Coldtivate's data."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import sqlalchemy as sa

from console.coldtivate.people.identity_hashes import ChangedPerson, who_changed
from console.coldtivate.people.person import Person, load_people
from console.context import Context
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Finding
from console.lifecycle.planning import action_of, blockers_of, load_cases, plan_for
from console.lifecycle.rules.warnings import requester_lapsed
from console.records.receipts.receipt import load_receipt
from console.records.requests import request_store
from console.records.requests.request_store import DATA_COPY, IS_OPEN, Request
from console.recovery.current_state import CurrentState, state_of_app_action, state_of_receipt
from console.storage import tables
from console.storage.sql import parse_id

# Each label is under the code that a request stores.
LABELS = {**{action.value: action.label for action in Action}, DATA_COPY: "Copy of their data"}


def requested_action(request: Request) -> Action | None:
    """Returns the action that the request asks for, or None if it asks for a copy of the data."""
    return None if request.action == DATA_COPY else Action(request.action)


def asks_for_erasure(request: Request) -> bool:
    action = requested_action(request)
    return action is not None and action.definition.erases


# The home page works out the state of this many requests, and starts with those that are due soonest.
HOME_LIMIT = 200
SOONEST_DUE = sa.select(tables.request).where(IS_OPEN).order_by(tables.request.c.due_on, tables.request.c.id)


class RequestState(StrEnum):
    BLOCKED = "blocked"
    READY = "ready"
    AWAITING_APPROVAL = "awaiting approval"
    HELD = "held"
    DONE = "done"
    REFUSED = "refused"
    WITHDRAWN = "withdrawn"
    # The person was anonymized while this request, for something else, was open.
    CANCELLED = "cancelled"


CLOSED = (RequestState.DONE, RequestState.REFUSED, RequestState.WITHDRAWN, RequestState.CANCELLED)


@dataclass(frozen=True)
class QueueEntry:
    request: Request
    # None if the user no longer exists.
    person: Person | None
    # None for staff's own decision, too.
    requester: Person | None
    state: RequestState
    blockers: tuple[Finding, ...] = ()
    closes_company: bool = False
    # The person, if their name or phone changed after the request was recorded.
    changed: Sequence[ChangedPerson] = ()
    # Whether it is on hold for a successor, and the company now has another active employee.
    has_successor: bool = False

    @property
    def is_open(self) -> bool:
        return self.state not in CLOSED

    @property
    def is_overdue(self) -> bool:
        return self.is_open and self.request.is_overdue

    @property
    def can_keep_company(self) -> bool:
        """Whether a new employee would stop the closure. It is too late once the app has deleted part of it."""
        company = self.person.employee_of if self.person else None
        return self.closes_company and company is not None and not company.is_closed

    @property
    def is_next_step_in_preview(self) -> bool:
        """Whether staff can go straight to the preview. Before a company closes, they should send the reply first."""
        if self.state is RequestState.READY:
            return self.request.action != DATA_COPY and not self.closes_company
        return self.state is RequestState.AWAITING_APPROVAL


def needing_attention(context: Context, connection: sa.Connection) -> list[QueueEntry]:
    """Returns the requests that are overdue, ready, or awaiting approval."""
    queue = queue_entries(context, connection, request_store.read(connection, SOONEST_DUE.limit(HOME_LIMIT)))
    return [
        entry
        for entry in queue
        if entry.is_overdue or entry.state in (RequestState.READY, RequestState.AWAITING_APPROVAL)
    ]


def queue_entries(context: Context, connection: sa.Connection, requests: list[Request]) -> list[QueueEntry]:
    """Returns each request with its state. The number of statements doesn't grow with the number of requests."""
    requester_ids = {request.id: parse_id(request.requester) or request.user_id for request in requests}
    people = load_people(connection, {request.user_id for request in requests} | {*requester_ids.values()})
    cases = _cases_of_open_requests(connection, requests, people)
    queue = []
    for request in requests:
        person = people.get(request.user_id)
        requester = people.get(requester_ids[request.id]) if parse_id(request.requester) else None
        changed = who_changed(context.keys, request.identity_hashes, [person.identity] if person else [])
        if request.id in cases:
            case = cases[request.id]
            state, blockers = _state_of_open_action(context, request, case)
            closes_company = case.closure is not None and state is not RequestState.DONE
            has_successor = state is RequestState.HELD and request.hold_reason == "successor" and _has_colleague(case)
            queue.append(
                QueueEntry(request, person, requester, state, blockers, closes_company, changed, has_successor)
            )
        else:
            queue.append(QueueEntry(request, person, requester, _state_without_plan(request, person), changed=changed))
    return queue


def what_became_of(connection: sa.Connection, entry: QueueEntry) -> CurrentState | None:
    """Returns what has become of a request's action, or None if it wasn't done."""
    request, action = entry.request, requested_action(entry.request)
    if entry.state is not RequestState.DONE or action is None:
        return None
    if request.receipt_id is None:
        return state_of_app_action(connection, action, request.user_id)
    return state_of_receipt(connection, load_receipt(connection, request.receipt_id).entry, request.user_id)


def _has_colleague(case: Case) -> bool:
    company = case.subject.employee_of
    return company is not None and bool(case.facts.active_employees(company.id) - {case.subject.id})


def _cases_of_open_requests(
    connection: sa.Connection, requests: list[Request], people: dict[int, Person]
) -> dict[int, Case]:
    """Returns a case for each open request for an action, by the request's id."""
    cases = {}
    for action in Action:
        request_ids = {
            request.user_id: request.id
            for request in requests
            if request.action == action and request.outcome is None and request.user_id in people
        }
        for case in load_cases(connection, action, [people[user_id] for user_id in request_ids]):
            cases[request_ids[case.subject.id]] = case
    return cases


def _state_without_plan(request: Request, person: Person | None) -> RequestState:
    if request.outcome:
        return RequestState(request.outcome)
    if request.action == DATA_COPY and person is not None:
        return RequestState.HELD if request.is_held else RequestState.READY
    return RequestState.BLOCKED


def _state_of_open_action(context: Context, request: Request, case: Case) -> tuple[RequestState, tuple[Finding, ...]]:
    """Returns the request's state, and its blockers if it is blocked."""
    action = action_of(case)
    blockers = blockers_of(case)
    if any(blocker.code == action.definition.already_done.code for blocker in blockers):
        return RequestState.DONE, ()
    if request.is_held:
        return RequestState.HELD, ()
    if blockers:
        return RequestState.BLOCKED, blockers
    # A preview only warns of this, because staff can choose another requester there. A request has just the one.
    if lapsed := requester_lapsed(case):
        return RequestState.BLOCKED, (lapsed,)
    if approval.is_required(context.settings, action, closes_company=case.closure is not None):
        proposal = approval.Proposal.of_request(request, plan_for(case))
        if not approval.is_approved(case.connection, proposal):
            return RequestState.AWAITING_APPROVAL, ()
    return RequestState.READY, ()
