"""Searching for one reading of what was typed."""

from dataclasses import replace
from functools import cached_property

from console.search.names import candidate_queries as wants
from console.search.names import comparing as ranking
from console.search.names.comparing import Candidate, Reason
from console.search.names.likeness import Likeness
from console.search.query.parsing import NameQuery, Query
from console.search.results import PAGE_SIZE, Results
from console.search.similar import ROOM, similar_names
from console.search.sql.candidates import Fetch, Source
from console.search.sql.filters import Filters
from console.search.sql.name_conditions import ByIndex
from console.search.sql.newest_matches import CAP, best_and_newest

_COMPANIES_SHOWN = 5
_MOST_NEARBY = 1000


class Reading:
    """One reading of the text, under one set of filters."""

    def __init__(self, source: Source, filters: Filters, query: Query) -> None:
        self.source, self.filters, self.query = source, filters, query
        self.results = Results(taken=list(query.taken))
        # The first round of similar names, where it was fetched along with the matches.
        self._similar_candidates: list[Candidate] | None = None
        # A narrow filter can leave so few names that no limit cuts any off.
        self._has_every_name = False
        self.matches = self._matches()

    @property
    def may_have_similar(self) -> bool:
        by_name = sum(reason is not Reason.COMPANY for _, reason in self.matches)
        return bool(self.query.name and self.query.name.spoken) and by_name < CAP

    @cached_property
    def similar(self) -> list[tuple[int, Likeness]]:
        if not (self.query.name and self.may_have_similar):
            return []
        return similar_names(self.source, self.filters, self.query.name, set(dict(self.matches)), self._first_round())

    def _first_round(self) -> list[Candidate] | None:
        """None where it has yet to be fetched, or where those that can't be shown may have crowded it."""
        fetched = self._similar_candidates
        if fetched is None:
            return None
        shown = [found for found in fetched if self.filters.status or not found.is_archived]
        is_crowded = not self._has_every_name and len(self.matches) + len(fetched) - len(shown) > ROOM
        return None if is_crowded else shown

    def _matches(self) -> list[tuple[int, Reason]]:
        status, query = self.filters.status, self.query
        # By default archived profiles are fetched too, so that an archived namesake isn't hidden in silence.
        found = self._direct(status or "all", with_nearby=True)
        if not found and status == "active":
            found = self._direct("archived")
        is_cut = len({candidate.id for candidate in found}) > CAP
        by_name = [candidate for candidate in found if candidate.source == "name"]
        if status in ("", "active"):
            archived = [candidate for candidate in found if candidate.is_archived]
            self.results.archived_matches = min(len(_ranked(query, archived)), CAP)
            found = [candidate for candidate in found if not candidate.is_archived]
            if is_cut and len(archived) > PAGE_SIZE and len(by_name) <= CAP:
                found = self._direct(status)
                is_cut = len({candidate.id for candidate in found}) > CAP
        if query.name and len(by_name) > CAP and not self._has_every_name:
            chosen = best_and_newest(self.source, self.filters, query.name, by_name)
            found, is_cut = [each for each in found if each.source != "name"] + chosen, len(chosen) > CAP
        self.results.is_capped = is_cut
        return _ranked(query, found, newest_first=is_cut)

    def _direct(self, status: str, *, with_nearby: bool = False) -> list[Candidate]:
        query, filters = self.query, replace(self.filters, status=status)
        fetch = self.source.fetch(filters)
        conditions = fetch.conditions
        if query.user_id is not None:
            fetch.add("id", f"u.id = {conditions.bind(query.user_id)}", 1)
        if query.user_code:
            code = conditions.bind(query.user_code)
            fetch.add("code", f"u.id = (SELECT user_id FROM user_farmer WHERE user_code = {code})", 1)
        # Ordered as their indexes are, which also puts a whole match before longer ones.
        for ending in query.phone_endings:
            fetch.add("phone", conditions.phone_ends_with(ending), CAP + 1, order=f"{conditions.phone}, u.id")
        for email in query.emails:
            fetch.add("email", conditions.email_starts_with(email), CAP + 1, order=f"{conditions.email}, u.id")
        if query.name is None:
            return fetch.run()
        if not filters.company_ids:
            fetch.add_companies(query.name, _COMPANIES_SHOWN)
        found = self._with_names(fetch, query.name, with_nearby=with_nearby)
        # With the company already given, the text is taken for another only if it fits nobody there.
        companies = (
            self.source.companies(query.name, _COMPANIES_SHOWN)
            if filters.company_ids and not found
            else fetch.companies
        )
        self.results.companies = companies or self.results.companies
        if companies and len(found) <= CAP:
            members = self.source.fetch(filters)
            members.add_members(tuple(company.id for company in companies), CAP + 1)
            found += members.run()
        return found

    def _with_names(self, fetch: Fetch, name: NameQuery, *, with_nearby: bool) -> list[Candidate]:
        with_nearby = with_nearby and bool(name.spoken) and isinstance(fetch.names, ByIndex)
        if not (with_nearby and fetch.filters.is_narrow):
            fetch.add_names(fetch.names.begun(name), CAP + 1)
            # One word mostly has too many matches for similar names to be wanted.
            return self._with_first_round(fetch, name) if with_nearby and len(name.parts) > 1 else fetch.run()
        found = _near(fetch, name, asks_each=fetch.filters.is_by_company_alone)
        nearby = [candidate for candidate in found if candidate.source == "name"]
        if len(nearby) > _MOST_NEARBY:
            return self._direct(fetch.filters.status)
        self._similar_candidates, self._has_every_name = nearby, True
        return [candidate for candidate in found if ranking.reason_for(self.query, candidate)]

    def _with_first_round(self, fetch: Fetch, name: NameQuery) -> list[Candidate]:
        """A round trip takes longer than these look-ups do."""
        fetch.add_similar([want.with_room(ROOM) for want in next(wants.rounds(name.spoken))], source="similar")
        found = fetch.run()
        self._similar_candidates = [candidate for candidate in found if candidate.source == "similar"]
        return [candidate for candidate in found if candidate.source != "similar"]


def _near(fetch: Fetch, name: NameQuery, *, asks_each: bool) -> list[Candidate]:
    """The matches, and the first round of similar names."""
    assert isinstance(fetch.names, ByIndex)
    near = fetch.names.near(next(wants.rounds(name.spoken)), name)
    if asks_each:
        fetch.add_names_if_few(near)
    else:
        fetch.add_names([near], _MOST_NEARBY + 1)
    found = fetch.run()
    return found + (_near(fetch.source.fetch(fetch.filters), name, asks_each=False) if fetch.were_too_many else [])


def _ranked(query: Query, candidates: list[Candidate], *, newest_first: bool = False) -> list[tuple[int, Reason]]:
    reasoned = {(found.id, reason) for found in set(candidates) if (reason := ranking.reason_for(query, found))}
    best: dict[int, Reason] = {}
    for user_id, reason in sorted(
        reasoned, key=lambda pair: (ranking.ORDER[pair[1]], -pair[0] if newest_first else pair[0])
    ):
        best.setdefault(user_id, reason)
    return list(best.items())
