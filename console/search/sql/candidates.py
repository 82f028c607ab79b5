"""Fetching candidates: the people who may match a search. Python then decides which of them do, and in what order."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.person import CompanyRef
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.search.names.candidate_queries import CandidateQuery
from console.search.names.name_query import NameQuery
from console.search.results import Reason
from console.search.sql import indexes
from console.search.sql.filters import (
    Filters,
    counts_as_archived,
    has_role_and_status,
    member_ids,
    narrowed_ids,
    phone_ends_with,
    starts_with,
)
from console.search.sql.indexed_names import IndexedNames
from console.search.sql.scanned_names import FULL_NAME, ScannedNames, select_named_users
from console.storage.sql import Condition, Expression, email_key, in_ids, phone_key

# An order is a list of values to sort by, lowest first.
_NEWEST_FIRST = (-t.user.c.id,)
_SHORTEST_NAME_FIRST = (sa.func.length(FULL_NAME), *_NEWEST_FIRST)
_USER_COLUMNS = t.user.c["id", "first_name", "last_name", "phone", "email", "is_active"]
# This stands for the users whom one look-up found, before the role and the status are checked.
_FOUND = sa.table("found", *(sa.column(column.name, column.type) for column in _USER_COLUMNS))
_COMPANIES = sa.select(t.company.c.id, t.company.c.name, placeholders.is_closed(t.company))


class Candidate(NamedTuple):
    id: int
    name: str
    phone: str | None
    email: str | None
    is_archived: bool


class CandidateSource:
    """The database as one search sees it. Each method returns only the people who pass the filters that it is given."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self.schema = schema_of(connection)
        self._scanned_names: dict[Filters, ScannedNames] = {}
        self._ids_by_filters: dict[Filters, set[int] | None] = {}

    def newest(self, filters: Filters, limit: int, offset: int) -> list[Candidate]:
        query = _select_candidates(t.user, filters.role, filters.status, self.schema)
        query = query.where(*self._is_among_narrowed_ids(filters))
        return self._run(query.order_by(t.user.c.id.desc()).limit(limit).offset(offset))

    def by_user_id(self, filters: Filters, user_id: int) -> list[Candidate]:
        return self._fetch(filters, t.user.c.id == user_id, limit=1)

    def by_user_code(self, filters: Filters, codes: Collection[str], limit: int) -> list[Candidate]:
        owners = sa.select(t.farmer.c.user_id).where(t.farmer.c.user_code.in_(codes))
        return self._fetch(filters, t.user.c.id.in_(owners), limit) if codes else []

    def by_check_in_code(self, filters: Filters, codes: Collection[str], limit: int) -> list[Candidate]:
        """Return the owners of the check-ins that have one of the codes. Several check-ins can have the same code."""
        if not codes or self.schema.problems("check-in codes"):
            return []
        has_code = (t.checkin.c.movement_id == t.movement.c.id, t.movement.c.code.in_(codes))
        return self._fetch(filters, t.user.c.id.in_(sa.select(t.checkin.c.owned_by_user_id).where(*has_code)), limit)

    def by_phone_ending(self, filters: Filters, ending: str, limit: int) -> list[Candidate]:
        """Return the people whose phone ends so. The order puts a whole match before longer phones."""
        return self._fetch(filters, phone_ends_with(ending), limit, (phone_key(t.user.c.phone), t.user.c.id))

    def by_email_start(self, filters: Filters, start: str, limit: int) -> list[Candidate]:
        """Return the people whose email starts so. The order puts a whole match before longer emails."""
        email = email_key(t.user.c.email)
        return self._fetch(filters, starts_with(email, start), limit, (email, t.user.c.id))

    def by_company(self, filters: Filters, company_ids: tuple[int, ...], limit: int) -> list[Candidate]:
        return self._fetch(filters, in_ids(t.user.c.id, member_ids(self.connection, company_ids)), limit)

    def by_name(
        self, filters: Filters, name: NameQuery, limit: int, at_least: Reason = Reason.NAME_START
    ) -> list[Candidate]:
        """Return the newest people whose name matches for the reason `at_least`, or for a better one."""
        conditions = self._names(filters).matching(name, at_least)
        return self._fetch_each(filters, [(condition, limit) for condition in conditions], _NEWEST_FIRST)

    def sample_by_name(self, filters: Filters, name: NameQuery, limit: int) -> list[Candidate]:
        """Return any of the people whose name matches. If they are fewer than `limit`, they are all."""
        conditions = self._names(filters).matching(name, Reason.NAME_START)
        return self._fetch_each(filters, [(condition, limit) for condition in conditions], self._sample_order)

    def by_similar_name(self, filters: Filters, queries: list[CandidateQuery]) -> list[Candidate]:
        """Return a sample of the people whose name fits each query."""
        names = self._names(filters)
        if not queries or not names.can_find_similar_names:
            return []
        if self._narrowed_ids(filters) is None and filters.status in ("", "active", "all"):
            return self._fetch_each(filters, names.similar_to_each(queries), self._sample_order)
        # Few people pass these filters, so the queries can share one limit.
        limit = sum(query.limit for query in queries)
        return self._fetch(filters, names.similar_to_any(queries), limit, self._sample_order)

    def by_shortest_name(self, filters: Filters, query: CandidateQuery) -> list[Candidate]:
        """Return the people whose name fits the query. The shortest names come first, as they have no other words."""
        names = self._names(filters)
        if not names.can_find_similar_names:
            return []
        return self._fetch(filters, names.similar_to_any([query]), query.limit, _SHORTEST_NAME_FIRST)

    def can_find_similar_names(self, filters: Filters) -> bool:
        """Return False if there is no name index, and too many people pass the filters to keep all their names."""
        return self._names(filters).can_find_similar_names

    def find_companies(self, name: NameQuery, limit: int) -> list[CompanyRef]:
        """Return the companies whose name matches. The shortest names come first, being closest to what was typed."""
        conditions = self._company_names.matching(name, Reason.NAME_START)
        named = sa.union(*map(_COMPANIES.where, conditions)).subquery()
        rows = self.connection.execute(sa.select(named).order_by(sa.func.length(named.c.name), named.c.id).limit(limit))
        return [CompanyRef(company_id, stored_name, bool(is_closed)) for company_id, stored_name, is_closed in rows]

    @cached_property
    def _company_names(self) -> IndexedNames | ScannedNames:
        if indexes.COMPANY_NAMES.name in self.schema.indexes:
            return IndexedNames("name")
        return ScannedNames(self.connection, sa.select(t.company.c.id, t.company.c.name))

    def _names(self, filters: Filters) -> IndexedNames | ScannedNames:
        """Return the way to find people's names: in the name index if it has been built, or else by reading them."""
        if indexes.NAMES.name in self.schema.indexes:
            return IndexedNames(indexes.FULL_NAME, only_if=indexes.HAS_A_NAME)
        # Hints and most statuses are left out, so that one reading serves the whole search.
        wider = Filters(filters.role, "archived" if filters.status == "archived" else "all", filters.company_ids)
        if wider not in self._scanned_names:
            conditions = has_role_and_status(t.user, wider.role, wider.status, self.schema)
            users = select_named_users().where(*conditions, *self._is_among_narrowed_ids(wider))
            self._scanned_names[wider] = ScannedNames(self.connection, users)
        return self._scanned_names[wider]

    @property
    def _sample_order(self) -> tuple[Expression, ...]:
        # Without an order, a large database can stop at the limit, instead of reading everyone with a common name.
        return () if self.schema.is_large else _NEWEST_FIRST

    def _narrowed_ids(self, filters: Filters) -> set[int] | None:
        any_status = replace(filters, status="all")
        if any_status not in self._ids_by_filters:
            self._ids_by_filters[any_status] = narrowed_ids(self.connection, any_status)
        return self._ids_by_filters[any_status]

    def _is_among_narrowed_ids(self, filters: Filters) -> list[Condition]:
        user_ids = self._narrowed_ids(filters)
        return [] if user_ids is None else [in_ids(t.user.c.id, user_ids)]

    def _fetch_each(
        self, filters: Filters, conditions_and_limits: list[tuple[Condition, int]], order: tuple[Expression, ...]
    ) -> list[Candidate]:
        found = (self._fetch(filters, condition, limit, order) for condition, limit in conditions_and_limits)
        return list(dict.fromkeys(candidate for candidates in found for candidate in candidates))

    def _fetch(
        self, filters: Filters, condition: Condition, limit: int, order: tuple[Expression, ...] = _NEWEST_FIRST
    ) -> list[Candidate]:
        """Return the first people in this order who meet a condition on `user_user`, and pass the filters."""
        sort_keys = [value.label(f"sort_key_{position}") for position, value in enumerate(order)]
        users = sa.select(*_USER_COLUMNS, *sort_keys).where(condition, *self._is_among_narrowed_ids(filters))
        # OFFSET 0 makes PostgreSQL start from the condition. It would otherwise work out the name keys of every
        # archived person, which takes 420 ms instead of 1 ms when there are 5,000.
        found = users.order_by(*sort_keys).offset(0).cte(_FOUND.name)
        query = _select_candidates(_FOUND, filters.role, filters.status, self.schema).add_cte(found)
        return self._run(query.order_by(*(sa.column(key.name) for key in sort_keys)).limit(limit))

    def _run(self, query: sa.Select[*tuple[Any, ...]]) -> list[Candidate]:
        return [Candidate(*row) for row in self.connection.execute(query).all()]


@lru_cache(maxsize=100)
def _select_candidates(user: sa.FromClause, role: str, status: str, schema: Schema) -> sa.Select[*tuple[Any, ...]]:
    name = user.c.first_name + " " + user.c.last_name
    columns = (user.c.id, name, user.c.phone, user.c.email, counts_as_archived(user, role, schema))
    return sa.select(*columns).where(*has_role_and_status(user, role, status, schema))
