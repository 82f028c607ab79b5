"""Every blocker and warning, in plain words: what it is, and who can clear it and how.

The codes are stable: the audit log stores them, and the help page has an entry for each.
"""

from collections.abc import Iterable

from console.coldtivate.dependencies import Records
from console.coldtivate.people import Person
from console.lifecycle.plan import Finding

BLOCKERS = {
    "produce_in_storage": (
        "Produce is still in storage",
        "The owner collects or sells it, and an operator of the unit records the check-out in the app. "
        "Record a request meanwhile, so that it isn't forgotten.",
    ),
    "checkout_unfinished": (
        "A check-out is unfinished",
        "No crate has any weight left, but the produce isn't marked as checked out. Coldtivate's nightly job "
        "normally marks it; if it is still here tomorrow, ask the unit's operator or the backend team.",
    ),
    "order_awaiting_payment": (
        "An order is awaiting payment",
        "The buyer pays or cancels it in the app. Otherwise it expires an hour after it was placed.",
    ),
    "company_has_produce": (
        "The company still holds produce",
        "Its operators must check out every crate in its units or held on its behalf. "
        "Or the company adds another registered employee, and then only this account goes.",
    ),
    "other_company_last_employee": (
        "Another company would lose its last employee",
        "One of the people to anonymize is all the active staff that it has. "
        "That company must add a registered employee first.",
    ),
    "company_has_employee": (
        "The company has an active employee",
        "Anonymize that employee, at their request, and the company goes with them.",
    ),
    "no_profile": (
        "This person has no cooling user profile",
        "Only cooling user profiles can be archived and restored. Other accounts can only be anonymized.",
    ),
    "already_archived": ("The profile is already archived", "Nothing more is needed. An agent can restore it."),
    "not_archived": ("The profile is not archived", "Only an archived profile can be restored."),
    "already_anonymized": (
        "This person is already anonymized",
        "That can't be undone. If they want to come back, they sign up again in the app.",
    ),
    "companies_closed": (
        "All of the profile's companies are closed",
        "There is nowhere to restore it to. The person can join an open company in the app.",
    ),
    "stand_in": (
        "This is a company's stand-in, not a person",
        "The app needs each company's walk-in profile and Default Operator. They go only when it closes.",
    ),
    "administrator": (
        "A Coldtivate administrator can't be anonymized",
        "The backend team must first take away the account's staff and superuser rights.",
    ),
    "archival_unavailable": (
        "This database doesn't support archiving",
        "Its cooling user profiles lack the archive columns. The backend team must deploy a version that has them.",
    ),
    "database_unsuitable": (
        "The database lacks something that this action needs",
        "Whoever runs the console should run “coldtivate-console doctor”, and fix what it lists.",
    ),
}

WARNINGS = {
    "last_employee": (
        "This is the company's last active employee",
        "The whole company goes with them. Adding another registered employee first avoids all this.",
    ),
    "company_leftovers": (
        "The company was deleted, but not completely",
        "Finishing this former employee finishes the company too, and anonymizes its remaining people.",
    ),
    "checkout_unpaid": (
        "A check-out is recorded as unpaid",
        "The company won't be able to tell who owes it. Let the company know first.",
    ),
    "shared_phone": (
        "Another active person has the same phone",
        "Families share phones, and numbers get reassigned. Check that you have the right person.",
    ),
    "other_companies": (
        "The profile belongs to more than one company",
        "One company's operator can ask, but the person disappears from all of them. Let the others know.",
    ),
    "last_operator": (
        "A cooling unit loses its last active operator",
        "Nobody can check produce in or out there until a registered employee assigns another.",
    ),
    "unknown_columns": (
        "The database has columns that the console doesn't know",
        "They won't be cleared. Afterwards they are searched for the person's phone, email and user code.",
    ),
}

_REFUSALS = {
    "invalid_confirm": "Wrong phrase",
    "invalid_reference": "Unusable reference",
    "invalid_requester": "No requester",
    "stale": "The plan changed after the preview",
    "busy": "The records were in use",
    "read_back_failed": "Rolled back: something was left",
}


def finding(
    code: str,
    *,
    records: Records | None = None,
    people: Iterable[Person] = (),
    names: Iterable[str] = (),
    offers_archiving: bool = False,
) -> Finding:
    title, remedy = BLOCKERS.get(code) or WARNINGS[code]
    return Finding(code, title, remedy, records, tuple(people), tuple(names), offers_archiving)


def reason_in_words(code: str) -> str:
    """For the code that a refusal left in the audit log."""
    return BLOCKERS[code][0] if code in BLOCKERS else _REFUSALS.get(code, code.replace("_", " ").capitalize())
