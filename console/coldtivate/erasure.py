"""The map, turned into SQL. Counting, changing and reading back all select the same rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, lru_cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.sql import visitors

from console.coldtivate import tables as t
from console.coldtivate.personal_data import PLACES
from console.coldtivate.places import NOW, Condition, Place, Reach, ScopeName, Treatment
from console.coldtivate.schema import Schema
from console.storage.sql import among, digest_of


@dataclass(frozen=True)
class Scope:
    """Whose data to erase. The phones are read beforehand, because they are gone afterwards."""

    users: Sequence[int]
    profiles: Sequence[int]
    phones: Sequence[str] = field(repr=False)
    companies: Sequence[int]
    now: datetime

    @property
    def parameters(self) -> dict[str, Any]:
        lists = {"users": self.users, "profiles": self.profiles, "phones": self.phones, "companies": self.companies}
        return {name: list(values) for name, values in lists.items()} | {"now": self.now}


@dataclass(frozen=True)
class Pending:
    place: Place
    rows: int
    digest: str


def places_in(schema: Schema, *, closing: bool) -> list[Place]:
    return [place for place in PLACES if place.table.name in schema.tables and _reaches(place, closing)]


def owned(place: Place, *, closing: bool) -> Condition:
    """The place's rows that belong to the scope."""
    reach, *others = _reaches(place, closing)
    if others:
        # An OR of subqueries would scan the whole table; a union lets each way use its index.
        ways = (sa.select(place.table.c.id).where(_in_scope(way)).correlate(None) for way in (reach, *others))
        return place.table.c.id.in_(sa.union(*ways))
    if reach.profile_id is not None or reach.owner.table is place.table:
        return _in_scope(reach)
    return sa.exists().where(_in_scope(reach)).correlate(place.table)


def _in_scope(reach: Reach) -> Condition:
    if reach.profile_id is not None:
        return among(reach.profile_id, "profiles")
    return sa.and_(among(reach.owner, reach.scope), *reach.via)


def is_pending(place: Place) -> Condition:
    if place.rows is Treatment.REVOKED:
        return ~sa.exists().where(t.revoked_token.c.token_id == t.token.c.id)
    return sa.or_(*(field.pending for field in place.fields)) if place.fields else sa.true()


def pending(connection: sa.Connection, schema: Schema, scope: Scope) -> list[Pending]:
    """What is still to erase, in one statement. After an erasure, it is the read-back."""
    closing = bool(scope.companies)
    found = {row[0]: row[1:] for row in connection.execute(_counts(schema, closing), scope.parameters)}
    return [Pending(place, *found[place.key]) for place in places_in(schema, closing=closing)]


def erase(connection: sa.Connection, place: Place, scope: Scope) -> int:
    statement, names = _change(place, bool(scope.companies))
    parameters = {name: value for name, value in scope.parameters.items() if name in names}
    return connection.execute(statement, parameters, execution_options={"preserve_rowcount": True}).rowcount


@lru_cache(maxsize=16)
def owners_with_pending(schema: Schema, scope: ScopeName) -> sa.CompoundSelect[Any]:
    """Which of the ids bound as `scope` still have something to erase."""
    return sa.union(
        *(
            sa.select(reach.owner).where(among(reach.owner, scope), *reach.via, is_pending(place))
            for place in places_in(schema, closing=True)
            for reach in place.reaches
            if reach.scope == scope
        )
    )


def _reaches(place: Place, closing: bool) -> list[Reach]:
    return [reach for reach in place.reaches if closing or reach.scope != "companies"]


@lru_cache(maxsize=16)
def _counts(schema: Schema, closing: bool) -> sa.CompoundSelect[Any, Any, Any]:
    def count(place: Place) -> sa.Select[Any, Any, Any]:
        # The dashboards rebuild their rows every night, so those rows' ids say nothing.
        has_stable_ids = place.table.name not in t.DASHBOARDS
        digest = digest_of(place.table.c.id) if has_stable_ids else sa.literal_column("''")
        return (
            sa.select(sa.literal_column(f"'{place.key}'"), sa.func.count(), digest)
            .select_from(place.table)
            .where(owned(place, closing=closing), is_pending(place))
        )

    return sa.union_all(*(count(place) for place in places_in(schema, closing=closing)))


@cache
def _change(place: Place, closing: bool) -> tuple[sa.Executable, frozenset[str]]:
    rows = (owned(place, closing=closing), is_pending(place))
    statement: sa.Insert | sa.Update | sa.Delete
    if place.rows is Treatment.REVOKED:
        tokens = sa.select(t.token.c.id, NOW).where(*rows)
        statement = t.revoked_token.insert().from_select(["token_id", "blacklisted_at"], tokens)
    elif place.rows is Treatment.UNLINKED:
        statement = place.table.delete().where(*rows)
    else:
        statement = place.table.update().where(*rows).values({f.column: f.value for f in place.fields})
    # SQLAlchemy takes any other parameter of an UPDATE for a column to set.
    names = (node.key for node in visitors.iterate(statement) if isinstance(node, sa.BindParameter))
    return statement, frozenset(names)
