"""A test pass: the QA checks that share a label, as a checklist of the policy."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import sqlalchemy as sa

from console.audit import chain, entries
from console.audit.events import Event
from console.context import Context
from console.qa import stored
from console.qa.policy_cases import CASES_BY_KEY, GROUPS, TESTER_CASES, PolicyCase
from console.qa.stored import QaCheck
from console.qa.verdict import CheckResult
from console.staff.members import StaffMember
from console.text.formatting import count_of

UNCHECKED = "unchecked"
LINE_WORDS = {"fail": "Failed", "unknown": "Can't tell", UNCHECKED: "Not yet checked", "pass": "Passed"}
MARK_WORDS = {"fail": "Failed", UNCHECKED: "Not yet marked", "pass": "Passed"}
_MAX_MARKS_READ = 10_000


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
class MarkedLine:
    """A part of the policy that only a tester can judge, and the audit entry of its latest mark."""

    key: str
    title: str
    mark: entries.Entry | None

    @property
    def result(self) -> str:
        """Returns a key of `MARK_WORDS`."""
        return str(self.mark.detail["result"]) if self.mark else UNCHECKED


@dataclass(frozen=True)
class Checklist:
    label: str
    checks: list[QaCheck]
    marked_lines: list[MarkedLine]

    @cached_property
    def groups(self) -> dict[str, list[Line]]:
        return {title: [self._line(case) for case in cases] for title, cases in GROUPS.items()}

    @property
    def lines(self) -> list[Line]:
        return [line for lines in self.groups.values() for line in lines]

    @property
    def other_checks(self) -> list[QaCheck]:
        """Returns the checks that test none of the lines, such as one of a system account."""
        return [check for check in self.checks if check.policy_case not in CASES_BY_KEY]

    @property
    def other_failures(self) -> list[QaCheck]:
        return [check for check in self.other_checks if result_for_app(check) == "fail"]

    @property
    def result(self) -> CheckResult:
        """Returns the result for the exit code. A line that no tester has marked doesn't affect it."""
        results = {line.result for line in self.lines}
        if "fail" in results or self.other_failures or any(line.result == "fail" for line in self.marked_lines):
            return "fail"
        return "pass" if results == {"pass"} else "unknown"

    @property
    def shown_result(self) -> CheckResult:
        """Returns the result for people to read. It is a pass only if the whole policy was tested."""
        is_unmarked = any(line.mark is None for line in self.marked_lines)
        return "unknown" if self.result == "pass" and is_unmarked else self.result

    @property
    def result_in_words(self) -> str:
        if self.result != self.shown_result:
            return "Waiting for a tester"
        return "Not complete" if self.result == "unknown" else LINE_WORDS[self.result]

    @property
    def summary(self) -> str:
        summary = f"The console's {_count(self.lines, LINE_WORDS)} The tester's {_count(self.marked_lines, MARK_WORDS)}"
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


def _count(lines: Sequence[Line | MarkedLine], words: dict[str, str]) -> str:
    counts = Counter(line.result for line in lines)
    parts = [f"{counts[result]} {word.lower()}" for result, word in words.items() if counts[result]]
    return f"{len(lines)} lines: {', '.join(parts)}."


def mark_line(context: Context, label: str, key: str, result: str, *, actor: StaffMember | None) -> None:
    """Records that one of `TESTER_CASES` passed or failed. The audit log keeps every mark, and the latest counts."""
    label, staff_id = stored.clean_label(label, required=True), actor.id if actor else None
    with context.database.write() as connection:
        chain.record(
            connection, context.keys, Event.LINE_MARKED, staff_id=staff_id, reference=label, line=key, result=result
        )


def _load_marked_lines(connection: sa.Connection, label: str) -> list[MarkedLine]:
    marks = entries.find(
        connection, entries.AuditFilter(Event.LINE_MARKED.code, reference=label), limit=_MAX_MARKS_READ
    )
    # The audit log's filter ignores case, and labels don't.
    latest = {mark.detail["line"]: mark for mark in reversed(marks) if mark.reference == label}
    return [MarkedLine(key, title, latest.get(key)) for key, title in TESTER_CASES.items()]


def load_checklist(connection: sa.Connection, label: str) -> Checklist:
    """Returns the label's checklist. If no check has the label, every line is not yet checked."""
    return Checklist(label, stored.checks_with_label(connection, label), _load_marked_lines(connection, label))


def recent_checklists(connection: sa.Connection, limit: int) -> list[Checklist]:
    return [load_checklist(connection, label) for label in stored.recent_labels(connection, limit)]


def result_for_app(check: QaCheck) -> str:
    """Returns the check's result, or "unknown" if the console acted in the app's place."""
    return "unknown" if check.verdict and check.verdict.by_console else check.result


def problem_of(check: QaCheck) -> str:
    """Returns what was found in the steps that decided the check's result, or its summary if no step did."""
    if check.verdict is None:
        return ""
    found = " ".join(step.found for step in check.verdict.steps if step.result == result_for_app(check))
    return f"Check {check.id}: {found or check.verdict.summary}"
