"""The data map, turned into SQL.

A plan lists the rows to erase by id. The erasure changes those rows, and the verification then lists again.
"""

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
from console.coldtivate.personal_data.map_types import NOW, OwnerPath, Place, ScopeName, Treatment
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.storage.sql import Condition, aggregate_ids, in_list


@dataclass(frozen=True)
class Scope:
    """Whose data to erase. Its fields are the parameters of the statements below."""

    users: list[int]
    profiles: list[int]
    # They are read before the erasure, which clears them, because some rows can be found only by a phone.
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
    """The rows of one place that still hold something to erase."""

    place: Place
    ids: tuple[int, ...]


def places_in(schema: Schema, *, closing: bool) -> list[Place]:
    """Returns the places that this database has. A company's own are included only when one is `closing`."""
    return [
        place
        for place in PLACES
        if place.table.name in schema.tables
        and set(place.column_names) <= schema.tables[place.table.name].keys()
        and _owner_paths(place, closing=closing)
    ]


def is_in_scope(place: Place, *, closing: bool) -> Condition:
    """Returns the condition that a row of the place belongs to someone in the scope."""
    paths = [path.shortest for path in _owner_paths(place, closing=closing)]
    if len(paths) == 1 and not paths[0].joins:
        return paths[0].in_scope
    # An OR of subqueries would scan the whole table. A union lets each path use its index.
    selects = [sa.select(place.table.c.id).where(path.in_scope).correlate(None) for path in paths]
    return place.table.c.id.in_(sa.union(*selects) if len(selects) > 1 else selects[0])


def needs_erasing(place: Place) -> Condition:
    """Returns the condition that a row of the place hasn't been erased yet."""
    if place.row_treatment is Treatment.REVOKED:
        return ~sa.exists().where(t.revoked_token.c.token_id == t.token.c.id)
    return sa.or_(*(field.needs_erasing for field in place.fields)) if place.fields else sa.true()


def row_key(place: Place) -> sa.ColumnElement[Any]:
    """Returns the column that identifies a row. The dashboards rebuild theirs every night, so there it is the owner."""
    if place.has_stable_ids:
        return place.table.c.id
    (path,) = place.owner_paths
    return path.shortest.owner


def rows_to_erase(connection: sa.Connection, scope: Scope) -> list[RowsToErase]:
    """Lists everything that is still to erase, in one statement."""
    ids_by_place = defaultdict[str, list[int]](list)
    for place_key, ids in connection.execute(
        _select_row_ids(schema_of(connection), bool(scope.companies)), scope.parameters
    ):
        ids_by_place[place_key] += ids
    return _in_map_order(ids_by_place)


def rows_to_erase_by_user(connection: sa.Connection, people: Collection[Identity]) -> dict[int, list[RowsToErase]]:
    """Lists what is still to erase for each of many people, also in one statement."""
    users_by_owner = defaultdict(list)
    for person in people:
        users_by_owner["users", str(person.user_id)].append(person.user_id)
        users_by_owner["profiles", str(person.profile_id)].append(person.user_id)
        users_by_owner["phones", str(person.phone)].append(person.user_id)
    ids: dict[int, dict[str, list[int]]] = {person.user_id: defaultdict(list) for person in people}
    rows = connection.execute(_select_row_ids_with_owners(schema_of(connection)), Scope.of(people).parameters).all()
    for place_key, scope_name, owner, row_id in rows:
        for user_id in users_by_owner[scope_name, owner]:
            ids[user_id][place_key].append(row_id)
    return {user_id: _in_map_order(ids_by_place) for user_id, ids_by_place in ids.items()}


def ids_with_data_left(
    connection: sa.Connection, scope: ScopeName, ids: Iterable[int], *, only_personal: bool = False
) -> list[int]:
    """Returns those of the users, or companies, that still have something to erase."""
    wanted = list(ids)
    if not wanted:
        return []
    query = _select_owners_with_data(schema_of(connection), scope, only_personal)
    return sorted(connection.scalars(query, {scope: wanted, "now": clock.now()}))


def erase(connection: sa.Connection, place: Place, row_ids: Collection[int], scope: Scope) -> int:
    """Erases those rows, and returns how many changed. In a place that changes with use, it erases all in the scope."""
    statement, parameter_names = _erasing_statement(place, bool(scope.companies))
    available = scope.parameters | {"rows": row_ids}
    # SQLAlchemy would take any other parameter of an UPDATE for a column to set.
    parameters = {name: value for name, value in available.items() if name in parameter_names}
    return connection.execute(statement, parameters, execution_options={"preserve_rowcount": True}).rowcount


def rows_left_after_erasing(
    connection: sa.Connection, scope: Scope, erased: Iterable[RowsToErase]
) -> list[RowsToErase]:
    """Lists what an erasure left. Rows that can no longer be found through their owner are checked by their ids."""
    left = rows_to_erase(connection, scope)
    for rows in erased:
        if rows.place.verify_by_row_id:
            key = row_key(rows.place)
            query = sa.select(aggregate_ids(key)).where(in_list(key, "rows"), needs_erasing(rows.place))
            if ids := connection.execute(query, {"rows": rows.ids, "now": scope.now}).scalar_one():
                left.append(RowsToErase(rows.place, tuple(ids)))
    return left


def _owner_paths(place: Place, *, closing: bool) -> list[OwnerPath]:
    return [path for path in place.owner_paths if closing or path.scope != "companies"]


def _in_map_order(ids_by_place: dict[str, list[int]]) -> list[RowsToErase]:
    # Two paths can lead to one row. A dashboard's ids are its rows' owners, so there a repeat is another row.
    return [
        RowsToErase(place, tuple(sorted(set(ids) if place.has_stable_ids else ids)))
        for place in PLACES
        if (ids := ids_by_place.get(place.key))
    ]


def _constant(word: str) -> sa.ColumnElement[str]:
    return sa.literal_column(f"'{word}'")


@lru_cache(maxsize=16)
def _select_row_ids(schema: Schema, closing: bool) -> sa.CompoundSelect[Any, Any]:
    selects = []
    for place in places_in(schema, closing=closing):
        for path in _owner_paths(place, closing=closing):
            quickest = path.to_unerased_rows or path.shortest
            ids = aggregate_ids(row_key(place))
            selects.append(sa.select(_constant(place.key), ids).where(quickest.in_scope, needs_erasing(place)))
    return sa.union_all(*selects)


@lru_cache(maxsize=16)
def _select_row_ids_with_owners(schema: Schema) -> sa.CompoundSelect[Any, Any, Any, Any]:
    selects = []
    for place in places_in(schema, closing=False):
        for path in (each.shortest for each in _owner_paths(place, closing=False)):
            owner = sa.cast(path.owner, sa.Text).label("owner")
            columns = sa.select(_constant(place.key), _constant(path.scope), owner, row_key(place).label("row"))
            selects.append(columns.where(path.in_scope, needs_erasing(place)))
    return sa.union_all(*selects)


@lru_cache(maxsize=16)
def _select_owners_with_data(schema: Schema, scope: ScopeName, only_personal: bool) -> sa.CompoundSelect[Any]:
    selects = []
    for place in places_in(schema, closing=True):
        # A copy of a note is found only through the note itself, which already shows that data is left.
        is_copies_of_notes = place.lookup_key_is_erased and place.table is t.produce
        if is_copies_of_notes or (only_personal and not place.is_personal):
            continue
        paths = (path for path in place.owner_paths if path.scope == scope)
        selects += [sa.select(path.owner).where(path.in_scope, needs_erasing(place)) for path in paths]
    return sa.union(*selects)


@cache
def _erasing_statement(place: Place, closing: bool) -> tuple[sa.Executable, frozenset[str]]:
    """Returns the statement, and the names of its parameters."""
    is_planned = is_in_scope(place, closing=False) if place.changes_with_use else in_list(row_key(place), "rows")
    rows = (is_planned, needs_erasing(place))
    statement: sa.Insert | sa.Update | sa.Delete
    if place.row_treatment is Treatment.REVOKED:
        tokens = sa.select(t.token.c.id, NOW).where(*rows)
        statement = t.revoked_token.insert().from_select(["token_id", "blacklisted_at"], tokens)
    elif place.row_treatment is Treatment.UNLINKED:
        # The console's role can't lock rows that it may only delete, so the statement checks their owner again.
        statement = place.table.delete().where(*rows, is_in_scope(place, closing=closing))
    else:
        statement = place.table.update().where(*rows).values({field.column: field.value for field in place.fields})
    names = (node.key for node in visitors.iterate(statement) if isinstance(node, sa.BindParameter))
    return statement, frozenset(names)
