"""The classes and helpers that `data_map.py` is written with."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, Literal

import sqlalchemy as sa

from console.coldtivate.schema.tables import DASHBOARDS, revoked_token
from console.storage.sql import Condition, UtcDateTime, in_list, in_list_as_text

# An erasure's statements take four lists as parameters, which say whose data it is for.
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
    """What an erasure does to one column."""

    column: sa.ColumnElement[Any]
    label: str
    treatment: Treatment
    # The new value in words, for previews, and the new value itself.
    becomes: str
    value: Any
    # It is true of a row until the column has been erased.
    needs_erasing: Condition
    # The console never shows or exports the value.
    secret: bool = False
    # The policy itself requires this, so the app fails a QA check if it doesn't do it.
    in_policy: bool = False


@dataclass(frozen=True, eq=False)
class OwnerPath:
    """The joins from a table's rows to their `owner` column, which is looked up in one of the scope's lists."""

    scope: ScopeName
    owner: sa.ColumnElement[Any]
    joins: tuple[Condition, ...] = ()
    # A path to the same rows with fewer joins, through another of the scope's lists.
    shortcut: "OwnerPath | None" = None
    # A path only to those rows that need erasing. Another place uses the same subquery, so it runs once.
    to_unerased_rows: "OwnerPath | None" = None

    @property
    def shortest(self) -> "OwnerPath":
        return self.shortcut or self

    @property
    def in_scope(self) -> Condition:
        is_id_as_text = self.scope != "phones" and isinstance(self.owner.type, sa.String)
        return sa.and_((in_list_as_text if is_id_as_text else in_list)(self.owner, self.scope), *self.joins)


@dataclass(frozen=True, eq=False)
class Place:
    """One known location of personal data: some rows of one table.

    An erasure updates their `fields`. If there are none, `row_treatment` says what happens to the whole rows.
    """

    # Stored plans hold the key, so it must not change.
    key: str
    label: str
    table: sa.Table
    owner_paths: tuple[OwnerPath, ...]
    fields: tuple[Field, ...] = ()
    row_treatment: Treatment | None = None
    # Rows that come and go with ordinary use, such as signing in, don't make a preview stale.
    changes_with_use: bool = False
    # The rows are found through a value that the erasure clears, so they are verified by their ids.
    lookup_key_is_erased: bool = False
    # The policy itself requires removing these rows.
    links_in_policy: bool = False
    # False where an earlier release left the rows. Finding some means an incomplete deletion, not data that reappeared.
    is_personal: bool = True

    @property
    def in_policy(self) -> bool:
        return self.links_in_policy or any(field.in_policy for field in self.fields)

    @property
    def verify_by_row_id(self) -> bool:
        return self.lookup_key_is_erased or any(path.scope == "phones" for path in self.owner_paths)

    @property
    def has_stable_ids(self) -> bool:
        return self.table.name not in DASHBOARDS

    @property
    def written_table(self) -> sa.Table:
        return revoked_token if self.row_treatment is Treatment.REVOKED else self.table

    @cached_property
    def column_names(self) -> tuple[str, ...]:
        return tuple(field.column.name for field in self.fields)

    @cached_property
    def outcome(self) -> str:
        if self.row_treatment:
            return "Removed" if self.row_treatment is Treatment.UNLINKED else "Revoked"
        return "; ".join(f"{field.label}: {field.becomes}" for field in self.fields)


def by_policy(*fields: Field) -> tuple[Field, ...]:
    return tuple(replace(field, in_policy=True) for field in fields)


def cleared(column: sa.ColumnElement[Any], label: str, *, to: str | None = None) -> Field:
    """Django stores "nothing" as NULL or '', by column. Either counts as clear."""
    is_text = isinstance(column.type, sa.String)
    needs_erasing = sa.func.coalesce(column, "") != "" if is_text else column.is_not(None)
    return Field(column, label, Treatment.CLEARED, "cleared", to, needs_erasing)


def blanked(column: sa.ColumnElement[Any], label: str) -> Field:
    return cleared(column, label, to="")


def replaced(column: sa.ColumnElement[Any], label: str, value: Any, becomes: str = "") -> Field:
    if isinstance(value, bool):
        becomes = "yes" if value else "no"
    return Field(column, label, Treatment.REPLACED, becomes or f"“{value}”", value, column.is_distinct_from(value))
