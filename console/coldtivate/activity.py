"""When someone last did anything. Operator-managed cooling users never sign in, so that alone says little."""

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate import tables as t
from console.coldtivate.schema import Schema
from console.storage.sql import Moment, among_users, latest_of

Column = sa.ColumnElement[Any]


class Source(NamedTuple):
    user_id: Column
    at: Column
    via: tuple[sa.ColumnElement[bool], ...] = ()

    def is_readable(self, schema: Schema) -> bool:
        parts = (part for clause in (self.user_id, self.at, *self.via) for part in sa.sql.visitors.iterate(clause))
        return all(schema.can_read(part.table.name, part.name) for part in parts if isinstance(part, sa.Column))


_OWNER = t.checkin.c.owned_by_user_id
_CHECKED_OUT = (
    t.produce.c.checkin_id == t.checkin.c.id,
    t.crate.c.produce_id == t.produce.c.id,
    t.crate_checkout.c.crate_id == t.crate.c.id,
)
_SURVEYED = (t.survey.c.farmer_id == t.farmer.c.id,)
# Besides joining and signing in, which are on the user's own row.
SOURCES = (
    Source(t.token.c.user_id, t.token.c.created_at),
    Source(_OWNER, t.movement.c.date, (t.checkin.c.movement_id == t.movement.c.id,)),
    Source(
        _OWNER,
        t.movement.c.date,
        (*_CHECKED_OUT, t.crate_checkout.c.checkout_id == t.checkout.c.id, t.checkout.c.movement_id == t.movement.c.id),
    ),
    Source(t.order.c.created_by_user_id, t.order.c.created_at),
    Source(t.farmer.c.user_id, t.survey.c.date_filled_in, _SURVEYED),
    Source(t.farmer.c.user_id, t.survey.c.date_last_modified, _SURVEYED),
    Source(
        _OWNER,
        t.market_survey.c.date_filled_in,
        (*_CHECKED_OUT, t.crate_checkout.c.checkout_id == t.market_survey.c.checkout_id),
    ),
)


@lru_cache(maxsize=8)
def readable_sources(schema: Schema) -> tuple[Source, ...]:
    return tuple(source for source in SOURCES if source.is_readable(schema))


def last_activity(connection: sa.Connection, schema: Schema, user_ids: Iterable[int]) -> dict[int, datetime]:
    """By user id. A source that the database lacks is passed over, so don't decide by it unless erasing is possible."""
    ids = list(user_ids)
    return dict(connection.execute(_select_last_activity(schema), {"users": ids}).all()) if ids else {}


@lru_cache(maxsize=8)
def _select_last_activity(schema: Schema) -> sa.Select[int, datetime]:
    times = (
        sa.select(sa.func.max(source.at)).where(source.user_id == t.user.c.id, *source.via).scalar_subquery()
        for source in readable_sources(schema)
    )
    own = [column for column in t.user.c["date_joined", "last_login"] if schema.can_read(t.user.name, column.name)]
    return sa.select(t.user.c.id, sa.type_coerce(latest_of(*own, *times), Moment()).label("at")).where(
        among_users(t.user.c.id)
    )
