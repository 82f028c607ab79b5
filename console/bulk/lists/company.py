"""The company that a list belongs to."""

from collections import Counter
from collections.abc import Iterable

import sqlalchemy as sa

from console.coldtivate.people import company_list
from console.coldtivate.people.person import CompanyRef, Person
from console.coldtivate.schema.live_schema import Schema
from console.errors import Invalid
from console.search import find_company_ids


def find_company(connection: sa.Connection, schema: Schema, typed: str) -> CompanyRef | None:
    """Returns the one company with this name or id, or None if nothing was typed."""
    ids = find_company_ids(connection, schema, typed)
    if ids is None:
        return None
    companies, _has_more = company_list.browse(connection, "all", 1, ids)
    companies = [company for company in companies if company.name.casefold() == typed.casefold()] or companies
    if not companies:
        raise Invalid({"company": "No company has that name or id."})
    if len(companies) > 1:
        raise Invalid({"company": "Several companies have that in their name. Type more of it, or the company's id."})
    return CompanyRef(companies[0].id, companies[0].name, companies[0].is_closed)


def majority_company(people_by_row: Iterable[Iterable[Person]], *, min_rows: int) -> CompanyRef | None:
    """Returns the company that most rows point to, if they are at least `min_rows` and no other has as many."""
    # The same person in two rows counts once.
    rows = {frozenset(people) for people in people_by_row} - {frozenset()}
    votes = Counter(company for people in rows for company in {c for person in people for c in person.companies})
    ranking = [*votes.most_common(2), (None, 0), (None, 0)]
    (company, count), (_runner_up, next_count) = ranking[:2]
    return company if count >= min_rows and 2 * count > len(rows) and count > next_count else None
