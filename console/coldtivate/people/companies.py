"""Companies, their people and their units."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.dependencies import IN_STORAGE
from console.coldtivate.people.person import CompanyRef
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
    """A unit in use, and who keeps it going."""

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
    """Each employee's user id, and whether they are active."""
    return {row.id: row.is_active for row in connection.execute(_EMPLOYEES, {"company": company_id})}


def active_staff(connection: sa.Connection, company_ids: Iterable[int]) -> dict[int, list[Colleague]]:
    """By company id, operators first. The Default Operator is not a person, so isn't among them."""
    found = defaultdict(list)
    for company_id, role, user_id, name, phone in connection.execute(_STAFF, {"companies": list(company_ids)}):
        found[company_id].append(Colleague(role, user_id, name, phone))
    return found


def units_operated_by(
    connection: sa.Connection, user_ids: Iterable[int], but_company: int | None
) -> list[OperatedUnit]:
    wanted = {"users": user_ids, "company": -1 if but_company is None else but_company}
    found: dict[int, OperatedUnit] = {}
    for unit_id, name, holds_produce, user_id in connection.execute(_OPERATED, wanted):
        found.setdefault(unit_id, OperatedUnit(name, bool(holds_produce), set())).operator_ids.add(user_id)
    return list(found.values())


def operators_of(connection: sa.Connection, unit_ids: Iterable[int | None]) -> dict[str, list[Colleague]]:
    """By the unit's name: whom to ring about its produce."""
    found: dict[str, list[Colleague]] = {}
    for unit, user_id, name, phone in connection.execute(_OPERATORS, {"units": set(unit_ids) - {None}}):
        found.setdefault(unit, []).extend([Colleague("operator", user_id, name, phone)] if user_id else [])
    return found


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
    """The names of the units that a person `operates` and `uses`."""
    found: dict[str, list[str]] = {"operates": [], "uses": []}
    for how, _, name in connection.execute(_UNITS_OF_PERSON, {"user": user_id}):
        found[how].append(name)
    return found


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
_THEIRS = t.unit_operator.alias()
_OPERATED: sa.Select[*tuple[Any, ...]] = (
    sa.select(
        *t.unit.c["id", "name"],
        sa.select(sa.true()).where(t.crate.c.cooling_unit_id == t.unit.c.id, IN_STORAGE).limit(1).scalar_subquery(),
        t.user.c.id,
    )
    .where(t.unit.c.id.in_(sa.select(_THEIRS.c.coolingunit_id).where(in_list(_THEIRS.c.user_id, "users"))))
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
