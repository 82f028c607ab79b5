"""Deciding who matches one query, for what reason, and in what order."""

from dataclasses import dataclass, replace

from console.coldtivate.people.person import CompanyRef
from console.search.lookup import Lookup, look_up
from console.search.names.comparing import name_match_reason, other_script_reason
from console.search.query.parsing import Query
from console.search.reasons import Reason
from console.search.results import MAX_MATCHES, PAGE_SIZE
from console.search.similar import EXTRA_LIMIT_FOR_MATCHES
from console.search.sql.candidates import Candidate, CandidateSource, FoundBy
from console.search.sql.filters import Filters
from console.search.sql.newest_matches import fetch_best_and_newest
from console.text.tidying import ascii_lower


@dataclass(frozen=True)
class Matches:
    # This has the reason for each match, by user id, best first.
    reasons: dict[int, Reason]
    companies: list[CompanyRef]
    has_too_many_matches: bool
    # This many archived people matched too, but the status filter hides them.
    hidden_archived_count: int
    # These are the first round of candidates for similar names. None means that they have yet to be fetched.
    similar_candidates: list[Candidate] | None
    # These names in another script don't match, but may be similar.
    unmatched_candidates: list[Candidate]
    # This is the score of the closest match in another script. A similar name mustn't be far behind it.
    best_score: float
    # There were more candidates in another script than are checked, so some matches may be missing.
    has_unchecked_candidates: bool
    # The index found these people by name first. If they were too many, newer matches took their places.
    ids_found_by_name: list[int]


def find_matches(source: CandidateSource, filters: Filters, query: Query) -> Matches:
    """Return the people and companies that match the query and pass the filters."""
    # Archived people are fetched even where the status hides them, so that the page can say that they matched.
    lookup = look_up(source, replace(filters, status=filters.status or "all"), query, with_similar_names=True)
    candidates, companies = lookup.candidates, lookup.companies
    if not candidates and filters.status == "active":
        among_archived = look_up(source, replace(filters, status="archived"), query)
        candidates, companies = among_archived.candidates, companies or among_archived.companies
    has_too_many_matches = _count_people(candidates) > MAX_MATCHES
    found_by_name = [candidate for candidate in candidates if candidate.found_by is FoundBy.NAME]
    has_too_many_names = len(found_by_name) > MAX_MATCHES

    # Set the archived people aside. If they took many places in a full list, fetch the list again without them.
    hidden = []
    if filters.status in ("", "active"):
        hidden = [candidate for candidate in candidates if candidate.is_archived]
        candidates = [candidate for candidate in candidates if not candidate.is_archived]
    if has_too_many_matches and len(hidden) > PAGE_SIZE and not has_too_many_names:
        without_archived = look_up(source, filters, query)
        candidates, companies = without_archived.candidates, companies or without_archived.companies
        has_too_many_matches = _count_people(candidates) > MAX_MATCHES

    # The limit cut a common name's matches off at an arbitrary point, so replace them with the best and newest.
    if query.name and has_too_many_names and not lookup.has_every_name:
        best = fetch_best_and_newest(source, filters, query.name, sample=found_by_name)
        candidates = [candidate for candidate in candidates if candidate.found_by is not FoundBy.NAME] + best
        in_other_scripts = [candidate for candidate in candidates if candidate.found_by is FoundBy.OTHER_SCRIPT]
        has_too_many_matches = _count_people(best + in_other_scripts) > MAX_MATCHES

    reasons = _rank(query, candidates, newest_first=has_too_many_matches)
    return Matches(
        reasons=reasons,
        companies=companies,
        has_too_many_matches=has_too_many_matches,
        hidden_archived_count=min(len(_rank(query, hidden)), MAX_MATCHES),
        similar_candidates=_usable_similar_candidates(lookup, filters, match_count=len(reasons)),
        unmatched_candidates=[
            candidate for candidate in lookup.unmatched_candidates if filters.status or not candidate.is_archived
        ],
        best_score=max((_score(query, candidate) for candidate in candidates), default=0.0),
        has_unchecked_candidates=lookup.has_unchecked_candidates,
        ids_found_by_name=[candidate.id for candidate in found_by_name if filters.status or not candidate.is_archived],
    )


def _count_people(candidates: list[Candidate]) -> int:
    return len({candidate.id for candidate in candidates})


def _rank(query: Query, candidates: list[Candidate], *, newest_first: bool = False) -> dict[int, Reason]:
    """Return the best reason of each candidate who matches, by user id.

    The order is by reason, then by how close a name in another script is, and then by id.
    """
    best_reasons: dict[int, Reason] = {}
    scores: dict[int, float] = {}
    for candidate in candidates:
        reason = _match_reason(query, candidate)
        if reason and (candidate.id not in best_reasons or reason.rank < best_reasons[candidate.id].rank):
            best_reasons[candidate.id] = reason
            scores[candidate.id] = _score(query, candidate)
    user_ids = sorted(best_reasons, reverse=newest_first)
    user_ids.sort(key=lambda user_id: (best_reasons[user_id].rank, -scores[user_id]))
    return {user_id: best_reasons[user_id] for user_id in user_ids}


def _score(query: Query, candidate: Candidate) -> float:
    """Return how close a name in another script is. Other kinds of match aren't scored, and get 0."""
    if query.name and candidate.found_by is FoundBy.OTHER_SCRIPT:
        return query.name.scorer.score(candidate.name).score
    return 0.0


def _match_reason(query: Query, candidate: Candidate) -> Reason | None:
    """Return why the candidate matches, or None if their name turns out not to."""
    match candidate.found_by:
        case FoundBy.ID:
            return Reason.ID
        case FoundBy.USER_CODE:
            return Reason.USER_CODE
        case FoundBy.LOOKALIKE_CODE:
            return Reason.LOOKALIKE_CODE
        case FoundBy.PHONE:
            return Reason.PHONE if candidate.phone in query.whole_phones else Reason.PHONE_ENDING
        case FoundBy.EMAIL:
            return Reason.EMAIL if ascii_lower(candidate.email or "") in query.emails else Reason.EMAIL_START
        case FoundBy.COMPANY:
            return Reason.COMPANY
        case FoundBy.OTHER_SCRIPT:
            return other_script_reason(query.name, candidate.name) if query.name else None
        case _:
            return name_match_reason(query.name, candidate.name) if query.name else None


def _usable_similar_candidates(lookup: Lookup, filters: Filters, match_count: int) -> list[Candidate] | None:
    """Return the candidates for similar names that came with the matches, or None if they must be fetched."""
    if lookup.similar_candidates is None:
        return None
    usable = lookup.similar_candidates
    if not filters.status:
        usable = [candidate for candidate in usable if not candidate.is_archived]
    # Matches and archived people also count towards the limit. Too many of them may have pushed similar names out.
    wasted_places = match_count + len(lookup.similar_candidates) - len(usable)
    if wasted_places > EXTRA_LIMIT_FOR_MATCHES and not lookup.has_every_name:
        return None
    return usable
