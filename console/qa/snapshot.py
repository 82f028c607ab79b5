"""The state of some people and companies at one moment. It holds ids and keyed digests, and no values."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.map_types import Field, Place
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.keys import Keyring
from console.storage.sql import in_list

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
