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
# What the preview's checklist says when a rule passes. A function returns None if the rule says nothing about the case.
PassedText = str | Callable[[Case], str | None]


class PassedRule(NamedTuple):
    code: str
    text: str
    is_always_shown: bool


@dataclass(frozen=True)
class Rule:
    finding: Finding
    function: RuleFunction
    passed: PassedText = ""
    # The checklist folds away the other rules that passed.
    is_always_shown: bool = False

    @property
    def code(self) -> str:
        return self.finding.code

    def as_passed(self, case: Case) -> PassedRule | None:
        text = self.passed if isinstance(self.passed, str) else self.passed(case)
        return PassedRule(self.code, text, self.is_always_shown) if text else None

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


def blocker(
    title: str,
    remedy: str,
    *,
    passed: PassedText = "",
    always_shown: bool = False,
    in_policy: bool = False,
    code: str = "",
) -> Callable[[RuleFunction], Rule]:
    """Turns a function into a blocker, which stops an action. An action may list one among its warnings instead."""

    def define(function: RuleFunction) -> Rule:
        rule_code = code or function.__name__
        BLOCKERS[rule_code] = RuleText(title, remedy)
        return Rule(Finding(rule_code, title, remedy, in_policy=in_policy), function, passed, always_shown)

    return define


def warning(
    title: str, remedy: str, *, passed: PassedText = "", always_shown: bool = False, code: str = ""
) -> Callable[[RuleFunction], Rule]:
    """Turns a function into a warning, which staff read before they confirm."""

    def define(function: RuleFunction) -> Rule:
        rule_code = code or function.__name__
        WARNINGS[rule_code] = RuleText(title, remedy)
        return Rule(Finding(rule_code, title, remedy), function, passed, always_shown)

    return define


def if_closing(text: str) -> PassedText:
    return lambda case: text if case.closure else None


def if_operator(text: str) -> PassedText:
    return lambda case: text if case.select_from(case.facts.units) else None


def if_employee(text: str) -> PassedText:
    """The text can have `{count}`, for the number of the company's active employees."""

    def for_case(case: Case) -> str | None:
        person = case.person
        if case.closure or person is None or person.employee_of is None or not person.is_active:
            return None
        if person.employee_of.is_closed:
            return None
        return text.format(count=len(case.facts.active_employees(person.employee_of.id)))

    return for_case


def names_if_any(names: Iterable[str]) -> Details | None:
    """Returns the result of a rule that applies whenever it has something to list."""
    listed = tuple(names)
    return Details(names=listed) if listed else None


def people_if_any(case: Case, user_ids: Iterable[int]) -> Details | None:
    ids = list(user_ids)
    return Details(people=case.facts.load_people(ids)) if ids else None


def findings(rules: Iterable[Callable[[Case], Finding | None]], case: Case) -> tuple[Finding, ...]:
    return tuple(finding for rule in rules if (finding := rule(case)))


# The reasons for a refusal that aren't blockers.
_OTHER_REASONS = {
    "invalid_confirm": "Wrong phrase",
    "invalid_reference": "Unusable reference",
    "invalid_requester": "No requester",
    "invalid_identity_check": "An identity check that wasn't possible",
    "stale": "The plan changed after the preview",
    "person_changed": "A name or phone changed after the preview",
    "may_stay": "An admin recorded that their data may stay, so it is erased only from their own page",
    "archived_again": "They were restored or archived again after that bulk action",
    "busy": "The records were in use",
    "read_back_failed": "Undone, because the verification failed",
    "not_found": "The record no longer exists",
    "not_listed": "The preview didn't list the people who would be anonymized",
    "requester_not_authorized": "The requester may not ask for this",
    "proxy_for_smartphone": "An operator can't ask this for a smartphone account",
    "proxy_for_company_staff": "An operator can't ask this for someone with a job",
    "closes_company": "This would close their company, which is done from their own page",
    "row_not_found": "Nobody was found",
    "row_not_picked": "Not ticked, or nobody was picked",
    "row_repeated": "An earlier row is the same person",
    "row_blocked": "They were blocked when the list was matched",
    "stopped": "The bulk action was stopped before their turn",
    "not_due": "The retention review no longer lists them",
    "became_active": "They were active during the review's period",
    "app_use_unknown": "Their use of the app is unknown, because the console can't see when they last opened it",
}


def describe_reason(code: str) -> str:
    """Returns a title for the code of a blocker, a warning or any other refusal."""
    if text := BLOCKERS.get(code) or WARNINGS.get(code):
        return text.title
    return _OTHER_REASONS.get(code, code.replace("_", " ").capitalize())
