"""The state of some people and companies at one moment, and the rows of their history.

It holds ids and keyed digests, and never a person's values.
"""

import hashlib
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.history_routes import ROUTES
from console.coldtivate.personal_data.map_types import Field, Place
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.keys import Keyring
from console.qa.verdict import Evidence, list_ids
from console.storage.sql import aggregate_ids, in_list

# A snapshot has a mark for each field. The mark is a digest of the value, or one of these two.
# The field is as the console's own erasure leaves it: empty, turned off, or the backend's placeholder.
ERASED = ""
# The field holds something else, which has no digest: a flag, a secret, an empty name, or a value outside the policy.
NOT_DIGESTED = "+"


@dataclass(frozen=True)
class Snapshot:
    # By place key, and then by user id or row id: the owner's id, followed by a mark for each of the place's fields.
    rows: dict[str, dict[str, list[Any]]]
    # By place key: each link, as a user id and a company or unit id.
    links: dict[str, list[list[int]]]
    # By user id: whether the profile is archived. People with no profile are left out.
    archived: dict[str, bool]
    # This says when the checked person was archived, and by which user. An earlier release didn't record it.
    archive_stamp: str | None = None


class SnapshotReader:
    """Takes snapshots. Two of them can be compared only if they have the same key and salt."""

    def __init__(self, connection: sa.Connection, keys: Keyring, key_id: str, salt: str) -> None:
        self.connection = connection
        self.schema = schema_of(connection)
        self._hasher = hashlib.blake2b(key=bytes.fromhex(keys.sign("checks", salt, key_id)), digest_size=5)

    def take(self, user_ids: Collection[int], company_ids: Collection[int], subject_id: int) -> Snapshot:
        """Returns a snapshot. It digests the fields that the policy names, and all of the checked person's."""
        scope = {"users": sorted(user_ids), "companies": sorted(company_ids)}
        places = [place for place in erasure.places_in(self.schema, closing=True) if place.in_policy]
        profiles = self.connection.execute(_select_profiles(self.schema), scope).all()
        user_of_profile = {profile.id: profile.user_id for profile in profiles}
        stamps = (f"{each.archived_at} {each.archived_by_id}" for each in profiles if each.user_id == subject_id)
        return Snapshot(
            rows={place.key: self._read_rows(place, scope, subject_id) for place in places if place.fields},
            links={place.key: self._read_links(place, scope, user_of_profile) for place in places if not place.fields},
            archived={str(profile.user_id): bool(profile.is_archived) for profile in profiles},
            archive_stamp=next(stamps, None),
        )

    def _read_rows(self, place: Place, scope: dict[str, list[int]], subject_id: int) -> dict[str, list[Any]]:
        is_about_people = place.owner_paths[0].scope == "users"
        rows = {}
        for row_id, owner_id, *values in self.connection.execute(_select_values(place), scope).all():
            is_subject = is_about_people and owner_id == subject_id
            row = [owner_id]
            for field, value in zip(place.fields, values, strict=True):
                if value is None:
                    row.append(ERASED)
                elif value and (field.in_policy or is_subject):
                    row.append(self._digest(row_id, value))
                else:
                    row.append(NOT_DIGESTED)
            rows[str(owner_id if is_about_people else row_id)] = row
        return rows

    def _read_links(
        self, place: Place, scope: dict[str, list[int]], user_of_profile: dict[int, int]
    ) -> list[list[int]]:
        path = place.owner_paths[0].shortest
        (target,) = (column for column in place.table.c if column.foreign_keys and column is not path.owner)
        query = sa.select(path.owner, target).where(path.in_scope)
        links = []
        for owner_id, target_id in self.connection.execute(query, scope | {"profiles": sorted(user_of_profile)}).all():
            user_id = user_of_profile[owner_id] if path.scope == "profiles" else owner_id
            links.append([user_id, target_id])
        return sorted(links)

    def _digest(self, row_id: int, value: str) -> str:
        hasher = self._hasher.copy()
        hasher.update(f"{row_id} {value}".encode())
        return hasher.hexdigest()


def is_flag(field: Field) -> bool:
    return isinstance(field.value, bool)


@lru_cache(maxsize=16)
def _select_values(place: Place) -> sa.Select[*tuple[Any, ...]]:
    """Selects each row's id, owner and fields. A field is NULL if it is erased, and empty if it is secret or a flag."""
    path = place.owner_paths[0]
    values = []
    for field in place.fields:
        as_text = "" if field.secret or is_flag(field) else sa.func.coalesce(sa.cast(field.column, sa.Text), "")
        values.append(sa.case((field.needs_erasing, as_text)))
    return sa.select(place.table.c.id, path.owner.label("owner"), *values).where(path.in_scope)


def _select_profiles(schema: Schema) -> sa.Select[*tuple[Any, ...]]:
    archive_columns = (schema.column_or_null(t.farmer.c[name]) for name in t.ARCHIVE_COLUMNS)
    return sa.select(t.farmer.c.id, t.farmer.c.user_id, *archive_columns).where(in_list(t.farmer.c.user_id, "users"))


# These are row ids, by table name.
History = dict[str, list[int]]

# Tables whose names start like this hold what the policy calls operational history.
_HISTORY_TABLES = ("operation_", "storage_produce", "storage_crate", "marketplace_order", "user_farmersurvey")
_CHECKIN_MOVED = "An operator can move a check-in to another owner."
# The backend deletes rows of these tables in ordinary use.
_SURVEY_SAVED = "Saving a survey again removes such rows."
_CRATE_DELISTED = "Changing a cart, or delisting a crate, removes such rows."
_ORDINARY_REMOVALS = {
    t.survey_crop.name: _SURVEY_SAVED,
    t.order_item.name: _CRATE_DELISTED,
    "marketplace_ordercrateitem_resulting_crates": _CRATE_DELISTED,
    "marketplace_orderpickupdetails": _CRATE_DELISTED,
}


def read_history(connection: sa.Connection, user_ids: Collection[int]) -> History:
    ids_by_table = defaultdict(set)
    for table, ids in connection.execute(_select_history(schema_of(connection)), {"users": sorted(user_ids)}):
        ids_by_table[table].update(ids)
    return {table: sorted(ids) for table, ids in ids_by_table.items() if ids}


def items_in_carts(connection: sa.Connection, history: History) -> list[int]:
    """Returns those of the history's order items that are only in a cart."""
    query = sa.select(aggregate_ids(t.order_item.c.id)).where(
        in_list(t.order_item.c.id, "items"), t.order_item.c.order_id == t.order.c.id, t.order.c.status == "cart"
    )
    return connection.execute(query, {"items": history.get(t.order_item.name, [])}).scalar_one()


def rows_added(before: History, now: History, table: sa.Table) -> set[int]:
    return set(now.get(table.name, ())).difference(before.get(table.name, ()))


def read_moved_history(connection: sa.Connection, before: History, now: History) -> History:
    """Returns the history of the people who now own a check-in that has left this history."""
    owners = sa.select(t.checkin.c.owned_by_user_id).where(in_list(t.checkin.c.id, "checkins"))
    new_owners = connection.scalars(owners, {"checkins": sorted(rows_added(now, before, t.checkin))}).all()
    return read_history(connection, new_owners) if new_owners else {}


def compare_history(before: History, now: History, cart_items: Collection[int], moved: History) -> Evidence:
    """Returns evidence about the rows that are no longer in the history."""
    evidence = Evidence()
    for table, ids_before in before.items():
        ids = set(ids_before).difference(now.get(table, ()))
        if moved_ids := ids.intersection(moved.get(table, ())):
            ids -= moved_ids
            if table == t.checkin.name:
                evidence.doubts.append(f"Now someone else's: {list_ids('check-in', moved_ids)}. {_CHECKIN_MOVED}")
        if not ids:
            continue
        sentence = f"Deleted or no longer linked to them, in {table}: {list_ids('row', ids)}."
        if table == t.survey_crop.name and len(rows_added(before, now, t.survey_crop)) >= len(ids):
            evidence.notes.append("A survey was saved again.")
        elif table == t.order_item.name and ids.issubset(cart_items):
            evidence.notes.append("An item was removed from a cart.")
        elif table in _ORDINARY_REMOVALS:
            evidence.doubts.append(f"{sentence} {_ORDINARY_REMOVALS[table]}")
        else:
            evidence.faults.append(sentence)
    return evidence


@lru_cache(maxsize=8)
def _select_history(schema: Schema) -> sa.CompoundSelect[Any, Any]:
    """Selects each route's table name and row ids. A route starts from the rows that its parent route found."""
    rows_by_route = {t.farmer.name: sa.select(t.farmer.c.id).where(in_list(t.farmer.c.user_id, "users")).cte()}
    selects = []
    for route in ROUTES:
        is_reachable = route.parent in rows_by_route or route.parent == t.user.name
        if not (
            route.table.startswith(_HISTORY_TABLES) and is_reachable and schema.can_read(route.table, route.column)
        ):
            continue
        name = route.name or route.table
        columns = {"id", route.column, *(child.parent_column for child in ROUTES if child.parent == name)}
        table = sa.table(route.table, *map(sa.column, sorted(columns)))
        if route.parent == t.user.name:
            is_theirs = in_list(table.c[route.column], "users")
        else:
            is_theirs = table.c[route.column].in_(sa.select(rows_by_route[route.parent].c[route.parent_column]))
        rows_by_route[name] = sa.select(table).where(is_theirs).cte()
        selects.append(sa.select(sa.literal(route.table), aggregate_ids(rows_by_route[name].c.id)))
    return sa.union_all(*selects)
