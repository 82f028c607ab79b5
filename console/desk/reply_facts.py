"""Reading what a reply should say, from the database as it is now."""

from collections import Counter
from dataclasses import dataclass, replace

import sqlalchemy as sa

from console.audit.entries import Entry
from console.coldtivate.people.dependencies import COMPANY_CRATES, STORED_CRATES
from console.coldtivate.people.person import Person, load_people
from console.desk.replies import ReplyFacts
from console.desk.request_queue import QueueEntry, RequestState, asks_for_erasure, requested_action
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF, Procedure
from console.lifecycle.rules.blockers import last_operator_with_produce
from console.records.receipts.receipt import load_receipt
from console.records.requests import request_store
from console.records.requests.request_store import Request
from console.recovery.current_state import CurrentState, Standing
from console.storage.sql import parse_id


@dataclass(frozen=True)
class NoReply:
    """There is no reply to send. Staff read the reason in its place."""

    reason: str


_NOBODY_ASKED = NoReply("Nobody asked for this, so there is nobody to reply to.")
_CHANGED_SINCE = "the result of this action has changed since"
_WHY_NO_REPLY = {
    Standing.UNDONE: _CHANGED_SINCE,
    Standing.MAY_STAY: _CHANGED_SINCE,
    Standing.ERASED_SINCE: "this person was anonymized afterwards",
    Standing.REAPPEARED: "personal data has reappeared. An admin must deal with that first",
    Standing.INCOMPLETE: "the action is incomplete. Finish it from the person's page first",
    Standing.NOT_CHECKED: "the console can't check that the result is still true",
}


def for_request(connection: sa.Connection, entry: QueueEntry, now: CurrentState | None) -> ReplyFacts | NoReply:
    """Returns the facts of a request. `now` is what has become of its action, if that was done."""
    request, person = entry.request, entry.person
    action = requested_action(request)
    if person is None:
        return NoReply("There is no reply, because the user no longer exists.")
    if entry.state in (RequestState.WITHDRAWN, RequestState.CANCELLED):
        return NoReply(f"There is no reply, because the request was {entry.state}.")
    if now and request.receipt_id:
        return for_receipt(connection, load_receipt(connection, request.receipt_id).entry, now, request)
    if request.requester == STAFF and entry.state is not RequestState.DONE:
        return _NOBODY_ASKED
    if now and now.standing in _WHY_NO_REPLY:
        return NoReply(f"There is no reply, because {_WHY_NO_REPLY[now.standing]}.")
    facts = ReplyFacts(
        action,
        entry.state,
        request.reference,
        next_date=request.hold_until if entry.state is RequestState.HELD else request.due_on,
        is_overdue=entry.is_overdue,
        reason=None if entry.has_successor else request.refusal_reason or request.hold_reason,
        crates_by_unit=_blocking_crates(connection, entry, person),
        has_open_order_or_checkout=any(
            blocker.records and blocker.records.kind != "crate" for blocker in entry.blockers
        ),
        is_last_operator=any(blocker.code == last_operator_with_produce.code for blocker in entry.blockers),
        offers_archiving=any(blocker.offers_archiving for blocker in entry.blockers),
        wants_deletion=_wants_deletion_instead(connection, action, request.user_id),
        closes_company=entry.closes_company and person.is_active,
        can_keep_company=entry.can_keep_company,
        unfinished=now.unfinished if now else frozenset(),
    )
    return _addressed(facts, person, request.requester, entry.requester)


def for_receipt(
    connection: sa.Connection, entry: Entry, now: CurrentState, request: Request | None
) -> ReplyFacts | NoReply:
    """Returns the facts of a finished action, for one person. `request` is the request that it closed, if any."""
    action = Action(entry.event.code)
    user_id = request.user_id if request else entry.user_id
    requester = request.requester if request else entry.requester or STAFF
    is_cleanup = entry.detail["procedure"] in (Procedure.LEFTOVERS, Procedure.REPLAY)
    if user_id is None or (is_cleanup and requester == STAFF):
        return _NOBODY_ASKED
    requester_id = parse_id(requester) or user_id
    people = load_people(connection, {user_id, requester_id})
    standing = now.standing if user_id in people else Standing.NOT_CHECKED
    if standing in _WHY_NO_REPLY:
        return NoReply(f"There is no reply, because {_WHY_NO_REPLY[standing]}.")
    facts = ReplyFacts(
        action,
        RequestState.DONE,
        request.reference if request else entry.reference or "",
        wants_deletion=_wants_deletion_instead(connection, action, user_id),
        closes_company=entry.company_id is not None and entry.user_id == user_id,
        unfinished=now.unfinished,
    )
    return _addressed(facts, people[user_id], requester, people.get(requester_id))


def _addressed(facts: ReplyFacts, person: Person, requester: str, requesting_person: Person | None) -> ReplyFacts:
    """Addresses the reply to the requester. After staff's own decision, it goes to the person."""
    if requester in (STAFF, str(person.id)):
        return replace(facts, language=person.language, was_requested=requester != STAFF)
    return replace(
        facts,
        language=requesting_person.language if requesting_person else None,
        other_person=f"#{person.id}" if person.is_anonymized else person.name,
    )


def _blocking_crates(connection: sa.Connection, entry: QueueEntry, person: Person) -> Counter[str]:
    codes = {blocker.code for blocker in entry.blockers}
    if person.employee_of and "company_has_produce" in codes:
        return COMPANY_CRATES.count_by_unit(connection, [person.employee_of.id])
    if "produce_in_storage" in codes:
        return STORED_CRATES.count_by_unit(connection, [person.id])
    return Counter()


def _wants_deletion_instead(connection: sa.Connection, action: Action | None, user_id: int) -> bool:
    """Returns whether the action is one that staff offer while a deletion waits, and a deletion was asked for."""
    if action is None or not action.definition.is_offered_for_deletion:
        return False
    requests = request_store.requests_by_user(connection, [user_id])[user_id]
    return any(asks_for_erasure(request) and request.outcome != "withdrawn" for request in requests)
