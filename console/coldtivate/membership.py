"""Who belongs to a company. Search, pages, requesters and closures all take it from here."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate import tables as t

Column = sa.ColumnElement[Any]


class Tie(StrEnum):
    EMPLOYEE = "employee"
    OPERATOR = "operator"
    LINK = "link"
    UNIT = "unit"
    # One of the company's operators created the profile. The app never removes this one.
    CREATED = "created"


class Way(NamedTuple):
    tie: Tie
    company_id: Column
    # A job names a user; the other ties name a profile.
    user_id: Column | None = None
    profile_id: Column | None = None
    via: tuple[sa.ColumnElement[bool], ...] = ()

    @property
    def label(self) -> Column:
        return sa.literal_column(f"CAST('{self.tie}' AS text)", sa.Text).label("tie")

    def users(self) -> sa.Select[Any]:
        if self.user_id is not None:
            return sa.select(self.user_id.label("user_id")).where(*self.via)
        joined = () if self.profile_id is t.farmer.c.id else (self.profile_id == t.farmer.c.id,)
        return sa.select(t.farmer.c.user_id).where(*joined, *self.via)


WAYS = (
    Way(Tie.EMPLOYEE, t.employee.c.company_id, user_id=t.employee.c.user_id),
    Way(Tie.OPERATOR, t.operator.c.company_id, user_id=t.operator.c.user_id),
    Way(Tie.LINK, t.farmer_company.c.company_id, profile_id=t.farmer_company.c.farmer_id),
    Way(
        Tie.UNIT,
        t.location.c.company_id,
        profile_id=t.farmer_unit.c.farmer_id,
        via=(t.farmer_unit.c.coolingunit_id == t.unit.c.id, t.unit.c.location_id == t.location.c.id),
    ),
    Way(
        Tie.CREATED,
        t.operator.c.company_id,
        profile_id=t.farmer.c.id,
        via=(t.farmer.c.created_by_id == t.operator.c.id,),
    ),
)


def memberships() -> sa.Subquery:
    """Every (user_id, tie, company_id)."""
    rows = (way.users().add_columns(way.label, way.company_id.label("company_id")) for way in WAYS)
    return sa.union_all(*rows).subquery()


def belongs(user_id: Column, is_theirs: Callable[[Column], sa.ColumnElement[bool]]) -> sa.ColumnElement[bool]:
    """Asks about one user's own ties, without listing the company's people. `is_theirs` tests a company's id."""
    profile = t.farmer.alias("profile")

    def by(way: Way, is_them: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
        # Not EXISTS, which the planner may turn round.
        tie = sa.select(sa.true()).where(is_them, is_theirs(way.company_id), *way.via).limit(1)
        return tie.correlate(profile).scalar_subquery()

    by_job = (by(way, way.user_id == user_id) for way in WAYS if way.user_id is not None)
    by_profile = (by(way, way.profile_id == profile.c.id) for way in WAYS if way.profile_id is not None)
    return sa.or_(sa.select(sa.or_(*by_profile)).where(profile.c.user_id == user_id).scalar_subquery(), *by_job)


def has_a_job(user_id: Column) -> sa.ColumnElement[bool]:
    # Not EXISTS, for which the planner would list everyone with a job to ask about a few.
    jobs = (job.alias() for job in (t.employee, t.operator))
    return sa.or_(*(sa.select(sa.func.count()).where(job.c.user_id == user_id).scalar_subquery() > 0 for job in jobs))
