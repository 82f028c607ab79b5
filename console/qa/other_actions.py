"""Other actions that may have happened during a QA check: the console's own, and those of other checks."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from console.lifecycle.plan import Action
from console.qa import policy_cases
from console.qa.stored import Check, is_overdue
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


def find_other_actions(connection: sa.Connection, qa_check: Check) -> OtherActions:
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
