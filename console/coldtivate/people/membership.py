"""Who belongs to a company. Search, pages, requesters and closures all take it from here."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.storage.sql import in_correlated_subquery

Column = sa.ColumnElement[Any]


class MembershipKind(StrEnum):
    EMPLOYEE = "employee"
    OPERATOR = "operator"
    LINK = "link"
    UNIT = "unit"
    # One of the company's operators created the profile. The app never removes this one.
    CREATED = "created"


class MembershipPath(NamedTuple):
    tie: MembershipKind
    company_id: Column
    # A job names a user; the other ties name a profile.
    user_id: Column | None = None
    profile_id: Column | None = None
    # The joins from the profile to the company, each with the profile's side on the left.
    via: tuple[sa.ColumnElement[bool], ...] = ()

    @property
    def label(self) -> Column:
        return sa.literal_column(f"CAST('{self.tie}' AS text)", sa.Text).label("tie")

    def users(self) -> sa.Select[Any]:
        if self.user_id is not None:
            return sa.select(self.user_id.label("user_id")).where(*self.via)
        joined = () if self.profile_id is t.farmer.c.id else (self.profile_id == t.farmer.c.id,)
        return sa.select(t.farmer.c.user_id).where(*joined, *self.via)


MEMBERSHIP_PATHS = (
    MembershipPath(MembershipKind.EMPLOYEE, t.employee.c.company_id, user_id=t.employee.c.user_id),
    MembershipPath(MembershipKind.OPERATOR, t.operator.c.company_id, user_id=t.operator.c.user_id),
    MembershipPath(MembershipKind.LINK, t.farmer_company.c.company_id, profile_id=t.farmer_company.c.farmer_id),
    MembershipPath(
        MembershipKind.UNIT,
        t.location.c.company_id,
        profile_id=t.farmer_unit.c.farmer_id,
        via=(t.farmer_unit.c.coolingunit_id == t.unit.c.id, t.unit.c.location_id == t.location.c.id),
    ),
    MembershipPath(
        MembershipKind.CREATED,
        t.operator.c.company_id,
        profile_id=t.farmer.c.id,
        via=(t.farmer.c.created_by_id == t.operator.c.id,),
    ),
)


def memberships() -> sa.Subquery:
    """Every (user_id, tie, company_id)."""
    rows = (way.users().add_columns(way.label, way.company_id.label("company_id")) for way in MEMBERSHIP_PATHS)
    return sa.union_all(*rows).subquery()


def belongs(user_id: Column, is_theirs: Callable[[Column], sa.ColumnElement[bool]]) -> sa.ColumnElement[bool]:
    """Asks about one user's own ties, without listing the company's cooling users. `is_theirs` tests a company's id.

    A company has few staff and units, so those are listed once, however many users are asked about.
    """

    def is_listed(ours: Column, key: Column, way: MembershipPath) -> sa.ColumnElement[bool]:
        listed = sa.select(key).where(is_theirs(way.company_id), *way.via[1:]).correlate(None)
        # "+ 0" makes it one look-up for the user, not one for each listed key.
        return in_correlated_subquery(ours + 0, listed.scalar_subquery())

    def by_profile(way: MembershipPath) -> sa.ColumnElement[bool]:
        assert way.profile_id is not None
        is_tied = is_listed(way.via[0].left, way.via[0].right, way) if way.via else is_theirs(way.company_id)
        if way.profile_id is t.farmer.c.id:
            return is_tied
        # Not EXISTS, which the planner may turn round.
        tie = sa.select(sa.true()).where(way.profile_id == t.farmer.c.id, is_tied).limit(1)
        return tie.correlate(t.farmer).scalar_subquery()

    by_any = sa.or_(*(by_profile(way) for way in MEMBERSHIP_PATHS if way.profile_id is not None))
    by_job = (is_listed(user_id, way.user_id, way) for way in MEMBERSHIP_PATHS if way.user_id is not None)
    return sa.or_(sa.select(by_any).where(t.farmer.c.user_id == user_id).scalar_subquery(), *by_job)


def has_a_job(user_id: Column) -> sa.ColumnElement[bool]:
    # Not EXISTS, for which the planner would list everyone with a job to ask about a few.
    jobs = (job.alias() for job in (t.employee, t.operator))
    return sa.or_(*(sa.select(sa.func.count()).where(job.c.user_id == user_id).scalar_subquery() > 0 for job in jobs))
