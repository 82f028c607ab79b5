"""The lists that staff choose from, so that a request never holds anyone's own words. The codes are stored."""

import sqlalchemy as sa

from console.coldtivate.people.person import Person, load_people
from console.storage.sql import parse_id

HOLDS = {
    "legal": "A legal hold",
    "dispute": "An open dispute",
    "retention": "A duty to keep the records",
    "cooling_off": "Time to change their mind",
    "successor": "Waiting for a successor",
}
REFUSALS = {
    "identity": "Their identity couldn't be confirmed",
    "not_authorized": "The requester may not ask for this",
    "legal": "The law requires keeping the data",
    "duplicate": "It repeats another request",
}
IDENTITY_CHECKS = {
    "call_back": "Called back on the registered phone",
    "email": "Wrote from the registered email",
    "user_code": "Gave the user code",
    "company": "Their company confirmed who they are",
    "document": "Showed an identity document",
}


def person_to_identify(connection: sa.Connection, requester: str, user_id: int) -> Person | None:
    """Returns the requester. When staff decided by themselves, returns the person whom the request is about."""
    person_id = parse_id(requester) or user_id
    return load_people(connection, [person_id]).get(person_id)


def identity_check_problem(code: str, person: Person | None) -> str | None:
    """Returns why this person's identity can't have been checked in that way, or None if it can."""
    if code not in IDENTITY_CHECKS:
        return "Choose from the list how the identity was checked."
    if missing := _missing_for(code, person):
        return f"The requester has no {missing} on record, so their identity can't be checked that way. Choose another."
    return None


def possible_checks(person: Person | None) -> dict[str, str]:
    """Returns the labels of the checks that are possible for this person, by code."""
    return {code: label for code, label in IDENTITY_CHECKS.items() if not _missing_for(code, person)}


def _missing_for(code: str, person: Person | None) -> str | None:
    if code == "call_back" and not (person and person.phone):
        return "phone"
    if code == "email" and not (person and person.email):
        return "email"
    if code == "user_code" and not (person and person.profile and person.profile.user_code):
        return "user code"
    if code == "company" and not (person and person.companies):
        return "company"
    return None
