"""What a person's page offers."""

from dataclasses import dataclass

import sqlalchemy as sa

from console.coldtivate.people.person import Person
from console.coldtivate.schema.live_schema import Schema
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Finding
from console.lifecycle.planning import blockers_of
from console.lifecycle.rules.facts import Facts
from console.records.requests.request_store import Request


@dataclass(frozen=True)
class Offer:
    action: Action
    blockers: tuple[Finding, ...]
    summary: str
    closes_company: bool
    request: Request | None


def offers_for(connection: sa.Connection, schema: Schema, person: Person) -> list[Offer]:
    facts, offers = Facts(connection, schema, [person]), []
    for action in Action:
        definition, alone = action.definition, Case(action.definition, facts, person, counts_only=True)
        if definition.is_offered(alone):
            case = definition.add_company_closure(alone)
            closes_company = case.closure is not None
            offers.append(
                Offer(action, blockers_of(case), definition.summary(case), closes_company, alone.open_request)
            )
    return offers
