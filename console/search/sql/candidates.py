"""Fetching candidates: the rows that may match a search. Python then decides which of them do, and in what order."""

from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.person import CompanyRef
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.search.names.candidate_queries import CandidateQuery
from console.search.names.name_query import NameQuery
from console.search.sql import indexes
from console.search.sql.builder import SqlBuilder
from console.search.sql.filters import Filters, FilterSql, to_sql_text
from console.search.sql.name_conditions import (
    IndexConditions,
    NameConditions,
    PatternConditions,
    ScanConditions,
    add_fold_function_to_sqlite,
)
from console.search.sql.scan import NameScan, scan_names

# Checking the companies of this many people takes about as long as listing one company's people.
MAX_NAMESAKES_TO_CHECK = 200
_IS_CLOSED = to_sql_text(placeholders.is_closed(t.company))
_USER_COLUMNS = "id, first_name, last_name, phone, email, is_active"
# "+ 0" stops the planner from walking through all users in id order to find a few.
_NEWEST_FIRST = "u.id + 0 DESC"
_SHORTEST_NAME_FIRST = "length(first_name) + length(last_name), id DESC"
# A row's last column is a `FoundBy`, or one of these labels if the row isn't a person.
_COMPANY_ROW, _TOO_MANY_NAMESAKES_ROW = "company row", "too many namesakes"


class FoundBy(StrEnum):
    """The part of the statement that found a candidate."""

    LISTING = "listing"
    ID = "id"
    USER_CODE = "code"
    LOOKALIKE_CODE = "lookalike code"
    PHONE = "phone"
    EMAIL = "email"
    NAME = "name"
    SIMILAR_NAME = "similar"
    # These two can be the same name in another script. Those that aren't may still be similar names.
    SAME_CONSONANTS = "consonants"
    OTHER_SCRIPT = "script"
    COMPANY = "company"


class Candidate(NamedTuple):
    id: int
    name: str
    phone: str | None
    email: str | None
    is_archived: bool
    found_by: FoundBy


class Fetched(NamedTuple):
    """What a statement found. A person who was found in two ways is among the candidates twice."""

    candidates: list[Candidate]
    companies: list[CompanyRef]
    # Only `add_members_by_rare_name` can make this true.
    has_too_many_namesakes: bool = False


class CandidateSource:
    """The database as one search sees it. It makes the search's statements, and lets them share a scan of names."""

    def __init__(self, connection: sa.Connection) -> None:
        schema = schema_of(connection)
        self.connection = connection
        self.schema = schema
        self._scans: dict[Filters, NameScan | None] = {}
        if not schema.is_postgresql:
            add_fold_function_to_sqlite(connection)

    @property
    def has_name_index(self) -> bool:
        return indexes.NAMES.name in self.schema.indexes

    def new_statement(self, filters: Filters) -> "CandidateStatement":
        return CandidateStatement(self, filters)

    def can_find_similar_names(self, filters: Filters) -> bool:
        """Return False if there is no name index, and too many people pass the filters to read all their names."""
        return self.new_statement(filters).names.can_find_similar_names

    def find_companies(self, name: NameQuery, limit: int) -> list[CompanyRef]:
        """Return the companies whose name matches, closest first."""
        statement = self.new_statement(Filters())
        statement.add_companies(name, limit)
        return statement.run().companies

    def name_scan(self, filters: Filters) -> NameScan | None:
        """Return a scan that covers everyone who passes the filters, or None if they are too many."""
        # Hints and most statuses are left out, so that one scan serves all the statements of a search.
        status = "archived" if filters.status == "archived" else "all"
        wider = Filters(filters.role, status, filters.company_ids)
        if wider not in self._scans:
            sql = SqlBuilder(is_postgresql=self.schema.is_postgresql)
            conditions = FilterSql(wider, self.schema, sql).conditions()
            self._scans[wider] = scan_names(self.connection, conditions, sql.parameters)
        return self._scans[wider]


class CandidateStatement:
    """One SQL statement. Each `add_…` method adds a SELECT with its own limit, and `run` fetches their union."""

    def __init__(self, source: CandidateSource, filters: Filters) -> None:
        self._source = source
        self._schema = source.schema
        self._filters = filters
        self._sql = SqlBuilder(is_postgresql=self._schema.is_postgresql)
        self._filter_sql = FilterSql(filters, self._schema, self._sql)
        self._selects: list[str] = []

    @cached_property
    def names(self) -> NameConditions:
        """The writer of conditions on people's names, of the best kind that this database allows."""
        if self._source.has_name_index:
            return IndexConditions(self._sql, indexes.FULL_NAME)
        if scan := self._source.name_scan(self._filters):
            return ScanConditions(self._sql, scan)
        return PatternConditions(self._sql, indexes.FULL_NAME)

    def add_everyone(self, limit: int, offset: int) -> None:
        """Add everyone who passes the filters, newest first."""
        self._add_users(FoundBy.LISTING, "1 = 1", limit, order="u.id DESC", offset=offset)

    def add_user_id(self, user_id: int) -> None:
        self._add_users(FoundBy.ID, f"u.id = {self._sql.bind(user_id)}", limit=1)

    def add_user_code(self, user_code: str) -> None:
        owner = f"SELECT user_id FROM user_farmer WHERE user_code = {self._sql.bind(user_code)}"
        self._add_users(FoundBy.USER_CODE, f"u.id = ({owner})", limit=1)

    def add_lookalike_codes(self, user_codes: tuple[str, ...], limit: int) -> None:
        owners = f"SELECT user_id FROM user_farmer WHERE user_code IN ({self._sql.select_texts(user_codes)})"
        self._add_users(FoundBy.LOOKALIKE_CODE, f"u.id IN ({owners})", limit, order=_NEWEST_FIRST)

    def add_phone_ending(self, ending: str, limit: int) -> None:
        """Add the people whose phone ends so. The index's order puts a whole match before longer phones."""
        order = f"{self._sql.reversed_phone}, u.id"
        self._add_users(FoundBy.PHONE, self._sql.phone_ends_with(ending), limit, order=order)

    def add_email_start(self, start: str, limit: int) -> None:
        """Add the people whose email starts so. The index's order puts a whole match before longer emails."""
        order = f"{self._sql.lower_case_email}, u.id"
        self._add_users(FoundBy.EMAIL, self._sql.email_starts_with(start), limit, order=order)

    def add_names(
        self,
        conditions: list[str],
        limit: int,
        *,
        newest_first: bool = False,
        id_window: int | None = None,
        found_by: FoundBy = FoundBy.NAME,
    ) -> None:
        """Add up to `limit` people for each of the conditions, which come from `names`.

        Without `newest_first`, the index of a large database gives whichever people come first on disk. With
        `id_window`, the index is searched only for that many of the highest ids.
        """
        for name_condition in conditions:
            condition = f"{indexes.HAS_A_NAME} AND {name_condition}"
            if isinstance(self.names, IndexConditions):
                # Without sorting, the scan can stop at the limit instead of reading everyone who has a common name.
                order = "id DESC" if newest_first or not self._schema.is_large else None
                self._add_users_from(found_by, self._users_from_name_index(condition, order, id_window), limit)
            else:
                self._add_users(found_by, condition, limit, order=_NEWEST_FIRST)

    def add_similar_names(self, queries: list[CandidateQuery], found_by: FoundBy = FoundBy.SIMILAR_NAME) -> None:
        """Add the people whose names fit the queries. With neither an index nor a scan, this adds nobody."""
        total_limit = sum(query.limit for query in queries)
        if isinstance(self.names, ScanConditions):
            # If the filters reject most people, limiting before they are applied could leave nobody.
            most_people_pass = not self._filters.is_narrow and self._filters.status in ("", "active", "all")
            condition = self.names.similar_to_any(queries, apply_limits=most_people_pass)
            self.add_names([condition], total_limit, found_by=found_by)
        elif isinstance(self.names, IndexConditions) and queries:
            if self._filters.is_narrow:
                # Listing the people who pass a narrow filter is the slow part, so all the queries share one SELECT.
                self.add_names([self.names.similar_to_any(queries)], total_limit, found_by=found_by)
            else:
                for query in queries:
                    self.add_names([self.names.similar(query)], query.limit, found_by=found_by)

    def add_other_script_names(self, query: CandidateQuery) -> None:
        """Add the people whose names fit the query. The shortest names come first, as they have no other words."""
        if isinstance(self.names, ScanConditions):
            condition = self.names.similar_to_any([query], apply_limits=False)
            self._add_users(FoundBy.OTHER_SCRIPT, condition, query.limit, order=_SHORTEST_NAME_FIRST)
        elif isinstance(self.names, IndexConditions):
            condition = f"{indexes.HAS_A_NAME} AND {self.names.similar(query)}"
            users = self._users_from_name_index(condition, _SHORTEST_NAME_FIRST)
            self._add_users_from(FoundBy.OTHER_SCRIPT, users, query.limit)

    def add_members_by_rare_name(self, condition: str) -> None:
        """Add the people with a name, for a search whose only narrow filter is the company.

        This checks each namesake's companies, which for a rare name is quicker than listing the company's people.
        For a common name it adds nobody, and the result has `has_too_many_namesakes` set.
        """
        namesakes = (
            f"SELECT {_USER_COLUMNS} FROM user_user WHERE {indexes.HAS_A_NAME} AND {condition} "
            f"LIMIT {MAX_NAMESAKES_TO_CHECK + 1}"
        )
        is_rare = f"(SELECT count(*) FROM namesake) <= {MAX_NAMESAKES_TO_CHECK}"
        is_member = self._filter_sql.is_member(self._filters.company_ids or ())
        conditions = [is_rare, is_member, *self._filter_sql.conditions(without_narrowest=True)]
        if_rare = self._select_candidates(FoundBy.NAME, "namesake", conditions)
        if_common = f"SELECT NULL, NULL, NULL, NULL, NULL, '{_TOO_MANY_NAMESAKES_ROW}' WHERE NOT {is_rare}"
        self._selects.append(f"(WITH namesake AS ({namesakes}) {if_rare} UNION ALL {if_common})")

    def add_members(self, company_ids: tuple[int, ...], limit: int) -> None:
        """Add the people of the companies, newest first."""
        user_ids = f"SELECT DISTINCT * FROM ({self._filter_sql.select_members(company_ids)}) member ORDER BY 1 DESC"
        if self._filters == Filters(status="all"):
            # No filter can reject anyone, so the limit can apply before the users' rows are read.
            user_ids += f" LIMIT {limit}"
        self._add_users(FoundBy.COMPANY, f"u.id IN ({user_ids})", limit, order=_NEWEST_FIRST)

    def add_companies(self, name: NameQuery, limit: int) -> None:
        """Add the companies whose name matches. The shortest names come first, being closest to what was typed."""
        has_index = indexes.COMPANY_NAMES.name in self._schema.indexes
        names = IndexConditions(self._sql, "name") if has_index else PatternConditions(self._sql, "name")
        companies = " UNION ".join(
            f"SELECT id, name, {_IS_CLOSED} AS is_closed FROM user_company WHERE {condition}"
            for condition in names.matching(name)
        )
        # The columns line up with a candidate's, with `is_closed` in the place of `is_archived`.
        columns = f"id, name, CAST(NULL AS text), CAST(NULL AS text), is_closed, '{_COMPANY_ROW}'"
        self._add_select(f"SELECT {columns} FROM ({companies}) named ORDER BY length(name), id LIMIT {limit}")

    def run(self) -> Fetched:
        """Fetch everything that was added."""
        if not self._selects:
            return Fetched([], [])
        statement = sa.text(" UNION ALL ".join(self._selects))
        rows = self._source.connection.execute(statement, self._sql.parameters).all()
        candidates, companies, has_too_many_namesakes = [], [], False
        for row_id, name, phone, email, is_archived_or_closed, label in rows:
            if label == _COMPANY_ROW:
                companies.append(CompanyRef(row_id, name, bool(is_archived_or_closed)))
            elif label == _TOO_MANY_NAMESAKES_ROW:
                has_too_many_namesakes = True
            else:
                candidates.append(Candidate(row_id, name, phone, email, bool(is_archived_or_closed), FoundBy(label)))
        # Two conditions on the name can find the same person.
        return Fetched(list(dict.fromkeys(candidates)), companies, has_too_many_namesakes)

    def _users_from_name_index(self, condition: str, order: str | None, id_window: int | None = None) -> str:
        """Return a subquery for the users who meet the condition and pass the narrowest filter."""
        # Given as an array or a range, ids are intersected with the name index before any row is read.
        if narrow_id_queries := self._filter_sql.narrow_id_queries:
            condition += f" AND id = ANY(ARRAY({narrow_id_queries[0]}))"
        if id_window:
            highest_id = "(SELECT max(id) FROM user_user)"
            condition += f" AND id BETWEEN {highest_id} - {self._sql.bind(id_window)} AND {highest_id}"
        # OFFSET 0 stops the planner from merging a subquery with the filters around it, so it starts from the index.
        users = f"(SELECT {_USER_COLUMNS} FROM user_user WHERE {condition} OFFSET 0)"
        return f"(SELECT * FROM {users} unsorted ORDER BY {order} OFFSET 0)" if order else users

    def _add_users_from(self, found_by: FoundBy, users: str, limit: int) -> None:
        """Add the first users of a subquery from `_users_from_name_index` who pass the other filters."""
        filters = self._filter_sql.conditions(without_narrowest=True)
        self._add_select(f"{self._select_candidates(found_by, users, filters)} LIMIT {limit}")

    def _add_users(
        self, found_by: FoundBy, condition: str, limit: int, *, order: str = "u.id", offset: int = 0
    ) -> None:
        select = self._select_candidates(found_by, "user_user", [condition, *self._filter_sql.conditions()])
        self._add_select(f"{select} ORDER BY {order} LIMIT {limit} OFFSET {offset}")

    def _select_candidates(self, found_by: FoundBy, users: str, conditions: list[str]) -> str:
        columns = f"u.id, {indexes.FULL_NAME}, phone, email, {self._filter_sql.is_archived}, '{found_by}'"
        return f"SELECT {columns} FROM {users} u WHERE {' AND '.join(conditions)}"

    def _add_select(self, select: str) -> None:
        # SQLite allows a part of a UNION its own ORDER BY and LIMIT only inside a subquery.
        self._selects.append(f"SELECT * FROM ({select}) found")
