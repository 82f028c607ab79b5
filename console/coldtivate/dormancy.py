"""Which cooling users have done nothing, or been archived, for a long time."""

import calendar
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from console import clock
from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.activity import SOURCES, last_activity
from console.coldtivate.dependencies import IN_STORAGE
from console.coldtivate.membership import WAYS
from console.coldtivate.people import Person
from console.coldtivate.schema import Schema
from console.errors import Refusal
from console.storage.sql import Moment, among, latest_of

PAGE_SIZE = 200
# The chart's bars end at these many months. The last has no end.
EDGES = (3, 6, 12, 18, 24, 36)
SHOWN = {"": "Either", "inactive": "No activity", "archived": "Archived"}
Condition = sa.ColumnElement[bool]


@dataclass(frozen=True)
class Review:
    # How many people are in each bar.
    bars: list[int]
    due: int
    # This page's, longest inactive first.
    user_ids: list[int]


def months_ago(months: int) -> datetime:
    """The start of that day, so that it holds still between a preview and its confirmation."""
    today = clock.now().replace(hour=0, minute=0, second=0, microsecond=0)
    year, month = divmod(today.year * 12 + today.month - 1 - months, 12)
    return today.replace(year=year, month=month + 1, day=min(today.day, calendar.monthrange(year, month + 1)[1]))


def require_readable(schema: Schema) -> None:
    """With one kind of activity unseen, someone active would look dormant."""
    needed = (source for source in SOURCES if source.at.table.name in schema.tables)
    if schema.problems("anonymize") or not all(source.is_readable(schema) for source in needed):
        advice = "Whoever runs the console should run its doctor command."
        raise Refusal("database_unsuitable", f"Some kinds of activity can't be read in this database. {advice}")


def countries(connection: sa.Connection) -> list[str]:
    found = sa.select(t.company.c.country).distinct().where(t.company.c.country != "")
    return sorted(connection.scalars(found))


def countries_of(connection: sa.Connection, people: list[Person]) -> dict[int, list[str]]:
    """By user id: their companies' countries."""
    query = sa.select(t.company.c.id, t.company.c.country).where(among(t.company.c.id, "ids"))
    found = dict(connection.execute(query, {"ids": {c.id for person in people for c in person.companies}}).all())
    return {person.id: sorted({found[c.id] for c in person.companies if found.get(c.id)}) for person in people}


def due_among(connection: sa.Connection, schema: Schema, cutoff: datetime, user_ids: list[int]) -> dict[int, datetime]:
    """Those who are due, with their last activity."""
    query = sa.select(t.user.c.id, _archived_before(schema, cutoff)).where(*_reviewed(), among(t.user.c.id, "users"))
    archived = dict(connection.execute(query, {"users": user_ids}).all())
    active = last_activity(connection, schema, archived)
    return {user_id: at for user_id, at in sorted(active.items()) if at < cutoff or archived[user_id]}


def review(
    connection: sa.Connection,
    schema: Schema,
    months: int,
    *,
    shown: str = "",
    company_ids: list[int] | None = None,
    country: str = "",
    page: int = 1,
) -> Review:
    """One pass over each table, for the chart, the count and the page."""
    require_readable(schema)
    cutoff, activity = months_ago(months), _latest_activity(schema)
    last = latest_of(t.user.c.date_joined, t.user.c.last_login, activity.c.at)
    people = (
        sa.select(t.user.c.id, last.label("last"), _archived_before(schema, cutoff).label("archived"))
        .select_from(t.user.outerjoin(activity, activity.c.user_id == t.user.c.id))
        .where(*_reviewed(), *_of_companies(company_ids, country))
        .cte("people")
    )
    inactive = sa.type_coerce(people.c.last, Moment()) < cutoff
    due = {"inactive": inactive, "archived": people.c.archived}.get(shown, inactive | people.c.archived)
    bar = sa.case(
        *((sa.type_coerce(people.c.last, Moment()) >= months_ago(edge), at) for at, edge in enumerate(EDGES)),
        else_=len(EDGES),
    )
    barred = sa.select(bar.label("bar"), sa.case((due, 1), else_=0).label("due")).subquery()
    bars = sa.select(barred.c.bar, sa.func.count(), sa.func.sum(barred.c.due)).group_by(barred.c.bar)
    order = (people.c.last, people.c.id)
    listed = sa.select(*order).where(due).order_by(*order).limit(PAGE_SIZE).offset((page - 1) * PAGE_SIZE).subquery()
    position = sa.func.row_number().over(order_by=tuple(listed.c))
    both = sa.union_all(bars, sa.select(sa.literal_column("-1"), position, listed.c.id))
    rows = sorted(map(tuple, connection.execute(both, {"companies": company_ids})))
    counts = {at: count for at, count, _ in rows}
    return Review(
        [counts.get(at, 0) for at in range(len(EDGES) + 1)],
        sum(int(due) for at, _, due in rows if at >= 0),
        [int(user_id) for at, _, user_id in rows if at < 0],
    )


def _reviewed() -> list[Condition]:
    stores = sa.exists().where(
        t.checkin.c.owned_by_user_id == t.user.c.id,
        t.produce.c.checkin_id == t.checkin.c.id,
        t.crate.c.produce_id == t.produce.c.id,
        IN_STORAGE,
    )
    jobs = (sa.exists().where(job.c.user_id == t.user.c.id) for job in (t.employee, t.operator))
    return [
        t.farmer.c.user_id == t.user.c.id,
        *(~t.farmer.c.is_unknown, ~marks.is_anonymized(t.user), ~t.user.c.is_staff, ~t.user.c.is_superuser),
        *(~each for each in (stores, *jobs)),
    ]


def _archived_before(schema: Schema, cutoff: datetime) -> Condition:
    if not schema.has_archive_columns:
        return sa.false()
    return sa.and_(t.farmer.c.is_archived, t.farmer.c.archived_at.is_not(None), t.farmer.c.archived_at < cutoff)


def _latest_activity(schema: Schema) -> sa.Subquery:
    each = (
        sa.select(source.user_id.label("user_id"), source.at.label("at")).where(*source.via)
        for source in SOURCES
        if source.is_readable(schema)
    )
    every = sa.union_all(*each).subquery()
    return sa.select(every.c.user_id, sa.func.max(every.c.at).label("at")).group_by(every.c.user_id).subquery()


def _of_companies(company_ids: list[int] | None, country: str) -> list[Condition]:
    wanted = [] if company_ids is None else [among(t.company.c.id, "companies")]
    wanted += [t.company.c.country == country] if country else []
    companies: sa.Select[Any] = sa.select(t.company.c.id).where(*wanted)
    members = (way.users().where(way.company_id.in_(companies)).correlate(None) for way in WAYS if way.user_id is None)
    return [t.user.c.id.in_(sa.union_all(*members))] if wanted else []
