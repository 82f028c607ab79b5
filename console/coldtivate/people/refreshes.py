"""When each person's app last refreshed its token, which is how it stays signed in."""

import base64
import json
from collections.abc import Collection
from datetime import datetime
from functools import cached_property

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.coldtivate.schema.refresh_function import REFRESHES, RefreshAccess
from console.storage.sql import IdList, UtcDateTime, parse_id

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
