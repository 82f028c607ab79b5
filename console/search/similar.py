"""Finding names that don't match what was typed, but may be what was meant."""

import math
from collections.abc import Collection

from console.search.names.candidate_queries import CandidateQuery, rounds
from console.search.names.comparing import score_names
from console.search.names.likeness import Likeness
from console.search.names.name_query import NameQuery
from console.search.sql.candidates import Candidate, CandidateSource
from console.search.sql.filters import Filters

# A name with this score is probably the one that was meant.
CLOSE_SCORE = 0.75
# A name is left out if its score is below the minimum, or too far behind the best score.
_MIN_SCORE, _MAX_GAP_TO_BEST = 0.55, 0.17
# Queries for similar names find the matches too, so their limits are raised by a multiple of this.
ROOM_FOR_MATCHES = 25


def find_similar_names(
    source: CandidateSource,
    filters: Filters,
    name: NameQuery,
    matched_ids: Collection[int],
    first_candidates: list[Candidate] | None = None,
) -> dict[int, Likeness]:
    """Return the likeness of each person with a similar name, by user id, closest first.

    The people in `matched_ids` are left out. Pass `first_candidates` if the first round has already been fetched.
    """
    names_by_id: dict[int, str] = {}
    likeness_by_name: dict[str, Likeness] = {}
    for round_number, queries in enumerate(rounds(name.analyzed_words)):
        if round_number == 0 and first_candidates is not None:
            candidates = first_candidates
        else:
            candidates = _fetch_round(source, filters, queries, len(matched_ids))
        names_by_id |= {candidate.id: candidate.name for candidate in candidates if candidate.id not in matched_ids}
        likeness_by_name |= score_names(name, set(names_by_id.values()) - likeness_by_name.keys())
        # In a large database the later rounds are slow, so they run only while nothing good has been found.
        has_a_close_name = any(likeness.score >= CLOSE_SCORE for likeness in likeness_by_name.values())
        if source.schema.is_large and (matched_ids or has_a_close_name):
            break
    return _closest_first({user_id: likeness_by_name[stored] for user_id, stored in names_by_id.items()})


def _fetch_round(
    source: CandidateSource, filters: Filters, queries: list[CandidateQuery], match_count: int
) -> list[Candidate]:
    # The limits are part of the statement's text. Rounding them up lets PostgreSQL reuse a prepared statement.
    extra = math.ceil(match_count / ROOM_FOR_MATCHES) * ROOM_FOR_MATCHES
    statement = source.new_statement(filters)
    statement.add_similar_names([query.with_higher_limit(extra) for query in queries])
    return statement.run().candidates


def _closest_first(likenesses: dict[int, Likeness]) -> dict[int, Likeness]:
    """Return the likenesses without the weak ones, ordered by score and then by user id."""
    best_score = max((likeness.score for likeness in likenesses.values()), default=0.0)
    min_score = max(_MIN_SCORE, best_score - _MAX_GAP_TO_BEST)
    user_ids = sorted(likenesses, key=lambda user_id: (-likenesses[user_id].score, user_id))
    return {user_id: likenesses[user_id] for user_id in user_ids if likenesses[user_id].score >= min_score}
