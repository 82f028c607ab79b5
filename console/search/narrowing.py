"""Turning the hints that were typed beside a name into filters."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.search.companies import MAX_COMPANIES_IN_A_FILTER, CompaniesInOtherScripts
from console.search.names.candidate_queries import first_round
from console.search.names.comparing import name_match_reason, score_names
from console.search.names.name_query import NameQuery
from console.search.query.hints import HintedName
from console.search.results import Reason
from console.search.sql.candidates import CandidateSource
from console.search.sql.filters import Filters, NamedPlace
from console.storage.sql import aggregate_ids, in_user_ids

# A parent's name is compared with the parents of at most this many people for each condition on their own name.
_MAX_NAMESAKES = 10_000
_MIN_TOWN_SCORE, _MIN_PARENT_SCORE = 0.8, 0.68
_TOWNS = (
    sa.select(t.location.c.city, aggregate_ids(t.location.c.id))
    .where(t.location.c.city != "")
    .group_by(t.location.c.city)
)
_PARENT_NAMES = sa.select(t.farmer.c.user_id, t.farmer.c.parent_name).where(
    in_user_ids(t.farmer.c.user_id), t.farmer.c.parent_name != ""
)


class Narrowed(NamedTuple):
    filters: Filters
    # These phrases describe the hints to staff, such as "the town “nashik”".
    descriptions: list[str]


class Narrower:
    """Adds hints to the filters of one search."""

    def __init__(self, source: CandidateSource, filters: Filters) -> None:
        self._source = source
        self._filters = filters
        self._other_scripts = CompaniesInOtherScripts(source.connection)

    def narrow(self, hinted: HintedName) -> Narrowed | None:
        """Return the filters with the hints added, or None if the place or the parent's name fits nothing."""
        filters, descriptions = self._filters, []
        if hinted.phone_ending:
            filters = replace(filters, phone_ending=hinted.phone_ending)
            descriptions.append(f"a phone that ends in {hinted.phone_ending}")
        if hinted.place:
            place = self._find_place(hinted.place)
            if not place.company_ids and not place.location_ids:
                return None
            filters = replace(filters, place=place)
            descriptions.append(f"the {_kind_of(place)} “{hinted.place.folded}”")
        if hinted.parent:
            user_ids = self._find_by_parent(hinted.name, hinted.parent, filters)
            if not user_ids:
                return None
            filters = replace(filters, user_ids=user_ids)
            descriptions.append(f"the parent's name “{hinted.parent.folded}”")
        return Narrowed(filters, descriptions)

    def _find_place(self, typed: NameQuery) -> NamedPlace:
        companies = self._source.find_companies(typed, MAX_COMPANIES_IN_A_FILTER)
        towns = _names_that_fit(typed, set(self._location_ids_by_town), Reason.WHOLE_WORDS, _MIN_TOWN_SCORE)
        return NamedPlace(
            company_ids=(*(company.id for company in companies), *self._other_scripts.find_ids(typed)),
            location_ids=tuple(location_id for town in towns for location_id in self._location_ids_by_town[town]),
        )

    @cached_property
    def _location_ids_by_town(self) -> dict[str, list[int]]:
        if not self._source.schema.can_read(t.location.name, "city"):
            return {}
        return dict(self._source.connection.execute(_TOWNS).all())

    def _find_by_parent(self, name: NameQuery, parent: NameQuery, filters: Filters) -> tuple[int, ...]:
        """Return the ids of the people with this name, or a similar one, whose parent's name fits."""
        if not self._source.schema.can_read(t.farmer.name, "parent_name"):
            return ()
        any_status = replace(filters, status="all")
        namesakes = self._source.by_name(any_status, name, _MAX_NAMESAKES)
        if name.analyzed_words:
            queries = [query._replace(limit=_MAX_NAMESAKES) for query in first_round(name.analyzed_words)]
            namesakes += self._source.by_similar_name(any_status, queries)

        namesake_ids = {namesake.id for namesake in namesakes}
        parent_names = dict(self._source.connection.execute(_PARENT_NAMES, {"users": namesake_ids}).all())
        fitting = _names_that_fit(parent, set(parent_names.values()), Reason.NAME_START, _MIN_PARENT_SCORE)
        return tuple(user_id for user_id, parent_name in parent_names.items() if parent_name in fitting)


def _kind_of(place: NamedPlace) -> str:
    if place.company_ids and place.location_ids:
        return "company or town"
    return "company" if place.company_ids else "town"


def _names_that_fit(typed: NameQuery, names: set[str], at_least: Reason, min_score: float) -> set[str]:
    """Return the names that match, and the similar ones in another script. If none match, return all similar ones."""
    matching = {name for name in names if (reason := name_match_reason(typed, name)) and reason.rank <= at_least.rank}
    similar = set()
    for name, likeness in score_names(typed, names - matching).items():
        is_close = likeness.score >= min_score and not likeness.lacks_a_typed_word
        if is_close and (likeness.crosses_scripts or not matching):
            similar.add(name)
    return matching | similar
