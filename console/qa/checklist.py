"""A test pass: the QA checks that share a label, as a checklist of the policy."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import sqlalchemy as sa

from console.qa import stored
from console.qa.policy_cases import ALL_CASES, GROUPS, PolicyCase
from console.qa.stored import QaCheck
from console.qa.verdict import CheckResult
from console.text.formatting import count_of

UNCHECKED = "unchecked"
LINE_WORDS = {"fail": "Failed", "unknown": "Can't tell", UNCHECKED: "Not yet checked", "pass": "Passed"}


@dataclass(frozen=True)
class Line:
    """One case of the policy, and the checks that tested it."""

    case: PolicyCase
    checks: list[QaCheck]

    @property
    def result(self) -> str:
        """Returns a key of `LINE_WORDS`. A later pass doesn't undo a failure, because both are of the same build."""
        results = {result_for_app(check) for check in self.checks}
        return next((result for result in ("fail", "pass", "unknown") if result in results), UNCHECKED)

    @property
    def problems(self) -> list[str]:
        """Returns why the line failed or couldn't be judged, with a text for each check."""
        if self.result not in ("fail", "unknown"):
            return []
        return [problem_of(check) for check in self.checks if result_for_app(check) == self.result]


@dataclass(frozen=True)
class Checklist:
    label: str
    checks: list[QaCheck]

    @cached_property
    def groups(self) -> dict[str, list[Line]]:
        return {title: [self._line(case) for case in cases] for title, cases in GROUPS.items()}

    @property
    def lines(self) -> list[Line]:
        return [line for lines in self.groups.values() for line in lines]

    @property
    def other_checks(self) -> list[QaCheck]:
        """Returns the checks that test none of the lines, such as one of a system account."""
        keys = {case.key for case in ALL_CASES}
        return [check for check in self.checks if check.policy_case not in keys]

    @property
    def other_failures(self) -> list[QaCheck]:
        return [check for check in self.other_checks if result_for_app(check) == "fail"]

    @property
    def result(self) -> CheckResult:
        results = {line.result for line in self.lines}
        if "fail" in results or self.other_failures:
            return "fail"
        return "pass" if results == {"pass"} else "unknown"

    @property
    def result_in_words(self) -> str:
        return "Not complete" if self.result == "unknown" else LINE_WORDS[self.result]

    @property
    def summary(self) -> str:
        counts = Counter(line.result for line in self.lines)
        parts = [f"{counts[result]} {words.lower()}" for result, words in LINE_WORDS.items() if counts[result]]
        summary = f"Of {len(self.lines)} lines: {', '.join(parts)}."
        if self.other_failures:
            summary += " A check outside the checklist failed."
        if waiting := sum(check.verdict is None for check in self.checks):
            summary += f" {count_of(waiting, 'check has', 'checks have')} no verdict yet."
        return summary

    @property
    def last_checked_at(self) -> datetime | None:
        return max((check.finished_at or check.started_at for check in self.checks), default=None)

    def _line(self, case: PolicyCase) -> Line:
        return Line(case, [check for check in self.checks if check.policy_case == case.key])


def load_checklist(connection: sa.Connection, label: str) -> Checklist:
    """Returns the label's checklist. If no check has the label, every line is not yet checked."""
    return Checklist(label, stored.checks_with_labels(connection, [label]))


def recent_checklists(connection: sa.Connection, limit: int) -> list[Checklist]:
    labels = stored.recent_labels(connection, limit)
    checks = stored.checks_with_labels(connection, labels)
    return [Checklist(label, [check for check in checks if check.label == label]) for label in labels]


def result_for_app(check: QaCheck) -> str:
    """Returns the check's result, or "unknown" if the console acted in the app's place."""
    return "unknown" if check.verdict and check.verdict.by_console else check.result


def problem_of(check: QaCheck) -> str:
    """Returns what was found in the steps that decided the check's result, or its summary if no step did."""
    if check.verdict is None:
        return ""
    found = " ".join(step.found for step in check.verdict.steps if step.result == result_for_app(check))
    return f"Check {check.id}: {found or check.verdict.summary}"
