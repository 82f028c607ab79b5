"""Trying the ways to read what was typed, until one of them finds someone."""

from functools import cached_property

from console.search.matches import find_matches
from console.search.names.likeness import Likeness
from console.search.names.name_query import NameQuery
from console.search.narrowing import Narrower
from console.search.query.hints import HintedName, guess_more_hints, split_explicit_hints, with_hints_ignored
from console.search.query.parsing import Query
from console.search.results import MAX_MATCHES, Reason
from console.search.similar import CLOSE_SCORE, find_similar_names
from console.search.sql.candidates import CandidateSource
from console.search.sql.filters import Filters


class SearchAttempt:
    """A search for one query under one set of filters. Its similar names are only fetched if they are asked for."""

    def __init__(self, source: CandidateSource, filters: Filters, query: Query) -> None:
        self.source = source
        self.filters = filters
        self.query = query
        self.matches = find_matches(source, filters, query)
        # These phrases describe the hints that were added to the filters, and those that were left out.
        self.narrowed_by: list[str] = []
        self.ignored: list[str] = []
        self.is_hidden_by_filters = False

    @property
    def has_any_match(self) -> bool:
        """Whether anyone matched, even an archived person whom the status filter hides."""
        return bool(self.matches.reasons or self.matches.hidden_archived_count)

    @property
    def wants_similar_names(self) -> bool:
        """Whether the query can sound like a name, and its matches leave room for similar names."""
        if self.query.name is None or not self.query.name.analyzed_words:
            return False
        return sum(reason is not Reason.COMPANY for reason in self.matches.reasons.values()) < MAX_MATCHES

    @cached_property
    def similar_names(self) -> dict[int, Likeness]:
        """The likeness of each person with a similar name, by user id, closest first."""
        if self.query.name is None or not self.wants_similar_names:
            return {}
        return find_similar_names(self.source, self.filters, self.query.name, self.matches)


def best_attempt(source: CandidateSource, filters: Filters, query: Query) -> SearchAttempt:
    """Return the first of these attempts that finds someone:

    1. The query as it was typed.
    2. The name that was pasted beside a phone, an email or a code that nobody has.
    3. A part of the name, with the rest of it read as hints, such as a town.
    4. The name without the hints that fit nobody.

    If none does, return the last attempt that used no hints, which may still have similar names.
    """
    attempt = SearchAttempt(source, filters, query)
    if attempt.has_any_match:
        return attempt
    # A phone or an email says who is meant. If a filter hides that person, nobody else may take their place.
    if query.name is None and filters != Filters() and find_matches(source, Filters(), query).reasons:
        attempt.is_hidden_by_filters = True
        return attempt
    if query.fallback_name:
        taken = (*query.taken, "the name, because that found nobody")
        attempt = SearchAttempt(source, filters, Query(name=query.fallback_name, taken=taken))
    if attempt.has_any_match or attempt.query.name is None:
        return attempt
    return _attempt_with_hints(attempt, attempt.query.name) or attempt


def _attempt_with_hints(plain: SearchAttempt, name: NameQuery) -> SearchAttempt | None:
    """Return the first attempt with hints that finds a match or a close name, or None if none does."""
    narrower = Narrower(plain.source, plain.filters)
    for hinted in _hints_worth_trying(plain, name):
        narrowed = narrower.narrow(hinted)
        if narrowed is None:
            continue
        attempt = SearchAttempt(plain.source, narrowed.filters, Query(name=hinted.name, taken=plain.query.taken))
        close_names = {
            user_id: likeness
            for user_id, likeness in attempt.similar_names.items()
            if likeness.score >= CLOSE_SCORE and not likeness.lacks_a_typed_word
        }
        if not attempt.has_any_match and not close_names:
            continue
        # The hint may really be a part of the name, so similar names that have every typed word are still shown.
        names_with_every_word = {
            user_id: likeness
            for user_id, likeness in plain.similar_names.items()
            if not likeness.lacks_a_typed_word and user_id not in attempt.matches.reasons
        }
        attempt.similar_names = names_with_every_word | close_names
        attempt.narrowed_by, attempt.ignored = narrowed.descriptions, list(hinted.ignored)
        return attempt
    return None


def _hints_worth_trying(plain: SearchAttempt, name: NameQuery) -> list[HintedName]:
    """Return the ways to split the typed name into a name and hints, likeliest first."""
    explicit = split_explicit_hints(name)
    if explicit.has_hints:
        return [explicit, *guess_more_hints(explicit), *with_hints_ignored(explicit)]
    # Two words are far more often a name in another spelling than a name and a place.
    if len(name.parts) <= 2 and any(likeness.score >= CLOSE_SCORE for likeness in plain.similar_names.values()):
        return []
    return list(guess_more_hints(explicit))
