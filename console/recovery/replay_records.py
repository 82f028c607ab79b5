"""What a replay puts back into the console's own tables, which the restore rolled back too."""

from collections.abc import Iterable
from datetime import datetime

from console import clock
from console.audit import chain, entries
from console.audit.events import Event
from console.coldtivate.people.person import load_people
from console.context import Context
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.records.receipts import erasure_records
from console.records.requests import request_store
from console.recovery.ledger import Ledger
from console.recovery.reappeared_data import note_return


def record_returns(context: Context, ledger: Ledger) -> None:
    """The backup may know of an erasure, but not that its return was intended."""
    for each in ledger.returns:
        with context.database.write() as connection:
            at = datetime.fromisoformat(each.at)
            find, subject = (
                (erasure_records.closed_companies, each.company_id)
                if each.user_id is None
                else (erasure_records.erased_people, each.user_id)
            )
            for receipt_id in find(connection, [subject or 0]).values():
                if (entry := entries.for_receipt(connection, receipt_id)) and entry.at < at:
                    note_return(context, connection, receipt_id, each.user_id, each.company_id, at, None, "ledger")


def queue(context: Context, user_ids: Iterable[int], reference: str) -> None:
    """A request for each person whom the replay had to skip, so that a page lists them."""
    with context.database.write() as connection:
        people = load_people(connection, context.schema.current(connection), user_ids)
        requests = request_store.requests_by_user(connection, people)
        for user_id, person in sorted(people.items()):
            asked = {"action": Action.ANONYMIZE.value, "user_id": user_id, "requester": STAFF, "reference": reference}
            is_queued = any(each.action == asked["action"] and not each.outcome for each in requests[user_id])
            if not (is_queued or person.is_system_account):
                request_store.add(context, connection, None, clock.now().date(), **asked)


def record_rollback(context: Context, ledger: Ledger) -> None:
    """Last, so that a replay which was cut short still fails `audit verify`."""
    with context.database.write() as connection:
        if chain.is_lost(connection, ledger.head):
            chain.record(
                connection,
                context.keys,
                Event.ROLLBACK,
                staff_id=None,
                lost_entry=ledger.head.id,
                lost_hash=ledger.head.hash,
            )
