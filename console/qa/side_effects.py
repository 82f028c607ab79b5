"""The steps about what must not change, allowing for other actions that happened during the check."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import sqlalchemy as sa

from console.lifecycle.plan import Action
from console.qa import policy_cases
from console.qa.comparison import COMPANY_PLACES, PERSON_PLACES, Observation
from console.qa.snapshot import compare_history, read_moved_history
from console.qa.stored import QaCheck, is_overdue
from console.qa.verdict import Evidence, Step, list_ids
from console.storage.tables import audit, check

ARCHIVAL_ACTIONS = (Action.ARCHIVE, Action.RESTORE)
ACCOUNT_ACTIONS = tuple(action for action in Action if action not in ARCHIVAL_ACTIONS)


class OtherAction(NamedTuple):
    action: Action
    user_id: int | None
    closes_company: bool


@dataclass(frozen=True)
class OtherActions:
    # The audit log proves that these happened.
    by_console: list[OtherAction]
    # The app may have been asked for these.
    by_other_checks: list[OtherAction]


def find_other_actions(connection: sa.Connection, qa_check: QaCheck) -> OtherActions:
    done = sa.select(audit.c.event, audit.c.user_id, audit.c.company_id).where(
        audit.c.event.in_([action.value for action in Action]),
        audit.c.outcome == "done",
        audit.c.at >= qa_check.started_at,
    )
    is_open = check.c.finished_at.is_(None) & ~is_overdue()
    overlapping = sa.select(check.c.action, check.c.user_id, check.c.policy_case).where(
        check.c.id != qa_check.id, is_open | (check.c.finished_at >= qa_check.started_at)
    )
    return OtherActions(
        by_console=[
            OtherAction(
                Action(event), user_id, closes_company=Action(event).definition.erases and company_id is not None
            )
            for event, user_id, company_id in connection.execute(done)
        ],
        by_other_checks=[
            OtherAction(Action(action), user_id, closes_company=policy_case == policy_cases.LAST_EMPLOYEE.key)
            for action, user_id, policy_case in connection.execute(overlapping)
        ],
    )


def people_in(others: list[OtherAction], actions: Collection[Action]) -> set[int]:
    """Returns the ids of the people whom one of those actions was about."""
    return {other.user_id for other in others if other.action in actions and other.user_id is not None}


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
    moved = read_moved_history(observed.connection, expected.history, observed.history)
    history = Step(
        "history",
        "History is preserved",
        "Their check-ins, check-outs, orders and surveys stay.",
        compare_history(expected.history, observed.history, expected.cart_items, moved),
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
                "Their open companies are unaffected",
                f"Nothing changes in {list_ids('company', staying_ids)}.",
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
