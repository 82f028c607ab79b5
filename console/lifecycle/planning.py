"""Working out plans. Nothing here writes to the database."""

from collections.abc import Iterable
from dataclasses import replace

import sqlalchemy as sa

from console.coldtivate.people import companies
from console.coldtivate.people.person import Person, load_person
from console.errors import Refusal
from console.lifecycle.case import Case
from console.lifecycle.closure import Closure, ClosureSummary
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import Finding, Requester
from console.lifecycle.rules.blockers import on_hold
from console.lifecycle.rules.facts import Facts
from console.lifecycle.rules.rule import PassedRule, Rule, findings
from console.lifecycle.rules.warnings import REQUEST_WARNINGS

# After these early blockers a request can still be recorded, because the database may be put right later.
_TEMPORARY_BLOCKERS = ("archival_unavailable", "database_unsuitable")
_SAMPLE_SIZE = 10


def load_case(connection: sa.Connection, action: Action, user_id: int) -> Case:
    """Returns the case for one person, with their company if the action would close it."""
    person = load_person(connection, user_id)
    return action.definition.add_company_closure(Case.single(connection, action.definition, person))


def load_cases(
    connection: sa.Connection, action: Action, people: Iterable[Person], *, with_closures: bool = True
) -> list[Case]:
    """Returns a case for each person. They share their facts, so only an employee needs statements of their own."""
    facts = Facts(connection, people)
    cases = [Case(action.definition, facts, person, counts_only=True) for person in facts.people]
    return [action.definition.add_company_closure(case) for case in cases] if with_closures else cases


def action_of(case: Case) -> Action:
    return Action(case.definition.code)


def blockers_of(case: Case) -> tuple[Finding, ...]:
    early_blocker = _early_blocker(case)
    return (early_blocker,) if early_blocker else _other_blockers(case)


def does_not_apply(action: Action, blockers: tuple[Finding, ...]) -> bool:
    """Returns whether the blockers mean that the action makes no sense for the person, and not that it must wait."""
    early_codes = {rule.code for rule in action.definition.early_blockers}
    return any(blocker.code in early_codes and blocker.code not in _TEMPORARY_BLOCKERS for blocker in blockers)


def plan_for(case: Case) -> Plan:
    action = action_of(case)
    definition = action.definition
    early_blocker = _early_blocker(case)
    plan = Plan(
        action=action,
        person=case.person,
        user_ids=case.user_ids,
        closure=case.closure,
        blockers=(early_blocker,) if early_blocker else _other_blockers(case),
        permission=definition.permission(case),
        phrase=definition.phrase(case),
        _keys=case.facts.keys,
    )
    if early_blocker:
        if early_blocker.code in _TEMPORARY_BLOCKERS:
            return replace(plan, requesters=tuple(definition.requesters(case)))
        return plan
    return replace(
        plan,
        requesters=tuple(definition.requesters(case)),
        warnings=findings(_warning_rules(case), case),
        changes=tuple(definition.changes(case)),
        fields=() if case.counts_only else tuple(definition.fields(case)),
        summary=_summarize(case, case.closure) if case.closure else None,
        earlier_actions=_count_earlier_actions(case),
    )


def passed_rules(case: Case, plan: Plan) -> list[PassedRule]:
    """Returns the rules that ran for this plan and found nothing. After an early blocker, none ran."""
    found = {finding.code for finding in (*plan.blockers, *plan.warnings)}
    if found & {rule.code for rule in plan.action.definition.early_blockers}:
        return []
    rules = (*_blocker_rules(case), *_warning_rules(case))
    return [passed for rule in rules if rule.code not in found and (passed := rule.as_passed(case))]


def require_requester(case: Case, plan: Plan, value: str) -> Requester:
    """Returns the plan's requester with that value, or raises `Forbidden` if they may not ask."""
    for requester in plan.requesters:
        if requester.value == value:
            return requester
    raise plan.action.definition.refuse_requester(case, value)


def refusal_for(blockers: tuple[Finding, ...]) -> Refusal:
    return Refusal(blockers[0].code, f"{'. '.join(blocker.title for blocker in blockers)}. Nothing was changed.")


def _early_blocker(case: Case) -> Finding | None:
    for rule in action_of(case).definition.early_blockers:
        if finding := rule(case):
            return finding
    return None


def _other_blockers(case: Case) -> tuple[Finding, ...]:
    return findings(_blocker_rules(case), case)


def _blocker_rules(case: Case) -> tuple[Rule, ...]:
    return on_hold, *action_of(case).definition.blockers


def _warning_rules(case: Case) -> tuple[Rule, ...]:
    return *REQUEST_WARNINGS, *action_of(case).definition.warnings


def _count_earlier_actions(case: Case) -> int:
    if case.person is None or case.person.id not in case.facts.actions_done:
        return 0
    count, _last_at = case.facts.actions_done[case.person.id]
    return count


def _summarize(case: Case, closure: Closure) -> ClosureSummary:
    people = [member for member in closure.named if not member.is_system_account]
    cooling_users = [member for member in people if not member.is_operator]
    deactivated_employees = {user_id for user_id, is_active in closure.employees.items() if not is_active}
    locations, units = companies.count_locations_and_units(case.connection, closure.company.id)
    return ClosureSummary(
        locations=locations,
        units=units,
        operators=len(people) - len(cooling_users),
        cooling_users=len(cooling_users),
        smartphone_accounts=sum(member.is_smartphone for member in cooling_users),
        system_accounts=len(closure.named) - len(people),
        already_anonymized=len(closure.erased) - len(closure.named),
        kept=len(closure.kept),
        kept_operators=sum(kept.member.is_operator for kept in closure.kept),
        deactivated_employees=len(deactivated_employees - case.user_id_set),
        sample=case.facts.load_people([member.user_id for member in people[:_SAMPLE_SIZE]]),
    )
