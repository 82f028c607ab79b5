"""When someone last did anything that left a date, including the token refreshes that keep their app signed in."""

import base64
import json
from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple

import sqlalchemy as sa

from console import clock
from console.coldtivate.people.activity_dates import ACCOUNT_DATES, SOURCES, ActivitySource
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.coldtivate.schema.refresh_function import REFRESHES, RefreshAccess
from console.storage.sql import IdList, UtcDateTime, in_list, latest_of, parse_id

_NEEDS_INDEX = "Whoever runs the console can fix this with its “index” command."
_WHY_NOT_COUNTED = {
    RefreshAccess.SLOW_SCAN: f"Counting it takes too long here, but an anonymize preview does count it. {_NEEDS_INDEX}",
    RefreshAccess.TOO_MANY_TO_SCAN: f"There are too many records to read. {_NEEDS_INDEX}",
    RefreshAccess.NOT_INSTALLED: "Whoever runs the console can fix this with its “init” and “grants” commands.",
    RefreshAccess.NOT_GRANTED: "Whoever runs the console can fix this with its “grants” command.",
    RefreshAccess.TABLES_UNREADABLE: "The token tables have changed, or the role that ran “init” can't read them.",
}
_COLUMNS = (sa.column("refreshed_by", sa.BigInteger), sa.column("refreshed_at", UtcDateTime()))
_OF_EVERYONE = sa.text(f"SELECT * FROM {REFRESHES}(NULL)").columns(*_COLUMNS)
_OF_USERS = sa.select(sa.Function(REFRESHES, sa.bindparam("users", type_=IdList())).table_valued(*_COLUMNS))
_USED_TOKENS = sa.select(t.token.c.token, t.revoked_token.c.blacklisted_at).where(
    t.revoked_token.c.token_id == t.token.c.id, t.token.c.user_id.is_(None)
)


def why_not_counted(access: RefreshAccess, *, allow_slow_scan: bool) -> str | None:
    """Returns a sentence for staff, or None if refreshes can be counted."""
    if access is RefreshAccess.SLOW_SCAN and allow_slow_scan:
        return None
    return _WHY_NOT_COUNTED.get(access)


class RefreshReader:
    """Reads refreshes for one page or action. Without the index it reads everyone's, once."""

    def __init__(self, connection: sa.Connection, access: RefreshAccess) -> None:
        self._connection = connection
        self._access = access

    def latest(self, user_ids: Collection[int]) -> dict[int, datetime]:
        """Returns the time of the last refresh, for those who have one."""
        if self._access is RefreshAccess.INDEXED:
            rows = self._connection.execute(_OF_USERS, {"users": user_ids})
            return {user_id: at for user_id, at in rows if at is not None}
        return {user_id: self._of_everyone[user_id] for user_id in user_ids if user_id in self._of_everyone}

    @cached_property
    def _of_everyone(self) -> dict[int | None, datetime]:
        if self._connection.dialect.name == "postgresql":
            return dict(self._connection.execute(_OF_EVERYONE).all())
        # The demo's SQLite has no roles or stored functions. The newest row of each person comes last.
        rows = self._connection.execute(_USED_TOKENS.order_by(t.revoked_token.c.blacklisted_at))
        return {_user_id_in(token or ""): at for token, at in rows}


def _user_id_in(token: str) -> int | None:
    try:
        claims = json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
        return parse_id(str(claims["user_id"]))
    except (ValueError, LookupError, TypeError):
        return None


# Half a year, because many farmers store produce for only one season.
RECENT = timedelta(days=183)
_UNREADABLE = "Some kinds of activity can't be read here. Whoever runs the console should run its “doctor” command."


class LastActivity(NamedTuple):
    at: datetime
    # What the date leaves out, as a sentence that a page must show with it. None if it leaves out nothing.
    caveat: str | None
    # Whether any refresh of their app's token is on record.
    has_refreshed: bool = False

    @property
    def is_recent(self) -> bool:
        return self.at > clock.now() - RECENT


class ActivityReader:
    """Reads people's last activity for one page or action.

    Without the indexes, counting token refreshes can take some seconds. They are then left out, with a caveat,
    unless `allow_slow_scan` is set.
    """

    def __init__(self, connection: sa.Connection, *, allow_slow_scan: bool = False) -> None:
        schema = schema_of(connection)
        self._connection = connection
        self._schema = schema
        self._refreshes = RefreshReader(connection, schema.refresh_access)
        why_not = why_not_counted(schema.refresh_access, allow_slow_scan=allow_slow_scan)
        self.counts_refreshes = why_not is None
        caveats = []
        if why_not:
            caveats.append(f"This date doesn't count opening the app, so they may have been active later. {why_not}")
        if not can_read_every_source(schema):
            caveats.append(_UNREADABLE)
        self.caveat = " ".join(caveats) or None

    def of(self, user_ids: Iterable[int]) -> dict[int, LastActivity]:
        """Returns each person's last activity, by user id."""
        ids = list(user_ids)
        if not ids:
            return {}
        dates = self._connection.execute(_latest_dates(self._schema), {"users": ids}).all()
        refreshed = self._refreshes.latest(ids) if self.counts_refreshes else {}
        latest = {user_id: max(at, refreshed.get(user_id, at)) for user_id, at in dates}
        # A phone with a wrong clock can store a date in the future.
        now = clock.now()
        return {
            user_id: LastActivity(min(at, now), self.caveat, user_id in refreshed) for user_id, at in latest.items()
        }


def last_activity(
    connection: sa.Connection, user_ids: Iterable[int], *, allow_slow_scan: bool = False
) -> dict[int, LastActivity]:
    return ActivityReader(connection, allow_slow_scan=allow_slow_scan).of(user_ids)


@lru_cache(maxsize=8)
def readable_sources(schema: Schema) -> tuple[ActivitySource, ...]:
    return tuple(
        source
        for source in SOURCES
        if all(schema.can_read(column.table.name, column.name) for column in source.columns)
    )


def can_read_every_source(schema: Schema) -> bool:
    return len(readable_sources(schema)) == len(SOURCES)


@lru_cache(maxsize=8)
def _latest_dates(schema: Schema) -> sa.Select[int, datetime]:
    on_the_account = [column for column in ACCOUNT_DATES if schema.can_read(t.user.name, column.name)]
    elsewhere = [
        sa.select(sa.func.max(latest_of(*source.dates)))
        .where(source.user_id == t.user.c.id, *source.joins)
        .scalar_subquery()
        for source in readable_sources(schema)
    ]
    latest = sa.type_coerce(latest_of(*on_the_account, *elsewhere), UtcDateTime())
    return sa.select(t.user.c.id, latest.label("at")).where(in_list(t.user.c.id, "users"))
