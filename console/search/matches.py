"""Deciding who matches one query, for what reason, and in what order."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from console.coldtivate.people.person import CompanyRef
from console.search.names.candidate_queries import in_another_script
from console.search.names.comparing import name_match_reason, other_script_reason
from console.search.names.name_query import NameQuery
from console.search.query.parsing import Query
from console.search.results import MAX_MATCHES, PAGE_SIZE, Reason
from console.search.sql.candidates import Candidate, CandidateSource
from console.search.sql.filters import Filters
from console.text.tidying import ascii_lower

# The extra row shows whether there are too many matches.
_LIMIT = MAX_MATCHES + 1
_MAX_COMPANIES_SHOWN = 5
# Names in another script are found by their consonants, so many of the candidates turn out to be other names.
_MAX_IN_OTHER_SCRIPTS = 3 * MAX_MATCHES
# In a large database most short words reach the limit, and scoring each candidate takes time.
_MAX_IN_OTHER_SCRIPTS_IF_LARGE = 2 * MAX_MATCHES
# These point to one person, or a few. So they list an archived person too, unless staff chose a status.
_IDENTIFYING_REASONS = (
    *(Reason.ID, Reason.USER_CODE, Reason.LOOKALIKE_USER_CODE, Reason.CHECK_IN_CODE, Reason.LOOKALIKE_CHECK_IN_CODE),
    *(Reason.PHONE, Reason.PHONE_ENDING, Reason.EMAIL, Reason.EMAIL_START),
)


class SearchMatch(NamedTuple):
    person: Candidate
    reason: Reason
    # This says how close a name in another script is. Other kinds of match aren't scored.
    score: float = 0.0


@dataclass(frozen=True)
class Matches:
    # This has the reason for each match, by user id, best first.
    reasons: dict[int, Reason]
    companies: list[CompanyRef]
    has_too_many_matches: bool
    # This many archived people matched too, but the status filter hides them.
    hidden_archived_count: int
    # These names in another script don't match, but may be similar.
    unmatched_candidates: list[Candidate]
    # This is the score of the closest match in another script. A similar name mustn't be far behind it.
    best_score: float
    # There were more candidates in another script than are checked, so some matches may be missing.
    has_unchecked_candidates: bool


@dataclass
class _Lookup:
    """Everything that one query found under one status. A person who was found in two ways is in it twice."""

    by_name: list[SearchMatch] = field(default_factory=list)
    by_other_means: list[SearchMatch] = field(default_factory=list)
    companies: list[CompanyRef] = field(default_factory=list)
    unmatched_candidates: list[Candidate] = field(default_factory=list)
    has_unchecked_candidates: bool = False

    @property
    def matches(self) -> list[SearchMatch]:
        return self.by_other_means + self.by_name


def find_matches(source: CandidateSource, filters: Filters, query: Query) -> Matches:
    """Return the people and companies that match the query and pass the filters."""

    def is_hidden(match: SearchMatch) -> bool:
        if not filters.status and match.reason in _IDENTIFYING_REASONS:
            return False
        return match.person.is_archived and filters.status in ("", "active")

    # Archived people are fetched even where the status hides them, so that the page can say that they matched.
    lookup = _look_up(source, replace(filters, status=filters.status or "all"), query)
    if not lookup.matches and filters.status == "active":
        archived = _look_up(source, replace(filters, status="archived"), query)
        # They are only counted, so they stay out of `by_name`, which is fetched again when it is full.
        lookup.by_other_means = archived.matches
    hidden = [match for match in lookup.matches if is_hidden(match)]

    if query.name and len(lookup.by_name) > MAX_MATCHES:
        # The limit cut a common name's matches off at an arbitrary point, so replace them with the best and newest.
        lookup.by_name = _best_and_newest(source, filters, query.name)
    elif _count_people(lookup.matches) > MAX_MATCHES and len(hidden) > PAGE_SIZE:
        # Archived people took many places in a full list, so fetch it again without them.
        lookup = _look_up(source, filters, query)

    has_too_many_matches = _count_people(lookup.matches) > MAX_MATCHES
    listed = [match for match in lookup.matches if not is_hidden(match)]
    reasons = _rank(listed, newest_first=has_too_many_matches)
    return Matches(
        reasons=reasons,
        companies=lookup.companies,
        has_too_many_matches=has_too_many_matches,
        hidden_archived_count=min(len({match.person.id for match in hidden} - reasons.keys()), MAX_MATCHES),
        unmatched_candidates=[
            candidate for candidate in lookup.unmatched_candidates if filters.status or not candidate.is_archived
        ],
        best_score=max((match.score for match in listed), default=0.0),
        has_unchecked_candidates=lookup.has_unchecked_candidates,
    )


def _look_up(source: CandidateSource, filters: Filters, query: Query) -> _Lookup:
    with_archived = replace(filters, status=filters.status or "all")
    lookup = _Lookup(by_other_means=list(_find_by_identifiers(source, with_archived, query)))
    name = query.name
    if name is None:
        return lookup
    lookup.by_name = _with_matching_names(name, source.sample_by_name(filters, name, _LIMIT))

    if name.analyzed_words:
        limit = _MAX_IN_OTHER_SCRIPTS_IF_LARGE if source.schema.is_large else _MAX_IN_OTHER_SCRIPTS
        candidates = source.by_shortest_name(filters, in_another_script(name.analyzed_words, limit))
        lookup.has_unchecked_candidates = len(candidates) == limit
        for candidate in candidates:
            if reason := other_script_reason(name, candidate.name):
                lookup.by_other_means.append(SearchMatch(candidate, reason, name.scorer.score(candidate.name).score))
            else:
                lookup.unmatched_candidates.append(candidate)

    # With a company filter, the text is taken for another company's name only if it fits nobody.
    if not (filters.company_ids and lookup.matches):
        lookup.companies = source.find_companies(name, _MAX_COMPANIES_SHOWN)
    if lookup.companies and len(lookup.matches) <= MAX_MATCHES:
        members = source.by_company(filters, tuple(company.id for company in lookup.companies), _LIMIT)
        lookup.by_other_means += [SearchMatch(member, Reason.COMPANY) for member in members]
    return lookup


def _find_by_identifiers(source: CandidateSource, filters: Filters, query: Query) -> Iterator[SearchMatch]:
    """Yield the matches for everything that the query may mean, except a name."""
    if query.user_id is not None:
        for person in source.by_user_id(filters, query.user_id):
            yield SearchMatch(person, Reason.ID)
    if code := query.user_code:
        for person in source.by_user_code(filters, [code.typed], _LIMIT):
            yield SearchMatch(person, Reason.USER_CODE)
        for person in source.by_user_code(filters, code.lookalikes, _LIMIT):
            yield SearchMatch(person, Reason.LOOKALIKE_USER_CODE)
    if code := query.check_in_code:
        for person in source.by_check_in_code(filters, [code.typed], _LIMIT):
            yield SearchMatch(person, Reason.CHECK_IN_CODE)
        for person in source.by_check_in_code(filters, code.lookalikes, _LIMIT):
            yield SearchMatch(person, Reason.LOOKALIKE_CHECK_IN_CODE)
    for ending in query.phone_endings:
        for person in source.by_phone_ending(filters, ending, _LIMIT):
            yield SearchMatch(person, Reason.PHONE if person.phone in query.whole_phones else Reason.PHONE_ENDING)
    for start in query.emails:
        for person in source.by_email_start(filters, start, _LIMIT):
            is_whole = ascii_lower(person.email or "") in query.emails
            yield SearchMatch(person, Reason.EMAIL if is_whole else Reason.EMAIL_START)


def _best_and_newest(source: CandidateSource, filters: Filters, name: NameQuery) -> list[SearchMatch]:
    """Return the best kinds of match, and the newest of each. It returns over `MAX_MATCHES` if there are so many."""
    found: dict[int, Candidate] = {}
    for reason in (Reason.EXACT_NAME, Reason.WHOLE_WORDS, Reason.NAME_START):
        found |= {candidate.id: candidate for candidate in source.by_name(filters, name, _LIMIT, at_least=reason)}
        if len(found) > MAX_MATCHES:
            break
    return _with_matching_names(name, list(found.values()))


def _with_matching_names(name: NameQuery, candidates: list[Candidate]) -> list[SearchMatch]:
    return [
        SearchMatch(candidate, reason)
        for candidate in candidates
        if (reason := name_match_reason(name, candidate.name))
    ]


def _count_people(matches: list[SearchMatch]) -> int:
    return len({match.person.id for match in matches})


def _rank(matches: list[SearchMatch], *, newest_first: bool) -> dict[int, Reason]:
    """Return each person's best reason, by user id. The order is by reason, then by score, and then by id."""
    by_id = sorted(matches, key=lambda match: match.person.id, reverse=newest_first)
    reasons: dict[int, Reason] = {}
    for match in sorted(by_id, key=lambda match: (match.reason.rank, -match.score)):
        reasons.setdefault(match.person.id, match.reason)
    return reasons
