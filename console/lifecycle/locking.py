"""Locking what a plan depends on, always in one order: companies, units, users, profiles, requests, each by id."""

import random
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import logs
from console.coldtivate import tables as t
from console.coldtivate.schema import Schema, read_schema
from console.context import Context
from console.errors import Refusal
from console.lifecycle.case import Case
from console.requests import store
from console.storage import database
from console.storage.sql import all_ids, among

Outcome = TypeVar("Outcome")
STALE = (
    "This form doesn't match the plan as it stands: something changed after the preview, or the form was for "
    "another action or person. Nothing was changed. Read the plan again before you confirm."
)


def all_or_nothing(context: Context, work: Callable[[sa.Connection], Outcome]) -> Outcome:
    """One transaction, begun afresh while someone else holds a lock. The database's own errors can quote a row."""
    context.require_writable()
    deadline = time.monotonic() + database.PATIENCE_SECONDS
    while True:
        try:
            with context.database.write() as connection:
                database.never_wait(connection)
                return work(connection)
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
    message = f"The database refused a step ({logs.describe(error)}), so all of it was rolled back."
    return Refusal("database_error", f"{message} Nothing was changed.")


def locked_case(
    connection: sa.Connection, open_case: Callable[[sa.Connection, Schema], Case], read_ahead: Callable[[Case], None]
) -> Case:
    """Open the case to learn what to lock; lock it; and open the case again, now that it can't move."""
    schema = read_schema(connection)
    unlocked = open_case(connection, schema)
    if schema.problems(unlocked.action.definition.needs):
        return unlocked
    if unlocked.closure:
        # The backend waits for a company's rows, so read what we can before we take them.
        unlocked.facts.read_ahead()
        _ = unlocked.pending
        read_ahead(unlocked)
    _lock(connection, unlocked)
    case = open_case(connection, schema)
    # Locking more now would break the order, and a case that grew isn't the previewed one anyway.
    if not _people(case) <= _people(unlocked) or (case.closure and not unlocked.closure):
        raise Refusal("stale", STALE)
    if case.closure and case.identities == unlocked.identities:
        case.facts.inherit(unlocked.facts)
        case.reference_problems = unlocked.reference_problems
        # A row that came since isn't changed; the read-back finds it, and rolls everything back.
        case.pending = unlocked.pending
    return case


def _people(case: Case) -> set[int]:
    return {*case.user_ids, *(kept.user_id for kept in (case.closure.kept if case.closure else ()))}


def _lock(connection: sa.Connection, case: Case) -> None:
    def lock(table: sa.Table, which: sa.ColumnElement[bool], **ids: Iterable[int]) -> None:
        # FOR UPDATE also holds back the backend's foreign key checks: no check-in commits meanwhile.
        rows = sa.select(table.c.id).where(which).order_by(table.c.id).with_for_update().subquery()
        connection.execute(sa.select(sa.func.count()).select_from(rows), ids)

    users = sorted(_people(case))
    if case.action.definition.depends_on_colleagues:
        closing = [case.closure.company.id] if case.closure else []
        employers = sa.select(t.employee.c.company_id).where(among(t.employee.c.user_id, "users"))
        companies = [*closing, *connection.scalars(employers, {"users": users})]
        lock(t.company, among(t.company.c.id, "companies"), companies=companies)
        # The units that they run too: a check-in there can make them a last operator with produce.
        locations = sa.select(t.location.c.id).where(among(t.location.c.company_id, "companies"))
        operated = sa.select(t.unit_operator.c.coolingunit_id).where(among(t.unit_operator.c.user_id, "users"))
        owned = sa.select(t.unit.c.id).where(t.unit.c.location_id.in_(locations))
        units = list(connection.scalars(sa.union(operated, owned), {"users": users, "companies": closing}))
        lock(t.unit, among(t.unit.c.id, "units"), units=units)
        colleagues = sa.union_all(
            sa.select(all_ids(t.employee.c.user_id)).where(among(t.employee.c.company_id, "companies")),
            sa.select(all_ids(t.unit_operator.c.user_id)).where(among(t.unit_operator.c.coolingunit_id, "units")),
        )
        users += [
            who for ids in connection.scalars(colleagues, {"companies": companies, "units": units}) for who in ids
        ]
    lock(t.user, among(t.user.c.id, "users"), users=users)
    lock(t.farmer, among(t.farmer.c.user_id, "users"), users=users)
    store.lock_those_of(connection, case.user_ids)
