"""A search from start to end: matches first, best first, and then similar names."""

from dataclasses import dataclass, field, replace

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console.coldtivate.people import CompanyRef, Person, load_people
from console.coldtivate.schema import Schema
from console.errors import Invalid, Refusal
from console.search import indexes, ranking
from console.search.candidates import ROLES, STATUSES, Fetch, Filters, companies_named
from console.search.query import NameQuery, Query, parse
from console.search.ranking import Candidate, Reason
from console.storage.database import sqlstate

PAGE_SIZE = 25
CAP = 200
MAX_SIMILAR = 15
MAX_COMPANIES = 5
MAX_FILTER_COMPANIES = 50
TIMEOUT_SECONDS = 10
_SIMILAR_CANDIDATES = 60


@dataclass(frozen=True)
class Hit:
    person: Person
    reason: Reason | None


@dataclass
class Results:
    matches: list[Hit] = field(default_factory=list)
    similar: list[Hit] = field(default_factory=list)
    companies: list[CompanyRef] = field(default_factory=list)
    # None for a plain listing, which isn't counted.
    total: int | None = None
    has_next_page: bool = False
    is_capped: bool = False
    more_similar: bool = False
    similar_left_out: bool = False
    archived_matches: int = 0


def search_people(
    connection: sa.Connection,
    schema: Schema,
    typed: str,
    *,
    role: str = "",
    status: str = "",
    company: str = "",
    page: int = 1,
) -> Results:
    """`company` is an id or a name. With nothing `typed`, the newest people are listed."""
    if (role and role not in ROLES) or status not in STATUSES:
        raise Invalid({"q": "That filter doesn't exist. Choose a role and a status from the lists."})
    query = parse(typed)
    try:
        _limit_statements(connection, schema)
        search = _Search(connection, schema, Filters(role, status, _companies(connection, schema, company)))
        return search.listing(page) if query is None else search.find(query, page)
    except DBAPIError as error:
        if sqlstate(error) != "57014":
            raise
        advice = " Ask an admin to run: coldtivate-console index" if indexes.missing(schema) else ""
        raise Refusal(
            "search_timeout", f"The search was stopped after {TIMEOUT_SECONDS} seconds. Try a user id or code.{advice}"
        ) from None
    finally:
        # Ends the transaction, and its settings with it.
        connection.rollback()


def _limit_statements(connection: sa.Connection, schema: Schema) -> None:
    if not schema.is_postgresql:
        return
    settings = f"SET LOCAL statement_timeout = {round(TIMEOUT_SECONDS * 1000)}"
    if indexes.NAMES.name in schema.indexes:
        # Under a LIMIT the planner would gamble on a scan, and parallel workers would shuffle the order.
        settings += "; SET LOCAL enable_seqscan = off; SET LOCAL max_parallel_workers_per_gather = 0"
    connection.exec_driver_sql(settings)


def _companies(connection: sa.Connection, schema: Schema, typed: str) -> tuple[int, ...] | None:
    query = parse(typed)
    if query is None:
        return None
    if query.name is None:
        return () if query.user_id is None else (query.user_id,)
    found = companies_named(connection, schema, query.name, MAX_FILTER_COMPANIES + 1)
    if len(found) > MAX_FILTER_COMPANIES:
        raise Invalid({"company": "Many companies have that in their name. Type more of it."})
    return tuple(company.id for company in found)


@dataclass
class _Search:
    connection: sa.Connection
    schema: Schema
    filters: Filters

    def listing(self, page: int) -> Results:
        fetch = self._fetch()
        fetch.add("listing", "1 = 1", PAGE_SIZE + 1, order="u.id DESC", offset=(page - 1) * PAGE_SIZE)
        ids = [candidate.id for candidate in fetch.run()]
        people = load_people(self.connection, self.schema, ids[:PAGE_SIZE])
        hits = [Hit(people[user_id], None) for user_id in ids if user_id in people]
        return Results(hits, has_next_page=len(ids) > PAGE_SIZE)

    def find(self, query: Query, page: int) -> Results:
        results = Results()
        if query.name:
            results.companies = companies_named(self.connection, self.schema, query.name, MAX_COMPANIES)
        candidates = self._direct(query, results)
        matches = _ranked(query, candidates)
        results.is_capped |= len(matches) > CAP
        results.total = min(len(matches), CAP)
        results.has_next_page = results.total > page * PAGE_SIZE
        shown = matches[:CAP][(page - 1) * PAGE_SIZE : page * PAGE_SIZE]

        similar: list[tuple[int, Reason]] = []
        by_name = sum(reason is not Reason.COMPANY for _, reason in matches)
        if query.name and query.name.is_all_letters and page == 1 and by_name < CAP:
            similar = self._similar(query.name, {user_id for user_id, _ in matches}, by_name, results)
        people = load_people(self.connection, self.schema, [user_id for user_id, _ in shown + similar])
        results.matches = [Hit(people[user_id], reason) for user_id, reason in shown if user_id in people]
        results.similar = [Hit(people[user_id], reason) for user_id, reason in similar if user_id in people]
        return results

    def _direct(self, query: Query, results: Results) -> list[Candidate]:
        # Archived profiles are fetched too, so that an archived namesake is never hidden in silence.
        hides_archived = self.filters.status == ""
        fetch = self._fetch(status="all") if hides_archived else self._fetch()
        self._add_direct(fetch, query, results)
        found = fetch.run()
        results.is_capped = len({candidate.id for candidate in found}) > CAP
        if results.is_capped:
            found += self._best_of_many(query, results, found)
        if not found and self.filters.status == "active":
            fetch, hides_archived = self._fetch(status="archived"), True
            self._add_direct(fetch, query, results)
            found = fetch.run()
        if not hides_archived:
            return found
        results.archived_matches = len(_ranked(query, [c for c in found if c.is_archived])[:CAP])
        return [candidate for candidate in found if not candidate.is_archived]

    def _add_direct(self, fetch: Fetch, query: Query, results: Results) -> None:
        conditions = fetch.conditions
        if query.user_id is not None:
            fetch.add("id", f"u.id = {conditions.bind(query.user_id)}", 1)
        if query.user_code:
            code = conditions.bind(query.user_code)
            fetch.add("code", f"u.id = (SELECT user_id FROM user_farmer WHERE user_code = {code})", 1)
        # Ordered as their indexes are, which also puts a whole match before longer ones.
        for ending in query.phone_endings:
            fetch.add("phone", conditions.phone_ends_with(ending), CAP + 1, order=f"{conditions.phone}, u.id")
        if query.email:
            fetch.add("email", conditions.email_starts_with(query.email), CAP + 1, order=f"{conditions.email}, u.id")
        if query.name:
            fetch.add("name", fetch.names.begun(query.name), CAP + 1)
        if results.companies:
            # "+ 0" stops the planner from walking all users in id order to find a company's few.
            members = fetch.belongs_to(tuple(company.id for company in results.companies))
            fetch.add("company", members, CAP + 1, order="u.id + 0")

    def _best_of_many(self, query: Query, results: Results, found: list[Candidate]) -> list[Candidate]:
        """The cap cut rows off at random, so ask again for the better kinds of match by themselves."""
        fetch = self._fetch()
        if query.name and sum(candidate.source == "name" for candidate in found) > CAP:
            fetch.add("name", fetch.names.exact(query.name), CAP + 1)
            fetch.add("name", fetch.names.whole_words(query.name), CAP + 1)
        if self.filters.status == "" and sum(candidate.is_archived for candidate in found) > PAGE_SIZE:
            self._add_direct(fetch, query, results)
        return fetch.run()

    def _similar(self, name: NameQuery, matched: set[int], by_name: int, results: Results) -> list[tuple[int, Reason]]:
        fetch = self._fetch()
        if not fetch.names.has_keys:
            results.similar_left_out = True
            return []
        # The matches fit these conditions too, so leave room for them.
        for condition in (fetch.names.close(name), fetch.names.same_skeleton(name)):
            fetch.add("similar", condition, by_name + _SIMILAR_CANDIDATES)
        names = {found.id: found.name for found in fetch.run() if found.id not in matched}
        scores = {text: ranking.similarity(name, text) for text in set(names.values())}
        close = [user_id for user_id, text in names.items() if scores[text][0] >= ranking.MIN_SIMILARITY]
        close.sort(key=lambda user_id: (-scores[names[user_id]][0], user_id))
        results.more_similar = len(close) > MAX_SIMILAR
        return [(user_id, scores[names[user_id]][1]) for user_id in close[:MAX_SIMILAR]]

    def _fetch(self, status: str | None = None) -> Fetch:
        return Fetch(self.connection, self.schema, replace(self.filters, status=status) if status else self.filters)


def _ranked(query: Query, candidates: list[Candidate]) -> list[tuple[int, Reason]]:
    reasoned = {(found.id, reason) for found in set(candidates) if (reason := ranking.reason_for(query, found))}
    best: dict[int, Reason] = {}
    for user_id, reason in sorted(reasoned, key=lambda pair: (ranking.ORDER[pair[1]], pair[0])):
        best.setdefault(user_id, reason)
    return list(best.items())
