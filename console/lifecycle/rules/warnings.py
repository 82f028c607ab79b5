"""What staff should know before they confirm. Every action has `REQUEST_WARNINGS`, and its file lists the others."""

from datetime import datetime

from console.audit import entries
from console.audit.events import BY_CODE
from console.coldtivate.people.dependencies import UNPAID_CHECKOUTS
from console.coldtivate.people.identity_hashes import describe_changes, who_changed
from console.lifecycle.case import Case
from console.lifecycle.rules.rule import (
    Details,
    RuleResult,
    findings,
    if_employee,
    if_operator,
    names_if_any,
    people_if_any,
    warning,
)
from console.records.requests import reasons
from console.records.requests.request_store import DATA_COPY
from console.text import formatting


@warning(
    "The request for this was withdrawn",
    "Continue only if someone has asked again. Recording the new request clears this warning.",
    passed="No request for this was withdrawn",
)
def request_withdrawn(case: Case) -> RuleResult:
    return _requests_ended_as(case, "withdrawn")


@warning(
    "The request for this was refused",
    "Continue only if that decision has changed. Recording a new request clears this warning.",
    passed="No request for this was refused",
)
def request_refused(case: Case) -> RuleResult:
    return _requests_ended_as(case, "refused")


@warning(
    "The requester may no longer ask for this",
    "The requester was deactivated or left the company, or the person's own account has changed. "
    "Withdraw the request, and record another from someone who may ask.",
    passed=lambda case: "The requester may still ask for this" if case.open_request else None,
)
def requester_lapsed(case: Case) -> RuleResult:
    if case.open_request is None:
        return False
    return case.open_request.requester not in {requester.value for requester in case.definition.requesters(case)}


@warning(
    "The name or phone changed after the request was recorded",
    "The account may have been given to someone else. Check with the requester that this is still the person whom "
    "they meant. If it isn't, refuse the request.",
    passed=lambda case: (
        "The name and phone are the same as when the request was recorded"
        if case.open_request and case.open_request.identity_hashes
        else None
    ),
)
def changed_since_request(case: Case) -> RuleResult:
    return names_if_any(
        f"Request {request.id}: {describe_changes(changed)}"
        for request in case.requests
        if (changed := who_changed(case.facts.keys, request.identity_hashes, [case.facts.identities[request.user_id]]))
    )


@warning(
    "You won't be able to undo this",
    "The reason below blocks undoing it, for as long as it is true. Continue only if you are sure.",
    passed="Nothing would block undoing it",
)
def cannot_be_undone(case: Case) -> RuleResult:
    causes = [finding.title for finding in findings(case.definition.undo_blockers, case)]
    causes += [
        f"Request {request.id}, to undo it, is on hold"
        for request in case.requests_for_any_action
        if request.is_held and request.action == case.definition.undone_by
    ]
    return names_if_any(causes)


@warning(
    "The company's other employees have asked to be deleted",
    "The company stays open now. But the last of their requests will then close the company, and anonymize its "
    "operators and cooling users. To keep the company, it must first add another registered employee.",
    passed=if_employee("The company keeps an employee who hasn't asked to be deleted"),
)
def colleagues_leaving(case: Case) -> RuleResult:
    person = case.person
    if person is None or person.employee_of is None or not person.is_active:
        return None
    others = case.facts.active_employees(person.employee_of.id) - {person.id}
    return people_if_any(case, others) if others and others <= case.facts.employees_asking_for_deletion else None


@warning(
    "Personal data reappeared after the console erased it",
    "A sign-in or an edit form in the app can write erased data back. Erase it again. "
    "If the person or company asked to return, an admin records that on their page instead.",
    code="came_back",
    passed="No data reappeared after an earlier erasure",
)
def data_reappeared(case: Case) -> RuleResult:
    receipt_id = case.facts.earlier_erasures.get(case.person.id) if case.person else None
    if receipt_id is None or not any(rows.place.is_personal for rows in case.rows_to_erase):
        return None
    return Details(names=(f"Receipt {receipt_id}",))


@warning(
    "A request for a copy of the data is still open",
    "Complete that request first. Anonymizing leaves nothing to copy, so it cancels the request.",
    passed="No request for a copy of the data is open",
)
def data_copy_requested(case: Case) -> RuleResult:
    return names_if_any(
        f"Request {request.id}, for user #{request.user_id}"
        for request in case.requests_for_any_action
        if request.action == DATA_COPY and request.outcome is None
    )


@warning(
    "This is the company's last active employee",
    "Anonymizing them closes the company, and anonymizes its operators and cooling users. "
    "To keep the company, they must first invite another registered employee in the app.",
    passed=if_employee("Not the last employee: the company has {count}"),
    always_shown=True,
)
def last_employee(case: Case) -> RuleResult:
    if case.closure is None or case.person is None or not case.person.is_active:
        return False
    if case.closure.company.is_closed:
        remedy = (
            "The app has already deleted part of the company, so it can't be kept. Anonymizing them finishes that, "
            "and anonymizes its operators and cooling users."
        )
        return Details(remedy=remedy)
    return True


@warning(
    "The company is closed, but some of its data or people remain",
    "Finishing the deletion erases what is left. If that anonymizes anyone, the preview lists them.",
    code="company_leftovers",
)
def incomplete_company_deletion(case: Case) -> RuleResult:
    return case.closure is not None and not last_employee(case)


@warning(
    "Another account has the same phone",
    "That account won't be changed. It may be a relative's, or their own second account. "
    "Check that you have the right person, and whether that account was meant too.",
    passed="No other account has the same phone",
    always_shown=True,
)
def shared_phone(case: Case) -> RuleResult:
    return people_if_any(case, case.other_accounts_with_same("phone"))


@warning(
    "Another account has the same email",
    "That account won't be changed. It may be their own second account, so check whether it was meant too.",
    passed="No other account uses the same email",
)
def shared_email(case: Case) -> RuleResult:
    others = case.facts.load_people(case.other_accounts_with_same("email"))
    if case.definition.erases:
        return Details(people=others) if others else None
    active = tuple(other for other in others if other.is_active)
    remedy = "That account is active, so they may have a new one. Check that this one is still needed."
    return Details(people=active, remedy=remedy) if active else None


@warning(
    "An open invitation to this phone may be the other person's",
    "An invitation has only a phone number and no name, so it is cancelled too. "
    "If it was for the other person, the company must invite them again.",
    passed="No invitation to a shared phone is open",
)
def shared_invitation(case: Case) -> RuleResult:
    for user_id, accounts in case.select_from(case.facts.shared_contacts["phone"]).items():
        if accounts - case.user_id_set and case.facts.identities[user_id].phone in case.facts.invited_phones:
            return True
    return False


@warning(
    "A check-out is recorded as unpaid",
    "The company won't be able to tell who owes it. Let the company know first.",
    passed="No unpaid check-out",
)
def checkout_unpaid(case: Case) -> RuleResult:
    checkouts = case.records(UNPAID_CHECKOUTS)
    return Details(records=checkouts) if checkouts.total else None


@warning(
    "The profile belongs to more than one company",
    "One company's operator can ask, but the person disappears from all of them. Let the others know.",
    passed=lambda case: (
        "The profile isn't in several companies" if case.person and case.person.is_operator_managed else None
    ),
)
def other_companies(case: Case) -> RuleResult:
    if case.person is None or not case.person.is_operator_managed:
        return None
    names = tuple(company.name for company in case.person.companies if not company.is_closed)
    return Details(names=names) if len(names) > 1 else None


@warning(
    "A cooling unit loses its last active operator",
    "Nobody can check produce in or out there until a registered employee assigns another.",
    passed=if_operator("No empty unit loses its last operator"),
)
def last_operator(case: Case) -> RuleResult:
    return names_if_any(unit.name for unit in case.units_losing_last_operator if not unit.holds_produce)


@warning(
    "The database has columns that the console doesn't know",
    "The console won't erase these columns. Afterwards, it searches them for the person's phone, email and user code.",
    passed="The console knows every column of the database",
)
def unknown_columns(case: Case) -> RuleResult:
    columns = [f"{table}.{column}" for table, column in case.schema.unknown_columns]
    tables = [f"{table} (a whole table)" for table in case.schema.unknown_tables]
    return names_if_any(columns + tables)


def _requests_ended_as(case: Case, outcome: str) -> RuleResult:
    """Lists the requests that ended with this outcome, unless a newer request for the same action replaced them."""
    latest = {request.user_id: request for request in case.requests}
    names = []
    for request in case.requests:
        is_current = request.outcome == latest[request.user_id].outcome == outcome
        if is_current and request.closed_at and not _was_done_since(case, request.user_id, request.closed_at):
            closed_on = formatting.day(request.closed_at)
            line = f"Request {request.id}, for user #{request.user_id}, was {outcome} on {closed_on}"
            names.append(f"{line}. {reasons.REFUSALS[request.refusal_reason]}." if request.refusal_reason else line)
    return names_if_any(names)


def _was_done_since(case: Case, user_id: int, closed_at: datetime) -> bool:
    """Tells whether staff went ahead with this same action later. That never clears a warning about an erasure."""
    _, last_action_at = case.facts.actions_done.get(user_id, (0, None))
    if case.definition.erases or last_action_at is None or last_action_at < closed_at:
        return False
    same_action = entries.latest_done(case.connection, user_id, [BY_CODE[case.definition.code]])
    return same_action is not None and same_action.at >= closed_at


# Every action has these.
REQUEST_WARNINGS = (request_withdrawn, request_refused, requester_lapsed, changed_since_request)
