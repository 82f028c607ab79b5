"""The filters of a search, and their SQL. In that SQL, `u` is the row of `user_user` that is being tested."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.membership import MEMBERSHIP_PATHS, belongs, has_a_job
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.search.sql.builder import SqlBuilder


def to_sql_text(clause: sa.ClauseElement) -> str:
    """Return a SQLAlchemy clause as text, so that search's SQL can reuse the definitions in `console.coldtivate`."""
    return str(clause.compile(compile_kwargs={"literal_binds": True}))


# The templates below are filled in with `str.format`.
_COMPANY_IDS: sa.ColumnElement[int] = sa.literal_column("{company_ids}")
_USER_ID: sa.ColumnElement[int] = sa.literal_column("u.id")


def _members_template() -> str:
    """Return a query for the user ids of the employees, operators and cooling users of some companies."""
    with_a_job = [
        path.select_user_ids().where(path.company_id.in_([_COMPANY_IDS])) for path in MEMBERSHIP_PATHS if path.is_job
    ]
    profiles = [
        sa.select(path.member_id).where(path.company_id.in_([_COMPANY_IDS]), *path.joins)
        for path in MEMBERSHIP_PATHS
        if not path.is_job
    ]
    # A profile often belongs to a company in several ways. With UNION, its user is looked up only once.
    cooling_users = f"SELECT user_id FROM user_farmer WHERE id IN ({to_sql_text(sa.union(*profiles))})"
    return f"{to_sql_text(sa.union_all(*with_a_job))} UNION ALL {cooling_users}"


_MEMBERS = _members_template()
# This selects the cooling users of the units at some locations, and those of `members` who use no unit anywhere.
_PEOPLE_AT_LOCATIONS = """SELECT f.user_id FROM user_farmer f JOIN user_farmer_cooling_units l ON l.farmer_id = f.id
        JOIN storage_coolingunit c ON c.id = l.coolingunit_id WHERE c.location_id IN ({location_ids})
    UNION ALL SELECT user_id FROM ({members}) m WHERE NOT EXISTS (
        SELECT 1 FROM user_farmer f JOIN user_farmer_cooling_units l ON l.farmer_id = f.id
        WHERE f.user_id = m.user_id)"""
_IS_MEMBER = to_sql_text(belongs(_USER_ID, lambda company_id: company_id.in_([_COMPANY_IDS])))
_HAS_A_JOB = to_sql_text(has_a_job(_USER_ID))
_IS_ANONYMIZED = f"({to_sql_text(placeholders.is_anonymized(t.user.alias('u')))})"

# The keys of these two are the values of the search form's fields.
ROLE_TABLES = {"cooling_user": "user_farmer", "operator": "user_operator", "employee": "user_serviceprovider"}
STATUS_CONDITIONS = {
    "": "NOT {is_archived}",
    "active": "u.is_active AND NOT {is_archived}",
    "archived": "{is_archived}",
    "deactivated": f"NOT u.is_active AND NOT {_IS_ANONYMIZED} AND NOT {{is_archived}}",
    "anonymized": _IS_ANONYMIZED,
    "all": "1 = 1",
}
_RARE_ROLES = ("operator", "employee")


class NamedPlace(NamedTuple):
    """The companies, and the locations in towns, that a typed place may mean."""

    company_ids: tuple[int, ...]
    location_ids: tuple[int, ...]


@dataclass(frozen=True)
class Filters:
    """What limits a search, besides its query. None means no limit, and an empty tuple means that nobody passes."""

    role: str = ""
    # The empty status is the default: everyone who isn't archived.
    status: str = ""
    company_ids: tuple[int, ...] | None = None
    # The rest come from hints in the search box, not from the form's fields.
    place: NamedPlace | None = None
    user_ids: tuple[int, ...] | None = None
    phone_ending: str = ""

    @property
    def is_narrow(self) -> bool:
        """Whether one of the filters passes only a small share of all users."""
        has_a_list = any(ids is not None for ids in (self.company_ids, self.place, self.user_ids))
        return has_a_list or self.role in _RARE_ROLES or bool(self.phone_ending)

    @property
    def is_narrowed_only_by_company(self) -> bool:
        return bool(self.company_ids) and not replace(self, company_ids=None).is_narrow


class FilterSql:
    """Writes the filters' SQL for one statement."""

    def __init__(self, filters: Filters, schema: Schema, sql: SqlBuilder) -> None:
        self._filters = filters
        self._schema = schema
        self._sql = sql

    def conditions(self, *, without_narrowest: bool = False) -> list[str]:
        """Return the conditions that `u` must meet. A caller can leave out the narrowest filter to apply it itself."""
        if self._filters.status == "archived" and self._schema.has_archive_columns:
            # Few profiles are archived, and in this form the planner can start from them.
            conditions = ["u.id IN (SELECT user_id FROM user_farmer WHERE is_archived)"]
        else:
            conditions = [STATUS_CONDITIONS[self._filters.status].format(is_archived=self.is_archived)]
        if self._filters.role == "cooling_user":
            conditions.append("u.id IN (SELECT user_id FROM user_farmer)")
        id_queries = self.narrow_id_queries[1:] if without_narrowest else self.narrow_id_queries
        return conditions + [f"u.id IN ({id_query})" for id_query in id_queries]

    @cached_property
    def narrow_id_queries(self) -> list[str]:
        """A query for the user ids that each narrow filter passes. The one that is likely narrowest comes first."""
        filters, queries = self._filters, []
        if filters.user_ids is not None:
            queries.append(self._sql.select_ids(filters.user_ids))
        if filters.phone_ending:
            queries.append(f"SELECT id FROM user_user WHERE {self._sql.phone_ends_with(filters.phone_ending)}")
        if filters.company_ids is not None:
            queries.append(self.select_members(filters.company_ids))
        if filters.place is not None:
            queries.append(self._select_people_at(filters.place))
        if filters.role in _RARE_ROLES:
            queries.append(f"SELECT user_id FROM {ROLE_TABLES[filters.role]}")
        return queries

    @property
    def is_archived(self) -> str:
        """The condition that `u` counts as archived."""
        if not self._schema.has_archive_columns:
            return "(1 = 0)"
        has_archived_profile = "(SELECT 1 FROM user_farmer WHERE user_id = u.id AND is_archived LIMIT 1) IS NOT NULL"
        if self._filters.role == "cooling_user":
            return f"({has_archived_profile})"
        # Someone with a job stays listed, because only their profile is archived.
        return f"({has_archived_profile} AND NOT ({_HAS_A_JOB}))"

    def is_member(self, company_ids: tuple[int, ...]) -> str:
        """Return the condition that `u` belongs to one of the companies."""
        return f"({_IS_MEMBER.format(company_ids=self._bind_each(company_ids))})"

    def select_members(self, company_ids: tuple[int, ...]) -> str:
        """Return a query for the user ids of the companies' people. It can give an id more than once."""
        return _MEMBERS.format(company_ids=self._bind_each(company_ids))

    def _select_people_at(self, place: NamedPlace) -> str:
        location_ids = self._sql.select_ids(place.location_ids)
        companies_there = f"SELECT company_id FROM storage_location WHERE id IN ({location_ids})"
        members = _MEMBERS.format(company_ids=companies_there)
        in_towns = _PEOPLE_AT_LOCATIONS.format(location_ids=location_ids, members=members)
        return f"{self.select_members(place.company_ids)} UNION ALL {in_towns}"

    def _bind_each(self, ids: tuple[int, ...]) -> str:
        # An empty list is not valid SQL, and "IN (NULL)" fits nothing.
        return ", ".join(map(self._sql.bind, ids)) or "NULL"
