"""Reading the audit log."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import cache
from typing import Any

import sqlalchemy as sa

from console.audit.events import BY_CODE, LIFECYCLE, ROUTINE_GROUPS, Event
from console.storage.sql import in_list
from console.storage.tables import audit, erased, staff


@dataclass(frozen=True)
class Entry:
    id: int
    at: datetime
    staff_id: int | None
    staff_email: str | None
    event: Event
    outcome: str
    user_id: int | None
    company_id: int | None
    requester: str | None
    reference: str | None
    receipt_id: int | None
    hash: str
    detail: dict[str, Any]

    @property
    def actor(self) -> str:
        return self.staff_email or "command line"


@dataclass(frozen=True)
class Filter:
    # An event's code, a group's name, `all`, or nothing for everything but routine entries.
    what: str = ""
    outcome: str = ""
    staff_id: int | None = None
    user_id: int | None = None
    reference: str = ""
    since: date | None = None
    until: date | None = None

    @property
    def events(self) -> list[Event]:
        if not self.what:
            return [event for event in Event if event.group not in ROUTINE_GROUPS]
        return [event for event in Event if self.what in ("all", event.code, event.group)]

    @property
    def includes_routine(self) -> bool:
        return any(event.group in ROUTINE_GROUPS for event in self.events)


def _literal(events: Iterable[Event]) -> list[sa.ColumnElement[str]]:
    """Written into the statement, so that a plan made once knows how rare they are."""
    return [sa.literal_column(f"'{event.code}'") for event in events]


_ENTRIES = (
    sa.select(audit, staff.c.email.label("staff_email"))
    .select_from(audit.outerjoin(staff, staff.c.id == audit.c.staff_id))
    .order_by(audit.c.id.desc())
)
_IS_LIFECYCLE = audit.c.event.in_(_literal(LIFECYCLE))
_USER = sa.bindparam("user", type_=sa.BigInteger)
# Aliases: inside a query on `audit` itself, these would be taken for its row, and read the whole log.
_OWN, _WITH_COMPANY = audit.alias(), audit.alias()
_ABOUT_USER = sa.union(
    sa.select(_OWN.c.id).where(
        _OWN.c.user_id == _USER, _OWN.c.event.in_(_literal((*LIFECYCLE, Event.RETURN_INTENDED)))
    ),
    sa.select(_WITH_COMPANY.c.id).where(
        _WITH_COMPANY.c.receipt_id == erased.c.receipt_id,
        erased.c.user_id == _USER,
        _WITH_COMPANY.c.event == Event.ANONYMIZE.code,
    ),
)
_HISTORY = _ENTRIES.where(audit.c.id.in_(_ABOUT_USER)).limit(50)
_IS_DONE = audit.c.outcome == "done"
_ACTIONS_DONE = (
    sa.select(audit.c.user_id, sa.func.count(), sa.func.max(audit.c.at))
    .where(in_list(audit.c.user_id, "users"), _IS_LIFECYCLE, _IS_DONE)
    .group_by(audit.c.user_id)
)


def find(
    connection: sa.Connection, wanted: Filter, *, limit: int, offset: int = 0, before: int | None = None
) -> list[Entry]:
    """Newest first."""
    equal = {"outcome": wanted.outcome, "staff_id": wanted.staff_id}
    where = [audit.c[name] == value for name, value in equal.items() if value not in (None, "")]
    if wanted.since:
        where.append(audit.c.at >= datetime.combine(wanted.since, time.min, UTC))
    if wanted.until:
        where.append(audit.c.at <= datetime.combine(wanted.until, time.max, UTC))
    if before is not None:
        where.append(audit.c.id < before)
    few = _few(wanted)
    if not (few or where):
        query = _ENTRIES.where(audit.c.id.in_(_newest_of(tuple(wanted.events))))
        return _read(connection, query.limit(limit).offset(offset), most=limit + offset)
    query = _ENTRIES.where(audit.c.event.in_(_literal(wanted.events)), *where, *few)
    return _read(connection, query.limit(limit).offset(offset))


def _few(wanted: Filter) -> list[sa.ColumnElement[bool]]:
    """The filters that few entries pass, written so that the search starts from them."""
    own, found = audit.alias(), list[sa.ColumnElement[bool]]()
    if wanted.reference:
        same = sa.func.lower(own.c.reference) == sa.func.lower(wanted.reference)
        found.append(audit.c.id.in_(sa.select(own.c.id).where(own.c.reference.is_not(None), same)))
    if wanted.user_id is not None:
        with_company = sa.select(own.c.id).where(
            own.c.receipt_id == erased.c.receipt_id, erased.c.user_id == wanted.user_id
        )
        found.append(audit.c.id.in_(sa.union(sa.select(own.c.id).where(own.c.user_id == wanted.user_id), with_company)))
    return found


@cache
def _newest_of(events: tuple[Event, ...], *, only_done: bool = False) -> sa.Select[int]:
    """Event by event: actions are rare among views, and walking back through those takes as long as the log is old.

    A range and not an equality, so that only the index on events gives the order.
    """
    own, most = audit.alias(), sa.bindparam("most", type_=sa.Integer)
    done = [own.c.outcome == "done"] * only_done
    each = (
        sa.select(own.c.id)
        .where(own.c.event.between(code, code), *done)
        .order_by(own.c.event.desc(), own.c.id.desc())
        .limit(most)
        for code in _literal(events)
    )
    together = sa.union_all(*(sa.select(some.subquery()) for some in each)).subquery()
    return sa.select(together.c.id).order_by(together.c.id.desc()).limit(most)


_RECENT = _ENTRIES.where(audit.c.id.in_(_newest_of(LIFECYCLE, only_done=True)))


def history(connection: sa.Connection, user_id: int) -> list[Entry]:
    """Actions on one person, refused or done, including the closing of their company."""
    return _read(connection, _HISTORY, user=user_id)


def recent_actions(connection: sa.Connection, limit: int) -> list[Entry]:
    return _read(connection, _RECENT, most=limit)


def erasures(connection: sa.Connection) -> list[Entry]:
    """Oldest first."""
    done = _ENTRIES.where(audit.c.event == Event.ANONYMIZE.code, audit.c.outcome == "done")
    return _read(connection, done)[::-1]


def latest_done(connection: sa.Connection, user_id: int, events: Iterable[Event]) -> Entry | None:
    query = _ENTRIES.where(audit.c.id.in_(_ABOUT_USER), audit.c.event.in_(_literal(events)), _IS_DONE).limit(1)
    return next(iter(_read(connection, query, user=user_id)), None)


def of_receipt(connection: sa.Connection, receipt_id: int) -> Entry | None:
    return next(iter(_read(connection, _ENTRIES.where(audit.c.receipt_id == receipt_id, _IS_LIFECYCLE))), None)


def with_fingerprint(connection: sa.Connection, user_id: int, event: Event, fingerprint: str) -> Entry | None:
    query = _ENTRIES.where(audit.c.user_id == user_id, audit.c.event == event.code, audit.c.fingerprint == fingerprint)
    return next(iter(_read(connection, query)), None)


def actions_done(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, tuple[int, datetime]]:
    """By user id: how many actions were for them, and when the last was."""
    return {user_id: (count, last) for user_id, count, last in connection.execute(_ACTIONS_DONE, {"users": user_ids})}


def _read(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], **parameters: int) -> list[Entry]:
    entries = []
    for row in connection.execute(query, parameters).mappings():
        fields = {name: row[name] for name in Entry.__dataclass_fields__}
        fields.update(event=BY_CODE[row["event"]], detail=json.loads(row["detail"]))
        entries.append(Entry(**fields))
    return entries
