"""The policy as a list of cases to test, and which of them a QA check is about."""

from typing import NamedTuple

from console.coldtivate.people.person import Person
from console.lifecycle.actions import archive, restore
from console.lifecycle.plan import Action
from console.lifecycle.rules import blockers
from console.qa.expectation import Expectation


class PolicyCase(NamedTuple):
    # Checks store the key, so it must not change.
    key: str
    action: Action
    title: str
    # This describes the test account that the case needs.
    test_account: str


ARCHIVE = PolicyCase(
    "archive", Action.ARCHIVE, "Archive a cooling user profile", "An active profile with no produce in storage."
)
RESTORE = PolicyCase("restore", Action.RESTORE, "Restore a cooling user profile", "An archived profile.")
DELETE_ACCOUNT = PolicyCase(
    "delete_account",
    Action.ANONYMIZE,
    "A cooling user deletes their account",
    "A cooling user with a smartphone account and no produce in storage.",
)
DELETE_EMPLOYEE = PolicyCase(
    "delete_employee",
    Action.ANONYMIZE,
    "A registered employee deletes their account",
    "A registered employee whose company has another active employee.",
)
DELETE_OPERATOR = PolicyCase(
    "delete_operator",
    Action.ANONYMIZE,
    "An operator deletes their account",
    "An operator with no produce in storage, who shares a cooling unit with another operator.",
)
DELETE_PROFILE = PolicyCase(
    "delete_profile",
    Action.ANONYMIZE,
    "An operator deletes an operator-managed profile",
    "A cooling user with no smartphone account and no produce in storage.",
)
LAST_EMPLOYEE = PolicyCase(
    "last_employee",
    Action.ANONYMIZE,
    "Deleting the last employee anonymizes the company",
    "The only active employee of a test company that has an operator, a cooling user and no produce in storage.",
)
ARCHIVE_WITH_PRODUCE = PolicyCase(
    "archive_with_produce",
    Action.ARCHIVE,
    "A profile with produce in storage can't be archived",
    "An active profile with a crate in storage.",
)
ALREADY_ARCHIVED = PolicyCase(
    "already_archived", Action.ARCHIVE, "An archived profile can't be archived again", "An archived profile."
)
NOT_ARCHIVED = PolicyCase(
    "not_archived", Action.RESTORE, "A profile that isn't archived can't be restored", "An active profile."
)
ACCOUNT_WITH_PRODUCE = PolicyCase(
    "account_with_produce",
    Action.ANONYMIZE,
    "An account with produce in storage can't be deleted",
    "A cooling user with a smartphone account and a crate in storage.",
)
OPERATOR_WITH_PRODUCE = PolicyCase(
    "operator_with_produce",
    Action.ANONYMIZE,
    "An operator with produce in storage can't be deleted",
    "An operator who also has a cooling user profile, with a crate in storage.",
)
PROFILE_WITH_PRODUCE = PolicyCase(
    "profile_with_produce",
    Action.ANONYMIZE,
    "An operator-managed profile with produce in storage can't be deleted",
    "A cooling user with no smartphone account, and a crate in storage.",
)
UNFINISHED_CHECKOUT = PolicyCase(
    "unfinished_checkout",
    Action.ANONYMIZE,
    "A person with an unfinished check-out can't be deleted",
    "A cooling user whose crates are all empty, but whose produce isn't yet marked as checked out.",
)

# The policy has one procedure for employees and operators. It has two cases here, because the app treats them apart.
GROUPS = {
    "Procedures": (ARCHIVE, RESTORE, DELETE_ACCOUNT, DELETE_EMPLOYEE, DELETE_OPERATOR, DELETE_PROFILE, LAST_EMPLOYEE),
    "Blocked cases": (
        ARCHIVE_WITH_PRODUCE,
        ALREADY_ARCHIVED,
        NOT_ARCHIVED,
        ACCOUNT_WITH_PRODUCE,
        OPERATOR_WITH_PRODUCE,
        PROFILE_WITH_PRODUCE,
        UNFINISHED_CHECKOUT,
    ),
}
ALL_CASES = tuple(case for cases in GROUPS.values() for case in cases)
CASES_BY_KEY = {case.key: case for case in ALL_CASES}
# The database doesn't show these parts of the policy, so a tester marks them. The audit log stores the keys.
TESTER_CASES = {
    "archive_refused": "The app refuses to archive or restore for someone who isn't authorized",
    "deletion_refused": "The app refuses to delete another user's account",
    "profile_deletion_refused": "Only an operator of the same company can delete an operator-managed profile",
    "archived_hidden": "The app's lists hide an archived profile, and show it again once it is restored",
    "actions_offered": "The app's screens offer archiving, restoring, and deleting an account or a profile",
    "message_shown": "The app shows a message when it refuses a blocked action",
}


def policy_case_for(action: Action, person: Person, expected: Expectation) -> PolicyCase | None:
    """Returns the case that checking this action for this person tests, or None if it tests none."""
    if person.is_anonymized or person.is_system_account:
        return None
    if expected.policy_blockers:
        return _blocked_case(action, person, expected.policy_blockers)
    if not action.definition.erases:
        return {Action.ARCHIVE: ARCHIVE, Action.RESTORE: RESTORE}.get(action)
    if expected.closing_company_id is not None:
        return LAST_EMPLOYEE
    if person.employee_of:
        return DELETE_EMPLOYEE
    if person.operator_of:
        return DELETE_OPERATOR
    if person.profile is None:
        return None
    return DELETE_PROFILE if person.is_operator_managed else DELETE_ACCOUNT


def _blocked_case(action: Action, person: Person, codes: list[str]) -> PolicyCase | None:
    if blockers.produce_in_storage.code in codes:
        if not action.definition.erases:
            return ARCHIVE_WITH_PRODUCE
        if person.operator_of:
            return OPERATOR_WITH_PRODUCE
        return PROFILE_WITH_PRODUCE if person.is_operator_managed else ACCOUNT_WITH_PRODUCE
    cases_by_code = {
        archive.already_archived.code: ALREADY_ARCHIVED,
        restore.not_archived.code: NOT_ARCHIVED,
        blockers.checkout_unfinished.code: UNFINISHED_CHECKOUT,
    }
    return cases_by_code.get(codes[0])
