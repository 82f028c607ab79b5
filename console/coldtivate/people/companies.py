"""Companies, their people and their units, and browsing them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.dependencies import IN_STORAGE
from console.coldtivate.people.person import CompanyRef, Person
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.errors import NotFound
from console.storage.sql import MAX_ID, in_list


@dataclass(frozen=True)
class Company(CompanyRef):
    country: str | None
    joined_at: datetime | None


@dataclass(frozen=True)
class Unit:
    id: int
    name: str = field(repr=False)
    city: str = field(repr=False)
    deleted: bool
    stored_crates: int


class Colleague(NamedTuple):
    """An active operator or employee."""

    role: str
    user_id: int
    name: str
    phone: str | None


class OperatedUnit(NamedTuple):
    """A unit that is in use, with its active operators."""

    id: int
    name: str
    holds_produce: bool
    operator_ids: set[int]


def load_company(connection: sa.Connection, company_id: int) -> Company:
    columns = (*t.company.c["id", "name"], placeholders.is_closed(t.company), *t.company.c["country", "date_joined"])
    query = sa.select(*columns).where(t.company.c.id == company_id)
    row = connection.execute(query).first() if 0 <= company_id <= MAX_ID else None
    if row is None:
        raise NotFound("No company has that id. Check the number, or search for it by name.")
    return Company(*row)


def employees(connection: sa.Connection, company_id: int) -> dict[int, bool]:
    """Returns whether each of the company's employees is active, by user id."""
    return {row.id: row.is_active for row in connection.execute(_EMPLOYEES, {"company": company_id})}


def active_staff(connection: sa.Connection, company_ids: Iterable[int]) -> dict[int, list[Colleague]]:
    """Returns each company's active staff, operators first. The Default Operator is not a person, so is left out."""
    staff = defaultdict(list)
    for company_id, role, user_id, name, phone in connection.execute(_STAFF, {"companies": list(company_ids)}):
        staff[company_id].append(Colleague(role, user_id, name, phone))
    return staff


def units_operated_by(
    connection: sa.Connection, user_ids: Iterable[int], except_company_id: int | None
) -> list[OperatedUnit]:
    """Returns the units that any of the users operates, except those of one company."""
    wanted = {"users": user_ids, "company": -1 if except_company_id is None else except_company_id}
    units_by_id: dict[int, OperatedUnit] = {}
    for unit_id, name, holds_produce, user_id in connection.execute(_OPERATED_UNITS, wanted):
        units_by_id.setdefault(unit_id, OperatedUnit(unit_id, name, bool(holds_produce), set())).operator_ids.add(
            user_id
        )
    return list(units_by_id.values())


def operators_of(connection: sa.Connection, unit_ids: Iterable[int | None]) -> dict[str, list[Colleague]]:
    """Returns the active operators of each unit, by its name. A unit with none has an empty list."""
    operators_by_unit: dict[str, list[Colleague]] = {}
    for unit, user_id, name, phone in connection.execute(_OPERATORS, {"units": set(unit_ids) - {None}}):
        operators = operators_by_unit.setdefault(unit, [])
        if user_id:
            operators.append(Colleague("operator", user_id, name, phone))
    return operators_by_unit


def units(connection: sa.Connection, company_id: int) -> list[Unit]:
    stored = sa.select(sa.func.count()).where(t.crate.c.cooling_unit_id == t.unit.c.id, IN_STORAGE)
    query = (
        sa.select(t.unit.c.id, t.unit.c.name, t.location.c.city, t.unit.c.deleted, stored.scalar_subquery())
        .where(t.unit.c.location_id == t.location.c.id, t.location.c.company_id == company_id)
        .order_by(t.unit.c.id)
    )
    return [Unit(*row) for row in connection.execute(query)]


def count_locations_and_units(connection: sa.Connection, company_id: int) -> tuple[int, int]:
    query = (
        sa.select(sa.func.count(t.location.c.id.distinct()), sa.func.count(t.unit.c.id))
        .select_from(t.location.outerjoin(t.unit, t.unit.c.location_id == t.location.c.id))
        .where(t.location.c.company_id == company_id)
    )
    locations, unit_count = connection.execute(query).one()
    return locations, unit_count


def units_of_person(connection: sa.Connection, user_id: int) -> dict[str, list[str]]:
    """Returns the names of the units that a person `operates`, and of those that the person `uses`."""
    names: dict[str, list[str]] = {"operates": [], "uses": []}
    for relation, _, name in connection.execute(_UNITS_OF_PERSON, {"user": user_id}):
        names[relation].append(name)
    return names


_IS_WORKING = (t.user.c.is_active, ~placeholders.looks_like_default_operator(t.user))
_STAFF = sa.union_all(
    *(
        sa.select(
            job.c.company_id,
            sa.literal(role).label("role"),
            t.user.c.id.label("user_id"),
            t.user.c.first_name + " " + t.user.c.last_name,
            t.user.c.phone,
        ).where(job.c.user_id == t.user.c.id, in_list(job.c.company_id, "companies"), *_IS_WORKING)
        for role, job in (("operator", t.operator), ("employee", t.employee))
    )
).order_by(sa.desc("role"), "user_id")
_OPERATORS = (
    sa.select(t.unit.c.name, t.user.c.id, t.user.c.first_name + " " + t.user.c.last_name, t.user.c.phone)
    .outerjoin(t.unit_operator, t.unit_operator.c.coolingunit_id == t.unit.c.id)
    .outerjoin(t.user, sa.and_(t.user.c.id == t.unit_operator.c.user_id, *_IS_WORKING))
    .where(in_list(t.unit.c.id, "units"), ~t.unit.c.deleted)
    .order_by(t.unit.c.id, t.user.c.id)
)
_OWN_ASSIGNMENT = t.unit_operator.alias()
_OPERATED_UNITS: sa.Select[*tuple[Any, ...]] = (
    sa.select(
        *t.unit.c["id", "name"],
        sa.select(sa.true()).where(t.crate.c.cooling_unit_id == t.unit.c.id, IN_STORAGE).limit(1).scalar_subquery(),
        t.user.c.id,
    )
    .where(
        t.unit.c.id.in_(sa.select(_OWN_ASSIGNMENT.c.coolingunit_id).where(in_list(_OWN_ASSIGNMENT.c.user_id, "users")))
    )
    .where(t.unit_operator.c.coolingunit_id == t.unit.c.id, t.unit_operator.c.user_id == t.user.c.id)
    .where(
        ~sa.exists().where(t.location.c.id == t.unit.c.location_id, t.location.c.company_id == sa.bindparam("company"))
    )
    .where(~t.unit.c.deleted, *_IS_WORKING)
    .order_by(t.unit.c.id)
)
_EMPLOYEES = (
    sa.select(t.user.c.id, t.user.c.is_active)
    .where(t.employee.c.user_id == t.user.c.id, t.employee.c.company_id == sa.bindparam("company"))
    .order_by(t.user.c.id)
)
_UNITS_OF_PERSON = sa.union_all(
    sa.select(sa.literal("operates"), t.unit.c.id.label("unit_id"), t.unit.c.name).where(
        t.unit_operator.c.coolingunit_id == t.unit.c.id, t.unit_operator.c.user_id == sa.bindparam("user")
    ),
    sa.select(sa.literal("uses"), t.unit.c.id, t.unit.c.name).where(
        t.farmer_unit.c.coolingunit_id == t.unit.c.id,
        t.farmer_unit.c.farmer_id == t.farmer.c.id,
        t.farmer.c.user_id == sa.bindparam("user"),
    ),
).order_by("unit_id")


PAGE_SIZE = 50
_ACTIVE_EMPLOYEE_COUNT = (
    sa.select(sa.func.count())
    .where(t.employee.c.company_id == t.company.c.id, t.employee.c.user_id == t.user.c.id, t.user.c.is_active)
    .scalar_subquery()
)
_IS_CLOSED = placeholders.is_closed(t.company)
# The label and condition of each filter, by its value in the page's address.
VIEWS: dict[str, tuple[str, sa.ColumnElement[bool]]] = {
    "": ("Open", ~_IS_CLOSED),
    "one_employee": ("With one active employee left", ~_IS_CLOSED & (_ACTIVE_EMPLOYEE_COUNT == 1)),
    "no_employee": ("With no active employee", ~_IS_CLOSED & (_ACTIVE_EMPLOYEE_COUNT == 0)),
    "closed": ("Closed", _IS_CLOSED),
    "all": ("All", sa.true()),
}


class CompanyRow(NamedTuple):
    id: int
    name: str
    country: str | None
    is_closed: bool
    employees: int

    @property
    def status(self) -> str:
        """The app's deletion can stop after it has renamed the company, and leave its employee active."""
        if self.is_closed:
            return "Partly deleted" if self.employees else "Closed"
        return "Open"


def browse(
    connection: sa.Connection, view: str, page: int | None, ids: list[int] | None = None
) -> tuple[list[CompanyRow], bool]:
    """Returns a page of companies in order of name, and whether another page follows. With no page, returns all."""
    query = sa.select(*t.company.c["id", "name", "country"], _IS_CLOSED, _ACTIVE_EMPLOYEE_COUNT).where(VIEWS[view][1])
    query = query if ids is None else query.where(in_list(t.company.c.id, "ids"))
    if page is None:
        return list(map(CompanyRow._make, connection.execute(query, {"ids": ids}))), False
    query = query.order_by(sa.func.lower(t.company.c.name)).limit(PAGE_SIZE + 1).offset((page - 1) * PAGE_SIZE)
    rows = list(map(CompanyRow._make, connection.execute(query, {"ids": ids})))
    return rows[:PAGE_SIZE], len(rows) > PAGE_SIZE


def countries(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(t.company.c.country).distinct().where(t.company.c.country != "")))


def countries_of(connection: sa.Connection, people: list[Person]) -> dict[int, list[str]]:
    """Returns the countries of each person's companies, by user id."""
    query = sa.select(t.company.c.id, t.company.c.country).where(in_list(t.company.c.id, "ids"))
    company_ids = {company.id for person in people for company in person.companies}
    country_of = dict(connection.execute(query, {"ids": company_ids}).all())
    return {
        person.id: sorted({country_of[company.id] for company in person.companies if country_of.get(company.id)})
        for person in people
    }
