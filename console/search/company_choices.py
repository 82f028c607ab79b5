"""Offering companies as filters, when more people fit a search than it can list."""

from console.coldtivate.people.person import CompanyRef
from console.search.attempts import SearchAttempt
from console.search.reasons import Reason
from console.search.results import MAX_MATCHES, MAX_SIMILAR_NAMES
from console.search.sql.memberships import companies_of

_MAX_CHOICES = 100
_MAX_PEOPLE = 10 * MAX_MATCHES


def company_choices(attempt: SearchAttempt, *, with_similar_names: bool) -> list[CompanyRef]:
    """Return the companies of the people who fit, if some of those people aren't listed."""
    matches = attempt.matches
    has_unlisted_similar_names = with_similar_names and len(attempt.similar_names) > MAX_SIMILAR_NAMES
    is_one_company = len(attempt.filters.company_ids or ()) == 1
    if is_one_company or not (
        matches.has_too_many_matches or matches.has_unchecked_candidates or has_unlisted_similar_names
    ):
        return []
    # Someone who matches only by their company's name is no easier to find with that company as a filter.
    user_ids = {user_id for user_id, reason in matches.reasons.items() if reason is not Reason.COMPANY}
    if has_unlisted_similar_names:
        user_ids.update(attempt.similar_names)
    if matches.has_too_many_matches:
        user_ids.update(_older_matches(attempt))
    return companies_of(attempt.source.connection, user_ids, _MAX_CHOICES)


def _older_matches(attempt: SearchAttempt) -> list[int]:
    """Return more of the people with this name than the newest, who are the only ones that a capped list has."""
    if attempt.query.name is None or not attempt.matches.ids_found_by_name:
        return []
    if attempt.source.schema.is_large:
        # Reading thousands of rows would be slow, and the first that the index found are mostly the oldest.
        return attempt.matches.ids_found_by_name
    statement = attempt.source.new_statement(attempt.filters)
    statement.add_names(statement.names.matching(attempt.query.name), _MAX_PEOPLE)
    return [candidate.id for candidate in statement.run().candidates]
