"""Who belongs to a company. Search, pages, requesters and company closures all take it from here."""

from enum import StrEnum
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.storage.sql import Condition, Expression


class MembershipKind(StrEnum):
    EMPLOYEE = "employee"
    OPERATOR = "operator"
    # The profile is linked to the company.
    LINK = "link"
    # The profile is linked to one of the company's units.
    UNIT = "unit"
    # One of the company's operators created the profile. The app never removes this.
    CREATED = "created"


class MembershipPath(NamedTuple):
    """The columns and joins that lead from a person to a company, for one kind of membership."""

    kind: MembershipKind
    company_id: Expression
    # A user id for a job, and a profile id for the other kinds.
    member_id: Expression
    # The joins from the profile to the company. Each has the profile's side on the left.
    joins: tuple[Condition, ...] = ()

    @property
    def is_job(self) -> bool:
        return self.kind in (MembershipKind.EMPLOYEE, MembershipKind.OPERATOR)

    @property
    def kind_column(self) -> Expression:
        return sa.literal_column(f"CAST('{self.kind}' AS text)", sa.Text).label("kind")

    def select_user_ids(self) -> sa.Select[Any]:
        if self.is_job:
            return sa.select(self.member_id.label("user_id"))
        query = sa.select(t.farmer.c.user_id)
        if self.member_id is not t.farmer.c.id:
            query = query.where(self.member_id == t.farmer.c.id)
        return query.where(*self.joins)


MEMBERSHIP_PATHS = (
    MembershipPath(MembershipKind.EMPLOYEE, t.employee.c.company_id, t.employee.c.user_id),
    MembershipPath(MembershipKind.OPERATOR, t.operator.c.company_id, t.operator.c.user_id),
    MembershipPath(MembershipKind.LINK, t.farmer_company.c.company_id, t.farmer_company.c.farmer_id),
    MembershipPath(
        MembershipKind.UNIT,
        t.location.c.company_id,
        t.farmer_unit.c.farmer_id,
        joins=(t.farmer_unit.c.coolingunit_id == t.unit.c.id, t.unit.c.location_id == t.location.c.id),
    ),
    MembershipPath(
        MembershipKind.CREATED,
        t.operator.c.company_id,
        t.farmer.c.id,
        joins=(t.farmer.c.created_by_id == t.operator.c.id,),
    ),
)


def memberships() -> sa.Subquery:
    """Returns a subquery of every (user_id, kind, company_id)."""
    selects = (
        path.select_user_ids().add_columns(path.kind_column, path.company_id.label("company_id"))
        for path in MEMBERSHIP_PATHS
    )
    return sa.union_all(*selects).subquery()


def has_a_job(user_id: Expression) -> Condition:
    """Returns the condition that a user is an employee or an operator."""
    jobs = (job.alias() for job in (t.employee, t.operator))
    return sa.or_(*(sa.exists(job.c.user_id).where(job.c.user_id == user_id) for job in jobs))
