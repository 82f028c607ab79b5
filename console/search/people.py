"""Searching for people, from the form's fields to one page of results."""

from collections.abc import Mapping

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console.coldtivate.people import activity
from console.coldtivate.people.person import CompanyRef, load_people
from console.coldtivate.schema.live_schema import schema_of
from console.errors import Invalid, Refusal
from console.search.attempts import SearchAttempt, best_attempt
from console.search.companies import MAX_COMPANIES_IN_A_FILTER, companies_of, find_company_ids
from console.search.names.comparing import similarity_reason
from console.search.query.parsing import parse
from console.search.results import MAX_MATCHES, MAX_SIMILAR_NAMES, PAGE_SIZE, Hit, Reason, Results
from console.search.sql import indexes
from console.search.sql.candidates import CandidateSource
from console.search.sql.filters import ROLES, STATUSES, Filters
from console.storage.database import is_statement_timeout

_MAX_COMPANY_CHOICES = 100


def search_people(
    connection: sa.Connection,
    typed: str,
    *,
    role: str = "",
    status: str = "",
    company: str = "",
    page: int = 1,
) -> Results:
    """Return one page of the people who match `typed`, or of the newest people if it is blank.

    `company` is a company's id or name. Raise `Refusal` if the input is invalid or the search takes too long.
    """
    if (role and role not in ROLES) or status not in STATUSES:
        raise Invalid({"q": "That filter doesn't exist. Choose a role and a status from the lists."})
    query = parse(typed)
    try:
        company_ids = find_company_ids(connection, company, MAX_COMPANIES_IN_A_FILTER, in_any_script=True)
        filters = Filters(role, status, None if company_ids is None else tuple(company_ids))
        source = CandidateSource(connection)
        if query is None:
            return _page_of_newest_people(source, filters, page)
        return _page_of_results(best_attempt(source, filters, query), page)
    except DBAPIError as error:
        if not is_statement_timeout(error):
            raise
        advice = " Ask an admin to run: coldtivate-console index" if indexes.missing(schema_of(connection)) else ""
        raise Refusal(
            "search_timeout", f"The search took too long, and was stopped. Try a user id or code.{advice}"
        ) from None


def _page_of_newest_people(source: CandidateSource, filters: Filters, page: int) -> Results:
    # The extra row shows whether there is a next page.
    user_ids = [person.id for person in source.newest(filters, PAGE_SIZE + 1, offset=(page - 1) * PAGE_SIZE)]
    hits = _load_hits(source, dict.fromkeys(user_ids[:PAGE_SIZE]))
    return Results(hits, has_next_page=len(user_ids) > PAGE_SIZE)


def _page_of_results(attempt: SearchAttempt, page: int) -> Results:
    """Return one page of the attempt's matches. Its similar names follow the last match."""
    all_matches = list(attempt.matches.reasons.items())[:MAX_MATCHES]
    matches = dict(all_matches[(page - 1) * PAGE_SIZE : page * PAGE_SIZE])
    results = Results(
        companies=attempt.matches.companies,
        total=len(all_matches),
        has_next_page=len(all_matches) > page * PAGE_SIZE,
        has_too_many_matches=attempt.matches.has_too_many_matches,
        has_unchecked_candidates=attempt.matches.has_unchecked_candidates,
        archived_matches=attempt.matches.hidden_archived_count,
        is_hidden_by_filters=attempt.is_hidden_by_filters,
        taken=list(attempt.query.taken),
        narrowed_by=attempt.narrowed_by,
        ignored=attempt.ignored,
    )

    similar: dict[int, Reason] = {}
    if attempt.wants_similar_names:
        if not attempt.source.can_find_similar_names(attempt.filters):
            results.similar_left_out = True
        elif results.has_next_page:
            results.similar_on_later_page = True
        else:
            closest = list(attempt.similar_names.items())[:MAX_SIMILAR_NAMES]
            similar = {user_id: similarity_reason(likeness) for user_id, likeness in closest}
            results.has_more_similar = len(attempt.similar_names) > MAX_SIMILAR_NAMES
    results.company_choices = _company_choices(attempt, with_similar_names=bool(similar))

    hits = _load_hits(attempt.source, matches | similar)
    results.matches = [hit for hit in hits if hit.person.id in matches]
    results.similar = [hit for hit in hits if hit.person.id not in matches]
    return results


def _load_hits(source: CandidateSource, reasons: Mapping[int, Reason | None]) -> list[Hit]:
    """Load the people to show, in the order given. Anyone deleted since they were found is left out."""
    people = load_people(source.connection, reasons)
    last_active = activity.last_activity(source.connection, people)
    return [
        Hit(people[user_id], reason, last_active[user_id])
        for user_id, reason in reasons.items()
        if user_id in last_active
    ]


def _company_choices(attempt: SearchAttempt, *, with_similar_names: bool) -> list[CompanyRef]:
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
    if matches.has_too_many_matches and attempt.query.name:
        # A capped list has only the newest people. Reading thousands more would be slow in a large database.
        limit = MAX_MATCHES if attempt.source.schema.is_large else 10 * MAX_MATCHES
        user_ids.update(
            person.id for person in attempt.source.sample_by_name(attempt.filters, attempt.query.name, limit)
        )
    return companies_of(attempt.source.connection, user_ids, _MAX_COMPANY_CHOICES)
