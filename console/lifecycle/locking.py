"""Running an action in one transaction, with every row that its plan depends on locked."""

import random
import time
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import logs
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.context import Context
from console.errors import Refusal
from console.lifecycle.case import Case
from console.records.requests import request_store
from console.storage import database
from console.storage.sql import in_list

Returned = TypeVar("Returned")
STALE = (
    "The plan has changed since you opened the preview, or the form was for another action or person. "
    "Nothing was changed. Read the new preview before you confirm."
)
# Rows are locked table by table in this order, and then those of other tables by the table's name.
_LOCK_ORDER = (t.company, t.location, t.unit, t.user, t.farmer)
RowIds = dict[sa.Table, set[int]]


class _MoreRowsToLock(Exception):
    """The backend added to the case before its rows were locked."""


def all_or_nothing(context: Context, work: Callable[[sa.Connection], Returned]) -> Returned:
    """Runs `work` in one transaction, and starts it again for as long as someone else holds a lock.

    A database error becomes a `Refusal`, because its own message can quote a row.
    """
    context.require_writable()
    deadline = time.monotonic() + database.LOCK_WAIT_SECONDS
    while True:
        try:
            with context.database.write() as connection:
                database.fail_if_locked(connection)
                return work(connection)
        except _MoreRowsToLock:
            if time.monotonic() >= deadline:
                raise Refusal("stale", STALE) from None
        except DBAPIError as error:
            if database.is_unreachable(error):
                raise
            if not (database.is_locked(error) and time.monotonic() < deadline):
                raise _as_refusal(error) from None
        time.sleep(random.uniform(0.02, 0.1))


def _as_refusal(error: DBAPIError) -> Refusal:
    if database.is_busy(error):
        message = "Someone else is changing these records just now. Nothing was changed. Try again in a moment."
        return Refusal("busy", message)
    message = f"The database refused a step ({logs.describe(error)}), so the console undid the action."
    return Refusal("database_error", f"{message} Nothing was changed.")


def load_locked_case(connection: sa.Connection, load_case: Callable[[sa.Connection], Case]) -> Case:
    """Returns a case that was read wholly under its locks. Call it inside `all_or_nothing`.

    The case is loaded twice. The first one only shows which rows to lock, and nothing else is taken from it.
    """
    schema = schema_of(connection, read_again=True)
    unlocked = load_case(connection)
    if schema.problems(unlocked.definition.schema_requirements):
        return unlocked
    locked = _rows_to_lock(unlocked)
    _lock(connection, locked)
    request_store.lock_open_requests_of(connection, unlocked.user_ids)

    case = load_case(connection)
    if any(not ids <= locked[table] for table, ids in _rows_to_lock(case).items()):
        # Locking them now would break the order, so the transaction starts again.
        raise _MoreRowsToLock
    return case


def _rows_to_lock(case: Case) -> RowIds:
    rows: RowIds = defaultdict(set)
    kept = [each.member.identity for each in case.closure.kept] if case.closure else []
    for identity in (*case.identities, *kept):
        rows[t.user].add(identity.user_id)
        if identity.profile_id is not None:
            rows[t.farmer].add(identity.profile_id)
    if case.definition.depends_on_colleagues:
        _add_workplaces_and_colleagues(case, rows)
    if case.definition.erases:
        # A row that is locked can't pass to another owner between the plan and the write.
        for to_erase in case.rows_to_erase:
            if to_erase.place.fields and to_erase.place.has_stable_ids:
                rows[to_erase.place.table].update(to_erase.ids)
    return rows


def _add_workplaces_and_colleagues(case: Case, rows: RowIds) -> None:
    """Adds the rows that decide whether someone is a last employee or a last operator."""

    def find(wanted: sa.Column[int], by: sa.Column[int], ids: set[int]) -> set[int]:
        query = sa.select(wanted).where(in_list(by, "ids"), wanted.is_not(None))
        return set(case.connection.scalars(query, {"ids": ids})) if ids else set()

    closing = {case.closure.company.id} if case.closure else set()
    rows[t.company] |= closing | find(t.employee.c.company_id, t.employee.c.user_id, rows[t.user])
    rows[t.location] |= find(t.location.c.id, t.location.c.company_id, closing)
    rows[t.unit] |= find(t.unit.c.id, t.unit.c.location_id, rows[t.location])
    # A check-in at a unit that they run can make them a last operator with produce.
    rows[t.unit] |= find(t.unit_operator.c.coolingunit_id, t.unit_operator.c.user_id, rows[t.user])
    rows[t.user] |= find(t.employee.c.user_id, t.employee.c.company_id, rows[t.company])
    rows[t.user] |= find(t.unit_operator.c.user_id, t.unit_operator.c.coolingunit_id, rows[t.unit])


def _lock(connection: sa.Connection, rows: RowIds) -> None:
    other_tables = sorted(rows.keys() - set(_LOCK_ORDER), key=lambda table: table.name)
    for table in (*_LOCK_ORDER, *other_tables):
        if rows[table]:
            # FOR UPDATE also holds back the backend's foreign key checks, so no check-in commits meanwhile.
            locking = sa.select(table.c.id).where(in_list(table.c.id, "ids")).order_by(table.c.id).with_for_update()
            connection.execute(sa.select(sa.func.count()).select_from(locking.subquery()), {"ids": rows[table]})
