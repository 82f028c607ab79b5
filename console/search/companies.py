"""Finding the companies that a company filter means."""

import sqlalchemy as sa

from console.coldtivate.schema.live_schema import Schema
from console.errors import Invalid
from console.search.query.parsing import parse
from console.search.sql.candidates import CandidateSource

# A search for people is limited to at most this many companies.
MAX_COMPANIES_IN_A_FILTER = 50


def find_company_ids(connection: sa.Connection, schema: Schema, typed: str, limit: int = 10_000) -> list[int] | None:
    """Return the ids of the companies that a typed name or id means, or None if nothing was typed.

    Raise `Invalid` if more than `limit` companies match.
    """
    query = parse(typed)
    if query is None:
        return None
    if query.name is None:
        # The parser reads any id as a user's. Here it is a company's.
        return [] if query.user_id is None else [query.user_id]
    companies = CandidateSource(connection, schema).find_companies(query.name, limit + 1)
    if len(companies) > limit:
        raise Invalid({"company": "Many companies have that in their name. Type more of it."})
    return [company.id for company in companies]
