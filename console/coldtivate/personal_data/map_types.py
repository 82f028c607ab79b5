"""The vocabulary in which the map of personal data is written."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, Literal

import sqlalchemy as sa

from console.coldtivate.schema.tables import DASHBOARDS, revoked_token
from console.storage.sql import UtcDateTime, in_list, in_list_as_text

Condition = sa.ColumnElement[bool]
# Whose data an erasure is for: lists, bound under these names.
ScopeName = Literal["users", "profiles", "phones", "companies"]
NOW = sa.bindparam("now", type_=UtcDateTime())


class Treatment(StrEnum):
    CLEARED = "cleared"
    REPLACED = "replaced"
    UNLINKED = "unlinked"
    REVOKED = "revoked"
    KEPT = "kept"


@dataclass(frozen=True, eq=False)
class Field:
    """One column's fate. `pending` is true of a row for as long as that has yet to happen."""

    column: sa.ColumnElement[Any]
    label: str
    treatment: Treatment
    becomes: str
    value: Any
    pending: Condition
    secret: bool = False
    # The policy's own words require it, so the app fails a check without it.
    in_policy: bool = False


@dataclass(frozen=True, eq=False)
class OwnerPath:
    """A way from a table's rows to their `owner`, which is compared with one list of the scope."""

    scope: ScopeName
    owner: sa.ColumnElement[Any]
    via: tuple[Condition, ...] = ()
    # Another way to the same rows, with fewer joins.
    shortcut: "OwnerPath | None" = None
    # A way that may leave out rows with nothing to erase, and that shares its work with another place's.
    to_pending: "OwnerPath | None" = None

    @property
    def shortest(self) -> "OwnerPath":
        return self.shortcut or self

    @property
    def in_scope(self) -> Condition:
        is_id_as_text = self.scope != "phones" and isinstance(self.owner.type, sa.String)
        return sa.and_((in_list_as_text if is_id_as_text else in_list)(self.owner, self.scope), *self.via)


@dataclass(frozen=True, eq=False)
class Place:
    """Rows that hold personal data. With `fields` they are updated; else `rows` says their fate."""

    key: str
    label: str
    table: sa.Table
    owner_paths: tuple[OwnerPath, ...]
    fields: tuple[Field, ...] = ()
    rows: Treatment | None = None
    # Rows that come and go with ordinary use, such as signing in, don't make a preview stale.
    changes_with_use: bool = False
    # Found through a value that the erasure clears, so the read-back must go by the rows' ids.
    lookup_key_is_erased: bool = False
    # For links, which have no field to say so.
    links_in_policy: bool = False
    # False where the rows give access but aren't the person's data. They aren't exported, or flagged as reappeared.
    is_personal: bool = True

    @property
    def in_policy(self) -> bool:
        return self.links_in_policy or any(field.in_policy for field in self.fields)

    @property
    def verify_by_row_id(self) -> bool:
        return self.lookup_key_is_erased or any(reach.scope == "phones" for reach in self.owner_paths)

    @property
    def has_stable_ids(self) -> bool:
        return self.table.name not in DASHBOARDS

    @property
    def written_table(self) -> sa.Table:
        return revoked_token if self.rows is Treatment.REVOKED else self.table

    @cached_property
    def column_names(self) -> tuple[str, ...]:
        return tuple(field.column.name for field in self.fields)

    @cached_property
    def outcome(self) -> str:
        if self.rows:
            return "Removed" if self.rows is Treatment.UNLINKED else "Revoked"
        return "; ".join(f"{field.label}: {field.becomes}" for field in self.fields)


def by_policy(*fields: Field) -> tuple[Field, ...]:
    return tuple(replace(field, in_policy=True) for field in fields)


def cleared(column: sa.ColumnElement[Any], label: str, *, to: str | None = None) -> Field:
    """Django stores "nothing" as NULL or '', by column. Either counts as clear."""
    is_text = isinstance(column.type, sa.String)
    pending = sa.func.coalesce(column, "") != "" if is_text else column.is_not(None)
    return Field(column, label, Treatment.CLEARED, "cleared", to, pending)


def blanked(column: sa.ColumnElement[Any], label: str) -> Field:
    return cleared(column, label, to="")


def replaced(column: sa.ColumnElement[Any], label: str, value: Any, becomes: str = "") -> Field:
    if isinstance(value, bool):
        becomes = "yes" if value else "no"
    return Field(column, label, Treatment.REPLACED, becomes or f"“{value}”", value, column.is_distinct_from(value))
