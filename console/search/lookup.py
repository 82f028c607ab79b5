"""Fetching the candidates for one query: by id, user code, phone, email, name and company."""

from dataclasses import dataclass, field, replace

from console.coldtivate.people.person import CompanyRef
from console.search.names.candidate_queries import close_words, first_round, same_consonants
from console.search.names.comparing import name_match_reason
from console.search.names.name_query import NameQuery
from console.search.other_scripts import find_in_other_scripts
from console.search.query.parsing import Query
from console.search.results import MAX_MATCHES
from console.search.similar import EXTRA_LIMIT_FOR_MATCHES
from console.search.sql.candidates import Candidate, CandidateSource, CandidateStatement, FoundBy
from console.search.sql.filters import Filters
from console.search.sql.name_conditions import IndexConditions

# The extra row shows whether there are too many matches.
_LIMIT = MAX_MATCHES + 1
_MAX_COMPANIES_SHOWN = 5
_MAX_NAMES_AT_ONCE = 1000
_FIRST_ROUND = (FoundBy.SIMILAR_NAME, FoundBy.SAME_CONSONANTS)


@dataclass(frozen=True)
class Lookup:
    candidates: list[Candidate]
    companies: list[CompanyRef]
    # These are the first round of candidates for similar names, or None if they weren't fetched.
    similar_candidates: list[Candidate] | None = None
    # This is true if a narrow filter left so few matching and similar names that no limit cut any off.
    has_every_name: bool = False
    # This is true if `similar_candidates` has everyone whose name could be the same in another script.
    has_every_script: bool = False
    # These two are described in `OtherScripts`.
    unmatched_candidates: list[Candidate] = field(default_factory=list)
    has_unchecked_candidates: bool = False


def look_up(source: CandidateSource, filters: Filters, query: Query, *, with_similar_names: bool = False) -> Lookup:
    """Fetch the candidates and the companies for the query.

    With `with_similar_names`, the first candidates for similar names come too, where the name index makes that cheap.
    """
    name = query.name
    if name is None:
        return Lookup(_statement_without_names(source, filters, query).run().candidates, companies=[])

    with_similar_names = with_similar_names and source.has_name_index and bool(name.analyzed_words)
    lookup = None
    if with_similar_names and filters.is_narrow:
        lookup = _look_up_every_name(source, filters, query, name)
    # One word usually has so many matches that its similar names are never shown.
    elif with_similar_names and len(name.parts) > 1:
        lookup = _look_up_matching_and_similar_names(source, filters, query, name)
    if lookup is None:
        lookup = _look_up_matching_names(source, filters, query, name)

    # For a name that isn't common, the other scripts came with the similar names, and need no statement of their own.
    others = find_in_other_scripts(
        source, filters, name, lookup.similar_candidates if lookup.has_every_script else None
    )
    lookup = replace(
        lookup,
        candidates=lookup.candidates + others.matches,
        unmatched_candidates=others.unmatched_candidates,
        has_unchecked_candidates=others.has_unchecked_candidates,
    )

    # With a company filter, the text is taken for another company's name only if it fits nobody.
    if filters.company_ids and not lookup.candidates:
        lookup = replace(lookup, companies=source.find_companies(name, _MAX_COMPANIES_SHOWN))
    if lookup.companies and len(lookup.candidates) <= MAX_MATCHES:
        statement = source.new_statement(filters)
        statement.add_members(tuple(company.id for company in lookup.companies), _LIMIT)
        lookup = replace(lookup, candidates=lookup.candidates + statement.run().candidates)
    return lookup


def _statement_without_names(source: CandidateSource, filters: Filters, query: Query) -> CandidateStatement:
    """Return a statement for everything that the query may mean, except a person's name."""
    statement = source.new_statement(filters)
    if query.user_id is not None:
        statement.add_user_id(query.user_id)
    if query.user_code:
        statement.add_user_code(query.user_code)
    if query.lookalike_codes:
        statement.add_lookalike_codes(query.lookalike_codes, _LIMIT)
    for ending in query.phone_endings:
        statement.add_phone_ending(ending, _LIMIT)
    for email in query.emails:
        statement.add_email_start(email, _LIMIT)
    if query.name and not filters.company_ids:
        statement.add_companies(query.name, _MAX_COMPANIES_SHOWN)
    return statement


def _look_up_matching_names(source: CandidateSource, filters: Filters, query: Query, name: NameQuery) -> Lookup:
    statement = _statement_without_names(source, filters, query)
    statement.add_names(statement.names.matching(name), _LIMIT)
    fetched = statement.run()
    return Lookup(fetched.candidates, fetched.companies)


def _look_up_matching_and_similar_names(
    source: CandidateSource, filters: Filters, query: Query, name: NameQuery
) -> Lookup:
    statement = _statement_without_names(source, filters, query)
    statement.add_names(statement.names.matching(name), _LIMIT)
    statement.add_similar_names([close_words(name.analyzed_words).with_higher_limit(EXTRA_LIMIT_FOR_MATCHES)])
    by_consonants = same_consonants(name.analyzed_words).with_higher_limit(EXTRA_LIMIT_FOR_MATCHES)
    statement.add_similar_names([by_consonants], FoundBy.SAME_CONSONANTS)
    fetched = statement.run()
    matching = [candidate for candidate in fetched.candidates if candidate.found_by not in _FIRST_ROUND]
    similar = {candidate.id: candidate for candidate in fetched.candidates if candidate.found_by in _FIRST_ROUND}
    found_by_consonants = sum(candidate.found_by is FoundBy.SAME_CONSONANTS for candidate in fetched.candidates)
    has_every_script = found_by_consonants < by_consonants.limit
    return Lookup(matching, fetched.companies, list(similar.values()), has_every_script=has_every_script)


def _look_up_every_name(source: CandidateSource, filters: Filters, query: Query, name: NameQuery) -> Lookup | None:
    """Fetch all the matching and similar names that pass a narrow filter. Return None if they are too many.

    Listing the people who pass such a filter is slow, so one condition finds both kinds of name.
    """
    statement = _statement_without_names(source, filters, query)
    if filters.is_narrowed_only_by_company:
        statement.add_members_by_rare_name(_matching_or_similar(statement, name))
    else:
        statement.add_names([_matching_or_similar(statement, name)], _MAX_NAMES_AT_ONCE + 1)
    fetched = statement.run()
    candidates = fetched.candidates
    if fetched.has_too_many_namesakes:
        statement = source.new_statement(filters)
        statement.add_names([_matching_or_similar(statement, name)], _MAX_NAMES_AT_ONCE + 1)
        candidates = candidates + statement.run().candidates

    by_name = [candidate for candidate in candidates if candidate.found_by is FoundBy.NAME]
    if len(by_name) > _MAX_NAMES_AT_ONCE:
        return None
    matching = [candidate for candidate in candidates if candidate.found_by is not FoundBy.NAME]
    matching += [candidate for candidate in by_name if name_match_reason(name, candidate.name)]
    return Lookup(matching, fetched.companies, similar_candidates=by_name, has_every_name=True, has_every_script=True)


def _matching_or_similar(statement: CandidateStatement, name: NameQuery) -> str:
    assert isinstance(statement.names, IndexConditions)
    return statement.names.matching_or_similar(name, first_round(name.analyzed_words))
