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
    rows_by_company = Counter[CompanyRef]()
    for people in rows:
        rows_by_company.update({company for person in people for company in person.companies})
    most_rows = max(rows_by_company.values(), default=0)
    leaders = [company for company, count in rows_by_company.items() if count == most_rows]
    has_a_majority = most_rows >= min_rows and 2 * most_rows > len(rows)
    return leaders[0] if has_a_majority and len(leaders) == 1 else None
