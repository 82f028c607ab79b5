"""Accounts and companies that the app deleted, but that still hold personal data."""

from dataclasses import dataclass

import sqlalchemy as sa

from console.coldtivate.people.dependencies import STORED_CRATES, count_by_user
from console.coldtivate.people.person import load_people
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.errors import Refusal
from console.lifecycle.case import Case
from console.lifecycle.closure import Closure, unfinished_closures
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Finding
from console.lifecycle.planning import blockers_of, load_cases
from console.records.receipts import erasure_records
from console.storage.sql import aggregate_ids

_ANONYMIZED = sa.select(aggregate_ids(t.user.c.id)).where(placeholders.is_anonymized(t.user))
_CLOSED = sa.select(t.company.c.id).where(placeholders.is_closed(t.company))


@dataclass(frozen=True)
class IncompleteDeletion:
    case: Case
    blockers: tuple[Finding, ...]
    # Anonymizing this user finishes it. It is None for a company with no former employee.
    preview_user_id: int | None


@dataclass(frozen=True)
class IncompleteDeletions:
    companies: list[IncompleteDeletion]
    accounts: list[IncompleteDeletion]
    # These people are anonymized but own produce, because a check-in was under way when they were erased.
    produce_owners: list[int]

    @property
    def ready(self) -> list[Case]:
        return [deletion.case for deletion in (*self.companies, *self.accounts) if not deletion.blockers]


def find_incomplete_deletions(connection: sa.Connection) -> IncompleteDeletions:
    if problems := schema_of(connection).problems(Action.ANONYMIZE):
        raise Refusal("database_unsuitable", f"Incomplete deletions can't be listed: {'; '.join(problems)}.")
    anonymized = connection.execute(_ANONYMIZED).scalar_one()
    closures = unfinished_closures(connection, list(connection.scalars(_CLOSED)))
    anonymized_ids = set(anonymized)
    companies = [_incomplete_company(connection, closure, anonymized_ids) for closure in closures]
    # Anonymizing a former employee finishes their company too, so whatever blocks the company blocks them.
    company_blockers_by_employee = {
        user_id: company.blockers
        for company, closure in zip(companies, closures, strict=True)
        if not any(closure.employees.values())
        for user_id in closure.employees
    }
    unfinished = erasure.ids_with_data_left(connection, "users", anonymized)
    may_stay = erasure_records.people_who_may_stay(connection, unfinished)
    people = sorted(load_people(connection, set(unfinished) - may_stay).values(), key=lambda person: person.id)
    accounts = [
        IncompleteDeletion(
            case, company_blockers_by_employee.get(case.subject.id) or blockers_of(case), case.subject.id
        )
        for case in load_cases(connection, Action.ANONYMIZE, people, with_closures=False)
    ]
    return IncompleteDeletions(
        companies, accounts, sorted(count_by_user(connection, (STORED_CRATES,), anonymized)[STORED_CRATES])
    )


def _incomplete_company(connection: sa.Connection, closure: Closure, anonymized: set[int]) -> IncompleteDeletion:
    case = Case.single(connection, Action.ANONYMIZE.definition, None, closure)
    # The app's deletion can crash after renaming the company, and leave the employee as they were.
    active = [user_id for user_id, is_active in closure.employees.items() if is_active]
    return IncompleteDeletion(
        case, blockers_of(case), max(active or closure.employees.keys() & anonymized, default=None)
    )
