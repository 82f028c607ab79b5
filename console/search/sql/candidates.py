"""Fetching a bounded number of rows for each condition, under the filters."""

from functools import cached_property

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.people import CompanyRef
from console.coldtivate.schema import Schema
from console.search.names.candidate_queries import Want
from console.search.names.comparing import Candidate
from console.search.query.parsing import NameQuery
from console.search.sql import indexes
from console.search.sql.filters import Filters, Sieve, as_text
from console.search.sql.name_conditions import ByIndex, ByPattern, ByScan, Conditions, Names, teach_sqlite
from console.search.sql.scan import Scan, read_names

# Asking this many people for their companies takes about as long as listing a company's people.
FEW_BEARERS = 200
_IS_CLOSED = as_text(marks.is_closed(t.company))
_COLUMNS = "id, first_name, last_name, phone, email, is_active"
_COMPANY_ROW, _TOO_MANY_ROW = "a company itself", "too many to ask"


class Source:
    """Where one search gets its rows."""

    def __init__(self, connection: sa.Connection, schema: Schema) -> None:
        self.connection, self.schema = connection, schema
        self._scans: dict[Filters, Scan | None] = {}
        if not schema.is_postgresql:
            teach_sqlite(connection)

    def scan(self, filters: Filters) -> Scan | None:
        """With no index: the names of everyone who passes the form's own filters, read once."""
        if indexes.NAMES.name in self.schema.indexes:
            return None
        chosen = Filters(filters.role, "archived" if filters.status == "archived" else "all", filters.company_ids)
        if chosen not in self._scans:
            conditions = Conditions(is_postgresql=self.schema.is_postgresql)
            where = Sieve(chosen, self.schema, conditions).where()
            self._scans[chosen] = read_names(self.connection, where, conditions.parameters)
        return self._scans[chosen]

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
        self.schema = source.schema
        self.filters = filters
        self.conditions = Conditions(is_postgresql=self.schema.is_postgresql)
        self.companies: list[CompanyRef] = []
        self.were_too_many = False
        self._sieve = Sieve(filters, self.schema, self.conditions)
        self._branches: list[str] = []

    @cached_property
    def names(self) -> Names:
        if scan := self.source.scan(self.filters):
            return ByScan(self.conditions, scan)
        return self._by(indexes.NAMES, indexes.FULL_NAME)

    def add(self, source: str, condition: str, limit: int, *, order: str = "u.id", offset: int = 0) -> None:
        self._add(
            source, "user_user", [condition, *self._sieve.where()], f"ORDER BY {order} LIMIT {limit} OFFSET {offset}"
        )

    def add_names(self, conditions: list[str], limit: int, *, newest: bool = False, window: int | None = None) -> None:
        """Unless `newest`, a large database gives whichever come first on disk. `window` counts the last ids."""
        for condition in conditions:
            self._add_names("name", condition, limit, newest, window)

    def _add_names(
        self, source: str, condition: str, limit: int, newest: bool = False, window: int | None = None
    ) -> None:
        condition = f"{indexes.HAS_A_NAME} AND {condition}"
        if not isinstance(self.names, ByIndex):
            return self.add(source, condition, limit, order="u.id + 0 DESC")
        # As an array or a range, ids are intersected with the name index before any row is read.
        condition += "".join(f" AND id = ANY(ARRAY({ids}))" for ids in self._sieve.narrow_sets[:1])
        if window:
            last = "(SELECT max(id) FROM user_user)"
            condition += f" AND id BETWEEN {last} - {self.conditions.bind(window)} AND {last}"
        # OFFSET 0 fences the index scan off from the filters, and with no ORDER BY it can stop at the
        # limit. Without either, a common name would cost as much as it has bearers.
        order = "ORDER BY id DESC" if newest or not self.schema.is_large else ""
        rows = f"(SELECT {_COLUMNS} FROM user_user WHERE {condition} OFFSET 0)"
        rows = f"(SELECT * FROM {rows} unsorted {order} OFFSET 0)" if order else rows
        return self._add(source, rows, self._sieve.where(skip=1), f"LIMIT {limit}")

    def add_names_if_few(self, condition: str) -> None:
        """Within a company, without listing its people. If the name has many bearers, `run` sets `were_too_many`."""
        bearers = f"SELECT {_COLUMNS} FROM user_user WHERE {indexes.HAS_A_NAME} AND {condition} LIMIT {FEW_BEARERS + 1}"
        are_few = f"(SELECT count(*) FROM bearer) <= {FEW_BEARERS}"
        where = [are_few, self._sieve.is_member(self.filters.company_ids or ()), *self._sieve.where(skip=1)]
        self._branches.append(
            f"(WITH bearer AS ({bearers}) {self._select('name', 'bearer', where)} "
            f"UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, '{_TOO_MANY_ROW}' WHERE NOT {are_few})"
        )

    def add_similar(self, wanted: list[Want], *, source: str = "name") -> None:
        """`source` labels the rows of an index look-up with no narrow filter, so that matches can come along."""
        if isinstance(self.names, ByScan):
            keeps_most = not self.filters.is_narrow and self.filters.status in ("", "active", "all")
            fitting = (sorted(self.names.scan.fitting(want.each))[-want.limit * keeps_most :] for want in wanted)
            self.add_names([self.names.among(set().union(*fitting))], sum(want.limit for want in wanted))
        elif isinstance(self.names, ByIndex) and self.filters.is_narrow and wanted:
            # Listing a narrow filter's people is the dear part, so do it once.
            self.add_names([self.names.near(wanted)], sum(want.limit for want in wanted))
        elif isinstance(self.names, ByIndex):
            for want in wanted:
                self._add_names(source, self.names.fitting(want.each), want.limit)

    def add_members(self, company_ids: tuple[int, ...], limit: int) -> None:
        ids = f"SELECT DISTINCT * FROM ({self._sieve.members(company_ids)}) member ORDER BY 1 DESC"
        if self.filters == Filters(status="all"):
            ids += f" LIMIT {limit}"
        # "+ 0" stops the planner from walking all users in id order to find a company's few.
        self.add("company", f"u.id IN ({ids})", limit, order="u.id + 0 DESC")

    def add_companies(self, query: NameQuery, limit: int) -> None:
        """They come back in `companies`: the shortest names first, as those are closest to what was typed."""
        named = (
            f"SELECT id, name, {_IS_CLOSED} AS is_closed FROM user_company WHERE {condition}"
            for condition in self._by(indexes.COMPANY_NAMES, "name").begun(query)
        )
        self._branches.append(
            f"SELECT * FROM (SELECT id, name, CAST(NULL AS text), CAST(NULL AS text), is_closed, '{_COMPANY_ROW}' "
            f"FROM ({' UNION '.join(named)}) named ORDER BY length(name), id LIMIT {limit}) found"
        )

    def _by(self, index: indexes.Index, name: str) -> Names:
        return (ByIndex if index.name in self.schema.indexes else ByPattern)(self.conditions, name)

    def run(self) -> list[Candidate]:
        if not self._branches:
            return []
        query = " UNION ALL ".join(self._branches)
        rows = self.source.connection.execute(sa.text(query), self.conditions.parameters)
        found = list(dict.fromkeys(map(Candidate._make, rows)))
        self.companies = [
            CompanyRef(row.id, row.name, bool(row.is_archived)) for row in found if row.source == _COMPANY_ROW
        ]
        self.were_too_many = any(row.source == _TOO_MANY_ROW for row in found)
        return [row for row in found if row.source not in (_COMPANY_ROW, _TOO_MANY_ROW)]

    def _add(self, source: str, rows: str, where: list[str], ending: str) -> None:
        self._branches.append(f"SELECT * FROM ({self._select(source, rows, where)} {ending}) found")

    def _select(self, source: str, rows: str, where: list[str]) -> str:
        columns = f"u.id, {indexes.FULL_NAME}, phone, email, {self._sieve.archived}, '{source}'"
        return f"SELECT {columns} FROM {rows} u WHERE {' AND '.join(where)}"
