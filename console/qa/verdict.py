"""A verdict: ids and words, and never a value."""

import json
from dataclasses import asdict, dataclass, field
from typing import Literal

Result = Literal["pass", "fail", "unknown"]


@dataclass(frozen=True)
class Step:
    key: str
    title: str
    expected: str
    # Empty if it is as expected.
    faults: list[str]

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def found(self) -> str:
        return " ".join(self.faults) or "As expected."


@dataclass(frozen=True)
class Verdict:
    result: Result
    summary: str
    steps: list[Step] = field(default_factory=list)
    # What the console would clear or block beyond the policy's words. It never fails the app.
    advice: list[str] = field(default_factory=list)
    # A deletion left data, which the person's preview finishes.
    left_data: bool = False

    def dumps(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def loads(cls, text: str) -> "Verdict":
        fields = json.loads(text)
        return cls(**fields | {"steps": [Step(**step) for step in fields["steps"]]})

    def as_markdown(self, heading: str) -> str:
        lines = [f"### {heading}: {self.result.upper()}", "", self.summary]
        if self.steps:
            lines += ["", "| Step | Result | Expected | Found |", "| --- | --- | --- | --- |"]
            lines += [
                f"| {s.title} | {'Pass' if s.passed else '**Fail**'} | {s.expected} | {s.found} |" for s in self.steps
            ]
        if self.advice:
            lines += ["", "Advice, beyond the policy:", "", *(f"- {line}" for line in self.advice)]
        return "\n".join(lines) + "\n"
