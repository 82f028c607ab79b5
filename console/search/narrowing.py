"""Turning a hint into filters."""

from dataclasses import replace
from functools import cached_property

import sqlalchemy as sa

from console.coldtivate import tables as t
from console.search.names import candidate_queries as wants
from console.search.names import comparing as ranking
from console.search.query.hints import Hint
from console.search.query.parsing import NameQuery
from console.search.sql.candidates import Source
from console.search.sql.filters import Filters
from console.storage.sql import all_ids, among

MAX_COMPANIES = 50
_MOST_NAMESAKES = 10_000
_TOWNS = (
    sa.select(t.location.c.city, all_ids(t.location.c.id)).where(t.location.c.city != "").group_by(t.location.c.city)
)
_PARENTS = sa.select(*t.farmer.c["user_id", "parent_name"]).where(
    among(t.farmer.c.user_id, "users"), t.farmer.c.parent_name != ""
)


class Narrower:
    def __init__(self, source: Source, filters: Filters) -> None:
        self.source, self.filters = source, filters

    def __call__(self, hint: Hint) -> tuple[Filters, list[str]] | None:
        """The filters, and what they stand for in words. None if the hint fits nothing."""
        filters, said = replace(self.filters, phone_ending=hint.phone_ending), []
        if hint.phone_ending:
            said.append(f"a phone that ends in {hint.phone_ending}")
        if hint.place:
            companies = self.source.companies(hint.place, MAX_COMPANIES)
            towns = _fitting(hint.place, set(self._towns), whole=True)
            if not (companies or towns):
                return None
            sites = tuple(site for town in towns for site in self._towns[town])
            filters = replace(filters, place=(tuple(company.id for company in companies), sites))
            kinds = ["company"] * bool(companies) + ["town"] * bool(towns)
            said.append(f"the {' or '.join(kinds)} “{hint.place.folded}”")
        if hint.parent:
            if not (user_ids := self._children(hint.name, hint.parent, filters)):
                return None
            filters = replace(filters, user_ids=user_ids)
            said.append(f"the parent's name “{hint.parent.folded}”")
        return filters, said

    @cached_property
    def _towns(self) -> dict[str, list[int]]:
        can_read = self.source.schema.can_read(t.location.name, "city")
        return dict(self.source.connection.execute(_TOWNS).all()) if can_read else {}

    def _children(self, name: NameQuery, parent: NameQuery, filters: Filters) -> tuple[int, ...]:
        if not self.source.schema.can_read(t.farmer.name, "parent_name"):
            return ()
        fetch = self.source.fetch(replace(filters, status="all"))
        fetch.add_names(fetch.names.begun(name), _MOST_NAMESAKES, newest=True)
        if fetch.names.finds_similar and name.spoken:
            fetch.add_similar([want._replace(limit=_MOST_NAMESAKES) for want in next(wants.rounds(name.spoken))])
        parents = self.source.connection.execute(_PARENTS, {"users": {found.id for found in fetch.run()}}).all()
        fitting = _fitting(parent, {text for _, text in parents}, whole=False)
        return tuple(user_id for user_id, text in parents if text in fitting)


def _fitting(typed: NameQuery, texts: set[str], *, whole: bool) -> set[str]:
    """As typed; or failing that, in another script or spelling."""
    good = (ranking.Reason.EXACT_NAME, ranking.Reason.WHOLE_WORDS, *([] if whole else [ranking.Reason.BEGUN]))
    direct = {text for text in texts if ranking.name_reason(typed, text) in good}
    least = 0.8 if whole else 0.68
    alike = ranking.likenesses(typed, texts - direct).items()
    return direct | {
        text
        for text, found in alike
        if found.score >= least and not found.is_partial and (found.crosses_scripts or not direct)
    }
