"""Finding the people who have the typed name in another script. They are matches, not only similar names."""

from typing import NamedTuple

from console.search.names.candidate_queries import in_another_script
from console.search.names.comparing import other_script_reason
from console.search.names.name_query import NameQuery
from console.search.results import MAX_MATCHES
from console.search.sql.candidates import Candidate, CandidateSource, FoundBy
from console.search.sql.filters import Filters

# The index finds names by their consonants, so many of the candidates turn out to be other names.
_MAX_CANDIDATES = 3 * MAX_MATCHES
# In a large database most short words reach the limit, and scoring each candidate takes time.
_MAX_CANDIDATES_IF_LARGE = 2 * MAX_MATCHES


class OtherScripts(NamedTuple):
    matches: list[Candidate]
    # These were fetched too and don't match, but they may be similar names.
    unmatched_candidates: list[Candidate]
    # The limit on candidates was reached, so there may be more matches.
    has_unchecked_candidates: bool = False


def find_in_other_scripts(
    source: CandidateSource, filters: Filters, name: NameQuery, already_fetched: list[Candidate] | None
) -> OtherScripts:
    """Return the people with this name in another script. Pass `already_fetched` if it is sure to hold them all."""
    if already_fetched is not None:
        return OtherScripts(_matching(name, already_fetched), unmatched_candidates=[])
    if not name.analyzed_words:
        return OtherScripts([], [])
    limit = _MAX_CANDIDATES_IF_LARGE if source.schema.is_large else _MAX_CANDIDATES
    statement = source.new_statement(filters)
    statement.add_other_script_names(in_another_script(name.analyzed_words, limit))
    candidates = statement.run().candidates
    unmatched_candidates = [candidate for candidate in candidates if not other_script_reason(name, candidate.name)]
    return OtherScripts(
        _matching(name, candidates), unmatched_candidates, has_unchecked_candidates=len(candidates) == limit
    )


def _matching(name: NameQuery, candidates: list[Candidate]) -> list[Candidate]:
    matching = (candidate for candidate in candidates if other_script_reason(name, candidate.name))
    return list({candidate.id: candidate._replace(found_by=FoundBy.OTHER_SCRIPT) for candidate in matching}.values())
