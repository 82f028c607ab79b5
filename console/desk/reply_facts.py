"""The live facts that a reply is built from."""

from collections import Counter

import sqlalchemy as sa

from console.audit.entries import Entry
from console.coldtivate.people.dependencies import COMPANY_CRATES, STORED_CRATES
from console.desk.replies import ReplyFacts
from console.desk.request_queue import QueueEntry, State
from console.lifecycle.plan import Action
from console.records.requests import request_store


def of_request(connection: sa.Connection, card: QueueEntry) -> ReplyFacts | None:
    """None where there is nothing to tell them."""
    if card.state is State.WITHDRAWN or card.person is None:
        return None
    codes, employer = {blocker.code for blocker in card.blockers}, card.person.employee_of
    crates = Counter[str]()
    if employer and "company_has_produce" in codes:
        crates = COMPANY_CRATES.count_by_unit(connection, [employer.id])
    elif "produce_in_storage" in codes:
        crates = STORED_CRATES.count_by_unit(connection, [card.person.id])
    return ReplyFacts.of(
        card, crates, wants_deletion=_archives_instead(connection, Action(card.request.action), card.person.id)
    )


def of_receipt(connection: sa.Connection, entry: Entry) -> ReplyFacts | None:
    if entry.user_id is None:
        return None
    action = Action(entry.event.code)
    return ReplyFacts(
        action, State.DONE, entry.at.date(), wants_deletion=_archives_instead(connection, action, entry.user_id)
    )


def _archives_instead(connection: sa.Connection, action: Action, user_id: int) -> bool:
    asked = (
        each for each in request_store.requests_by_user(connection, [user_id])[user_id] if each.outcome != "withdrawn"
    )
    return action.definition.is_offered_for_deletion and any(Action(each.action).definition.erases for each in asked)
