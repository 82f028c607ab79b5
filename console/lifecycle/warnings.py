"""What staff should know before they confirm."""

from collections.abc import Iterator
from functools import lru_cache

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.dependencies import SAMPLE_SIZE, UNPAID_CHECKOUTS
from console.coldtivate.people import Person, is_archived, load_people
from console.coldtivate.schema import Schema
from console.lifecycle.blockers import LOOSE_ENDS
from console.lifecycle.case import Case
from console.lifecycle.catalogue import finding
from console.lifecycle.plan import Action, Finding
from console.lifecycle.requesters import is_operator_managed
from console.storage.sql import among, phone_key


def warnings(case: Case, action: Action) -> Iterator[Finding]:
    if action is Action.ARCHIVE:
        for code, dependency in LOOSE_ENDS.items():
            if case.records(dependency).total:
                yield finding(code, records=case.records(dependency))
        return
    if case.closure:
        is_last = case.person is not None and case.person.is_active
        yield finding("last_employee" if is_last else "company_leftovers")
    if case.person:
        yield from _shared_phone(case, case.person)
    if action is Action.ANONYMIZE:
        yield from _of_erasure(case)


def _of_erasure(case: Case) -> Iterator[Finding]:
    person = case.person
    if case.records(UNPAID_CHECKOUTS).total:
        yield finding("checkout_unpaid", records=case.records(UNPAID_CHECKOUTS))
    if person and is_operator_managed(person):
        open_companies = [company.name for company in person.companies if not company.is_closed]
        if len(open_companies) > 1:
            yield finding("other_companies", names=open_companies)
    closing = case.closure.company.id if case.closure else None
    units = case.connection.execute(_UNITS_LEFT_EMPTY, {"users": list(case.user_ids)})
    if names := [name for name, company_id in units if closing is None or company_id != closing]:
        yield finding("last_operator", names=names)
    unknown = [f"{table}.{column}" for table, column in case.schema.unknown_columns]
    if unknown := unknown + [f"{table} (a whole table)" for table in case.schema.unknown_tables]:
        yield finding("unknown_columns", names=unknown)


def _shared_phone(case: Case, person: Person) -> Iterator[Finding]:
    if not person.phone:
        return
    sharers = case.connection.scalars(_with_phone(case.schema), {"phone": person.phone})
    if others := sorted(set(sharers) - set(case.user_ids))[:SAMPLE_SIZE]:
        people = load_people(case.connection, case.schema, others)
        yield finding("shared_phone", people=(people[user_id] for user_id in others if user_id in people))


@lru_cache(maxsize=8)
def _with_phone(schema: Schema) -> sa.Select[int]:
    same = phone_key(t.user.c.phone) == phone_key(sa.bindparam("phone", type_=sa.Text))
    return sa.select(t.user.c.id).where(same, t.user.c.is_active, ~is_archived(schema))


def _units_left_empty() -> sa.Select[str, int]:
    def has_operator(*, leaving: bool) -> sa.Exists:
        goes = among(t.unit_operator.c.user_id, "users")
        return sa.exists().where(
            t.unit_operator.c.coolingunit_id == t.unit.c.id,
            t.unit_operator.c.user_id == t.user.c.id,
            t.user.c.is_active,
            ~marks.looks_like_default_operator(t.user),
            goes if leaving else ~goes,
        )

    company_id = sa.select(t.location.c.company_id).where(t.location.c.id == t.unit.c.location_id)
    return (
        sa.select(t.unit.c.name, company_id.scalar_subquery())
        .where(~t.unit.c.deleted, has_operator(leaving=True), ~has_operator(leaving=False))
        .order_by(t.unit.c.id)
    )


_UNITS_LEFT_EMPTY = _units_left_empty()
