"""Accounts and companies that count as deleted, but aren't finished."""

from dataclasses import dataclass

import sqlalchemy as sa

from console import clock
from console.coldtivate import erasure
from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.dependencies import STORED_CRATES
from console.coldtivate.schema import Schema
from console.errors import Refusal
from console.lifecycle.blockers import LOOSE_ENDS, administrators, blockers
from console.lifecycle.case import Case, closure_of, unfinished_companies
from console.lifecycle.catalogue import BLOCKERS
from console.lifecycle.plan import Action, Closure, Finding


@dataclass(frozen=True)
class LeftoverCompany:
    closure: Closure
    blockers: tuple[Finding, ...]
    # Whose anonymization preview finishes the company.
    former_employee_id: int | None

    @property
    def people_to_anonymize(self) -> int:
        return sum(not member.is_anonymized for member in self.closure.erased)


@dataclass(frozen=True)
class Leftovers:
    companies: list[LeftoverCompany]
    # By user id: the title of what blocks it, if anything does.
    accounts: dict[int, str | None]
    # Anonymized, yet with produce in storage: a check-in that was under way when they were erased.
    produce_owners: list[int]


def find_leftovers(connection: sa.Connection, schema: Schema) -> Leftovers:
    if problems := schema.problems(Action.ANONYMIZE):
        raise Refusal("database_unsuitable", f"Leftovers can't be listed: {'; '.join(problems)}.")
    anonymized = list(connection.scalars(sa.select(t.user.c.id).where(marks.is_anonymized(t.user))))
    parameters = {"users": anonymized, "now": clock.now()}
    unfinished = sorted(connection.scalars(erasure.owners_with_pending(schema, "users"), parameters))
    owners = STORED_CRATES.owners(connection, anonymized)
    blocked = {
        "produce_in_storage": owners,
        "administrator": set(administrators(connection, tuple(unfinished))),
        **{code: dependency.owners(connection, unfinished) for code, dependency in LOOSE_ENDS.items()},
    }
    accounts = {
        user_id: next((BLOCKERS[code][0] for code, ids in blocked.items() if user_id in ids), None)
        for user_id in unfinished
    }
    companies = _companies(connection, schema, set(anonymized))
    for company in companies:
        # A former employee's preview takes in the company, so what blocks one blocks the other.
        if company.blockers and not any(company.closure.employees.values()):
            accounts |= dict.fromkeys(company.closure.employees.keys() & accounts.keys(), company.blockers[0].title)
    return Leftovers(companies, accounts, sorted(owners))


def _companies(connection: sa.Connection, schema: Schema, anonymized: set[int]) -> list[LeftoverCompany]:
    closed = list(connection.scalars(sa.select(t.company.c.id).where(marks.is_closed(t.company))))
    found = []
    for company_id in sorted(unfinished_companies(connection, schema, closed)):
        closure = closure_of(connection, company_id)
        former = max(closure.employees.keys() & anonymized, default=None)
        found.append(
            LeftoverCompany(closure, blockers(Case(connection, schema, None, closure), Action.ANONYMIZE), former)
        )
    return found
