"""What stops an action. `on_hold` applies to every action, and each action's file lists its other blockers."""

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
from console.lifecycle.rules.rule import (
    Details,
    RuleResult,
    blocker,
    if_closing,
    if_operator,
    names_if_any,
    people_if_any,
)
from console.storage.sql import in_list
from console.text import formatting

_STRANDED_REMEDY = (
    "The app has deleted the unit or its company, so no operator can check these crates out. Find out from their "
    "owners whether the produce is still there. Then ask the backend team to record the check-outs in the database."
)


@blocker(
    "The database lacks something that this action needs",
    "Whoever runs the console should run “coldtivate-console doctor”, and fix what it lists.",
)
def database_unsuitable(case: Case) -> RuleResult:
    return names_if_any(case.schema.problems(case.definition.schema_requirements))


@blocker(
    "This person is already anonymized",
    "That can't be undone. If they want to come back, they sign up again in the app.",
    in_policy=True,
)
def already_anonymized(case: Case) -> RuleResult:
    if case.person and not case.person.is_anonymized:
        return False
    # The app's own deletion leaves data behind, and the console can still erase that.
    return not (case.definition.erases and case.rows_to_erase)


@blocker(
    "A request is on hold",
    "Nothing can go ahead until the hold ends, or an admin lifts it on the request's page.",
    passed="No request is on hold",
)
def on_hold(case: Case) -> RuleResult:
    """A hold stops the action that was requested. Any hold also stops the person's erasure."""
    requests = case.requests_for_any_action if case.definition.erases else case.requests
    return names_if_any(
        f"Request {request.id}, for user #{request.user_id}, until {formatting.day(request.hold_until)}"
        for request in requests
        if request.is_held and request.hold_until
    )


@blocker(
    "This is a system account, not a person",
    "The app needs each company's Default Operator and its profile “User without a phone”. "
    "They are anonymized only when the company closes.",
    code="stand_in",
    passed="Not a system account",
)
def system_account(case: Case) -> RuleResult:
    return case.person is not None and case.person.is_system_account and not case.person.is_anonymized


@blocker(
    "This is a Coldtivate administrator's account",
    "The backend team must first take away the account's staff and superuser rights.",
    passed="No Coldtivate administrator is affected",
)
def administrator(case: Case) -> RuleResult:
    user_ids = [identity.user_id for identity in case.identities if identity.is_administrator]
    return people_if_any(case, user_ids[:SAMPLE_SIZE]) if case.closure else bool(user_ids)


@blocker(
    "Produce is still in storage",
    "The owner must collect or sell the produce, and an operator must record the check-out in the app. "
    "Record a request meanwhile, so that nobody forgets it.",
    in_policy=True,
    passed="No produce in storage",
    always_shown=True,
)
def produce_in_storage(case: Case) -> RuleResult:
    return _crates_if_any(case.records(STORED_CRATES))


@blocker(
    "A check-out is unfinished",
    "The crates are empty, but the produce isn't marked as checked out. Coldtivate normally marks it overnight. "
    "If you still see this tomorrow, ask the unit's operator or the backend team.",
    in_policy=True,
    passed="No unfinished check-out",
    always_shown=True,
)
def checkout_unfinished(case: Case) -> RuleResult:
    return _unfinished_records(case, UNFINISHED_CHECKOUTS)


@blocker(
    "An order is awaiting payment",
    "The buyer can pay or cancel the order in the app. Otherwise it expires an hour after it was placed.",
    passed="No order awaits payment",
    always_shown=True,
)
def order_awaiting_payment(case: Case) -> RuleResult:
    return _unfinished_records(case, PENDING_ORDERS)


@blocker(
    "A cooling unit that holds produce would lose its last operator",
    "A registered employee must assign another operator to the unit, or its produce must be checked out first.",
    passed=if_operator("No unit that holds produce loses its last operator"),
    always_shown=True,
)
def last_operator_with_produce(case: Case) -> RuleResult:
    return names_if_any(unit.name for unit in case.units_losing_last_operator if unit.holds_produce)


@blocker(
    "The company still holds produce",
    "Its operators must check out every crate in its units or held on its behalf. "
    "Or the company can add another registered employee, so that only this account is anonymized.",
    passed=if_closing("The company holds no produce"),
    always_shown=True,
)
def company_has_produce(case: Case) -> RuleResult:
    if case.closure is None:
        return None
    crates = COMPANY_CRATES.load(case.connection, [case.closure.company.id])
    if crates.total and case.closure.company.is_closed and not crates.are_stranded:
        return Details(records=crates, remedy="An operator of the unit that holds these crates must check them out.")
    return _crates_if_any(crates)


@blocker(
    "The company has an active employee",
    "The company closes when that employee asks to be deleted, and is anonymized.",
    passed=if_closing("The company has no other active employee"),
)
def company_has_employee(case: Case) -> RuleResult:
    if case.closure is None:
        return None
    active = {user_id for user_id, is_active in case.closure.employees.items() if is_active}
    return people_if_any(case, active - {case.person.id} if case.person else active)


@blocker(
    "Another company would lose its last employee",
    "One of the people to anonymize is that company's only active employee. "
    "That company must add a registered employee first.",
    passed=if_closing("No other company loses its last employee"),
)
def other_company_last_employee(case: Case) -> RuleResult:
    """Blocks a replay or a list, whose case has no closure for that company. A single erasure closes it instead."""
    if not (case.closure or (case.subject.employee_of and case.subject.is_active)):
        return None
    closing_id = case.closure.company.id if case.closure else None
    companies = case.connection.execute(_COMPANIES_LEFT_WITHOUT_EMPLOYEE, {"users": case.user_ids})
    return names_if_any(name for company_id, name in companies if company_id != closing_id)


@blocker(
    "All of the profile's companies are closed",
    "The profile has no open company to return to. The person can join an open company in the app.",
    passed="The profile can be used again afterwards",
    always_shown=True,
)
def companies_closed(case: Case) -> RuleResult:
    return _has_nowhere_to_return(case)


@blocker(
    "Their company is closed",
    "There is nothing to give access to. No company can invite their phone number while this account has it. "
    "To join another company, they use another number, or ask for this account to be anonymized first.",
    passed="The person can use the app again afterwards",
    always_shown=True,
)
def company_closed(case: Case) -> RuleResult:
    return _has_nowhere_to_return(case)


def _has_nowhere_to_return(case: Case) -> bool:
    """Returns whether all of their companies are closed. A smartphone account can use the app without a company."""
    person = case.subject
    if not person.companies or (person.profile and person.profile.is_smartphone):
        return False
    return all(company.is_closed for company in person.companies)


def _crates_if_any(crates: Records) -> Details | None:
    if not crates.total:
        return None
    return Details(records=crates, remedy=_STRANDED_REMEDY if crates.are_stranded else None)


def _unfinished_records(case: Case, dependency: Dependency) -> Details | None:
    records = case.records(dependency)
    if not records.total:
        return None
    return Details(records=records, offers_archiving=case.definition.erases and _could_be_archived_instead(case))


def _could_be_archived_instead(case: Case) -> bool:
    person = case.person
    if person is None or person.profile is None or person.is_archived or not person.is_active:
        return False
    return case.closure is None and case.schema.has_archive_columns and not case.records(STORED_CRATES).total


def _select_companies_left_without_employee() -> sa.Select[int, str]:
    """Selects the open companies whose active employees are all among the `users`."""
    employers = sa.select(t.employee.c.company_id).where(t.employee.c.user_id == t.user.c.id, t.user.c.is_active)
    is_leaving = in_list(t.employee.c.user_id, "users")
    someone_stays = employers.where(~is_leaving, t.employee.c.company_id == t.company.c.id).exists()
    return sa.select(t.company.c.id, t.company.c.name).where(
        t.company.c.id.in_(employers.where(is_leaving)), ~someone_stays, ~placeholders.is_closed(t.company)
    )


_COMPANIES_LEFT_WITHOUT_EMPLOYEE = _select_companies_left_without_employee()
