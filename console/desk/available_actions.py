"""Which actions a person's page shows, and what it says about each."""

from dataclasses import dataclass

import sqlalchemy as sa

from console.coldtivate.people.person import Person
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Finding
from console.lifecycle.planning import blockers_of, does_not_apply
from console.lifecycle.rules.facts import Facts
from console.records.requests.request_store import Request


@dataclass(frozen=True)
class ActionSummary:
    action: Action
    # False if the action makes no sense for this person, such as restoring a profile that isn't archived.
    is_relevant: bool
    blockers: tuple[Finding, ...]
    description: str
    closes_company: bool
    open_request: Request | None


def summarize_actions(connection: sa.Connection, person: Person) -> list[ActionSummary]:
    facts = Facts(connection, [person])
    summaries = []
    for action in Action:
        definition = action.definition
        case_without_company = Case(definition, facts, person, counts_only=True)
        case = definition.add_company_closure(case_without_company)
        blockers = blockers_of(case)
        summaries.append(
            ActionSummary(
                action=action,
                is_relevant=definition.is_offered(case_without_company) and not does_not_apply(action, blockers),
                blockers=blockers,
                description=definition.summary(case),
                closes_company=case.closure is not None,
                open_request=case_without_company.open_request,
            )
        )
    return summaries
