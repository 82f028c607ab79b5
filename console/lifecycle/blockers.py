"""What stops an action."""

from collections.abc import Iterator

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.dependencies import (
    COMPANY_CRATES,
    PENDING_ORDERS,
    SAMPLE_SIZE,
    STORED_CRATES,
    UNFINISHED_CHECKOUTS,
)
from console.coldtivate.people import Person, load_people
from console.lifecycle.case import Case
from console.lifecycle.catalogue import finding
from console.lifecycle.plan import Action, Closure, Finding
from console.storage.sql import among

# These stop an erasure, and only warn of an archival, which can be undone.
LOOSE_ENDS = {"checkout_unfinished": UNFINISHED_CHECKOUTS, "order_awaiting_payment": PENDING_ORDERS}
# A blocker that means the action has already been carried out.
ALREADY_DONE = {
    Action.ARCHIVE: "already_archived",
    Action.RESTORE: "not_archived",
    Action.ANONYMIZE: "already_anonymized",
}


def blockers(case: Case, action: Action) -> tuple[Finding, ...]:
    if action is not Action.ANONYMIZE and case.person:
        return tuple(_of_archival(case, action, case.person))
    return tuple(_of_erasure(case))


def companies_left_without_employees(case: Case) -> Iterator[Finding]:
    closing = case.closure.company.id if case.closure else None
    rows = case.connection.execute(_ORPHANED_COMPANIES, {"users": list(case.user_ids)})
    if names := [name for company_id, name in rows if company_id != closing]:
        yield finding("other_company_last_employee", names=names)


def administrators(connection: sa.Connection, user_ids: tuple[int, ...]) -> list[int]:
    return list(connection.scalars(_ADMINISTRATORS, {"users": list(user_ids)}))


def _of_archival(case: Case, action: Action, person: Person) -> Iterator[Finding]:
    if person.profile is None:
        yield finding("no_profile")
    elif problems := case.schema.problems(action):
        lacks_columns = not set(t.ARCHIVE_COLUMNS) <= set(case.schema.tables[t.farmer.name])
        yield finding("archival_unavailable" if lacks_columns else "database_unsuitable", names=problems)
    elif person.is_anonymized:
        yield finding("already_anonymized")
    elif action is Action.RESTORE:
        if not person.is_archived:
            yield finding("not_archived")
        elif person.profile.companies and all(company.is_closed for company in person.profile.companies):
            yield finding("companies_closed")
    elif person.is_archived:
        yield finding("already_archived")
    else:
        if person.is_stand_in:
            yield finding("stand_in")
        yield from _stored_produce(case)


def _of_erasure(case: Case) -> Iterator[Finding]:
    person = case.person
    if problems := case.schema.problems(Action.ANONYMIZE):
        yield finding("database_unsuitable", names=problems)
        return
    if (person is None or person.is_anonymized) and not case.pending:
        yield finding("already_anonymized")
    if person and person.is_stand_in and not person.is_anonymized:
        yield finding("stand_in")
    if case.closure:
        yield from _of_closure(case, case.closure)
    elif person and person.is_administrator:
        yield finding("administrator")
    yield from _stored_produce(case)
    can_be_archived = bool(person and person.profile and person.status == "active" and not case.closure)
    for code, dependency in LOOSE_ENDS.items():
        if case.records(dependency).total:
            offer = can_be_archived and not case.records(STORED_CRATES).total and case.schema.has_archive_columns
            yield finding(code, records=case.records(dependency), offers_archiving=offer)


def _of_closure(case: Case, closure: Closure) -> Iterator[Finding]:
    def people(user_ids: list[int]) -> list[Person]:
        return list(load_people(case.connection, case.schema, user_ids[:SAMPLE_SIZE]).values())

    leaving = case.person.id if case.person else None
    if staying := [user_id for user_id, active in closure.employees.items() if active and user_id != leaving]:
        yield finding("company_has_employee", people=people(staying))
    crates = COMPANY_CRATES.of(case.connection, [closure.company.id])
    if crates.total:
        yield finding("company_has_produce", records=crates)
    if found := administrators(case.connection, case.user_ids):
        yield finding("administrator", people=people(found))
    yield from companies_left_without_employees(case)


def _stored_produce(case: Case) -> Iterator[Finding]:
    if case.records(STORED_CRATES).total:
        yield finding("produce_in_storage", records=case.records(STORED_CRATES))


def _orphaned_companies() -> sa.Select[int, str]:
    def has_active_employee(*, leaving: bool) -> sa.Exists:
        goes = among(t.user.c.id, "users")
        return sa.exists().where(
            t.employee.c.company_id == t.company.c.id,
            t.employee.c.user_id == t.user.c.id,
            t.user.c.is_active,
            goes if leaving else ~goes,
        )

    orphaned = has_active_employee(leaving=True) & ~has_active_employee(leaving=False)
    return sa.select(t.company.c.id, t.company.c.name).where(orphaned, ~marks.is_closed(t.company))


_ORPHANED_COMPANIES = _orphaned_companies()
_ADMINISTRATORS = (
    sa.select(t.user.c.id)
    .where(among(t.user.c.id, "users"), t.user.c.is_staff | t.user.c.is_superuser)
    .order_by(t.user.c.id)
)
