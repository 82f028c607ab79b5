"""Reading the companies that some people belong to."""

from collections.abc import Collection

import sqlalchemy as sa

from console.coldtivate.people.membership import MEMBERSHIP_PATHS, MembershipPath
from console.coldtivate.people.person import CompanyRef
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.storage.sql import in_user_ids


def _select_memberships(path: MembershipPath) -> sa.Select[tuple[int, int]]:
    user_id = path.member_id if path.is_job else t.farmer.c.user_id
    return path.select_user_ids().add_columns(path.company_id.label("company_id")).where(in_user_ids(user_id))


_MEMBERSHIPS = sa.union(*map(_select_memberships, MEMBERSHIP_PATHS)).subquery()
_COMPANIES = (
    sa.select(t.company.c.id, t.company.c.name, placeholders.is_closed(t.company))
    .join(_MEMBERSHIPS, _MEMBERSHIPS.c.company_id == t.company.c.id)
    .group_by(t.company.c.id)
    .order_by(sa.func.count().desc(), t.company.c.id)
)


def companies_of(connection: sa.Connection, user_ids: Collection[int], limit: int) -> list[CompanyRef]:
    """Return the companies of these users. The company that has the most of them comes first."""
    if not user_ids:
        return []
    rows = connection.execute(_COMPANIES.limit(limit), {"users": list(user_ids)})
    return [CompanyRef(company_id, name, bool(is_closed)) for company_id, name, is_closed in rows]
