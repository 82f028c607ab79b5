"""Names that aren't what was typed, but may be what was meant."""

import math

from console.search.names import candidate_queries as wants
from console.search.names import comparing as ranking
from console.search.names.comparing import Candidate
from console.search.names.likeness import Likeness
from console.search.query.parsing import NameQuery
from console.search.sql.candidates import Source
from console.search.sql.filters import Filters

# Below this it is a weak guess, and so is anything this far behind the best.
LEAST, MARGIN = 0.55, 0.17
# In a large database, a name this close spares the dearer rounds.
GOOD_ENOUGH = 0.75
# The matches are fetched again among the similar names, so leave room for them; in steps, to reuse statements.
ROOM = 25


def similar_names(
    source: Source, filters: Filters, name: NameQuery, matched: set[int], first_round: list[Candidate] | None = None
) -> list[tuple[int, Likeness]]:
    """Best first. `first_round` is given where it came along with the matches."""
    names: dict[int, str] = {}
    scores: dict[str, Likeness] = {}
    for number, wanted in enumerate(wants.rounds(name.spoken)):
        found = first_round
        if number or found is None:
            fetch = source.fetch(filters)
            fetch.add_similar([want.with_room(math.ceil(len(matched) / ROOM) * ROOM) for want in wanted])
            found = fetch.run()
        names |= {candidate.id: candidate.name for candidate in found if candidate.id not in matched}
        scores |= ranking.likenesses(name, set(names.values()) - scores.keys())
        if source.schema.is_large and (matched or any(each.score >= GOOD_ENOUGH for each in scores.values())):
            break
    least = max([LEAST, *(each.score - MARGIN for each in scores.values())])
    close = [(user_id, scores[text]) for user_id, text in names.items() if scores[text].score >= least]
    return sorted(close, key=lambda pair: (-pair[1].score, pair[0]))
