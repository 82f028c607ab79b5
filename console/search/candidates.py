"""Fetching a bounded number of rows for each condition, under the filters."""

from dataclasses import dataclass
from functools import lru_cache

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.membership import WAYS, has_a_job
from console.coldtivate.people import CompanyRef
from console.coldtivate.schema import Schema
from console.search import indexes
from console.search.matching import Conditions
from console.search.query import NameQuery
from console.search.ranking import Candidate


def _as_text(clause: sa.ClauseElement) -> str:
    """Search's statements are written as text, which is quicker; the definitions in them still come from one place."""
    return str(clause.compile(compile_kwargs={"literal_binds": True}))


_U = t.user.alias("u")
_ANONYMIZED = f"({_as_text(marks.is_anonymized(_U))})"
_IS_CLOSED = _as_text(marks.is_closed(t.company))
_MEMBERS = _as_text(
    sa.union_all(*(way.users().where(way.company_id.in_([sa.literal_column("{ids}")])) for way in WAYS))
)
_HAS_A_JOB = _as_text(has_a_job(sa.literal_column("u.id")))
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

    @property
    def is_narrow(self) -> bool:
        return self.company_ids is not None or self.role in _RARE_ROLES


class Fetch:
    """One statement: add conditions, then `run`."""

    def __init__(self, connection: sa.Connection, schema: Schema, filters: Filters) -> None:
        self.connection = connection
        self.schema = schema
        self.filters = filters
        self.conditions = Conditions(connection, schema)
        self.names = self.conditions.names(indexes.NAMES)
        self.companies: list[CompanyRef] = []
        self._branches: list[str] = []

    def add(self, source: str, condition: str, limit: int, *, order: str = "u.id", offset: int = 0) -> None:
        self._add(source, "user_user", [condition, *self._filters()], f"ORDER BY {order} LIMIT {limit} OFFSET {offset}")

    def add_names(self, condition: str, limit: int) -> None:
        condition = f"{indexes.HAS_A_NAME} AND {condition}"
        if not self.names.is_indexed:
            return self.add("name", condition, limit)
        # As an array, a short list of ids is intersected with the name index before any row is read.
        narrowing = "".join(f" AND id = ANY(ARRAY({ids}))" for ids in self._narrow_sets()[:1])
        # OFFSET 0 fences the index scan off from the filters, and with no ORDER BY it can stop at the
        # limit. Without either, a common name would cost as much as it has bearers.
        rows = f"(SELECT * FROM user_user WHERE {condition}{narrowing} OFFSET 0)"
        return self._add("name", rows, self._filters(skip=1), f"LIMIT {limit}")

    def add_members(self, company_ids: tuple[int, ...], limit: int) -> None:
        ids = f"SELECT DISTINCT * FROM ({self._members(company_ids)}) member ORDER BY 1"
        if self.filters == Filters(status="all"):
            ids += f" LIMIT {limit}"
        # "+ 0" stops the planner from walking all users in id order to find a company's few.
        self.add("company", f"u.id IN ({ids})", limit, order="u.id + 0")

    def add_companies(self, query: NameQuery, limit: int) -> None:
        """They come back in `companies`: the shortest names first, as those are closest to what was typed."""
        condition = self.conditions.names(indexes.COMPANY_NAMES).begun(query)
        self._branches.append(
            f"SELECT * FROM (SELECT id, name, CAST(NULL AS text), CAST(NULL AS text), {_IS_CLOSED}, '{_COMPANY_ROW}' "
            f"FROM user_company WHERE {condition} ORDER BY length(name), id LIMIT {limit}) found"
        )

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
        ids = ", ".join(map(self.conditions.bind, company_ids)) or "NULL"
        return _MEMBERS.format(ids=ids)

    @property
    def _archived(self) -> str:
        if not self.schema.has_archive_columns:
            return "(1 = 0)"
        # Someone with a job stays listed: only their profile is archived.
        jobless = "" if self.filters.role == "cooling_user" else f" AND NOT ({_HAS_A_JOB})"
        return f"((SELECT 1 FROM user_farmer WHERE user_id = u.id AND is_archived LIMIT 1) IS NOT NULL{jobless})"

    def _narrow_sets(self) -> list[str]:
        """The filters that few users pass, as queries for their ids; likely the smallest first."""
        role, company_ids = self.filters.role, self.filters.company_ids
        sets = [] if company_ids is None else [self._members(company_ids)]
        if role in _RARE_ROLES:
            sets.append(f"SELECT user_id FROM {ROLES[role]}")
        return sets

    def _filters(self, *, skip: int = 0) -> list[str]:
        conditions = [STATUSES[self.filters.status].format(archived=self._archived)]
        if self.filters.status == "archived" and self.schema.has_archive_columns:
            # Few profiles are archived, and in this form the planner can start from them.
            conditions = ["u.id IN (SELECT user_id FROM user_farmer WHERE is_archived)"]
        if self.filters.role == "cooling_user":
            conditions.append("u.id IN (SELECT user_id FROM user_farmer)")
        return conditions + [f"u.id IN ({ids})" for ids in self._narrow_sets()[skip:]]


# The text depends on the search's shape alone, so this keeps nothing that was typed.
_text = lru_cache(maxsize=256)(sa.text)
