"""What a replay puts back into the console's own tables, which the restore rolled back too."""

from collections.abc import Iterable
from datetime import datetime

import sqlalchemy as sa

from console import clock
from console.audit import chain, entries
from console.audit.events import Event
from console.coldtivate.people.person import load_people
from console.context import Context
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.records.receipts import erasure_records
from console.records.requests import request_store
from console.recovery.ledger import NUMBERED_TABLES, Ledger
from console.recovery.reappeared_data import record_return
from console.storage.tables import receipt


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


def skip_used_numbers(context: Context, ledger: Ledger) -> None:
    """Leaves unused the numbers that the lost receipts and requests had, so that none leads to another person."""
    with context.database.write() as connection:
        if not chain.is_lost(connection, ledger.head):
            return
        for name, table in NUMBERED_TABLES.items():
            last = ledger.last_numbers.get(name, 0)
            if (connection.scalar(sa.select(sa.func.max(table.c.id))) or 0) >= last:
                continue
            if context.database.is_postgresql:
                # The console's role may take numbers from a sequence, but may not set it.
                take_number = sa.func.nextval(sa.func.pg_get_serial_sequence(table.name, "id"))
                taken = connection.execute(sa.select(take_number)).scalar_one()
                connection.execute(sa.select(take_number).select_from(sa.func.generate_series(1, last - taken)))
            elif table is receipt:
                # SQLite goes on from the highest row. A receipt that has no audit entry is never shown.
                connection.execute(receipt.insert().values(id=last))


def queue(context: Context, action: Action, user_ids: Iterable[int], reference: str) -> None:
    """Records a request for each of these people who still has a name, so that the Requests page lists them."""
    with context.database.write() as connection:
        people = load_people(connection, user_ids)
        requests = request_store.requests_by_user(connection, people)
        for user_id, person in sorted(people.items()):
            asked = {"action": action.value, "user_id": user_id, "requester": STAFF, "reference": reference}
            is_queued = any(each.action == action.value and not each.outcome for each in requests[user_id])
            if not (is_queued or person.is_system_account or person.is_anonymized):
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
