"""A search from start to end: matches first, best first, and then similar names."""

from collections.abc import Callable

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console.coldtivate import activity
from console.coldtivate.people import load_people
from console.coldtivate.schema import Schema, SchemaWatcher
from console.errors import Invalid, Refusal
from console.search.matches import Reading
from console.search.names import comparing as ranking
from console.search.names.comparing import Reason
from console.search.narrowing import MAX_COMPANIES, Narrower
from console.search.query import hints
from console.search.query.parsing import Query, parse
from console.search.results import PAGE_SIZE, Hit, Results
from console.search.similar import GOOD_ENOUGH
from console.search.sql import indexes
from console.search.sql.candidates import Source
from console.search.sql.filters import ROLES, STATUSES, Filters
from console.search.sql.newest_matches import CAP
from console.storage.database import sqlstate

MAX_SIMILAR = 15
_NOT_THERE = "42"


def search_people(
    connection: sa.Connection,
    schema: Schema,
    typed: str,
    *,
    role: str = "",
    status: str = "",
    company: str = "",
    page: int = 1,
) -> Results:
    """`company` is an id or a name. With nothing `typed`, the newest people are listed."""
    if (role and role not in ROLES) or status not in STATUSES:
        raise Invalid({"q": "That filter doesn't exist. Choose a role and a status from the lists."})
    query = parse(typed)
    try:
        source = Source(connection, schema)
        filters = Filters(role, status, _companies(source, company))
        return _listing(source, filters, page) if query is None else _page(_find(source, filters, query), page)
    except DBAPIError as error:
        if sqlstate(error) != "57014":
            raise
        advice = " Ask an admin to run: coldtivate-console index" if indexes.missing(schema) else ""
        raise Refusal(
            "search_timeout", f"The search took too long, and was stopped. Try a user id or code.{advice}"
        ) from None


def with_schema(connection: sa.Connection, watcher: SchemaWatcher, search: Callable[[Schema], Results]) -> Results:
    """While someone types, it doesn't look at the catalog for every key.

    That is safe once all that search can use is there: a lost function or column fails the statement, and a lost
    index only slows it.
    """
    schema = watcher.recent()
    if schema and schema.has_archive_columns and not indexes.missing(schema):
        try:
            return search(schema)
        except DBAPIError as error:
            if not sqlstate(error).startswith(_NOT_THERE):
                raise
    return search(watcher.current(connection, for_search=True))


def company_ids(connection: sa.Connection, schema: Schema, typed: str) -> list[int] | None:
    """None if nothing was typed."""
    found = _companies(Source(connection, schema), typed, most=10_000)
    return None if found is None else list(found)


def _companies(source: Source, typed: str, most: int = MAX_COMPANIES) -> tuple[int, ...] | None:
    query = parse(typed)
    if query is None:
        return None
    if query.name is None:
        return () if query.user_id is None else (query.user_id,)
    found = source.companies(query.name, most + 1)
    if len(found) > most:
        raise Invalid({"company": "Many companies have that in their name. Type more of it."})
    return tuple(company.id for company in found)


def _listing(source: Source, filters: Filters, page: int) -> Results:
    fetch = source.fetch(filters)
    fetch.add("listing", "1 = 1", PAGE_SIZE + 1, order="u.id DESC", offset=(page - 1) * PAGE_SIZE)
    ids = [candidate.id for candidate in fetch.run()]
    return Results(_hits(source, dict.fromkeys(ids[:PAGE_SIZE])), has_next_page=len(ids) > PAGE_SIZE)


def _find(source: Source, filters: Filters, query: Query) -> Reading:
    """As it was typed; or if that matches nobody, in the other ways that it can be read."""
    search = Reading(source, filters, query)
    if not search.matches and query.name_beside:
        search = Reading(source, filters, Query(name=query.name_beside))
        search.results.taken = [*query.taken, "the name, as those found nobody"]
    if search.matches or search.results.archived_matches or (name := search.query.name) is None:
        return search
    hint, narrow = hints.marked(name), Narrower(source, filters)
    is_marked = bool(hint.parent or hint.phone_ending)
    # Two words are far more often a name in another spelling than a name and a place.
    if not is_marked and len(name.parts) < 3 and any(found.score >= GOOD_ENOUGH for _, found in search.similar):
        return search
    for guess in (*[hint] * is_marked, *hints.guesses(hint)):
        if (narrowed := narrow(guess)) is None:
            continue
        attempt = Reading(source, narrowed[0], Query(name=guess.name))
        close = [pair for pair in attempt.similar if pair[1].score >= GOOD_ENOUGH and not pair[1].is_partial]
        if attempt.matches or attempt.results.archived_matches or close:
            # The guess may be wrong, so a name that accounts for every typed word is still shown.
            whole = [pair for pair in search.similar if not (pair[1].is_partial or pair[0] in dict(attempt.matches))]
            attempt.similar = list((dict(whole) | dict(close)).items())
            attempt.results.narrowed_by = narrowed[1]
            return attempt
    return search


def _page(search: Reading, page: int) -> Results:
    results, matches = search.results, search.matches
    results.total = min(len(matches), CAP)
    results.has_next_page = results.total > page * PAGE_SIZE
    reasons: dict[int, Reason | None] = dict(matches[:CAP][(page - 1) * PAGE_SIZE : page * PAGE_SIZE])
    matched = set(reasons)
    if search.may_have_similar and not search.source.fetch(search.filters).names.finds_similar:
        results.similar_left_out = True
    elif search.may_have_similar and results.has_next_page:
        results.similar_follow = True
    else:
        results.more_similar = len(search.similar) > MAX_SIMILAR
        reasons |= {user_id: ranking.why_similar(found) for user_id, found in search.similar[:MAX_SIMILAR]}
    for hit in _hits(search.source, reasons):
        (results.matches if hit.person.id in matched else results.similar).append(hit)
    return results


def _hits(source: Source, reasons: dict[int, Reason | None]) -> list[Hit]:
    """Load the people to show, in the order given. Anyone deleted since they were found is left out."""
    people = load_people(source.connection, source.schema, reasons)
    last_active = activity.last_activity(source.connection, source.schema, people)
    return [
        Hit(people[user_id], reason, last_active[user_id])
        for user_id, reason in reasons.items()
        if user_id in last_active
    ]
