"""What stops an action. Each action's own file says which of these apply to it."""

import sqlalchemy as sa

from console.coldtivate.people.dependencies import (
    COMPANY_CRATES,
    PENDING_ORDERS,
    SAMPLE_SIZE,
    STORED_CRATES,
    UNFINISHED_CHECKOUTS,
    Dependency,
    Records,
)
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.lifecycle.case import Case
from console.lifecycle.rules.rule import Evidence, blocker
from console.storage.sql import in_list
from console.text import formatting

STRANDED = (
    "The app has deleted the unit or its company, so no operator can check these crates out. Find out from their "
    "owners whether the produce is still there. Then ask the backend team to record the check-outs in the database."
)


@blocker(
    "The database lacks something that this action needs",
    "Whoever runs the console should run “coldtivate-console doctor”, and fix what it lists.",
)
def database_unsuitable(case: Case) -> Evidence:
    problems = case.schema.problems(case.action.definition.needs)
    return {"names": problems} if problems else None


@blocker(
    "This person is already anonymized",
    "That can't be undone. If they want to come back, they sign up again in the app.",
    in_policy=True,
)
def already_anonymized(case: Case) -> Evidence:
    is_gone = case.person is None or case.person.is_anonymized
    return is_gone and not (case.action.definition.erases and case.pending)


@blocker(
    "A request is on hold",
    "Nothing can go ahead until the hold ends, or an admin lifts it on the request's page.",
)
def on_hold(case: Case) -> Evidence:
    """A hold stops its own request's action; and whichever request it is on, the person's erasure."""
    held = [each for _, theirs in case.ours(case.facts.requests) for each in theirs if each.is_held]
    names = tuple(
        f"Request {each.id}, for user #{each.user_id}, until {formatting.day(each.hold_until)}"
        for each in held
        if each.hold_until and (case.action.definition.erases or each.action == case.action)
    )
    return {"names": names} if names else None


@blocker(
    "This is a company's stand-in, not a person",
    "The app needs each company's walk-in profile and Default Operator. They go only when it closes.",
)
def stand_in(case: Case) -> Evidence:
    return case.person is not None and case.person.is_system_account and not case.person.is_anonymized


@blocker(
    "This is a Coldtivate administrator's account",
    "The backend team must first take away the account's staff and superuser rights.",
)
def administrator(case: Case) -> Evidence:
    found = [identity.user_id for identity in case.identities if identity.is_administrator]
    return {"people": case.facts.look_up(found[:SAMPLE_SIZE])} if found and case.closure else bool(found)


@blocker(
    "Produce is still in storage",
    "The owner collects or sells it, and an operator of the unit records the check-out in the app. "
    "Record a request meanwhile, so that it isn't forgotten.",
    in_policy=True,
)
def produce_in_storage(case: Case) -> Evidence:
    return _crates(case.records(STORED_CRATES))


@blocker(
    "A check-out is unfinished",
    "No crate has any weight left, but the produce isn't marked as checked out. Coldtivate's nightly job "
    "normally marks it; if it is still here tomorrow, ask the unit's operator or the backend team.",
    in_policy=True,
)
def checkout_unfinished(case: Case) -> Evidence:
    return _loose_end(case, UNFINISHED_CHECKOUTS)


@blocker(
    "An order is awaiting payment",
    "The buyer pays or cancels it in the app. Otherwise it expires an hour after it was placed.",
)
def order_awaiting_payment(case: Case) -> Evidence:
    return _loose_end(case, PENDING_ORDERS)


@blocker(
    "A cooling unit that holds produce would lose its last operator",
    "A registered employee assigns another operator to the unit, or its produce is checked out first.",
)
def last_operator_with_produce(case: Case) -> Evidence:
    names = tuple(unit.name for unit in case.units_left_empty if unit.holds_produce)
    return {"names": names} if names else None


@blocker(
    "The company still holds produce",
    "Its operators must check out every crate in its units or held on its behalf. "
    "Or the company adds another registered employee, and then only this account goes.",
)
def company_has_produce(case: Case) -> Evidence:
    if case.closure is None:
        return None
    crates = COMPANY_CRATES.of(case.connection, [case.closure.company.id])
    if crates.total and case.closure.company.is_closed and not crates.are_stranded:
        return {"records": crates, "remedy": "An operator of the unit that holds these crates must check them out."}
    return _crates(crates)


@blocker(
    "The company has an active employee",
    "Anonymize that employee, at their request, and the company goes with them.",
)
def company_has_employee(case: Case) -> Evidence:
    employees = case.closure.employees if case.closure else {}
    leaving = case.person.id if case.person else None
    staying = [user_id for user_id, active in employees.items() if active and user_id != leaving]
    return {"people": case.facts.look_up(staying)} if staying else None


@blocker(
    "Another company would lose its last employee",
    "One of the people to anonymize is all the active staff that it has. "
    "That company must add a registered employee first.",
)
def other_company_last_employee(case: Case) -> Evidence:
    """Only a replay meets it: any other erasure keeps such a person, or takes their company along."""
    if not (case.closure or (case.subject.employee_of and case.subject.is_active)):
        return None
    closing = case.closure.company.id if case.closure else None
    rows = case.connection.execute(_ORPHANED_COMPANIES, {"users": case.user_ids})
    names = tuple(name for company_id, name in rows if company_id != closing)
    return {"names": names} if names else None


def _crates(crates: Records) -> Evidence:
    return crates.total > 0 and {"records": crates} | ({"remedy": STRANDED} if crates.are_stranded else {})


def _loose_end(case: Case, dependency: Dependency) -> Evidence:
    if not case.records(dependency).total:
        return None
    person = case.person
    can_be_archived = bool(person and person.profile and person.is_active and not (person.is_archived or case.closure))
    offer = can_be_archived and not case.records(STORED_CRATES).total and case.schema.has_archive_columns
    return {"records": case.records(dependency), "offers_archiving": offer and case.action.definition.erases}


def _orphaned_companies() -> sa.Select[int, str]:
    def employers(goes: sa.ColumnElement[bool]) -> sa.Select[int]:
        return sa.select(t.employee.c.company_id).where(t.employee.c.user_id == t.user.c.id, t.user.c.is_active, goes)

    leaving = in_list(t.employee.c.user_id, "users")
    stays = employers(~leaving).where(t.employee.c.company_id == t.company.c.id).exists()
    orphaned = (t.company.c.id.in_(employers(leaving)), ~stays, ~placeholders.is_closed(t.company))
    return sa.select(t.company.c.id, t.company.c.name).where(*orphaned)


_ORPHANED_COMPANIES = _orphaned_companies()
