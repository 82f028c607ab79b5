"""What someone must still do elsewhere after an erasure, and ticking it off."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import chain, entries
from console.audit.events import Event
from console.coldtivate.people.membership import has_a_job
from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.data_map import COMPANY, PAYOUT_ACCOUNTS, PRODUCE
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.context import Context
from console.errors import Invalid, NotFound
from console.records.receipts.file_removal import Removal
from console.staff.members import Permission, StaffMember
from console.storage.sql import Condition, in_list
from console.storage.tables import erased, follow_up, staff

PAGE_SIZE = 100
# An open to-do about one record. Exporting the ledger isn't about one, so it is left out.
IS_OPEN = follow_up.c.done_at.is_(None) & follow_up.c.record_id.is_not(None)
TASKS = {
    "logo": "Remove the company's logo from file storage",
    "picture": "Remove a produce picture from file storage",
    "paystack": "Close a subaccount at Paystack. Send its code to whoever manages Coldtivate's Paystack account",
    "mailbox": (
        "Delete the email about user #{id} from the support mailbox. "
        "The app sends one when an employee or operator deletes their own account"
    ),
    # Only receipts from before migration 0005 have this one.
    "logs": "Ask the SMS and email providers to purge their logs, or let those expire",
    "backups": "Whoever runs the console must export the erasure ledger, to repeat this if a backup is restored",
}
_TASK_FOR_PLACE = {
    COMPANY: ("logo", t.company.c.logo),
    PAYOUT_ACCOUNTS: ("paystack", t.paystack.c.paystack_subaccount_code),
    PRODUCE: ("picture", t.produce.c.picture),
}


@dataclass(frozen=True)
class FollowUp:
    id: int
    task: str
    # These two are shown only while the task is open.
    file_name: str | None = field(repr=False)
    subaccount: str | None
    done_at: datetime | None
    done_by: str | None
    # The result of the console's own attempt to remove the file.
    removal: Removal | None
    # Exporting the ledger is for whoever runs the console, so only admins see that to-do.
    is_ledger_export: bool = False
    # Staff marked it as done, and the console hasn't seen yet that the file is gone.
    awaits_check: bool = False


def add_for_erasure(connection: sa.Connection, receipt_id: int, pending: Sequence[erasure.RowsToErase]) -> None:
    """Adds the to-dos for files, Paystack and the ledger. Call it before erasing, while the files' names are there."""
    for rows in pending:
        if rows.place in _TASK_FOR_PLACE:
            kind, column = _TASK_FOR_PLACE[rows.place]
            name = sa.cast(sa.null(), sa.Text) if kind == "paystack" else column
            row_id = rows.place.table.c.id
            tasks = sa.select(sa.literal(receipt_id), sa.literal(kind), row_id, name).where(in_list(row_id, "rows"))
            columns = ["receipt_id", "kind", "record_id", "file_name"]
            connection.execute(follow_up.insert().from_select(columns, tasks.where(column != "")), {"rows": rows.ids})
    connection.execute(follow_up.insert().values(receipt_id=receipt_id, kind="backups"))


def add_for_support_mailbox(connection: sa.Connection, receipt_id: int, deleted_in_the_app: Iterable[int]) -> None:
    """Adds a to-do for each of these about whom the app emailed support, as it does for employees and operators."""
    tasks = sa.select(sa.literal(receipt_id), sa.literal("mailbox"), t.user.c.id).where(
        in_list(t.user.c.id, "users"), has_a_job(t.user.c.id)
    )
    connection.execute(
        follow_up.insert().from_select(["receipt_id", "kind", "record_id"], tasks), {"users": deleted_in_the_app}
    )


def tick_off_ledger_export(connection: sa.Connection, receipt_ids: Iterable[int]) -> None:
    waiting = (
        in_list(follow_up.c.receipt_id, "receipts"),
        follow_up.c.kind == "backups",
        follow_up.c.done_at.is_(None),
    )
    connection.execute(follow_up.update().where(*waiting).values(done_at=clock.now()), {"receipts": receipt_ids})


def for_receipt(connection: sa.Connection, receipt_id: int) -> tuple[list[FollowUp], int]:
    """Returns a page of the receipt's to-dos, open ones first, and how many there are in all."""
    code: sa.ColumnElement[Any] = sa.null()
    if schema_of(connection).can_read(t.paystack.name, "paystack_subaccount_code"):
        is_open = (follow_up.c.kind == "paystack", follow_up.c.done_at.is_(None))
        of_task = t.paystack.c.id == follow_up.c.record_id
        code = sa.select(t.paystack.c.paystack_subaccount_code).where(of_task, *is_open).scalar_subquery()
    rows = connection.execute(
        sa.select(follow_up, code.label("code"), staff.c.email, sa.func.count().over().label("total"))
        .select_from(follow_up.outerjoin(staff, staff.c.id == follow_up.c.done_by))
        .where(follow_up.c.receipt_id == receipt_id)
        .order_by(follow_up.c.done_at.is_not(None), follow_up.c.id)
        .limit(PAGE_SIZE)
    ).all()
    items = [
        FollowUp(
            row.id,
            TASKS[row.kind].format(id=row.record_id),
            row.file_name,
            row.code,
            row.done_at,
            row.email,
            Removal(row.outcome) if row.outcome else None,
            is_ledger_export=row.kind == "backups",
            awaits_check=row.encrypted_file_name is not None,
        )
        for row in rows
    ]
    return items, rows[0].total if rows else 0


def open_kinds_for_user(connection: sa.Connection, user_id: int, company_id: int | None) -> set[str]:
    """Returns the kinds of open to-do about this person's own data, and about that of the company that they closed."""

    def is_theirs(table: sa.Table) -> Condition:
        company = table.c.owned_on_behalf_of_company_id
        is_own = (table.c.owned_by_user_id == user_id) & company.is_(None)
        return is_own if company_id is None else is_own | (company == company_id)

    record_id = follow_up.c.record_id
    of_checkin = (t.produce.c.id == record_id, t.produce.c.checkin_id == t.checkin.c.id)
    is_about_them = {
        "paystack": sa.exists(t.paystack.c.id).where(t.paystack.c.id == record_id, is_theirs(t.paystack)),
        "picture": sa.exists(t.produce.c.id).where(*of_checkin, is_theirs(t.checkin)),
        "logo": record_id == company_id,
        "mailbox": record_id == user_id,
    }
    receipt_ids = sa.select(erased.c.receipt_id).where(erased.c.user_id == user_id)
    kinds = (
        sa.select(follow_up.c.kind)
        .distinct()
        .where(
            follow_up.c.receipt_id.in_(receipt_ids),
            IS_OPEN,
            sa.or_(*((follow_up.c.kind == kind) & condition for kind, condition in is_about_them.items())),
        )
    )
    return set(connection.scalars(kinds))


def receipts_with_open_tasks(connection: sa.Connection, limit: int) -> list[tuple[int, int]]:
    """Returns the oldest receipts that have open to-dos, as (receipt id, how many)."""
    query = (
        sa.select(follow_up.c.receipt_id, sa.func.count())
        .where(IS_OPEN)
        .group_by(follow_up.c.receipt_id)
        .order_by(follow_up.c.receipt_id)
        .limit(limit)
    )
    return [(receipt_id, count) for receipt_id, count in connection.execute(query)]


def tick_off(context: Context, receipt_id: int, item_ids: Sequence[int], *, actor: StaffMember) -> int:
    """Marks to-dos as done, and returns how many.

    A file's name can identify someone, so it is no longer shown. It is kept, encrypted, until the console has seen
    for itself that the file is gone.
    """
    context.require_writable()
    actor.require(Permission.ACT)
    if not item_ids:
        raise Invalid({"items": "Select at least one to-do first."})
    with context.database.write() as connection:
        entry = entries.for_receipt(connection, receipt_id)
        if entry is None:
            raise NotFound("No receipt has that number.")
        chosen = (follow_up.c.receipt_id == receipt_id, in_list(follow_up.c.id, "items"), follow_up.c.done_at.is_(None))
        query = sa.select(*follow_up.c["id", "file_name"]).where(*chosen).with_for_update()
        tasks = connection.execute(query, {"items": list(item_ids)}).all()
        for task_id, file_name in tasks:
            encrypted = context.keys.encrypt(file_name) if file_name else None
            done = {"file_name": None, "encrypted_file_name": encrypted, "done_at": clock.now(), "done_by": actor.id}
            connection.execute(follow_up.update().where(follow_up.c.id == task_id).values(done))
        ticked = len(tasks)
        if ticked:
            subject: dict[str, Any] = {
                "user_id": entry.user_id,
                "company_id": entry.company_id,
                "receipt_id": receipt_id,
            }
            chain.record(connection, context.keys, Event.FOLLOW_UP_DONE, staff_id=actor.id, items=ticked, **subject)
    return ticked
