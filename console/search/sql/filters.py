"""The filters of a search, and their SQL."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.membership import MEMBERSHIP_PATHS, MembershipPath, has_a_job
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.storage.sql import Condition, Expression, aggregate_ids, in_ids, in_list, phone_key

# These are the values of the search form's fields. The empty status is the default: everyone who isn't archived.
ROLES = ("cooling_user", "operator", "employee")
STATUSES = ("", "active", "archived", "deactivated", "anonymized", "all")
_JOB_TABLES = {"operator": t.operator, "employee": t.employee}
_HIGHEST_CHARACTER = "\U0010ffff"


class NamedPlace(NamedTuple):
    """The companies, and the locations in towns, that a typed place may mean."""

    company_ids: tuple[int, ...]
    location_ids: tuple[int, ...]


@dataclass(frozen=True)
class Filters:
    """What limits a search, besides its query. None means no limit, and an empty tuple means that nobody passes."""

    role: str = ""
    status: str = ""
    company_ids: tuple[int, ...] | None = None
    # The rest come from hints in the search box, not from the form's fields.
    place: NamedPlace | None = None
    user_ids: tuple[int, ...] | None = None
    phone_ending: str = ""


def counts_as_archived(user: sa.FromClause, role: str, schema: Schema) -> Condition:
    """Return the condition that a row of `user` is left out when archived people are."""
    if not schema.has_archive_columns:
        return sa.false()
    is_archived = sa.select(t.farmer.c.is_archived).where(t.farmer.c.user_id == user.c.id).scalar_subquery().is_(True)
    # Someone with a job stays listed, because only their profile is archived.
    return is_archived if role == "cooling_user" else is_archived & ~has_a_job(user.c.id)


def has_role_and_status(user: sa.FromClause, role: str, status: str, schema: Schema) -> list[Condition]:
    """Return the conditions for the status, and for the role of cooling user. `narrowed_ids` has the other filters."""
    conditions: list[Condition] = []
    profiles = sa.select(t.farmer.c.user_id)
    if role == "cooling_user":
        conditions.append(user.c.id.in_(profiles))
    if status in ("", "active", "deactivated"):
        conditions.append(~counts_as_archived(user, role, schema))
    match status:
        case "active":
            conditions.append(user.c.is_active)
        case "deactivated":
            conditions += [~user.c.is_active, ~placeholders.is_anonymized(user)]
        case "anonymized":
            conditions.append(placeholders.is_anonymized(user))
        case "archived":
            is_archived = t.farmer.c.is_archived if schema.has_archive_columns else sa.false()
            conditions.append(user.c.id.in_(profiles.where(is_archived)))
    return conditions


def narrowed_ids(connection: sa.Connection, filters: Filters) -> set[int] | None:
    """Return the ids of the users who pass each filter that passes few people, or None if there is no such filter."""
    id_sets = list(_ids_for_each_filter(connection, filters))
    return set.intersection(*id_sets) if id_sets else None


def _ids_for_each_filter(connection: sa.Connection, filters: Filters) -> Iterator[set[int]]:
    if filters.user_ids is not None:
        yield set(filters.user_ids)
    if filters.phone_ending:
        yield set(connection.scalars(sa.select(t.user.c.id).where(phone_ends_with(filters.phone_ending))))
    if filters.company_ids is not None:
        yield member_ids(connection, filters.company_ids)
    if filters.place is not None:
        yield member_ids(connection, filters.place.company_ids) | _ids_at(connection, filters.place.location_ids)
    if filters.role in _JOB_TABLES:
        yield set(connection.execute(sa.select(aggregate_ids(_JOB_TABLES[filters.role].c.user_id))).scalar_one())


def _select_member_ids() -> sa.Select[list[int]]:
    def select_members(path: MembershipPath) -> sa.Select[Any]:
        return sa.select(path.member_id).where(in_list(path.company_id, "companies"), *path.joins).correlate(None)

    with_a_job = (select_members(path) for path in MEMBERSHIP_PATHS if path.is_job)
    profiles = sa.union(*(select_members(path) for path in MEMBERSHIP_PATHS if not path.is_job))
    members = sa.union_all(*with_a_job, sa.select(t.farmer.c.user_id).where(t.farmer.c.id.in_(profiles))).subquery()
    return sa.select(aggregate_ids(members.c.user_id))


_MEMBER_IDS = _select_member_ids()


def member_ids(connection: sa.Connection, company_ids: tuple[int, ...]) -> set[int]:
    """Return the user ids of the companies' employees, operators and cooling users."""
    return set(connection.execute(_MEMBER_IDS, {"companies": company_ids}).scalar_one())


def _ids_at(connection: sa.Connection, location_ids: tuple[int, ...]) -> set[int]:
    """Return the users of the units at these locations, and those people of their companies who use no unit at all."""
    if not location_ids:
        return set()

    def users_of_units(*where: Condition) -> set[int]:
        query: sa.Select[Any] = sa.select(t.farmer.c.user_id).where(t.farmer_unit.c.farmer_id == t.farmer.c.id, *where)
        return set(connection.scalars(query))

    companies = connection.scalars(sa.select(t.location.c.company_id).where(in_ids(t.location.c.id, location_ids)))
    members = member_ids(connection, tuple(companies))
    there = users_of_units(t.farmer_unit.c.coolingunit_id == t.unit.c.id, in_ids(t.unit.c.location_id, location_ids))
    return there | (members - users_of_units(in_ids(t.farmer.c.user_id, members)))


def phone_ends_with(ending: str) -> Condition:
    return starts_with(phone_key(t.user.c.phone), ending[::-1])


def starts_with(text: Expression, start: str) -> Condition:
    # Unlike LIKE, a range has no wildcards to escape.
    return text.between(start, start + _HIGHEST_CHARACTER)
