"""Each request's state, worked out afresh from its plan."""

from dataclasses import dataclass
from enum import StrEnum

import sqlalchemy as sa

from console.coldtivate.people import Person, load_people
from console.coldtivate.schema import Schema
from console.context import Context
from console.desk.requests import IS_OPEN, Request, close, read_requests
from console.lifecycle import approval
from console.lifecycle.blockers import ALREADY_DONE, blockers
from console.lifecycle.case import Case
from console.lifecycle.plan import Action, Finding, Plan
from console.lifecycle.planning import plan_for
from console.storage.tables import request

PAGE_SIZE = 50
# The home page works out this many, soonest due first.
HOME_LIMIT = 200


class State(StrEnum):
    BLOCKED = "blocked"
    READY = "ready"
    AWAITING_APPROVAL = "awaiting approval"
    DONE = "done"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class Card:
    request: Request
    person: Person | None
    state: State
    blockers: tuple[Finding, ...] = ()

    @property
    def is_open(self) -> bool:
        return self.state not in (State.DONE, State.WITHDRAWN)

    @property
    def is_overdue(self) -> bool:
        return self.is_open and self.request.is_overdue


def board(context: Context, connection: sa.Connection, page: int) -> tuple[list[Card], bool]:
    """Open requests by due date, so overdue ones lead; then closed ones, latest first. And whether more follow."""
    order = (request.c.outcome.is_not(None), request.c.closed_at.desc(), request.c.due_on, request.c.id)
    query = sa.select(request).order_by(*order).limit(PAGE_SIZE + 1).offset((page - 1) * PAGE_SIZE)
    found = read_requests(connection, query)
    return sorted(_cards(context, connection, found[:PAGE_SIZE]), key=lambda card: not card.is_open), len(
        found
    ) > PAGE_SIZE


def needing_attention(context: Context, connection: sa.Connection) -> list[Card]:
    query = sa.select(request).where(IS_OPEN).order_by(request.c.due_on, request.c.id).limit(HOME_LIMIT)
    cards = _cards(context, connection, read_requests(connection, query))
    return [card for card in cards if card.is_overdue or card.state in (State.READY, State.AWAITING_APPROVAL)]


def awaits_approval(context: Context, connection: sa.Connection, plan: Plan, found: Request | None) -> bool:
    if not approval.is_required_for(context.settings, plan):
        return False
    return found is None or not approval.stands(connection, plan, found.approved_by, found.approved_fingerprint)


def _cards(context: Context, connection: sa.Connection, requests: list[Request]) -> list[Card]:
    schema = context.schema.current(connection)
    people = load_people(connection, schema, {found.user_id for found in requests})
    cards = [_card(context, connection, schema, found, people.get(found.user_id)) for found in requests]
    # The app can carry an action out too, and doesn't tell us.
    done_elsewhere = [card.request for card in cards if card.state is State.DONE and not card.request.outcome]
    if done_elsewhere and not context.settings.read_only:
        with context.database.write() as writer:
            for found in done_elsewhere:
                close(writer, found, State.DONE.value)
    return cards


def _card(context: Context, connection: sa.Connection, schema: Schema, found: Request, person: Person | None) -> Card:
    if found.outcome or person is None:
        return Card(found, person, State(found.outcome or State.BLOCKED))
    case = Case(connection, schema, person).for_action(found.action)
    blocking = blockers(case, found.action)
    if any(blocker.code == ALREADY_DONE[found.action] for blocker in blocking):
        return Card(found, person, State.DONE)
    if blocking:
        return Card(found, person, State.BLOCKED, blocking)
    may_need_approval = found.action is Action.ANONYMIZE and context.settings.second_approval != "off"
    if may_need_approval and awaits_approval(context, connection, plan_for(case, found.action), found):
        return Card(found, person, State.AWAITING_APPROVAL)
    return Card(found, person, State.READY)
