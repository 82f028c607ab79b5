"""Reading what a reply should say, from the database as it is now."""

from collections import Counter
from dataclasses import dataclass, replace

import sqlalchemy as sa

from console.coldtivate.people.dependencies import COMPANY_CRATES, STORED_CRATES
from console.coldtivate.people.person import Person, load_people
from console.coldtivate.schema.live_schema import schema_of
from console.desk.replies import ReplyFacts, Unfinished
from console.desk.request_queue import QueueEntry, RequestState, asks_for_erasure, requested_action
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF, Procedure
from console.lifecycle.planning import load_case
from console.records.receipts import follow_ups
from console.records.receipts.receipt import Receipt, load_receipt
from console.records.requests import request_store
from console.records.requests.request_store import Request
from console.recovery.current_state import CurrentState, check_again
from console.storage.sql import parse_id

_STEP_FOR_TASK = {
    "paystack": Unfinished.PAYOUT_ACCOUNT,
    "logo": Unfinished.FILES,
    "picture": Unfinished.FILES,
    "mailbox": Unfinished.CONTACT_DETAILS,
}


@dataclass(frozen=True)
class NoReply:
    """There is no reply to send. Staff read the reason in its place."""

    reason: str


_NOBODY_ASKED = NoReply("Nobody asked for this, so there is nobody to reply to.")
_CHANGED_SINCE = NoReply("There is no reply, because the result of this action has changed since.")


def for_request(connection: sa.Connection, entry: QueueEntry) -> ReplyFacts | NoReply:
    request = entry.request
    action = requested_action(request)
    if entry.person is None:
        return NoReply("There is no reply, because the user no longer exists.")
    if entry.state in (RequestState.WITHDRAWN, RequestState.CANCELLED):
        return NoReply(f"There is no reply, because the request was {entry.state}.")
    if request.receipt_id:
        receipt = load_receipt(connection, request.receipt_id)
        return for_receipt(connection, receipt, check_again(connection, receipt), request)
    if request.requester == STAFF and entry.state is not RequestState.DONE:
        return _NOBODY_ASKED
    if entry.state is RequestState.DONE and action and not _is_done_now(connection, action, request.user_id):
        return _CHANGED_SINCE
    facts = ReplyFacts(
        action,
        entry.state,
        request.reference,
        next_date=request.hold_until if entry.state is RequestState.HELD else request.due_on,
        is_overdue=entry.is_overdue,
        reason=None if entry.has_successor else request.refusal_reason or request.hold_reason,
        crates_by_unit=_blocking_crates(connection, entry, entry.person),
        has_open_order_or_checkout=any(
            blocker.records and blocker.records.kind != "crate" for blocker in entry.blockers
        ),
        offers_archiving=any(blocker.offers_archiving for blocker in entry.blockers),
        wants_deletion=_wants_deletion_instead(connection, action, request.user_id),
        closes_company=entry.closes_company and entry.person.is_active,
    )
    return _addressed(facts, entry.person, request.requester, entry.requester)


def for_receipt(
    connection: sa.Connection, receipt: Receipt, now: CurrentState, request: Request | None
) -> ReplyFacts | NoReply:
    """Returns the facts of a finished action. `request` is the request that it closed, if there was one."""
    entry = receipt.entry
    action = Action(entry.event.code)
    user_id = request.user_id if request else entry.user_id
    requester = request.requester if request else entry.requester or STAFF
    is_cleanup = entry.detail["procedure"] in (Procedure.LEFTOVERS, Procedure.REPLAY)
    if user_id is None or (is_cleanup and requester == STAFF):
        return _NOBODY_ASKED
    if now.reappeared:
        return NoReply("There is no reply, because personal data has reappeared. An admin must deal with that first.")
    requester_id = parse_id(requester) or user_id
    people = load_people(connection, {user_id, requester_id})
    if now.is_still_true is None or user_id not in people:
        return NoReply("There is no reply, because the console can't check that the result is still true.")
    if not now.is_still_true:
        return _CHANGED_SINCE
    facts = ReplyFacts(
        action,
        RequestState.DONE,
        request.reference if request else entry.reference or "",
        wants_deletion=_wants_deletion_instead(connection, action, user_id),
        closes_company=entry.company_id is not None and entry.user_id == user_id,
        unfinished=_unfinished_steps(connection, receipt, user_id) if action.definition.erases else frozenset(),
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


def _is_done_now(connection: sa.Connection, action: Action, user_id: int) -> bool:
    if schema_of(connection).problems(action.definition.schema_requirements):
        return False
    return action.definition.already_done(load_case(connection, action, user_id)) is not None


def _unfinished_steps(connection: sa.Connection, receipt: Receipt, user_id: int) -> frozenset[Unfinished]:
    open_kinds = follow_ups.open_kinds_for_user(connection, user_id)
    steps = {step for kind, step in _STEP_FOR_TASK.items() if kind in open_kinds}
    if receipt.scan is None or receipt.scan.unsearched:
        steps.add(Unfinished.NOT_CHECKED)
    if receipt.scan and receipt.scan.found:
        steps.add(Unfinished.CONTACT_DETAILS)
    return frozenset(steps)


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
