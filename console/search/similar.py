"""Finding names that don't match what was typed, but may be what was meant."""

from itertools import chain

from console.search.matches import Matches
from console.search.names.candidate_queries import rounds, same_first_letters
from console.search.names.comparing import score_names
from console.search.names.likeness import Likeness
from console.search.names.name_query import NameQuery
from console.search.sql.candidates import CandidateSource
from console.search.sql.filters import Filters

# A name with this score is probably the one that was meant.
CLOSE_SCORE = 0.75
# A name is left out if its score is below the minimum, or too far behind the best score.
_MIN_SCORE, _MAX_GAP_TO_BEST = 0.55, 0.17
# A company has few people, and it is the last place where staff look. So weaker names are shown there.
_MAX_GAP_IN_A_COMPANY = 0.3
# Without this margin on each query's limit, `make bench` finds fewer real names.
_SPARE_CANDIDATES = 25


def find_similar_names(
    source: CandidateSource, filters: Filters, name: NameQuery, matches: Matches
) -> dict[int, Likeness]:
    """Return the likeness of each person with a similar name who isn't a match, by user id, closest first."""
    matched_ids = matches.reasons.keys()
    names_by_id = {
        candidate.id: candidate.name for candidate in matches.unmatched_candidates if candidate.id not in matched_ids
    }
    likeness_by_name: dict[str, Likeness] = {}
    all_rounds = rounds(name.analyzed_words)
    if filters.company_ids and not matched_ids:
        all_rounds = chain(all_rounds, [[same_first_letters(name.analyzed_words)]])
    for queries in all_rounds:
        # These queries find the matches too, so the limits leave room for them.
        with_room = [query._replace(limit=query.limit + len(matched_ids) + _SPARE_CANDIDATES) for query in queries]
        candidates = source.by_similar_name(filters, with_room)
        names_by_id |= {candidate.id: candidate.name for candidate in candidates if candidate.id not in matched_ids}
        likeness_by_name |= score_names(name, set(names_by_id.values()) - likeness_by_name.keys())
        # In a large database the later rounds are slow, so they run only while nothing good has been found.
        has_a_close_name = any(likeness.score >= CLOSE_SCORE for likeness in likeness_by_name.values())
        if source.schema.is_large and (matched_ids or has_a_close_name):
            break
    likenesses = {user_id: likeness_by_name[stored] for user_id, stored in names_by_id.items()}
    max_gap = _MAX_GAP_IN_A_COMPANY if filters.company_ids else _MAX_GAP_TO_BEST
    return _closest_first(likenesses, matches.best_score, max_gap)


def _closest_first(likenesses: dict[int, Likeness], best_match_score: float, max_gap: float) -> dict[int, Likeness]:
    """Return the likenesses without the weak ones, ordered by score and then by user id."""
    best_score = max([best_match_score, *(likeness.score for likeness in likenesses.values())])
    min_score = max(_MIN_SCORE, best_score - max_gap)
    user_ids = sorted(likenesses, key=lambda user_id: (-likenesses[user_id].score, user_id))
    return {user_id: likenesses[user_id] for user_id in user_ids if likenesses[user_id].score >= min_score}
