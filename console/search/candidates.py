"""Fetching a bounded number of rows for each condition, under the filters."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.membership import WAYS, has_a_job
from console.coldtivate.people import CompanyRef
from console.coldtivate.schema import Schema
from console.search import indexes
from console.search.matching import ByIndex, ByPattern, ByScan, Conditions, Names, teach_sqlite
from console.search.query import NameQuery
from console.search.ranking import Candidate
from console.search.scan import Scan, read_everyone
from console.search.wants import Want


def _as_text(clause: sa.ClauseElement) -> str:
    """Search's statements are written as text, which is quicker; the definitions in them still come from one place."""
    return str(clause.compile(compile_kwargs={"literal_binds": True}))


_U = t.user.alias("u")
_ANONYMIZED = f"({_as_text(marks.is_anonymized(_U))})"
_IS_CLOSED = _as_text(marks.is_closed(t.company))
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
    _as_text(sa.union_all(*_JOBS)) + f" UNION ALL SELECT user_id FROM user_farmer WHERE id IN ({_as_text(_PROFILES)})"
)
# Whoever uses or runs a unit at these sites; and their companies' people who have no unit yet.
_AT_SITES = """SELECT f.user_id FROM user_farmer f JOIN user_farmer_cooling_units l ON l.farmer_id = f.id
        JOIN storage_coolingunit c ON c.id = l.coolingunit_id WHERE c.location_id IN ({sites})
    UNION ALL SELECT user_id FROM ({members}) m WHERE NOT EXISTS (
        SELECT 1 FROM user_farmer f JOIN user_farmer_cooling_units l ON l.farmer_id = f.id
        WHERE f.user_id = m.user_id)"""
_IS_MEMBER = (
    f"(u.id IN ({_as_text(sa.union_all(*_JOBS))}) "
    f"OR (SELECT id FROM user_farmer WHERE user_id = u.id) IN ({_as_text(_PROFILES)}))"
)
_HAS_A_JOB = _as_text(has_a_job(sa.literal_column("u.id")))
_COLUMNS = "id, first_name, last_name, phone, email, is_active"
ROLES = {"cooling_user": "user_farmer", "operator": "user_operator", "employee": "user_serviceprovider"}
_COMPANY_ROW = "a company itself"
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


class Source:
    """Where one search gets its rows."""

    def __init__(self, connection: sa.Connection, schema: Schema) -> None:
        self.connection, self.schema = connection, schema
        if not schema.is_postgresql:
            teach_sqlite(connection)

    @cached_property
    def scan(self) -> Scan | None:
        return None if indexes.NAMES.name in self.schema.indexes else read_everyone(self.connection)

    def fetch(self, filters: Filters) -> "Fetch":
        return Fetch(self, filters)

    def companies(self, query: NameQuery, limit: int) -> list[CompanyRef]:
        fetch = self.fetch(Filters())
        fetch.add_companies(query, limit)
        fetch.run()
        return fetch.companies


class Fetch:
    """One statement: add conditions, then `run`."""

    def __init__(self, source: Source, filters: Filters) -> None:
        self.source = source
        self.connection, self.schema = source.connection, source.schema
        self.filters = filters
        self.conditions = Conditions(is_postgresql=self.schema.is_postgresql)
        self.companies: list[CompanyRef] = []
        self._branches: list[str] = []

    @cached_property
    def names(self) -> Names:
        if self.source.scan:
            return ByScan(self.conditions, self.source.scan)
        return self._by(indexes.NAMES, indexes.FULL_NAME)

    def add(self, source: str, condition: str, limit: int, *, order: str = "u.id", offset: int = 0) -> None:
        self._add(source, "user_user", [condition, *self._filters()], f"ORDER BY {order} LIMIT {limit} OFFSET {offset}")

    def add_names(
        self, condition: str, limit: int, *, is_rare: bool = False, newest: bool = False, window: int | None = None
    ) -> None:
        """Unless `newest`, a large database gives whichever come first on disk. `window` counts the last ids."""
        condition = f"{indexes.HAS_A_NAME} AND {condition}"
        if not isinstance(self.names, ByIndex):
            return self.add("name", condition, limit, order="u.id + 0 DESC")
        if is_rare and self.filters.company_ids and len(self._narrow_sets) == 1:
            # Asking a few bearers of a name is quicker than listing a company's people.
            is_member = _IS_MEMBER.format(ids=self._listed(self.filters.company_ids))
            rows = f"(SELECT {_COLUMNS} FROM user_user WHERE {condition} OFFSET 0)"
            return self._add("name", rows, [is_member, *self._filters(skip=1)], f"LIMIT {limit}")
        # As an array or a range, ids are intersected with the name index before any row is read.
        condition += "".join(f" AND id = ANY(ARRAY({ids}))" for ids in self._narrow_sets[:1])
        if window:
            last = "(SELECT max(id) FROM user_user)"
            condition += f" AND id BETWEEN {last} - {self.conditions.bind(window)} AND {last}"
        # OFFSET 0 fences the index scan off from the filters, and with no ORDER BY it can stop at the
        # limit. Without either, a common name would cost as much as it has bearers.
        order = "ORDER BY id DESC" if newest or not self.schema.is_large else ""
        rows = f"(SELECT {_COLUMNS} FROM user_user WHERE {condition} OFFSET 0)"
        rows = f"(SELECT * FROM {rows} unsorted {order} OFFSET 0)" if order else rows
        return self._add("name", rows, self._filters(skip=1), f"LIMIT {limit}")

    def add_similar(self, wanted: list[Want]) -> None:
        if isinstance(self.names, ByScan):
            keeps_most = not self.filters.is_narrow and self.filters.status in ("", "active", "all")
            fitting = (sorted(self.names.scan.fitting(want.each))[-want.limit * keeps_most :] for want in wanted)
            self.add_names(self.names.among(set().union(*fitting)), sum(want.limit for want in wanted))
        elif isinstance(self.names, ByIndex) and self.filters.is_narrow and wanted:
            # Listing a narrow filter's people is the dear part, so do it once.
            self.add_names(self.any_of(wanted), sum(want.limit for want in wanted))
        elif isinstance(self.names, ByIndex):
            for want in wanted:
                self.add_names(self.names.fitting(want.each), want.limit)

    def any_of(self, wanted: list[Want], *others: str) -> str:
        assert isinstance(self.names, ByIndex)
        return f"({' OR '.join((*others, *(f'({self.names.fitting(want.each)})' for want in wanted)))})"

    def add_members(self, company_ids: tuple[int, ...], limit: int) -> None:
        ids = f"SELECT DISTINCT * FROM ({self._members(company_ids)}) member ORDER BY 1 DESC"
        if self.filters == Filters(status="all"):
            ids += f" LIMIT {limit}"
        # "+ 0" stops the planner from walking all users in id order to find a company's few.
        self.add("company", f"u.id IN ({ids})", limit, order="u.id + 0 DESC")

    def add_companies(self, query: NameQuery, limit: int) -> None:
        """They come back in `companies`: the shortest names first, as those are closest to what was typed."""
        condition = self._by(indexes.COMPANY_NAMES, "name").begun(query)
        self._branches.append(
            f"SELECT * FROM (SELECT id, name, CAST(NULL AS text), CAST(NULL AS text), {_IS_CLOSED}, '{_COMPANY_ROW}' "
            f"FROM user_company WHERE {condition} ORDER BY length(name), id LIMIT {limit}) found"
        )

    def _by(self, index: indexes.Index, name: str) -> Names:
        return (ByIndex if index.name in self.schema.indexes else ByPattern)(self.conditions, name)

    def run(self) -> list[Candidate]:
        if not self._branches:
            return []
        rows = self.connection.execute(_text(" UNION ALL ".join(self._branches)), self.conditions.parameters)
        found = list(map(Candidate._make, rows.all()))
        self.companies = [
            CompanyRef(row.id, row.name, bool(row.is_archived)) for row in found if row.source == _COMPANY_ROW
        ]
        return [row for row in found if row.source != _COMPANY_ROW]

    def _add(self, source: str, rows: str, where: list[str], ending: str) -> None:
        self._branches.append(
            f"SELECT * FROM (SELECT u.id, {indexes.FULL_NAME}, phone, email, {self._archived}, '{source}' "
            f"FROM {rows} u WHERE {' AND '.join(where)} {ending}) found"
        )

    def _members(self, company_ids: tuple[int, ...]) -> str:
        return _MEMBERS.format(ids=self._listed(company_ids))

    def _listed(self, ids: tuple[int, ...]) -> str:
        return ", ".join(map(self.conditions.bind, ids)) or "NULL"

    @property
    def _archived(self) -> str:
        if not self.schema.has_archive_columns:
            return "(1 = 0)"
        # Someone with a job stays listed: only their profile is archived.
        jobless = "" if self.filters.role == "cooling_user" else f" AND NOT ({_HAS_A_JOB})"
        return f"((SELECT 1 FROM user_farmer WHERE user_id = u.id AND is_archived LIMIT 1) IS NOT NULL{jobless})"

    @cached_property
    def _narrow_sets(self) -> list[str]:
        """The filters that few users pass, as queries for their ids; likely the smallest first."""
        filters, sets = self.filters, []
        if filters.user_ids is not None:
            sets.append(self.conditions.ids(filters.user_ids))
        if filters.phone_ending:
            sets.append(f"SELECT id FROM user_user WHERE {self.conditions.phone_ends_with(filters.phone_ending)}")
        if filters.company_ids is not None:
            sets.append(self._members(filters.company_ids))
        if filters.place is not None:
            sites = self.conditions.ids(filters.place[1])
            members = _MEMBERS.format(ids=f"SELECT company_id FROM storage_location WHERE id IN ({sites})")
            sets.append(f"{self._members(filters.place[0])} UNION ALL {_AT_SITES.format(sites=sites, members=members)}")
        if filters.role in _RARE_ROLES:
            sets.append(f"SELECT user_id FROM {ROLES[filters.role]}")
        return sets

    def _filters(self, *, skip: int = 0) -> list[str]:
        conditions = [STATUSES[self.filters.status].format(archived=self._archived)]
        if self.filters.status == "archived" and self.schema.has_archive_columns:
            # Few profiles are archived, and in this form the planner can start from them.
            conditions = ["u.id IN (SELECT user_id FROM user_farmer WHERE is_archived)"]
        if self.filters.role == "cooling_user":
            conditions.append("u.id IN (SELECT user_id FROM user_farmer)")
        return conditions + [f"u.id IN ({ids})" for ids in self._narrow_sets[skip:]]


# The text depends on the search's shape alone, so this keeps nothing that was typed.
_text = lru_cache(maxsize=256)(sa.text)
