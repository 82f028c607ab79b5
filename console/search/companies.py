"""Finding the companies that a company filter means, and the companies that some people belong to."""

from collections.abc import Collection

import sqlalchemy as sa

from console.coldtivate.people.membership import memberships
from console.coldtivate.people.person import CompanyRef
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.errors import Invalid
from console.search.names.candidate_queries import keys_of_any_word
from console.search.names.name_query import NameQuery
from console.search.query.parsing import parse
from console.search.sql.candidates import CandidateSource
from console.search.sql.scanned_names import NameScan
from console.storage.sql import in_user_ids

# A search for people is limited to at most this many companies.
MAX_COMPANIES_IN_A_FILTER = 50
# Other scripts write an English word such as Storage by its sound, so its letters agree only loosely.
_MIN_WORD_LIKENESS = 0.7


def find_company_ids(
    connection: sa.Connection, typed: str, limit: int = 10_000, *, in_any_script: bool = False
) -> list[int] | None:
    """Return the ids of the companies that a typed name or id means, or None if nothing was typed.

    With `in_any_script`, a name that no company has is looked for in other scripts.
    Raise `Invalid` if more than `limit` companies match.
    """
    query = parse(typed)
    if query is None:
        return None
    if query.name is None:
        # The parser reads any id as a user's. Here it is a company's.
        return [] if query.user_id is None else [query.user_id]
    companies = CandidateSource(connection).find_companies(query.name, limit + 1)
    ids = [company.id for company in companies]
    if in_any_script and not ids:
        ids = CompaniesInOtherScripts(connection).find_ids(query.name)
    if len(ids) > limit:
        raise Invalid({"company": "Many companies have that in their name. Type more of it."})
    return ids


class CompaniesInOtherScripts:
    """Finds the companies that have a typed name in another script. One search reads their names only once."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._names_and_scans: dict[bool, tuple[dict[int, str], NameScan]] = {}

    def find_ids(self, typed: NameQuery) -> list[int]:
        if not typed.analyzed_words:
            return []
        # Nearly every company has a name in ASCII, and none of those is in another script than a Latin name.
        is_latin = typed.folded.isascii()
        if is_latin not in self._names_and_scans:
            query = sa.select(t.company.c.id, t.company.c.name)
            if is_latin:
                query = query.where(t.company.c.name.regexp_match("[^ -~]"))
            names = dict(self._connection.execute(query).all())
            self._names_and_scans[is_latin] = names, NameScan(names)
        names, scan = self._names_and_scans[is_latin]
        if not names:
            return []
        candidate_ids = sorted(scan.find_by_keys([keys_of_any_word(typed.analyzed_words)]))
        return [company_id for company_id in candidate_ids if _has_every_word(typed, names[company_id])]


def _has_every_word(typed: NameQuery, company_name: str) -> bool:
    likeness = typed.scorer.score(company_name)
    if not likeness.crosses_scripts or likeness.lacks_a_typed_word:
        return False
    has_several_close_words = len(typed.analyzed_words) > 1 and likeness.weakest_pair >= _MIN_WORD_LIKENESS
    return likeness.has_the_same_words or has_several_close_words


_MEMBERSHIPS = memberships()
_COMPANIES_OF_USERS = (
    sa.select(t.company.c.id, t.company.c.name, placeholders.is_closed(t.company))
    .where(_MEMBERSHIPS.c.company_id == t.company.c.id, in_user_ids(_MEMBERSHIPS.c.user_id))
    .group_by(t.company.c.id)
    .order_by(sa.func.count(_MEMBERSHIPS.c.user_id.distinct()).desc(), t.company.c.id)
)


def companies_of(connection: sa.Connection, user_ids: Collection[int], limit: int) -> list[CompanyRef]:
    """Return the companies of these users. The company that has the most of them comes first."""
    if not user_ids:
        return []
    rows = connection.execute(_COMPANIES_OF_USERS.limit(limit), {"users": list(user_ids)})
    return [CompanyRef(company_id, name, bool(is_closed)) for company_id, name, is_closed in rows]
