"""Working out plans. Nothing here writes."""

from collections.abc import Iterable
from dataclasses import replace

import sqlalchemy as sa

from console.coldtivate.people import companies
from console.coldtivate.people.person import Person, load_person
from console.coldtivate.schema.live_schema import Schema
from console.errors import Refusal
from console.lifecycle.case import Case
from console.lifecycle.closure import Closure
from console.lifecycle.plan import Action, ClosureSummary, Finding, Plan, Requester
from console.lifecycle.rules.blockers import on_hold
from console.lifecycle.rules.facts import Facts
from console.lifecycle.rules.rule import findings
from console.lifecycle.rules.warnings import OF_REQUESTS

# The console can't do it here and now, but a request can wait for that.
_UNSUPPORTED = ("archival_unavailable", "database_unsuitable")
_SAMPLE_SIZE = 10


def open_case(connection: sa.Connection, schema: Schema, action: Action, user_id: int) -> Case:
    return action.definition.add_company_closure(
        Case.of(connection, schema, action, load_person(connection, schema, user_id))
    )


def open_cases(
    connection: sa.Connection, schema: Schema, action: Action, people: Iterable[Person], *, alone: bool = False
) -> list[Case]:
    """They share their facts, so the statements don't grow with their number. `alone` takes no company along."""
    facts = Facts(connection, schema, people)
    cases = (Case(action, facts, person, is_brief=True) for person in facts.people)
    return [case if alone else action.definition.add_company_closure(case) for case in cases]


def blockers_of(case: Case) -> tuple[Finding, ...]:
    return _gate(case) or _past_the_gate(case)


def plan_for(case: Case) -> Plan:
    definition, gate = case.action.definition, _gate(case)
    plan = Plan(
        *(case.action, case.person, case.user_ids, case.closure, gate or _past_the_gate(case)),
        permission=definition.permission(case),
        phrase=definition.phrase(case),
    )
    if gate:
        return replace(plan, requesters=tuple(definition.requesters(case))) if gate[0].code in _UNSUPPORTED else plan
    return replace(
        plan,
        requesters=tuple(definition.requesters(case)),
        warnings=findings((*OF_REQUESTS, *definition.warnings), case),
        changes=tuple(definition.changes(case)),
        fields=() if case.is_brief else tuple(definition.fields(case)),
        summary=_summary(case, case.closure) if case.closure else None,
        earlier_actions=case.facts.actions_done.get(case.person.id, (0,))[0] if case.person else 0,
    )


def requester_of(case: Case, plan: Plan, value: str) -> Requester:
    for requester in plan.requesters:
        if requester.value == value:
            return requester
    raise case.action.definition.refuse_requester(case, value)


def refusal_for(blockers: tuple[Finding, ...]) -> Refusal:
    return Refusal(blockers[0].code, f"{'. '.join(blocker.title for blocker in blockers)}. Nothing was changed.")


def _gate(case: Case) -> tuple[Finding, ...]:
    return next(((found,) for rule in case.action.definition.early_blockers if (found := rule(case))), ())


def _past_the_gate(case: Case) -> tuple[Finding, ...]:
    return findings((on_hold, *case.action.definition.blockers), case)


def _summary(case: Case, closure: Closure) -> ClosureSummary:
    named = closure.named
    people = [member for member in named if not member.is_system_account]
    cooling_users = [member for member in people if not member.is_operator]
    return ClosureSummary(
        *companies.count_locations_and_units(case.connection, closure.company.id),
        operators=len(people) - len(cooling_users),
        cooling_users=len(cooling_users),
        smartphone_accounts=sum(member.is_smartphone for member in cooling_users),
        stand_ins=len(named) - len(people),
        already_anonymized=len(closure.erased) - len(named),
        kept=len(closure.kept),
        kept_operators=sum(kept.member.is_operator for kept in closure.kept),
        deactivated_employees=sum(
            not active and who not in case.user_id_set for who, active in closure.employees.items()
        ),
        sample=case.facts.look_up([member.user_id for member in people[:_SAMPLE_SIZE]]),
    )
