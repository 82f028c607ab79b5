"""Which matches make the cut when there are too many: the best kinds of match, and of each kind the newest."""

from console.search.names import comparing as ranking
from console.search.names.comparing import ORDER, Candidate, Reason
from console.search.query.parsing import NameQuery
from console.search.sql.candidates import Source
from console.search.sql.filters import Filters

CAP = 200
# Listing more ids than this costs more than it saves.
_WIDEST_WINDOW = 60_000


def best_and_newest(source: Source, filters: Filters, name: NameQuery, sample: list[Candidate]) -> list[Candidate]:
    """The `sample` is in disk order. It guides how far back to look, and so the speed, but never the result."""
    found: dict[int, Candidate] = {}
    kinds = {text: ORDER[ranking.name_reason(name, text) or Reason.COMPANY] for text in {each.name for each in sample}}
    span = max(each.id for each in sample) - min(each.id for each in sample) + 1
    for reason in (Reason.EXACT_NAME, Reason.WHOLE_WORDS, Reason.BEGUN):
        seen = sum(kinds[each.name] <= ORDER[reason] for each in sample)
        # Sorting all bearers of a common name would read each one's row, so start with the newest ids alone.
        window = span * (CAP + 60) // seen if seen >= 10 and source.schema.is_large and not filters.is_narrow else None
        while True:
            window = window if window and window < _WIDEST_WINDOW else None
            fetch = source.fetch(filters)
            fetch.add_names(fetch.names.at_least(reason, name), CAP + 1, newest=True, window=window)
            rows = fetch.run()
            if len(rows) > CAP or window is None:
                break
            window = window * 3
        found |= {row.id: row for row in rows}
        if len(found) > CAP:
            break
    return list(found.values())
