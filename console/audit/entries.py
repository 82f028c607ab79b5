"""Reading the audit log."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from functools import cache
from typing import Any

import sqlalchemy as sa

from console.audit.chain import is_event
from console.audit.events import BY_CODE, LIFECYCLE, ROUTINE_GROUPS, Event
from console.storage.sql import in_list, in_subquery_first
from console.storage.tables import audit, erased, staff
from console.text.tidying import ascii_lower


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
class AuditFilter:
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
        """Returns the events that `what` selects."""
        if not self.what:
            return [event for event in Event if event.group not in ROUTINE_GROUPS]
        return [event for event in Event if self.what in ("all", event.code, event.group)]

    @property
    def includes_routine(self) -> bool:
        return any(event.group in ROUTINE_GROUPS for event in self.events)


_ENTRIES = (
    sa.select(audit, staff.c.email.label("staff_email"))
    .select_from(audit.outerjoin(staff, staff.c.id == audit.c.staff_id))
    .order_by(audit.c.id.desc())
)
_IS_LIFECYCLE = is_event(*LIFECYCLE)
_USER_ID = sa.bindparam("user", type_=sa.BigInteger)
# Without aliases, these subqueries would be correlated with the outer query on `audit`, and read the whole log.
_DIRECT, _BY_CLOSURE = audit.alias(), audit.alias()
_IDS_ABOUT_USER = sa.union(
    sa.select(_DIRECT.c.id).where(
        _DIRECT.c.user_id == _USER_ID,
        _DIRECT.c.event.in_([event.code for event in (*LIFECYCLE, Event.RETURN_INTENDED)]),
    ),
    sa.select(_BY_CLOSURE.c.id).where(
        _BY_CLOSURE.c.receipt_id == erased.c.receipt_id,
        erased.c.user_id == _USER_ID,
        _BY_CLOSURE.c.event == Event.ANONYMIZE.code,
    ),
)
_HISTORY = _ENTRIES.where(audit.c.id.in_(_IDS_ABOUT_USER)).limit(50)
_IS_DONE = audit.c.outcome == "done"
_IDS_WITH_REFERENCE = sa.select(_DIRECT.c.id).where(
    _DIRECT.c.reference.is_not(None),
    sa.func.lower(_DIRECT.c.reference).in_(sa.bindparam("references", expanding=True)),
)
_WITH_REFERENCE = _ENTRIES.where(
    # With a plain IN, PostgreSQL can read the log from its newest entry: 170 ms instead of 1 ms for a million.
    in_subquery_first(audit.c.id, _IDS_WITH_REFERENCE.scalar_subquery()),
    is_event(*LIFECYCLE, Event.REQUEST_RECORDED),
    _IS_DONE,
).limit(sa.bindparam("limit", type_=sa.Integer))
_ACTIONS_DONE = (
    sa.select(audit.c.user_id, sa.func.count(), sa.func.max(audit.c.at))
    .where(in_list(audit.c.user_id, "users"), _IS_LIFECYCLE, _IS_DONE)
    .group_by(audit.c.user_id)
)


def find(
    connection: sa.Connection, filters: AuditFilter, *, limit: int, offset: int = 0, before: int | None = None
) -> list[Entry]:
    """Returns the entries that pass the filters, newest first. With `before`, only entries with a lower id count."""
    where = []
    if filters.outcome:
        where.append(audit.c.outcome == filters.outcome)
    if filters.staff_id is not None:
        where.append(audit.c.staff_id == filters.staff_id)
    if filters.since:
        where.append(audit.c.at >= datetime.combine(filters.since, time.min, UTC))
    if filters.until:
        where.append(audit.c.at <= datetime.combine(filters.until, time.max, UTC))
    if before is not None:
        where.append(audit.c.id < before)
    where += _selective_conditions(filters)
    if not where:
        query = _ENTRIES.where(audit.c.id.in_(_newest_ids(tuple(filters.events))))
        return _read(connection, query.limit(limit).offset(offset), limit=limit + offset)
    query = _ENTRIES.where(is_event(*filters.events), *where)
    return _read(connection, query.limit(limit).offset(offset))


def _selective_conditions(filters: AuditFilter) -> list[sa.ColumnElement[bool]]:
    """Returns the conditions on reference and user, as subqueries so that the database starts from their indexes."""
    entry = audit.alias()
    conditions: list[sa.ColumnElement[bool]] = []
    if filters.reference:
        has_reference = sa.func.lower(entry.c.reference) == sa.func.lower(filters.reference)
        conditions.append(audit.c.id.in_(sa.select(entry.c.id).where(entry.c.reference.is_not(None), has_reference)))
    if filters.user_id is not None:
        by_closure = sa.select(entry.c.id).where(
            entry.c.receipt_id == erased.c.receipt_id, erased.c.user_id == filters.user_id
        )
        direct = sa.select(entry.c.id).where(entry.c.user_id == filters.user_id)
        conditions.append(audit.c.id.in_(sa.union(direct, by_closure)))
    return conditions


@cache
def _newest_ids(events: tuple[Event, ...], *, only_done: bool = False) -> sa.Select[int]:
    """Returns a query for the ids of the newest entries of these events. It takes a `limit` parameter.

    Each event is read separately. Actions are rare among views, so one scan backwards through a million entries can
    take 140 ms, and this takes 1 ms.
    """
    entry = audit.alias()
    limit = sa.bindparam("limit", type_=sa.Integer)
    per_event = []
    for event in events:
        query = sa.select(entry.c.id).where(entry.c.event == event.code)
        if only_done:
            query = query.where(entry.c.outcome == "done")
        newest = query.order_by(entry.c.id.desc()).limit(limit)
        per_event.append(sa.select(newest.subquery()))
    merged = sa.union_all(*per_event).subquery()
    return sa.select(merged.c.id).order_by(merged.c.id.desc()).limit(limit)


_RECENT = _ENTRIES.where(audit.c.id.in_(_newest_ids(LIFECYCLE, only_done=True)))


def history(connection: sa.Connection, user_id: int) -> list[Entry]:
    """Returns the latest actions on one person, refused or done, including the closure of their company."""
    return _read(connection, _HISTORY, user=user_id)


def about_user(connection: sa.Connection, user_id: int, events: Iterable[Event]) -> list[Entry]:
    """Returns the entries of these events that name this person, newest first."""
    return _read(connection, _ENTRIES.where(audit.c.user_id == user_id, is_event(*events)))


def requests_and_actions_with_reference(
    connection: sa.Connection, references: Collection[str], *, limit: int
) -> list[Entry]:
    """Returns the newest entries that recorded a request or completed an action, under any of these references."""
    # SQLite's lower() leaves letters outside ASCII as they are, and PostgreSQL's doesn't.
    lowered = {form for reference in references for form in (reference.lower(), ascii_lower(reference))}
    return _read(connection, _WITH_REFERENCE, references=list(lowered), limit=limit)


def recent_actions(connection: sa.Connection, limit: int) -> list[Entry]:
    return _read(connection, _RECENT, limit=limit)


def erasures(connection: sa.Connection) -> list[Entry]:
    """Returns the entry of every completed anonymization, oldest first."""
    done = _ENTRIES.where(audit.c.event == Event.ANONYMIZE.code, audit.c.outcome == "done")
    return _read(connection, done)[::-1]


def latest_done(connection: sa.Connection, user_id: int, events: Iterable[Event]) -> Entry | None:
    """Returns the newest completed entry about this person among these events, or None."""
    query = _ENTRIES.where(audit.c.id.in_(_IDS_ABOUT_USER), is_event(*events), _IS_DONE).limit(1)
    return _read_first(connection, query, user=user_id)


def for_receipt(connection: sa.Connection, receipt_id: int) -> Entry | None:
    """Returns the entry of the action that made this receipt, or None."""
    return _read_first(connection, _ENTRIES.where(audit.c.receipt_id == receipt_id, _IS_LIFECYCLE))


def for_receipts(connection: sa.Connection, receipt_ids: Iterable[int]) -> list[Entry]:
    """Returns the entries of the actions that made these receipts, newest first."""
    return _read(connection, _ENTRIES.where(in_list(audit.c.receipt_id, "ids"), _IS_LIFECYCLE), ids=receipt_ids)


def receipts_by_user(
    connection: sa.Connection, user_ids: Iterable[int], events: Iterable[Event]
) -> dict[int, list[int]]:
    """Returns the receipts of these events for each person, oldest first."""
    is_wanted = (in_list(audit.c.user_id, "users"), is_event(*events), _IS_DONE)
    query = sa.select(audit.c.user_id, audit.c.receipt_id).where(*is_wanted).order_by(audit.c.receipt_id)
    receipts = defaultdict(list)
    for user_id, receipt_id in connection.execute(query, {"users": user_ids}):
        receipts[user_id].append(receipt_id)
    return receipts


def with_fingerprint(connection: sa.Connection, user_id: int, event: Event, fingerprint: str) -> Entry | None:
    """Returns the entry of the action on this person whose plan had this fingerprint, or None."""
    query = _ENTRIES.where(audit.c.user_id == user_id, audit.c.event == event.code, audit.c.fingerprint == fingerprint)
    return _read_first(connection, query)


def actions_done(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, tuple[int, datetime]]:
    """Returns, by user id, how many actions were completed for each person, and when the last one was."""
    return {user_id: (count, last) for user_id, count, last in connection.execute(_ACTIONS_DONE, {"users": user_ids})}


def _read(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], **parameters: Any) -> list[Entry]:
    entries = []
    for row in connection.execute(query, parameters).mappings():
        fields = {name: row[name] for name in Entry.__dataclass_fields__}
        fields.update(event=BY_CODE[row["event"]], detail=_parse_detail(row["detail"]))
        entries.append(Entry(**fields))
    return entries


def _parse_detail(text: str) -> dict[str, Any]:
    """Returns an entry's details. An altered entry may have any text here, and mustn't hide the other entries."""
    try:
        detail = json.loads(text)
    except ValueError:
        return {}
    return detail if isinstance(detail, dict) else {}


def _read_first(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], **parameters: int) -> Entry | None:
    entries = _read(connection, query, **parameters)
    return entries[0] if entries else None
