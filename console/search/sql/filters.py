"""The filters of a search, as SQL text about a user `u`."""

from dataclasses import dataclass, replace
from functools import cached_property

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.membership import WAYS, belongs, has_a_job
from console.coldtivate.schema import Schema
from console.search.sql.name_conditions import Conditions


def as_text(clause: sa.ClauseElement) -> str:
    """Search's statements are written as text, which is quicker; the definitions in them still come from one place."""
    return str(clause.compile(compile_kwargs={"literal_binds": True}))


_U = t.user.alias("u")
_ANONYMIZED = f"({as_text(marks.is_anonymized(_U))})"
_IDS: sa.ColumnElement[int] = sa.literal_column("{ids}")
_JOBS = [way.users().where(way.company_id.in_([_IDS])) for way in WAYS if way.profile_id is None]
# The ways to a profile overlap, so each profile's user is looked up once.
_PROFILES = sa.union(
    *(
        sa.select(way.profile_id).where(way.company_id.in_([_IDS]), *way.via)
        for way in WAYS
        if way.profile_id is not None
    )
)
_MEMBERS = (
    as_text(sa.union_all(*_JOBS)) + f" UNION ALL SELECT user_id FROM user_farmer WHERE id IN ({as_text(_PROFILES)})"
)
# Whoever uses or runs a unit at these sites; and their companies' people who have no unit yet.
_AT_SITES = """SELECT f.user_id FROM user_farmer f JOIN user_farmer_cooling_units l ON l.farmer_id = f.id
        JOIN storage_coolingunit c ON c.id = l.coolingunit_id WHERE c.location_id IN ({sites})
    UNION ALL SELECT user_id FROM ({members}) m WHERE NOT EXISTS (
        SELECT 1 FROM user_farmer f JOIN user_farmer_cooling_units l ON l.farmer_id = f.id
        WHERE f.user_id = m.user_id)"""
_IS_MEMBER = as_text(belongs(sa.literal_column("u.id"), lambda company_id: company_id.in_([_IDS])))
_HAS_A_JOB = as_text(has_a_job(sa.literal_column("u.id")))
ROLES = {"cooling_user": "user_farmer", "operator": "user_operator", "employee": "user_serviceprovider"}
_RARE_ROLES = ("operator", "employee")
STATUSES = {
    "": "NOT {archived}",
    "active": "u.is_active AND NOT {archived}",
    "archived": "{archived}",
    "deactivated": f"NOT u.is_active AND NOT {_ANONYMIZED} AND NOT {{archived}}",
    "anonymized": _ANONYMIZED,
    "all": "1 = 1",
}


@dataclass(frozen=True)
class Filters:
    role: str = ""
    status: str = ""
    # None means any company.
    company_ids: tuple[int, ...] | None = None
    # These come from hints in the search box. A place is (company ids, location ids).
    place: tuple[tuple[int, ...], tuple[int, ...]] | None = None
    user_ids: tuple[int, ...] | None = None
    phone_ending: str = ""

    @property
    def is_narrow(self) -> bool:
        sets = (self.company_ids, self.place, self.user_ids)
        return any(each is not None for each in sets) or self.role in _RARE_ROLES or bool(self.phone_ending)

    @property
    def is_by_company_alone(self) -> bool:
        """Of the narrow filters."""
        return bool(self.company_ids) and not replace(self, company_ids=None).is_narrow


class Sieve:
    """One statement's filters."""

    def __init__(self, filters: Filters, schema: Schema, conditions: Conditions) -> None:
        self.filters, self.schema, self.conditions = filters, schema, conditions

    def is_member(self, company_ids: tuple[int, ...]) -> str:
        return f"({_IS_MEMBER.format(ids=self._listed(company_ids))})"

    def members(self, company_ids: tuple[int, ...]) -> str:
        return _MEMBERS.format(ids=self._listed(company_ids))

    def _listed(self, ids: tuple[int, ...]) -> str:
        return ", ".join(map(self.conditions.bind, ids)) or "NULL"

    @property
    def archived(self) -> str:
        if not self.schema.has_archive_columns:
            return "(1 = 0)"
        # Someone with a job stays listed: only their profile is archived.
        jobless = "" if self.filters.role == "cooling_user" else f" AND NOT ({_HAS_A_JOB})"
        return f"((SELECT 1 FROM user_farmer WHERE user_id = u.id AND is_archived LIMIT 1) IS NOT NULL{jobless})"

    @cached_property
    def narrow_sets(self) -> list[str]:
        """The filters that few users pass, as queries for their ids; likely the smallest first."""
        filters, sets = self.filters, []
        if filters.user_ids is not None:
            sets.append(self.conditions.ids(filters.user_ids))
        if filters.phone_ending:
            sets.append(f"SELECT id FROM user_user WHERE {self.conditions.phone_ends_with(filters.phone_ending)}")
        if filters.company_ids is not None:
            sets.append(self.members(filters.company_ids))
        if filters.place is not None:
            sites = self.conditions.ids(filters.place[1])
            members = _MEMBERS.format(ids=f"SELECT company_id FROM storage_location WHERE id IN ({sites})")
            sets.append(f"{self.members(filters.place[0])} UNION ALL {_AT_SITES.format(sites=sites, members=members)}")
        if filters.role in _RARE_ROLES:
            sets.append(f"SELECT user_id FROM {ROLES[filters.role]}")
        return sets

    def where(self, *, skip: int = 0) -> list[str]:
        conditions = [STATUSES[self.filters.status].format(archived=self.archived)]
        if self.filters.status == "archived" and self.schema.has_archive_columns:
            # Few profiles are archived, and in this form the planner can start from them.
            conditions = ["u.id IN (SELECT user_id FROM user_farmer WHERE is_archived)"]
        if self.filters.role == "cooling_user":
            conditions.append("u.id IN (SELECT user_id FROM user_farmer)")
        return conditions + [f"u.id IN ({ids})" for ids in self.narrow_sets[skip:]]
