"""The steps of the policy's procedure for an action that the app has carried out."""

from console.coldtivate.people.company_members import load_company_members
from console.qa.comparison import COMPANY_PLACES, PERSON_PLACES
from console.qa.observation import Observation
from console.qa.snapshot import is_flag
from console.qa.verdict import Evidence, Step, list_ids

# A new value in one of these columns could be the app's own placeholder.
_IDENTIFYING_COLUMNS = ("first_name", "last_name", "phone", "email", "user_code")
_COMPANY_STEPS = (
    ("company", "The company is anonymized", "Its name is replaced."),
    ("units", "Its cooling units are anonymized and disabled", "Each is marked deleted, without its name."),
    ("locations", "Its locations are anonymized and disabled", "Each is marked deleted, without its address."),
)


def unwanted_changes_to_subject(observed: Observation) -> Evidence:
    """Returns evidence about the checked person's fields and links, where they should have stayed."""
    fields = observed.changes.unwanted_changes(PERSON_PLACES, observed.subject_ids, suspect_edits=_IDENTIFYING_COLUMNS)
    return fields + observed.changes.links_lost(observed.subject_ids)


def archival_steps(observed: Observation) -> list[Step]:
    definition = observed.action.definition
    is_done = observed.case is not None and definition.already_done(observed.case)
    return [
        Step(
            "listing",
            definition.texts.verify,
            f"User {observed.expected.user_id} is {observed.action.past.lower()}.",
            Evidence(faults=[] if is_done else ["The profile's archive flag has the opposite value."]),
        ),
        Step(
            "preserved",
            "The profile keeps its other fields and its links",
            "Only the archive fields change.",
            unwanted_changes_to_subject(observed),
        ),
    ]


def deletion_steps(observed: Observation) -> list[Step]:
    changes, subject_ids = observed.changes, observed.subject_ids
    return [
        Step(
            "record",
            "The record remains",
            "The record is anonymized, and is never removed.",
            changes.rows_gone(PERSON_PLACES, set(observed.expected.affected)),
        ),
        Step(
            "inactive",
            "The account is inactive",
            "The account can't sign in.",
            changes.not_erased(PERSON_PLACES, subject_ids, is_flag),
        ),
        Step(
            "identity",
            observed.action.definition.texts.verify,
            "Name, phone, email, gender, language and user code are empty, or hold a placeholder.",
            changes.not_erased(PERSON_PLACES, subject_ids, lambda field: not is_flag(field)),
        ),
        Step(
            "links",
            "Company and cooling unit associations are removed",
            "No link or assignment is left.",
            changes.links_left(subject_ids),
        ),
    ]


def closure_steps(observed: Observation, company_id: int, changed_by_console: set[int]) -> list[Step]:
    """Returns the steps of the last-employee cleanup."""
    changes, expected = observed.changes, observed.expected
    steps = [
        Step(key, title, wanted, changes.not_erased([key], {company_id}) + changes.rows_gone([key], {company_id}))
        for key, title, wanted in _COMPANY_STEPS
    ]
    operators, cooling_users = set(expected.operators), set(expected.cooling_users)
    operator_evidence = _members_erased(observed, operators - changed_by_console)
    operator_evidence += _members_erased(observed, operators & changed_by_console).in_doubt(
        "The console changed their access during the check, so the app may not have counted them as active."
    )
    moved = changes.moved_from(company_id, cooling_users) - changes.erased_records(PERSON_PLACES, cooling_users)
    customer_evidence = _members_erased(observed, cooling_users - moved) + _new_members(observed, company_id)
    customer_evidence += _members_erased(observed, moved).in_doubt(
        "They may have left the company, or joined another, before the deletion."
    )
    wanted = "Each is inactive, and has no identity and no links."
    return [
        *steps,
        Step("operators", "Its active operators are anonymized", wanted, operator_evidence),
        Step("cooling_users", "Its cooling users are anonymized", wanted, customer_evidence),
    ]


def stopped_halfway(observed: Observation, steps: list[Step]) -> bool:
    """Returns whether some of a company's cleanup is done, while some of its records are still active."""
    expected = observed.expected
    if not any(step.passed and step.key in COMPANY_PLACES for step in steps):
        return False
    failed_keys = {step.key for step in steps if step.result == "fail"}
    people = set(observed.subject_ids)
    if "operators" in failed_keys:
        people.update(expected.operators)
    if "cooling_users" in failed_keys:
        people.update(expected.cooling_users)
    still_active = observed.changes.not_erased(COMPANY_PLACES, expected.closing_ids, is_flag)
    still_active += observed.changes.not_erased(PERSON_PLACES, people, is_flag)
    return bool(still_active.faults)


def _members_erased(observed: Observation, user_ids: set[int]) -> Evidence:
    if not user_ids:
        return Evidence()
    return observed.changes.not_erased(PERSON_PLACES, user_ids) + observed.changes.links_left(user_ids)


def _new_members(observed: Observation, company_id: int) -> Evidence:
    """Returns a doubt about people who joined the company during the check, and whom the snapshot doesn't cover."""
    watched = observed.expected.watched
    members = load_company_members(observed.connection, company_id)
    named = [member.user_id for member in members if member.user_id not in watched and not member.is_anonymized]
    if not named:
        return Evidence()
    return Evidence(doubts=[f"Joined the company during the check, and not anonymized: {list_ids('user', named)}."])
