"""Choosing which name matches to keep when there are too many: the best kinds of match, and the newest of each."""

from collections import Counter

from console.search.names.comparing import name_match_reason
from console.search.names.name_query import NameQuery
from console.search.reasons import Reason
from console.search.results import MAX_MATCHES
from console.search.sql.candidates import Candidate, CandidateSource
from console.search.sql.filters import Filters

# Sorting everyone who has a common name would read all their rows. So a large database is first searched only within
# a window of the highest ids. The window is sized to hold this many matches, and grows if it holds too few.
_MATCHES_PER_WINDOW = MAX_MATCHES + 60
_WINDOW_GROWTH = 3
# A wider window costs more time than it saves.
_MAX_WINDOW = 60_000
_MIN_MATCHES_FOR_AN_ESTIMATE = 10


def fetch_best_and_newest(
    source: CandidateSource, filters: Filters, name: NameQuery, sample: list[Candidate]
) -> list[Candidate]:
    """Return the best and newest matches. If there are more than `MAX_MATCHES`, the result has more than that too.

    `sample` holds the matches that happened to come first on disk. It affects the speed, and never the result.
    """
    found: dict[int, Candidate] = {}
    can_use_a_window = source.schema.is_large and not filters.is_narrow
    reasons_in_sample = _count_reasons(name, sample) if can_use_a_window else Counter()
    for reason in (Reason.EXACT_NAME, Reason.WHOLE_WORDS, Reason.NAME_START):
        matches = sum(people for found_for, people in reasons_in_sample.items() if found_for.rank <= reason.rank)
        window = _estimate_window(sample, matches)
        found |= {candidate.id: candidate for candidate in _fetch_newest(source, filters, name, reason, window)}
        if len(found) > MAX_MATCHES:
            break
    return list(found.values())


def _count_reasons(name: NameQuery, sample: list[Candidate]) -> Counter[Reason]:
    """Return how many people in the sample match for each reason."""
    people_by_reason = Counter[Reason]()
    for stored_name, people in Counter(candidate.name for candidate in sample).items():
        if reason := name_match_reason(name, stored_name):
            people_by_reason[reason] += people
    return people_by_reason


def _estimate_window(sample: list[Candidate], matches: int) -> int | None:
    """Return how many ids should hold enough matches, or None if the sample has too few `matches` to tell."""
    if matches < _MIN_MATCHES_FOR_AN_ESTIMATE:
        return None
    ids = [candidate.id for candidate in sample]
    ids_covered = max(ids) - min(ids) + 1
    return ids_covered * _MATCHES_PER_WINDOW // matches


def _fetch_newest(
    source: CandidateSource, filters: Filters, name: NameQuery, at_least: Reason, window: int | None
) -> list[Candidate]:
    def fetch(id_window: int | None) -> list[Candidate]:
        statement = source.new_statement(filters)
        conditions = statement.names.matching(name, at_least)
        statement.add_names(conditions, MAX_MATCHES + 1, newest_first=True, id_window=id_window)
        return statement.run().candidates

    while window and window < _MAX_WINDOW:
        candidates = fetch(window)
        if len(candidates) > MAX_MATCHES:
            return candidates
        window *= _WINDOW_GROWTH
    return fetch(id_window=None)
