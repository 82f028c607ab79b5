"""The state of some people and companies, by ids and keyed digests alone."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.history_routes import ROUTES
from console.coldtivate.personal_data.map_types import Place
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.keys import Keyring
from console.storage.sql import aggregate_ids, in_list

# What a field can be, besides a digest: as an erasure leaves it, or holding something that wasn't digested.
CLEAR, HOLDS = "", "+"
# The routes to what the policy calls operational history. The rest is tokens, invitations and the like.
_HISTORY = ("operation_", "storage_produce", "storage_crate", "marketplace_order", "user_farmersurvey")


@dataclass(frozen=True)
class Snapshot:
    # By place, and the user's or the row's id: [its owner's id, and then each field of the place].
    rows: dict[str, dict[str, list[Any]]]
    # By place: [user id, company or unit id] for each link.
    links: dict[str, list[list[int]]]
    # By user id, of those with a profile.
    archived: dict[str, bool]


class Reader:
    def __init__(self, connection: sa.Connection, schema: Schema, keys: Keyring, key_id: str, salt: str) -> None:
        key = bytes.fromhex(keys.sign("checks", salt, key_id))
        self.connection, self.schema, self._keyed = connection, schema, hashlib.blake2b(key=key, digest_size=5)

    def snapshot(self, users: Collection[int], companies: Collection[int], subject: int) -> Snapshot:
        """Digests are of what the policy names, and of all that is the `subject`'s."""
        wanted = {"users": sorted(users), "companies": sorted(companies)}
        rows, links = {}, {}
        for place in erasure.places_in(self.schema, closing=True):
            if place.in_policy and place.fields:
                rows[place.key] = self._rows(place, wanted, subject)
        profiles = self.connection.execute(_profiles(self.schema), wanted).all()
        user_of = {profile_id: user_id for user_id, profile_id, _ in profiles}
        for place in erasure.places_in(self.schema, closing=False):
            if place.in_policy and not place.fields:
                path = place.owner_paths[0].shortest
                (other,) = (column for column in place.table.c if column.foreign_keys and column is not path.owner)
                found = self.connection.execute(
                    sa.select(path.owner, other).where(path.in_scope), wanted | {"profiles": sorted(user_of)}
                )
                links[place.key] = sorted(
                    [user_of[who] if path.scope == "profiles" else who, what] for who, what in found.all()
                )
        return Snapshot(rows, links, {str(user_id): bool(archived) for user_id, _, archived in profiles})

    def history(self, users: Collection[int]) -> dict[str, list[int]]:
        """By table: the ids of their rows."""
        found: dict[str, set[int]] = {}
        for table, ids in self.connection.execute(_history(self.schema), {"users": sorted(users)}):
            found.setdefault(table, set()).update(ids)
        return {table: sorted(ids) for table, ids in found.items() if ids}

    def _rows(self, place: Place, wanted: dict[str, list[int]], subject: int) -> dict[str, list[Any]]:
        is_of_people = place.owner_paths[0].scope == "users"
        named = [field.in_policy for field in place.fields]
        found = {}
        for row_id, owner, *values in self.connection.execute(_values(place), wanted).all():
            is_subject = is_of_people and owner == subject
            found[str(owner if is_of_people else row_id)] = [owner] + [
                CLEAR if value is None else self._digest(row_id, value) if value and (is_named or is_subject) else HOLDS
                for value, is_named in zip(values, named, strict=True)
            ]
        return found

    def _digest(self, row_id: int, value: str) -> str:
        digest = self._keyed.copy()
        digest.update(f"{row_id} {value}".encode())
        return digest.hexdigest()


@lru_cache(maxsize=16)
def _values(place: Place) -> sa.Select[*tuple[Any, ...]]:
    """Each field is NULL where it is clear, and empty where it is secret or a mere flag."""
    path = place.owner_paths[0]

    def shown(column: sa.ColumnElement[Any], is_secret: bool) -> Any:
        return (
            "" if is_secret or isinstance(column.type, sa.Boolean) else sa.func.coalesce(sa.cast(column, sa.Text), "")
        )

    values = (sa.case((field.needs_erasing, shown(field.column, field.secret))) for field in place.fields)
    return sa.select(place.table.c.id, path.owner.label("owner"), *values).where(path.in_scope)


def _profiles(schema: Schema) -> sa.Select[int, int, Any]:
    archived = schema.column_or_null(t.farmer.c.is_archived)
    return sa.select(t.farmer.c.user_id, t.farmer.c.id, archived).where(in_list(t.farmer.c.user_id, "users"))


@lru_cache(maxsize=8)
def _history(schema: Schema) -> sa.CompoundSelect[Any, Any]:
    """Each route is walked once, from the rows of the one before."""
    found: dict[str, sa.CTE] = {
        "user_farmer": sa.select(t.farmer.c.id).where(in_list(t.farmer.c.user_id, "users")).cte()
    }
    selects = []
    for route in ROUTES:
        name = route.name or route.table
        is_reached = route.parent in found or route.parent == t.user.name
        if route.table.startswith(_HISTORY) and is_reached and schema.can_read(route.table, route.column):
            columns = {"id", route.column, *(later.parent_column for later in ROUTES if later.parent == name)}
            table = sa.table(route.table, *map(sa.column, sorted(columns)))
            way = table.c[route.column]
            theirs = (
                way.in_(sa.select(found[route.parent].c[route.parent_column]))
                if route.parent in found
                else in_list(way, "users")
            )
            found[name] = sa.select(table).where(theirs).cte()
            selects.append(sa.select(sa.literal(route.table), aggregate_ids(found[name].c.id)))
    return sa.union_all(*selects)
