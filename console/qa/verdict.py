"""The verdict of a QA check. It holds ids and sentences, and never a person's values."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Literal

from console.records.receipts.receipt import describe_check

CheckResult = Literal["pass", "fail", "unknown"]
RESULT_WORDS: dict[CheckResult, str] = {"fail": "Fail", "unknown": "Can't tell", "pass": "Pass"}
_WORST_FIRST = list(RESULT_WORDS)
_MAX_IDS_LISTED = 10


@dataclass(frozen=True)
class Evidence:
    """Sentences about what was found, sorted by what they prove."""

    # Only a faulty app explains these.
    faults: list[str] = field(default_factory=list)
    # Either a faulty app or ordinary use explains these.
    doubts: list[str] = field(default_factory=list)
    # These are ordinary use, and don't affect the result.
    notes: list[str] = field(default_factory=list)

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(self.faults + other.faults, self.doubts + other.doubts, self.notes + other.notes)

    def in_doubt(self, reason: str) -> "Evidence":
        """Returns the same evidence with its faults as doubts, because the reason could also explain them."""
        if not self.faults:
            return self
        return Evidence(doubts=[*self.faults, reason, *self.doubts], notes=self.notes)


@dataclass(frozen=True)
class Step:
    """One thing that the policy requires, and what was found about it."""

    key: str
    title: str
    expected: str
    evidence: Evidence

    @property
    def result(self) -> CheckResult:
        if self.evidence.faults:
            return "fail"
        return "unknown" if self.evidence.doubts else "pass"

    @property
    def passed(self) -> bool:
        return self.result == "pass"

    @property
    def found(self) -> str:
        """Returns why the step didn't pass, or an empty string if it did."""
        return " ".join(self.evidence.faults + self.evidence.doubts)


@dataclass(frozen=True)
class Verdict:
    result: CheckResult
    summary: str
    steps: list[Step] = field(default_factory=list)
    # This is what the console would also clear or block. The policy doesn't require it, so it never fails the app.
    advice: list[str] = field(default_factory=list)
    # A deletion left personal data, which an admin can erase from the person's preview.
    left_data: bool = False
    # The console carried out the action, so the result says nothing about the app.
    by_console: bool = False
    # Nobody finished the check in time.
    expired: bool = False

    @property
    def steps_worst_first(self) -> list[Step]:
        return sorted(self.steps, key=lambda step: _WORST_FIRST.index(step.result))

    def dumps(self) -> str:
        steps = [
            {"key": step.key, "title": step.title, "expected": step.expected, **asdict(step.evidence)}
            for step in self.steps
        ]
        return json.dumps(vars(self) | {"steps": steps})

    @classmethod
    def loads(cls, text: str) -> "Verdict":
        stored = json.loads(text)
        steps = []
        for step in stored["steps"]:
            # An earlier release stored only faults.
            evidence = Evidence(step["faults"], step.get("doubts", []), step.get("notes", []))
            steps.append(Step(step["key"], describe_check(step["title"]), step["expected"], evidence))
        return cls(**stored | {"steps": steps})


def worst_result(steps: Iterable[Step]) -> CheckResult:
    return min((step.result for step in steps), key=_WORST_FIRST.index, default="pass")


def list_ids(noun: str, ids: Iterable[int]) -> str:
    """Returns the first few ids after the noun, such as "user 4, 7"."""
    numbers = sorted(set(ids))
    text = f"{noun} {', '.join(map(str, numbers[:_MAX_IDS_LISTED]))}"
    if len(numbers) > _MAX_IDS_LISTED:
        text += f" and {len(numbers) - _MAX_IDS_LISTED:,} more"
    return text
