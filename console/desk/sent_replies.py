"""Recording that staff sent a reply. The audit log keeps who sent it, when, and for which state, but not its text."""

import sqlalchemy as sa

from console import clock
from console.audit import chain, entries
from console.audit.events import Event
from console.context import Context
from console.desk.request_queue import RequestState
from console.errors import Invalid, NotFound, Refusal
from console.records.requests import request_store
from console.staff.members import Permission, StaffMember


def mark_request_reply_sent(context: Context, request_id: int, state: str, *, actor: StaffMember) -> None:
    """Records a reply to a request. `state` is the state that the request had in the reply that staff copied."""
    context.require_writable()
    actor.require(Permission.ACT)
    if state not in tuple(RequestState):
        raise Invalid({"state": "That form is incomplete. Reload the page, and try again."})
    with context.database.write() as connection:
        request = request_store.load(connection, request_id, lock=True)
        _note_new_reply(connection, request)
        chain.record(
            connection,
            context.keys,
            Event.REPLY_SENT,
            staff_id=actor.id,
            user_id=request.user_id,
            requester=request.requester,
            reference=request.reference,
            receipt_id=request.receipt_id if state == RequestState.DONE else None,
            request_id=request.id,
            action=request.action,
            state=state,
        )


def mark_receipt_reply_sent(context: Context, receipt_id: int, *, actor: StaffMember) -> None:
    """Records the reply of a finished action, on its request too if it had one."""
    context.require_writable()
    actor.require(Permission.ACT)
    with context.database.write() as connection:
        entry = entries.for_receipt(connection, receipt_id)
        if entry is None:
            raise NotFound("No receipt has that number.")
        if entry.user_id is None:
            raise Refusal("no_reply", "This receipt is about a company alone, so it has no reply.")
        request = request_store.closed_by_receipt(connection, entry.user_id, receipt_id)
        if request:
            _note_new_reply(connection, request_store.load(connection, request.id, lock=True))
        chain.record(
            connection,
            context.keys,
            Event.REPLY_SENT,
            staff_id=actor.id,
            user_id=entry.user_id,
            requester=request.requester if request else entry.requester,
            reference=request.reference if request else entry.reference,
            receipt_id=receipt_id,
            request_id=request.id if request else None,
            action=entry.event.code,
            state=RequestState.DONE.value,
        )


def take_back(context: Context, user_id: int, entry_id: int, *, actor: StaffMember) -> None:
    """Records that a reply wasn't sent after all. The audit log keeps both entries."""
    context.require_writable()
    actor.require(Permission.ACT)
    with context.database.write() as connection:
        mistake = next((entry for entry in _sent_to(connection, user_id) if entry.id == entry_id), None)
        if mistake is None:
            raise Refusal("not_sent", "That reply isn't marked as sent.")
        if request_id := mistake.detail.get("request_id"):
            request_store.load(connection, request_id, lock=True)
            others = [entry.at for entry in sent_for_request(connection, user_id, request_id) if entry.id != entry_id]
            request_store.note_replies(connection, request_id, others)
        chain.record(
            connection,
            context.keys,
            Event.REPLY_TAKEN_BACK,
            staff_id=actor.id,
            user_id=user_id,
            reference=mistake.reference,
            request_id=request_id,
            entry_id=entry_id,
        )


def sent_for_request(connection: sa.Connection, user_id: int, request_id: int) -> list[entries.Entry]:
    """Returns the audit entries of the request's replies, newest first."""
    return [entry for entry in _sent_to(connection, user_id) if entry.detail.get("request_id") == request_id]


def sent_for_receipt(connection: sa.Connection, user_id: int, receipt_id: int) -> list[entries.Entry]:
    """Returns the audit entries of the receipt's replies, newest first."""
    return [entry for entry in _sent_to(connection, user_id) if entry.receipt_id == receipt_id]


def _sent_to(connection: sa.Connection, user_id: int) -> list[entries.Entry]:
    marks = entries.about_user(connection, user_id, [Event.REPLY_SENT, Event.REPLY_TAKEN_BACK])
    taken_back = {entry.detail.get("entry_id") for entry in marks}
    return [entry for entry in marks if entry.event is Event.REPLY_SENT and entry.id not in taken_back]


def _note_new_reply(connection: sa.Connection, request: request_store.Request) -> None:
    now = clock.now()
    request_store.note_replies(connection, request.id, [request.first_replied_at or now, now])
