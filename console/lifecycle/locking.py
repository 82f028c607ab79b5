"""Locking what a plan depends on, always in one order: companies, units, users, profiles, each by id."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import logs
from console.coldtivate import tables as t
from console.coldtivate.schema import Schema, read_schema
from console.context import Context
from console.errors import Refusal
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.storage.database import is_busy, is_unreachable
from console.storage.sql import among

STALE = (
    "This form doesn't match the plan as it stands: something changed after the preview, or the form was for "
    "another action or person. Nothing was changed. Read the plan again before you confirm."
)


@contextmanager
def action_transaction(context: Context) -> Iterator[sa.Connection]:
    """All or nothing. The database's own errors can quote a row, so they go no further than this."""
    context.require_writable()
    try:
        with context.database.write() as connection:
            yield connection
    except DBAPIError as error:
        if is_unreachable(error):
            raise
        if is_busy(error):
            message = "Someone else is changing these records just now. Nothing was changed. Try again in a moment."
            raise Refusal("busy", message) from None
        message = f"The database refused a step ({logs.describe(error)}), so all of it was rolled back."
        raise Refusal("database_error", f"{message} Nothing was changed.") from None


def locked_case(connection: sa.Connection, action: Action, open_case: Callable[[Schema], Case]) -> Case:
    """Open the case to learn what to lock; lock it; and open the case again, now that it can't move."""
    schema = read_schema(connection)
    unlocked = open_case(schema)
    if schema.problems(action):
        return unlocked
    _lock(connection, unlocked, action)
    case = open_case(schema)
    # Locking more now would break the order, and a case that grew isn't the previewed one anyway.
    if not _people(case) <= _people(unlocked) or (case.closure and not unlocked.closure):
        raise Refusal("stale", STALE)
    return case


def _people(case: Case) -> set[int]:
    return {*case.user_ids, *(member.user_id for member in (case.closure.kept if case.closure else ()))}


def _lock(connection: sa.Connection, case: Case, action: Action) -> None:
    def lock(table: sa.Table, which: sa.ColumnElement[bool], **ids: list[int]) -> list[int]:
        # FOR UPDATE also holds back the backend's foreign key checks: no check-in commits meanwhile.
        return list(connection.scalars(sa.select(table.c.id).where(which).order_by(table.c.id).with_for_update(), ids))

    users = sorted(_people(case))
    if action is Action.ANONYMIZE:
        closing = [case.closure.company.id] if case.closure else []
        employers = sa.select(t.employee.c.company_id).where(among(t.employee.c.user_id, "users"))
        companies = [*closing, *connection.scalars(employers, {"users": users})]
        lock(t.company, among(t.company.c.id, "companies"), companies=companies)
        locations = sa.select(t.location.c.id).where(among(t.location.c.company_id, "companies"))
        lock(t.unit, t.unit.c.location_id.in_(locations), companies=closing)
        # Colleagues too: whether they are active decides who is the last employee.
        colleagues = sa.select(t.employee.c.user_id).where(among(t.employee.c.company_id, "companies"))
        users += connection.scalars(colleagues, {"companies": companies})
    lock(t.user, among(t.user.c.id, "users"), users=users)
    lock(t.farmer, among(t.farmer.c.user_id, "users"), users=users)
