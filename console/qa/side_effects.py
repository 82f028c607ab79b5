"""The steps about what must not change: history, other people, and companies that stay open."""

from dataclasses import replace

from console.qa.comparison import COMPANY_PLACES, PERSON_PLACES
from console.qa.history import compare_history
from console.qa.observation import Observation
from console.qa.other_actions import ACCOUNT_ACTIONS, ARCHIVAL_ACTIONS, OtherActions, people_in
from console.qa.verdict import Evidence, Step, list_ids

_IN_ANOTHER_CHECK = "Another check was about them at the same time. In one company, run one check at a time."
_CLOSED_MEANWHILE = "A company may have been closed during the check, for another reason."
_EARLIER_RELEASE = "An earlier release started this check, and may not have recorded the company's cooling users."


def side_effect_steps(
    observed: Observation, others: OtherActions, *, has_acted: bool, may_have_closed: bool
) -> list[Step]:
    """Returns the steps. With `may_have_closed`, a company closure that wasn't expected is no proof of a fault."""
    expected = observed.expected
    # If the app didn't act, even those who would have gone with the company must be as they were.
    people = set(expected.bystanders) if has_acted else expected.watched - observed.subject_ids
    closing_ids = expected.closing_ids if has_acted else set()
    history = Step(
        "history",
        "History is preserved",
        "Their check-ins, check-outs, orders and surveys stay.",
        compare_history(expected.history, observed.history, expected.cart_items),
    )
    steps = [
        Step(
            "colleagues",
            "Nobody else is affected",
            "Other people in their companies, and anyone with the same phone or email, stay as they were.",
            _effects_on_people(observed, others, people, closing_ids),
        )
    ]
    if staying_ids := set(expected.company_ids) - closing_ids:
        steps.append(
            Step(
                "other_companies",
                f"Unaffected: {list_ids('company', staying_ids)}",
                "Only the deletion of its last active employee changes a company.",
                observed.changes.unwanted_changes(COMPANY_PLACES, staying_ids),
            )
        )
    if may_have_closed:
        steps = [replace(step, evidence=step.evidence.in_doubt(_CLOSED_MEANWHILE)) for step in steps]
    return [history, *steps]


def _effects_on_people(
    observed: Observation, others: OtherActions, people: set[int], closing_ids: set[int]
) -> Evidence:
    changes = observed.changes
    changed_by_console = people & people_in(others.by_console, ACCOUNT_ACTIONS)
    in_other_checks = (people - changed_by_console) & people_in(others.by_other_checks, ACCOUNT_ACTIONS)
    evidence = changes.unwanted_changes(PERSON_PLACES, people - changed_by_console - in_other_checks)
    evidence += changes.unwanted_changes(PERSON_PLACES, in_other_checks).in_doubt(_IN_ANOTHER_CHECK)
    evidence += changes.links_lost(people - changed_by_console, closing_ids)

    archived_by_console = people & people_in(others.by_console, ARCHIVAL_ACTIONS)
    archived = changes.archival_changed(people - archived_by_console)
    archived_in_other_checks = archived & people_in(others.by_other_checks, ARCHIVAL_ACTIONS)
    evidence += _archival_fault(archived - archived_in_other_checks)
    evidence += _archival_fault(archived_in_other_checks).in_doubt(_IN_ANOTHER_CHECK)

    if by_console := changed_by_console | archived_by_console:
        evidence += Evidence(notes=[f"Staff changed {list_ids('user', by_console)} in the console during the check."])
    if observed.expected.newest_crate_id is None:
        evidence += Evidence(notes=[_EARLIER_RELEASE])
    return evidence


def _archival_fault(user_ids: set[int]) -> Evidence:
    return Evidence(faults=[f"Archived or restored: {list_ids('user', user_ids)}."] if user_ids else [])
