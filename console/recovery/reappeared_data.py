"""People and companies that the console erased, and whose personal data has reappeared."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.people.person import load_person
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.context import Context
from console.errors import Invalid, Refusal
from console.lifecycle.case import Case
from console.lifecycle.closure import plan_closure
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.lifecycle.reference import reference_problem_in, tidy
from console.records.receipts import erasure_records
from console.staff.members import Permission, StaffMember
from console.storage import tables as own
from console.storage.sql import aggregate_ids

# Checking everyone is too slow for the home page. It checks this many recent erasures, and those that `upkeep` found.
RECENT = 25


@dataclass(frozen=True)
class ReappearedData:
    # Each maps an id to the receipt of its erasure.
    people: dict[int, int] = field(default_factory=dict)
    companies: dict[int, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.people or self.companies)


@dataclass(frozen=True)
class QuickCheck:
    found: ReappearedData
    # Whether there are so few erasures that all were checked.
    is_complete: bool
    # When `upkeep` last checked everyone.
    last_full_check_at: datetime | None


def _select_latest_ids(
    column: sa.ColumnElement[int], order: sa.ColumnElement[int], *where: sa.ColumnElement[bool]
) -> sa.Select[list[int]]:
    rows = sa.select(column.label("id")).where(*where).order_by(order.desc()).limit(RECENT + 1).subquery()
    return sa.select(aggregate_ids(rows.c.id))


_RECENT_AND_STORED_IDS = sa.select(
    _select_latest_ids(own.erased.c.user_id, own.erased.c.receipt_id).scalar_subquery(),
    _select_latest_ids(own.audit.c.company_id, own.audit.c.id, erasure_records.IS_CLOSURE).scalar_subquery(),
    *(
        sa.select(column).order_by(own.upkeep.c.id.desc()).limit(1).scalar_subquery()
        for column in own.upkeep.c["at", "comebacks"]
    ),
)


def find_among(connection: sa.Connection, user_ids: Iterable[int], company_ids: Iterable[int] = ()) -> ReappearedData:
    """Checks these people and companies. It finds nobody if `can_check` is false."""
    if not can_check(schema_of(connection)):
        return ReappearedData()
    people = erasure.ids_with_data_left(connection, "users", user_ids, only_personal=True)
    companies = erasure.ids_with_data_left(connection, "companies", company_ids, only_personal=True)
    people_receipts = erasure_records.erased_people(connection, people) if people else {}
    company_receipts = erasure_records.closed_companies(connection, companies) if companies else {}
    return ReappearedData(dict(sorted(people_receipts.items())), dict(sorted(company_receipts.items())))


def can_check(schema: Schema) -> bool:
    return not schema.problems(Action.ANONYMIZE)


def find_all(connection: sa.Connection) -> ReappearedData:
    people = connection.execute(sa.select(aggregate_ids(own.erased.c.user_id))).scalar_one()
    companies = connection.execute(
        sa.select(aggregate_ids(own.audit.c.company_id)).where(erasure_records.IS_CLOSURE)
    ).scalar_one()
    return find_among(connection, set(people), set(companies))


def quick_check(connection: sa.Connection) -> QuickCheck:
    people, companies, last_full_check_at, stored_ids = connection.execute(_RECENT_AND_STORED_IDS).one()
    known_people, known_companies = json.loads(stored_ids) if stored_ids else ([], [])
    found = find_among(connection, {*people, *known_people}, {*companies, *known_companies})
    return QuickCheck(found, len(people) <= RECENT and len(companies) <= RECENT, last_full_check_at)


def store_for_home_page(connection: sa.Connection, found: ReappearedData) -> None:
    connection.execute(own.upkeep.delete())
    ids = json.dumps([list(found.people), list(found.companies)])
    connection.execute(own.upkeep.insert().values(at=clock.now(), comebacks=ids))


def accept_return(
    context: Context, reference: str, *, user_id: int | None = None, company_id: int | None = None, actor: StaffMember
) -> None:
    """Records that one person, or one company, was meant to come back. Nothing of Coldtivate's changes."""
    context.require_writable()
    actor.require(Permission.HANDLE_REAPPEARED_DATA)
    with context.database.write() as connection:
        found = find_among(connection, [] if user_id is None else [user_id], [] if company_id is None else [company_id])
        if not found:
            raise Refusal(
                "no_comeback", "No personal data has reappeared in this record, so there is nothing to record."
            )
        person = None if user_id is None else load_person(connection, user_id)
        closure = None if company_id is None else plan_closure(connection, company_id)
        case = Case.single(connection, Action.ANONYMIZE.definition, person, closure)
        if problem := reference_problem_in(case, reference := tidy(reference), STAFF):
            raise Invalid({"reference": problem})
        (receipt_id,) = (found.people or found.companies).values()
        record_return(context, connection, receipt_id, user_id, company_id, clock.now(), actor.id, reference)


def record_return(
    context: Context,
    connection: sa.Connection,
    receipt_id: int,
    user_id: int | None,
    company_id: int | None,
    at: datetime,
    staff_id: int | None,
    reference: str,
) -> None:
    if user_id is None:
        had_name = sa.select(~placeholders.is_closed(t.company)).where(t.company.c.id == company_id)
    else:
        had_name = sa.select(~placeholders.is_anonymized(t.user)).where(t.user.c.id == user_id)
    connection.execute(
        own.returned.insert().values(
            receipt_id=receipt_id, user_id=user_id, company_id=company_id, at=at, had_name=had_name.scalar_subquery()
        )
    )
    chain.record(
        connection,
        context.keys,
        Event.RETURN_INTENDED,
        staff_id=staff_id,
        user_id=user_id,
        company_id=company_id,
        reference=reference,
        receipt_id=receipt_id,
    )
