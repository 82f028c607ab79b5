"""A company closure: who is anonymized with the company, and who is kept."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import sqlalchemy as sa

from console.coldtivate.people import companies
from console.coldtivate.people.company_members import CompanyMember, load_company_members, other_open_companies
from console.coldtivate.people.person import CompanyRef, Person
from console.coldtivate.personal_data import erasure
from console.records.receipts import erasure_records


class KeptReason(StrEnum):
    """Why a member keeps their identity when the company closes. The preview shows the value."""

    ELSEWHERE = "Also belongs to"
    OWN_ACCOUNT = "This company created their smartphone account, but they aren't on its list"
    SETTLED = "They were kept when the console closed this company, or they joined later"
    MAY_STAY = "An admin recorded that their data may stay"
    REAPPEARED = "The console erased them, and their data reappeared. An admin decides about that on their own page"
    NOT_RECORDED = "They weren't anonymized in the original closure"


@dataclass(frozen=True)
class KeptMember:
    """A company member who keeps their identity, and loses only their links to this company."""

    member: CompanyMember
    why: KeptReason
    # Their other open companies.
    companies: tuple[CompanyRef, ...] = ()

    @property
    def user_id(self) -> int:
        return self.member.user_id


@dataclass(frozen=True)
class Closure:
    company: companies.Company
    erased: tuple[CompanyMember, ...]
    kept: tuple[KeptMember, ...]
    # Whether each employee is active, by user id.
    employees: dict[int, bool]

    @cached_property
    def named(self) -> list[CompanyMember]:
        """The members to erase who still have a name. Operators and app users come first, because they will notice."""
        named = (member for member in self.erased if not member.is_anonymized)
        return sorted(named, key=lambda each: (each.is_system_account, not each.is_operator, not each.is_smartphone))


@dataclass(frozen=True)
class ClosureSummary:
    """The counts that a closure's preview shows."""

    locations: int
    units: int
    operators: int
    cooling_users: int
    smartphone_accounts: int
    system_accounts: int
    already_anonymized: int
    kept: int
    kept_operators: int
    deactivated_employees: int
    sample: tuple[Person, ...]

    @property
    def stand_ins(self) -> int:
        """Returns `system_accounts`. Programs written for an earlier release use this name."""
        return self.system_accounts


def plan_closure(connection: sa.Connection, company_id: int, last_employee_id: int | None = None) -> Closure:
    """Decides what becomes of each member. The last employee is erased in any case, so is left out."""
    company = companies.load_company(connection, company_id)
    members = [member for member in load_company_members(connection, company_id) if member.user_id != last_employee_id]
    other_companies = other_open_companies(connection, company_id, members)
    was_closed_by_the_console = company_id in erasure_records.closed_companies(connection, [company_id]) or (
        company.is_closed and company_id in erasure_records.companies_that_may_stay(connection, [company_id])
    )
    user_ids = [member.user_id for member in members]
    # A new closure takes everyone. One that only finishes an earlier closure respects what was decided since.
    is_finishing = company.is_closed or was_closed_by_the_console
    may_stay = erasure_records.people_who_may_stay(connection, user_ids) if is_finishing else set()
    erased_before = erasure_records.erased_people(connection, user_ids) if was_closed_by_the_console else {}
    erased, kept = [], []
    for member in members:
        if member.user_id in may_stay:
            kept.append(KeptMember(member, KeptReason.MAY_STAY))
        elif member.user_id in erased_before and not member.is_anonymized:
            kept.append(KeptMember(member, KeptReason.REAPPEARED))
        elif others := other_companies.get(member.user_id):
            kept.append(KeptMember(member, KeptReason.ELSEWHERE, tuple(sorted(others, key=lambda other: other.id))))
        elif member.is_only_created and member.is_smartphone and not member.is_anonymized:
            kept.append(KeptMember(member, KeptReason.OWN_ACCOUNT))
        elif was_closed_by_the_console and not member.is_anonymized:
            # Anyone else who still has a name was kept by that closure, or joined later.
            kept.append(KeptMember(member, KeptReason.SETTLED))
        else:
            erased.append(member)
    return Closure(company, tuple(erased), tuple(kept), companies.employees(connection, company_id))


def closure_from_ledger(connection: sa.Connection, company_id: int, recorded_ids: Collection[int]) -> Closure:
    """Returns a closure of exactly the people in the ledger, because a backup may have different members."""
    members = load_company_members(connection, company_id, extra_user_ids=recorded_ids)
    employees = companies.employees(connection, company_id)
    return Closure(
        company=companies.load_company(connection, company_id),
        erased=tuple(member for member in members if member.user_id in recorded_ids),
        kept=tuple(KeptMember(each, KeptReason.NOT_RECORDED) for each in members if each.user_id not in recorded_ids),
        employees={user_id: is_active for user_id, is_active in employees.items() if user_id not in recorded_ids},
    )


def closure_caused_by(connection: sa.Connection, person: Person) -> Closure | None:
    """Returns the closure that anonymizing this person would cause or finish, if there is one."""
    company = person.employee_of
    if company is None:
        return None
    closed_it_in_the_app = person.is_anonymized and company.is_closed
    if not (person.is_active or closed_it_in_the_app):
        return None
    employees = companies.employees(connection, company.id)
    if any(is_active for user_id, is_active in employees.items() if user_id != person.id):
        return None
    if person.is_anonymized and not is_unfinished(connection, company.id):
        return None
    return plan_closure(connection, company.id, person.id)


def unfinished_closures(connection: sa.Connection, closed_ids: Sequence[int]) -> list[Closure]:
    """Returns a closure for each of the closed companies that still holds data, or still has people to anonymize."""
    has_data = _unsettled_companies(connection, closed_ids)
    closures = (plan_closure(connection, company_id) for company_id in sorted(has_data))
    return [closure for closure in closures if has_data[closure.company.id] or closure.named]


def is_unfinished(connection: sa.Connection, closed_id: int) -> bool:
    """Answers for one company. It loads the members only if the company's own data is gone."""
    has_data = _unsettled_companies(connection, [closed_id])
    return closed_id in has_data and (has_data[closed_id] or bool(plan_closure(connection, closed_id).named))


def _unsettled_companies(connection: sa.Connection, closed_ids: Sequence[int]) -> dict[int, bool]:
    """Returns the companies that the console hasn't finished or allowed to stay, and whether each holds data."""
    with_data = set(erasure.ids_with_data_left(connection, "companies", closed_ids))
    settled = erasure_records.closed_companies(connection, closed_ids).keys() - with_data
    settled |= erasure_records.companies_that_may_stay(connection, closed_ids)
    return {company_id: company_id in with_data for company_id in closed_ids if company_id not in settled}
