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
from console.recovery.reappeared_data import record_return


def record_returns(context: Context, ledger: Ledger) -> None:
    """Records the ledger's intended returns again. The backup may have the erasure, but not the later return."""
    for intended in ledger.returns:
        with context.database.write() as connection:
            returned_at = datetime.fromisoformat(intended.at)
            if intended.user_id is not None:
                receipts = erasure_records.erased_people(connection, [intended.user_id])
            else:
                receipts = erasure_records.closed_companies(connection, [intended.company_id or 0])
            for receipt_id in receipts.values():
                entry = entries.for_receipt(connection, receipt_id)
                if entry and entry.at < returned_at:
                    record_return(
                        context,
                        connection,
                        receipt_id,
                        user_id=intended.user_id,
                        company_id=intended.company_id,
                        at=returned_at,
                        staff_id=None,
                        reference="ledger",
                    )


def queue(context: Context, user_ids: Iterable[int], reference: str) -> None:
    """Records a request for each person whom the replay had to skip, so that the Requests page lists them."""
    with context.database.write() as connection:
        people = load_people(connection, context.schema.current(connection), user_ids)
        requests = request_store.requests_by_user(connection, people)
        for user_id, person in sorted(people.items()):
            asked = {"action": Action.ANONYMIZE.value, "user_id": user_id, "requester": STAFF, "reference": reference}
            is_queued = any(each.action == asked["action"] and not each.outcome for each in requests[user_id])
            if not (is_queued or person.is_system_account):
                request_store.add(context, connection, None, clock.now().date(), **asked)


def record_rollback(context: Context, ledger: Ledger) -> None:
    """Records that the audit log went back. Call it last, so that an interrupted replay still fails `audit verify`."""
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
