"""How a blocker or warning is defined: its code, its words and its test, in one place.

The codes are stable: the audit log stores them, and the help page has an entry for each.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from console.lifecycle.case import Case
from console.lifecycle.plan import Finding

# By code: (title, remedy).
BLOCKERS: dict[str, tuple[str, str]] = {}
WARNINGS: dict[str, tuple[str, str]] = {}
# Nothing or False; or True; or the fields of the `Finding` that show what is behind it.
Evidence = dict[str, Any] | bool | None

_REFUSALS = {
    "invalid_confirm": "Wrong phrase",
    "invalid_reference": "Unusable reference",
    "invalid_requester": "No requester",
    "stale": "The plan changed after the preview",
    "busy": "The records were in use",
    "read_back_failed": "Rolled back: something was left",
    "not_found": "The record no longer exists",
    "not_listed": "Its preview didn't list the people who would lose their name",
    "requester_not_authorized": "The requester may not ask for this",
    "proxy_for_smartphone": "An operator can't ask this for a smartphone account",
    "proxy_for_company_staff": "An operator can't ask this for someone with a job",
    "closes_company": "This would close their company, which is done from their own page",
    "not_due": "The retention review no longer lists them",
    "became_active": "They were active during the review's period",
    "app_use_unknown": "They can sign in to the app, and the console can't see when they last opened it",
}


@dataclass(frozen=True)
class Rule:
    finding: Finding
    test: Callable[[Case], Evidence]

    def __call__(self, case: Case) -> Finding | None:
        evidence = self.test(case)
        if isinstance(evidence, dict):
            return replace(self.finding, **evidence)
        return self.finding if evidence else None


def blocker(title: str, remedy: str, *, in_policy: bool = False) -> Callable[[Callable[[Case], Evidence]], Rule]:
    """The function's name is the code."""
    return lambda test: _define(BLOCKERS, title, remedy, test, in_policy)


def warning(title: str, remedy: str) -> Callable[[Callable[[Case], Evidence]], Rule]:
    return lambda test: _define(WARNINGS, title, remedy, test, False)


def _define(
    kind: dict[str, tuple[str, str]], title: str, remedy: str, test: Callable[[Case], Evidence], in_policy: bool
) -> Rule:
    kind[test.__name__] = title, remedy
    return Rule(Finding(test.__name__, title, remedy, in_policy=in_policy), test)


def findings(rules: Iterable[Rule], case: Case) -> tuple[Finding, ...]:
    return tuple(found for rule in rules if (found := rule(case)))


def describe_reason(code: str) -> str:
    """For the code that a refusal left in the audit log."""
    if words := BLOCKERS.get(code) or WARNINGS.get(code):
        return words[0]
    return _REFUSALS.get(code, code.replace("_", " ").capitalize())
