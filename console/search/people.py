"""A search from start to end: matches first, best first, and then similar names."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console.coldtivate.people import CompanyRef, Person, load_people
from console.coldtivate.schema import Schema
from console.errors import Invalid, Refusal
from console.search import indexes, ranking
from console.search.candidates import ROLES, STATUSES, Fetch, Filters
from console.search.query import NameQuery, Query, parse
from console.search.ranking import Candidate, Reason
from console.storage.database import sqlstate

PAGE_SIZE = 25
CAP = 200
MAX_SIMILAR = 15
MAX_COMPANIES = 5
MAX_FILTER_COMPANIES = 50
_SIMILAR_CANDIDATES = 60
_MOST_NEARBY = 1000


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
    similar_follow: bool = False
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
        search = _Search(connection, schema, Filters(role, status, _companies(connection, schema, company)))
        return search.listing(page) if query is None else search.find(query, page)
    except DBAPIError as error:
        if sqlstate(error) != "57014":
            raise
        advice = " Ask an admin to run: coldtivate-console index" if indexes.missing(schema) else ""
        raise Refusal(
            "search_timeout", f"The search took too long, and was stopped. Try a user id or code.{advice}"
        ) from None


def _companies(connection: sa.Connection, schema: Schema, typed: str) -> tuple[int, ...] | None:
    query = parse(typed)
    if query is None:
        return None
    if query.name is None:
        return () if query.user_id is None else (query.user_id,)
    fetch = Fetch(connection, schema, Filters())
    fetch.add_companies(query.name, MAX_FILTER_COMPANIES + 1)
    fetch.run()
    if len(fetch.companies) > MAX_FILTER_COMPANIES:
        raise Invalid({"company": "Many companies have that in their name. Type more of it."})
    return tuple(company.id for company in fetch.companies)


@dataclass
class _Search:
    connection: sa.Connection
    schema: Schema
    filters: Filters
    # Every direct and similar name at once, where a narrow filter leaves few enough.
    nearby: list[Candidate] | None = None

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
            self.nearby = self._nearby(query.name)
        matches = self._matches(query, results)
        results.total = min(len(matches), CAP)
        results.has_next_page = results.total > page * PAGE_SIZE
        shown = matches[:CAP][(page - 1) * PAGE_SIZE : page * PAGE_SIZE]

        similar: list[tuple[int, Reason]] = []
        by_name = sum(reason is not Reason.COMPANY for _, reason in matches)
        if query.name and query.name.is_all_letters and by_name < CAP:
            if not self._fetch().names.has_keys:
                results.similar_left_out = True
            elif results.has_next_page:
                results.similar_follow = True
            else:
                similar = self._similar(query.name, {user_id for user_id, _ in matches}, by_name, results)
        people = load_people(self.connection, self.schema, [user_id for user_id, _ in shown + similar])
        results.matches = [Hit(people[user_id], reason) for user_id, reason in shown if user_id in people]
        results.similar = [Hit(people[user_id], reason) for user_id, reason in similar if user_id in people]
        return results

    def _nearby(self, name: NameQuery) -> list[Candidate] | None:
        """Listing a narrow filter's people is the dear part of a statement, so try to do it only once."""
        fetch = self._fetch(self.filters.status or "all")
        if not (self.filters.is_narrow and fetch.names.has_keys and name.is_all_letters):
            return None
        kinds = (fetch.names.begun(name), fetch.names.close(name), fetch.names.same_skeleton(name))
        fetch.add_names(f"({' OR '.join(kinds)})", _MOST_NEARBY + 1)
        found = fetch.run()
        return found if len(found) <= _MOST_NEARBY else None

    def _matches(self, query: Query, results: Results) -> list[tuple[int, Reason]]:
        status = self.filters.status
        # By default archived profiles are fetched too, so that an archived namesake isn't hidden in silence.
        found = self._direct(query, results, status or "all", self.nearby)
        if not found and status == "active":
            found = self._direct(query, results, "archived")
        results.is_capped = len({candidate.id for candidate in found}) > CAP
        if status in ("", "active"):
            archived = [candidate for candidate in found if candidate.is_archived]
            results.archived_matches = min(len(_ranked(query, archived)), CAP)
            found = [candidate for candidate in found if not candidate.is_archived]
            if results.is_capped and len(archived) > PAGE_SIZE:
                found = self._direct(query, results, status)
                results.is_capped = len({candidate.id for candidate in found}) > CAP
        matches = _ranked(query, found)
        if results.is_capped and query.name and self.nearby is None:
            better = self._lost_to_the_cap(query.name, matches)
            return _ranked(query, found + better) if better else matches
        return matches

    def _direct(
        self, query: Query, results: Results, status: str, nearby: list[Candidate] | None = None
    ) -> list[Candidate]:
        fetch = self._fetch(status)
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
            order = f"{conditions.email}, u.id"
            fetch.add("email", conditions.email_starts_with(query.email), CAP + 1, order=order)
        if query.name:
            fetch.add_companies(query.name, MAX_COMPANIES)
            if nearby is None:
                fetch.add_names(fetch.names.begun(query.name), CAP + 1)
        found = fetch.run() + [candidate for candidate in nearby or () if ranking.reason_for(query, candidate)]
        results.companies = fetch.companies
        if results.companies and len(found) <= CAP:
            fetch = self._fetch(status)
            fetch.add_members(tuple(company.id for company in results.companies), CAP + 1)
            found += fetch.run()
        return found

    def _lost_to_the_cap(self, name: NameQuery, matches: list[tuple[int, Reason]]) -> list[Candidate]:
        """The cap cuts rows off blindly, so ask for the better kinds by themselves, unless they are what filled it."""
        reasons = Counter(reason for _, reason in matches)
        fetch = self._fetch()
        if not reasons[Reason.COMPANY] and reasons[Reason.EXACT_NAME] < len(matches):
            fetch.add_names(fetch.names.exact(name), CAP + 1)
            if reasons[Reason.EXACT_NAME] + reasons[Reason.WHOLE_WORDS] < CAP * 0.9:
                fetch.add_names(fetch.names.whole_words(name), CAP + 1)
        return fetch.run()

    def _similar(self, name: NameQuery, matched: set[int], by_name: int, results: Results) -> list[tuple[int, Reason]]:
        fetch = self._fetch()
        if self.nearby is None:
            # The matches fit these conditions too, so leave room for them; in steps, to reuse statements.
            limit = _SIMILAR_CANDIDATES + math.ceil(by_name / PAGE_SIZE) * PAGE_SIZE
            for condition in (fetch.names.close(name), fetch.names.same_skeleton(name)):
                fetch.add_names(condition, limit)
        nearby = [found for found in self.nearby or () if self.filters.status or not found.is_archived]
        names = {found.id: found.name for found in fetch.run() + nearby if found.id not in matched}
        scores = ranking.similarities(name, set(names.values()))
        close = [user_id for user_id, text in names.items() if scores[text][0] >= ranking.MIN_SIMILARITY]
        close.sort(key=lambda user_id: (-scores[names[user_id]][0], user_id))
        results.more_similar = len(close) > MAX_SIMILAR
        return [(user_id, scores[names[user_id]][1]) for user_id in close[:MAX_SIMILAR]]

    def _fetch(self, status: str | None = None) -> Fetch:
        return Fetch(
            self.connection, self.schema, self.filters if status is None else replace(self.filters, status=status)
        )


def _ranked(query: Query, candidates: list[Candidate]) -> list[tuple[int, Reason]]:
    reasoned = {(found.id, reason) for found in set(candidates) if (reason := ranking.reason_for(query, found))}
    best: dict[int, Reason] = {}
    for user_id, reason in sorted(reasoned, key=lambda pair: (ranking.ORDER[pair[1]], pair[0])):
        best.setdefault(user_id, reason)
    return list(best.items())
