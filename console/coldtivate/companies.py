"""Companies, their people and their units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.dependencies import IN_STORAGE
from console.coldtivate.people import CompanyRef, memberships
from console.errors import NotFound
from console.storage.sql import MAX_ID, among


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


class Member(NamedTuple):
    """An operator or cooling user of a company."""

    company_id: int
    user_id: int
    is_operator: bool
    is_smartphone: bool
    is_stand_in: bool
    is_anonymized: bool
    # A cooling user with a tie to another open company.
    keeps_identity: bool


def load_company(connection: sa.Connection, company_id: int) -> Company:
    query = sa.select(*t.company.c["id", "name", "country", "date_joined"]).where(t.company.c.id == company_id)
    row = connection.execute(query).first() if 0 <= company_id <= MAX_ID else None
    if row is None:
        raise NotFound("No company has that id. Check the number, or search for it by name.")
    return Company(*row)


def employees(connection: sa.Connection, company_id: int) -> dict[int, bool]:
    """Each employee's user id, and whether they are active."""
    return {row.id: row.is_active for row in connection.execute(_EMPLOYEES, {"company": company_id})}


def members(connection: sa.Connection, company_ids: Sequence[int]) -> list[Member]:
    rows = connection.execute(_MEMBERS, {"companies": list(company_ids)})
    return [Member(company_id, user_id, *map(bool, flags)) for company_id, user_id, *flags in rows]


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


def _members() -> sa.Select[*tuple[Any, ...]]:
    tie = memberships()
    member = (
        sa.select(tie.c.company_id, tie.c.user_id, sa.func.min(tie.c.role).label("first_role"))
        .where(among(tie.c.company_id, "companies"), tie.c.role != "employee")
        .group_by(tie.c.company_id, tie.c.user_id)
        .subquery()
    )
    is_operator = member.c.first_role == "operator"
    other = t.company.alias()

    def tied(company_id: sa.ColumnElement[Any], *where: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
        elsewhere = (company_id == other.c.id, company_id != member.c.company_id, ~marks.is_closed(other))
        return sa.exists().where(*where, *elsewhere).correlate(member, t.farmer)

    has_other_tie = sa.or_(
        tied(t.farmer_company.c.company_id, t.farmer_company.c.farmer_id == t.farmer.c.id),
        tied(t.operator.c.company_id, t.operator.c.id == t.farmer.c.created_by_id),
        tied(t.operator.c.company_id, t.operator.c.user_id == t.farmer.c.user_id),
        tied(t.employee.c.company_id, t.employee.c.user_id == t.farmer.c.user_id),
        tied(
            t.location.c.company_id,
            t.farmer_unit.c.farmer_id == t.farmer.c.id,
            t.farmer_unit.c.coolingunit_id == t.unit.c.id,
            t.unit.c.location_id == t.location.c.id,
        ),
    )
    return (
        sa.select(
            member.c.company_id,
            member.c.user_id,
            is_operator,
            t.farmer.c.smartphone | (sa.func.coalesce(t.farmer.c.user_code, "") != ""),
            t.farmer.c.is_unknown | (is_operator & marks.looks_like_default_operator(t.user)),
            marks.is_anonymized(t.user),
            has_other_tie,
        )
        .select_from(
            member.join(t.user, t.user.c.id == member.c.user_id).outerjoin(
                t.farmer, t.farmer.c.user_id == member.c.user_id
            )
        )
        .order_by(member.c.company_id, member.c.user_id)
    )


_MEMBERS = _members()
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
