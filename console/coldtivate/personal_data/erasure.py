"""The map, turned into SQL. A plan lists rows by id, the erasure changes those, and the read-back looks again."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, lru_cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql import visitors

from console import clock
from console.coldtivate.people.person import Identity
from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.map_types import NOW, Condition, OwnerPath, Place, ScopeName, Treatment
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.storage.sql import aggregate_ids, in_list


@dataclass(frozen=True)
class Scope:
    """Whose data to erase. The phones are read beforehand, because they are gone afterwards."""

    users: list[int]
    profiles: list[int]
    phones: list[str] = field(repr=False)
    companies: list[int]
    now: datetime

    @classmethod
    def of(cls, people: Collection[Identity], company_ids: Iterable[int] = ()) -> "Scope":
        profiles = sorted(person.profile_id for person in people if person.profile_id is not None)
        phones = sorted({person.phone for person in people if person.phone})
        return cls([person.user_id for person in people], profiles, phones, list(company_ids), clock.now())

    @property
    def parameters(self) -> dict[str, Any]:
        return vars(self)


@dataclass(frozen=True)
class RowsToErase:
    place: Place
    ids: tuple[int, ...]

    @property
    def rows(self) -> int:
        return len(self.ids)


def places_in(schema: Schema, *, closing: bool) -> list[Place]:
    here = (
        p for p in PLACES if p.table.name in schema.tables and set(p.column_names) <= schema.tables[p.table.name].keys()
    )
    return [place for place in here if _owner_paths(place, closing)]


def owned(place: Place, *, closing: bool) -> Condition:
    """The place's rows that belong to the scope."""
    first, *others = (reach.shortest for reach in _owner_paths(place, closing))
    if not (others or first.via):
        return first.in_scope
    # An OR of subqueries would scan the whole table; a union lets each way use its index.
    ways = [sa.select(place.table.c.id).where(way.in_scope).correlate(None) for way in (first, *others)]
    return place.table.c.id.in_(sa.union(*ways) if others else ways[0])


def is_pending(place: Place) -> Condition:
    if place.rows is Treatment.REVOKED:
        return ~sa.exists().where(t.revoked_token.c.token_id == t.token.c.id)
    return sa.or_(*(field.pending for field in place.fields)) if place.fields else sa.true()


def pending(connection: sa.Connection, schema: Schema, scope: Scope) -> list[RowsToErase]:
    """What is still to erase, in one statement."""
    found = defaultdict[str, list[int]](list)
    for key, ids in connection.execute(_ids(schema, bool(scope.companies)), scope.parameters):
        found[key] += ids
    return _in_order(found)


def rows_left_after_erasing(
    connection: sa.Connection, schema: Schema, scope: Scope, erased: Iterable[RowsToErase]
) -> list[RowsToErase]:
    left = pending(connection, schema, scope)
    for found in erased:
        if found.place.verify_by_row_id:
            still = sa.select(aggregate_ids(row_key(found.place))).where(
                in_list(row_key(found.place), "rows"), is_pending(found.place)
            )
            if ids := connection.execute(still, {"rows": found.ids, "now": scope.now}).scalar_one():
                left.append(RowsToErase(found.place, tuple(ids)))
    return left


def ids_with_data_left(
    connection: sa.Connection, schema: Schema, scope: ScopeName, ids: Iterable[int], *, only_personal: bool = False
) -> list[int]:
    """Those of the users, or companies, that still have something to erase."""
    wanted = {scope: list(ids), "now": clock.now()}
    return (
        sorted(connection.scalars(_owners_with_pending(schema, scope, only_personal), wanted)) if wanted[scope] else []
    )


def rows_to_erase_by_user(
    connection: sa.Connection, schema: Schema, people: Collection[Identity]
) -> dict[int, list[RowsToErase]]:
    """The same for each of many people, still in one statement."""
    owners = defaultdict(list)
    for person in people:
        for owner in (("users", person.user_id), ("profiles", person.profile_id), ("phones", person.phone)):
            owners[owner[0], str(owner[1])].append(person.user_id)
    found: dict[int, dict[str, list[int]]] = {person.user_id: defaultdict(list) for person in people}
    for key, scope, owner_id, row_id in connection.execute(_ids_by_owner(schema), Scope.of(people).parameters).all():
        for user_id in owners[scope, owner_id]:
            found[user_id][key].append(row_id)
    return {user_id: _in_order(rows) for user_id, rows in found.items()}


def erase(connection: sa.Connection, found: RowsToErase, scope: Scope) -> int:
    """Exactly the rows that were found; of a volatile place, whichever are there by now."""
    statement, names = _change(found.place, bool(scope.companies))
    parameters = {name: value for name, value in (scope.parameters | {"rows": found.ids}).items() if name in names}
    return connection.execute(statement, parameters, execution_options={"preserve_rowcount": True}).rowcount


@lru_cache(maxsize=16)
def _owners_with_pending(schema: Schema, scope: ScopeName, only_personal: bool) -> sa.CompoundSelect[Any]:
    return sa.union(
        *(
            sa.select(reach.owner).where(reach.in_scope, is_pending(place))
            for place in places_in(schema, closing=True)
            if place.is_personal or not only_personal
            # Whatever leads to such a place is found too.
            if not (place.lookup_key_is_erased and place.table is t.produce)
            for reach in place.owner_paths
            if reach.scope == scope
        )
    )


def _owner_paths(place: Place, closing: bool) -> list[OwnerPath]:
    return [reach for reach in place.owner_paths if closing or reach.scope != "companies"]


def row_key(place: Place) -> sa.ColumnElement[Any]:
    """The dashboards rebuild their rows every night, so theirs are told by whom they are about."""
    if place.has_stable_ids:
        return place.table.c.id
    (reach,) = place.owner_paths
    return reach.shortest.owner


def _in_order(found: dict[str, list[int]]) -> list[RowsToErase]:
    # Two ways can lead to one row.
    return [
        RowsToErase(place, tuple(sorted(set(ids) if place.has_stable_ids else ids)))
        for place in PLACES
        if (ids := found.get(place.key))
    ]


def _text(word: str) -> sa.ColumnElement[str]:
    return sa.literal_column(f"'{word}'")


@lru_cache(maxsize=16)
def _ids(schema: Schema, closing: bool) -> sa.CompoundSelect[Any, Any]:
    return sa.union_all(
        *(
            sa.select(_text(place.key), aggregate_ids(row_key(place))).where(
                (reach.to_pending or reach.shortest).in_scope, is_pending(place)
            )
            for place in places_in(schema, closing=closing)
            for reach in _owner_paths(place, closing)
        )
    )


@lru_cache(maxsize=16)
def _ids_by_owner(schema: Schema) -> sa.CompoundSelect[Any, Any, Any, Any]:
    def rows(place: Place, reach: OwnerPath) -> sa.Select[Any, Any, Any, Any]:
        scope, owner = reach.shortest.scope, reach.shortest.owner
        columns = (_text(place.key), _text(scope), sa.cast(owner, sa.Text).label("owner"), row_key(place).label("row"))
        return sa.select(*columns).where(reach.shortest.in_scope, is_pending(place))

    return sa.union_all(*(rows(p, reach) for p in places_in(schema, closing=False) for reach in _owner_paths(p, False)))


@cache
def _change(place: Place, closing: bool) -> tuple[sa.Executable, frozenset[str]]:
    rows = (
        owned(place, closing=False) if place.changes_with_use else in_list(row_key(place), "rows"),
        is_pending(place),
    )
    statement: sa.Insert | sa.Update | sa.Delete
    if place.rows is Treatment.REVOKED:
        tokens = sa.select(t.token.c.id, NOW).where(*rows)
        statement = t.revoked_token.insert().from_select(["token_id", "blacklisted_at"], tokens)
    elif place.rows is Treatment.UNLINKED:
        # The console's role can't lock rows that it may only delete, so the statement checks their owner again.
        statement = place.table.delete().where(*rows, owned(place, closing=closing))
    else:
        statement = place.table.update().where(*rows).values({f.column: f.value for f in place.fields})
    # SQLAlchemy takes any other parameter of an UPDATE for a column to set.
    names = (node.key for node in visitors.iterate(statement) if isinstance(node, sa.BindParameter))
    return statement, frozenset(names)
