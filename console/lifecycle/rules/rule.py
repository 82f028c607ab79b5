"""How a blocker or warning is defined: its code, its text and its test, in one place.

A rule's code is its function's name, unless `code` gives another. Never change a code: the audit log stores the codes,
and Help links to them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from console.coldtivate.people.dependencies import Records
from console.coldtivate.people.person import Person
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import Finding


class RuleText(NamedTuple):
    title: str
    remedy: str


# The decorators below fill these, by code.
BLOCKERS: dict[str, RuleText] = {}
WARNINGS: dict[str, RuleText] = {}


@dataclass(frozen=True)
class Details:
    """What a preview shows under a rule that applies."""

    records: Records | None = field(default=None, repr=False)
    people: tuple[Person, ...] = field(default=(), repr=False)
    names: tuple[str, ...] = field(default=(), repr=False)
    offers_archiving: bool = False
    # It replaces the rule's usual remedy.
    remedy: str | None = None


# A rule's function returns False or None if the rule doesn't apply, and True or `Details` if it does.
RuleResult = Details | bool | None
RuleFunction = Callable[[Case], RuleResult]


@dataclass(frozen=True)
class Rule:
    finding: Finding
    function: RuleFunction

    @property
    def code(self) -> str:
        return self.finding.code

    def __call__(self, case: Case) -> Finding | None:
        """Returns the finding, or None if the rule doesn't apply to this case."""
        result = self.function(case)
        if not isinstance(result, Details):
            return self.finding if result else None
        return replace(
            self.finding,
            records=result.records,
            people=result.people,
            names=result.names,
            offers_archiving=result.offers_archiving,
            remedy=result.remedy or self.finding.remedy,
        )


def blocker(title: str, remedy: str, *, in_policy: bool = False, code: str = "") -> Callable[[RuleFunction], Rule]:
    """Turns a function into a blocker, which stops an action."""

    def define(function: RuleFunction) -> Rule:
        rule_code = code or function.__name__
        BLOCKERS[rule_code] = RuleText(title, remedy)
        return Rule(Finding(rule_code, title, remedy, in_policy=in_policy), function)

    return define


def warning(title: str, remedy: str, *, code: str = "") -> Callable[[RuleFunction], Rule]:
    """Turns a function into a warning, which staff read before they confirm."""

    def define(function: RuleFunction) -> Rule:
        rule_code = code or function.__name__
        WARNINGS[rule_code] = RuleText(title, remedy)
        return Rule(Finding(rule_code, title, remedy), function)

    return define


def names_if_any(names: Iterable[str]) -> Details | None:
    """Returns the result of a rule that applies whenever it has something to list."""
    listed = tuple(names)
    return Details(names=listed) if listed else None


def people_if_any(case: Case, user_ids: Iterable[int]) -> Details | None:
    ids = list(user_ids)
    return Details(people=case.facts.load_people(ids)) if ids else None


def findings(rules: Iterable[Callable[[Case], Finding | None]], case: Case) -> tuple[Finding, ...]:
    return tuple(finding for rule in rules if (finding := rule(case)))
