"""Who goes with a closing company, and who is kept."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import sqlalchemy as sa

from console.coldtivate.people import companies
from console.coldtivate.people.company_members import CompanyMember, load_company_members, other_open_companies
from console.coldtivate.people.person import CompanyRef, Person
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema.live_schema import Schema
from console.records.receipts import erasure_records as erasures


class KeptReason(StrEnum):
    ELSEWHERE = "Also belongs to"
    OWN_ACCOUNT = "A smartphone account that this company only created"
    SETTLED = "The console has closed this company before, and doesn't come back for people"
    NOT_RECORDED = "Not in the ledger"


@dataclass(frozen=True)
class Kept:
    member: CompanyMember
    why: KeptReason
    companies: tuple[CompanyRef, ...] = ()

    @property
    def user_id(self) -> int:
        return self.member.user_id


@dataclass(frozen=True)
class Closure:
    """The company that goes with its last employee, and what becomes of its people."""

    company: companies.Company
    erased: tuple[CompanyMember, ...]
    kept: tuple[Kept, ...]
    # By user id: whether each is active.
    employees: dict[int, bool]

    @cached_property
    def named(self) -> list[CompanyMember]:
        """Those who lose their name. Operators and smartphone accounts first: they are the ones who will notice."""
        found = (member for member in self.erased if not member.is_anonymized)
        return sorted(
            found, key=lambda member: (member.is_system_account, not member.is_operator, not member.is_smartphone)
        )


def closure_of(connection: sa.Connection, company_id: int, leaving: int | None = None) -> Closure:
    """The `leaving` employee goes whatever other ties they have, so isn't counted among the members."""
    company = companies.load_company(connection, company_id)
    people = [member for member in load_company_members(connection, company_id) if member.user_id != leaving]
    elsewhere = other_open_companies(connection, company_id, people)
    # Whoever still has a name after our own closure was kept by it, or came later.
    is_settled = company_id in erasures.companies(connection, [company_id])
    erased, kept = [], []
    for member in people:
        if others := elsewhere.get(member.user_id):
            kept.append(Kept(member, KeptReason.ELSEWHERE, tuple(sorted(others, key=lambda other: other.id))))
        elif member.is_only_created and member.is_smartphone and not member.is_anonymized:
            kept.append(Kept(member, KeptReason.OWN_ACCOUNT))
        elif is_settled and not member.is_anonymized:
            kept.append(Kept(member, KeptReason.SETTLED))
        else:
            erased.append(member)
    return Closure(company, tuple(erased), tuple(kept), companies.employees(connection, company_id))


def recorded_closure(connection: sa.Connection, company_id: int, recorded: Collection[int]) -> Closure:
    """The ledger decides who goes: the backup may be from before someone joined the company or left another."""
    people = load_company_members(connection, company_id, extra_user_ids=recorded)
    staff = companies.employees(connection, company_id)
    return Closure(
        companies.load_company(connection, company_id),
        tuple(member for member in people if member.user_id in recorded),
        tuple(Kept(member, KeptReason.NOT_RECORDED) for member in people if member.user_id not in recorded),
        {user_id: active for user_id, active in staff.items() if user_id not in recorded},
    )


def closure_with(connection: sa.Connection, schema: Schema, person: Person) -> Closure | None:
    """The company that would go with this person, if any would."""
    company = person.employee_of
    if company is None or not (person.is_active or (person.is_anonymized and company.is_closed)):
        return None
    colleagues = companies.employees(connection, company.id)
    if any(active for user_id, active in colleagues.items() if user_id != person.id):
        return None
    if person.is_anonymized and not unfinished_closures(connection, schema, [company.id]):
        return None
    return closure_of(connection, company.id, person.id)


def unfinished_closures(connection: sa.Connection, schema: Schema, closed_ids: Sequence[int]) -> list[Closure]:
    """Of the closed companies: those that still hold data, or still have people to anonymize."""
    with_data = set(erasure.ids_with_data_left(connection, schema, "companies", closed_ids))
    settled = erasures.companies(connection, closed_ids).keys() - with_data
    closures = (closure_of(connection, company_id) for company_id in sorted(set(closed_ids) - settled))
    return [closure for closure in closures if closure.company.id in with_data or closure.named]
