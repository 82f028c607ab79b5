"""Which cooling users have done nothing, or been archived, for a long time."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from console import clock
from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.activity import SOURCES, last_activity, readable_sources
from console.coldtivate.dependencies import IN_STORAGE
from console.coldtivate.membership import WAYS, has_a_job
from console.coldtivate.people import IS_ADMINISTRATOR
from console.coldtivate.schema import Schema
from console.errors import Refusal
from console.storage.sql import among

PAGE_SIZE = 200
# Past this many profiles, the counts are estimated from a sample. Who is listed is always exact.
MOST_COUNTED, SAMPLE = 50_000, 20_000
_STRETCH = 50_000
# The chart's bars end at these many months. The last has no end.
EDGES = (3, 6, 12, 18, 24, 36)
SHOWN = {"": "Either", "inactive": "No activity", "archived": "Archived"}
Condition = sa.ColumnElement[bool]
_WITH_PROFILE = t.farmer.c.user_id == t.user.c.id


@dataclass(frozen=True)
class Review:
    # How many people are in each bar.
    bars: list[int]
    due: int
    is_estimate: bool
    user_ids: list[int]
    has_next_page: bool


def months_ago(months: int) -> datetime:
    """The start of that day, so that it holds still between a preview and its confirmation."""
    today = clock.now().replace(hour=0, minute=0, second=0, microsecond=0)
    year, month = divmod(today.year * 12 + today.month - 1 - months, 12)
    return today.replace(year=year, month=month + 1, day=min(today.day, calendar.monthrange(year, month + 1)[1]))


def require_readable(schema: Schema) -> None:
    """With one kind of activity unseen, someone active would look dormant."""
    needed = sum(source.at.table.name in schema.tables for source in SOURCES)
    if schema.problems("anonymize") or len(readable_sources(schema)) < needed:
        advice = "Whoever runs the console should run its doctor command."
        raise Refusal("database_unsuitable", f"Some kinds of activity can't be read in this database. {advice}")


def due_among(connection: sa.Connection, schema: Schema, cutoff: datetime, user_ids: list[int]) -> dict[int, datetime]:
    """Those who are due, with their last activity."""
    query = sa.select(t.user.c.id, _archived_before(schema, cutoff)).where(
        _WITH_PROFILE, _is_reviewed(), among(t.user.c.id, "users")
    )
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
    after: int = 0,
) -> Review:
    """Its page starts `after` that user id."""
    require_readable(schema)
    cutoff, within, bound = months_ago(months), _of_companies(company_ids, country), {"companies": company_ids}
    archived = _archived_before(schema, cutoff)
    profiles = sa.select(sa.func.count()).select_from(t.farmer).where(*within)
    size = connection.execute(profiles, bound).scalar_one()
    share = 1.0 if size <= MOST_COUNTED else SAMPLE / size
    # Spread evenly over the ids, and the same each time.
    sampled = sa.cast(t.farmer.c.user_id, sa.BigInteger) % 1_000_003 * 2_654_435_761 % 2**32 < int(share * 2**32)
    counted = sa.select(t.user.c.id, archived).where(_WITH_PROFILE, _is_reviewed(), *within, sampled)
    is_archived = dict(connection.execute(counted, bound).all())
    bars, due, edges = [0] * (len(EDGES) + 1), 0, list(map(months_ago, EDGES))
    for user_id, at in last_activity(connection, schema, is_archived).items():
        bars[sum(at < edge for edge in edges)] += 1
        due += (shown != "archived" and at < cutoff) or (shown != "inactive" and bool(is_archived[user_id]))

    inactive = _inactive_since(schema, cutoff)
    is_due = {"inactive": inactive, "archived": archived}.get(shown, archived | inactive)
    # A CASE keeps the dearer tests for the few who pass the first.
    listed = sa.case((is_due, _is_reviewed()), else_=sa.false())
    query = sa.select(t.farmer.c.user_id).where(_WITH_PROFILE, *within, listed).order_by(t.farmer.c.user_id)
    found: list[int] = []
    for stretch in _stretches(connection, after):
        found += connection.scalars(query.where(*stretch).limit(PAGE_SIZE + 1), bound)
        if len(found) > PAGE_SIZE:
            break
    scaled = [round(count / share) for count in (due, *bars)]
    return Review(scaled[1:], scaled[0], share < 1, found[:PAGE_SIZE], len(found) > PAGE_SIZE)


def _stretches(connection: sa.Connection, after: int) -> Iterator[list[Condition]]:
    """Of user ids, so that no statement grows with the database, however few are due."""
    ids, size = t.farmer.c.user_id, 5 * PAGE_SIZE
    while end := connection.scalar(
        sa.select(ids).where(ids > after).order_by(ids).offset(min(size, _STRETCH)).limit(1)
    ):
        yield [ids > after, ids <= end, t.user.c.id > after, t.user.c.id <= end]
        after, size = end, 2 * size
    yield [ids > after, t.user.c.id > after]


def _none(*where: Condition) -> Condition:
    # Not EXISTS, for which the planner would read whole tables to ask about a few people.
    return sa.select(sa.literal_column("1")).where(*where).limit(1).correlate(t.user).scalar_subquery().is_(None)


def _inactive_since(schema: Schema, cutoff: datetime) -> Condition:
    return sa.and_(
        t.user.c.date_joined < cutoff,
        t.user.c.last_login.is_(None) | (t.user.c.last_login < cutoff),
        *(
            _none(source.user_id == t.user.c.id, source.at >= cutoff, *source.via)
            for source in readable_sources(schema)
        ),
    )


def _is_reviewed() -> Condition:
    stores_nothing = _none(
        t.checkin.c.owned_by_user_id == t.user.c.id,
        t.produce.c.checkin_id == t.checkin.c.id,
        t.crate.c.produce_id == t.produce.c.id,
        IN_STORAGE,
    )
    return sa.and_(
        *(~t.farmer.c.is_unknown, ~marks.is_anonymized(t.user), ~IS_ADMINISTRATOR),
        *(~has_a_job(t.user.c.id), stores_nothing),
    )


def _archived_before(schema: Schema, cutoff: datetime) -> Condition:
    if not schema.has_archive_columns:
        return sa.false()
    return sa.and_(t.farmer.c.is_archived, t.farmer.c.archived_at.is_not(None), t.farmer.c.archived_at < cutoff)


def _of_companies(company_ids: list[int] | None, country: str) -> list[Condition]:
    wanted = [] if company_ids is None else [among(t.company.c.id, "companies")]
    wanted += [t.company.c.country == country] if country else []
    companies: sa.Select[Any] = sa.select(t.company.c.id).where(*wanted)
    members = (way.users().where(way.company_id.in_(companies)).correlate(None) for way in WAYS if way.user_id is None)
    return [t.farmer.c.user_id.in_(sa.union_all(*members))] if wanted else []
