"""The retention review: which cooling users have done nothing for a long time."""

import calendar
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from console import clock
from console.coldtivate.people.activity import ActivityReader, LastActivity, can_read_every_source
from console.coldtivate.people.activity_dates import SOURCES
from console.coldtivate.people.dependencies import IN_STORAGE
from console.coldtivate.people.membership import MEMBERSHIP_PATHS, has_a_job
from console.coldtivate.people.person import IS_ADMINISTRATOR, IS_SMARTPHONE
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.errors import Refusal
from console.storage.sql import Condition, UtcDateTime, in_list, latest_of
from console.storage.tables import audit

PAGE_SIZE = 200
# Past this many profiles, the counts are estimated from a sample. Who is listed is always exact.
LARGEST_EXACT_COUNT, SAMPLE_SIZE = 50_000, 20_000
_LARGEST_ID_RANGE = 50_000
# The chart's bars end at these many months. The last has no end.
CHART_EDGES = (3, 6, 12, 18, 24, 36)
_WITH_PROFILE = t.farmer.c.user_id == t.user.c.id


@dataclass(frozen=True)
class ReviewedPerson:
    """What the review knows of a cooling user whom it may propose."""

    user_id: int
    last_activity: LastActivity
    archived_at: datetime | None
    # Only the console records a restore. The backend leaves no date for one.
    restored_at: datetime | None
    # They can sign in to the app, but the console can't see a last sign-in or refresh. So they may be using it.
    has_unknown_app_use: bool

    def is_due(self, cutoff: datetime, *, only_archived: bool = False) -> bool:
        if self.last_activity.at >= cutoff or (self.restored_at and self.restored_at >= cutoff):
            return False
        if only_archived:
            return self.archived_at is not None and self.last_activity.at <= self.archived_at < cutoff
        return True


@dataclass(frozen=True)
class Review:
    # How many people are in each bar of the chart.
    bars: list[int]
    due_count: int
    is_estimate: bool
    page: list[ReviewedPerson]
    has_next_page: bool
    # What the dates leave out, if anything.
    caveat: str | None


def months_ago(months: int) -> datetime:
    """Returns the start of the day that many months ago. It stays the same between a preview and its confirmation."""
    today = clock.now().replace(hour=0, minute=0, second=0, microsecond=0)
    year, month = divmod(today.year * 12 + today.month - 1 - months, 12)
    return today.replace(year=year, month=month + 1, day=min(today.day, calendar.monthrange(year, month + 1)[1]))


def require_readable(schema: Schema) -> None:
    """Refuses if a kind of activity can't be read, because someone active would then look inactive."""
    if schema.problems("anonymize") or not can_read_every_source(schema):
        advice = "Whoever runs the console should run its doctor command."
        raise Refusal("database_unsuitable", f"Some kinds of activity can't be read in this database. {advice}")


class Reviewer:
    """Reads what the review needs, for one page or action."""

    def __init__(self, connection: sa.Connection) -> None:
        schema = schema_of(connection)
        require_readable(schema)
        self._connection = connection
        self._schema = schema
        self._activity = ActivityReader(connection, allow_slow_scan=True)

    def people(self, user_ids: Iterable[int]) -> dict[int, ReviewedPerson]:
        """Returns those of the users whom the review covers, in order of id."""
        rows = self._connection.execute(_reviewed_people(self._schema), {"users": user_ids}).all()
        activity = self._activity.of(row.id for row in rows)
        people = {}
        for user_id, archived_at, restored_at, can_sign_in, has_signed_in in rows:
            if last := activity.get(user_id):
                # The backend can wipe its expired tokens, so finding none doesn't show that the app wasn't used.
                is_use_known = self._activity.counts_refreshes and (has_signed_in or last.has_refreshed)
                has_unknown_app_use = bool(can_sign_in) and not is_use_known
                people[user_id] = ReviewedPerson(user_id, last, archived_at, restored_at, has_unknown_app_use)
        return people

    def review(
        self, months: int, *, only_archived: bool, company_ids: list[int] | None, country: str, after: int
    ) -> Review:
        """Returns the counts, and the page of people that starts `after` that user id."""
        cutoff, filters = months_ago(months), _of_companies(company_ids, country)
        sample, share = self._sample(filters)
        bars, edges = [0] * (len(CHART_EDGES) + 1), [months_ago(edge) for edge in CHART_EDGES]
        for person in sample:
            bars[sum(person.last_activity.at < edge for edge in edges)] += 1
        due_count = sum(person.is_due(cutoff, only_archived=only_archived) for person in sample)

        if only_archived:
            filters.append(_archived_at(self._schema) < cutoff)
        due: list[ReviewedPerson] = []
        for user_ids in self._likely_due(cutoff, filters, after):
            due += [each for each in self.people(user_ids).values() if each.is_due(cutoff, only_archived=only_archived)]
            if len(due) > PAGE_SIZE:
                break
        return Review(
            bars=[round(count / share) for count in bars],
            due_count=round(due_count / share),
            is_estimate=share < 1,
            page=due[:PAGE_SIZE],
            has_next_page=len(due) > PAGE_SIZE,
            caveat=self._activity.caveat,
        )

    def _sample(self, filters: list[Condition]) -> tuple[list[ReviewedPerson], float]:
        """Returns the people to count, and what share of everyone they are."""
        size = self._connection.execute(sa.select(sa.func.count()).select_from(t.farmer).where(*filters)).scalar_one()
        share = 1.0 if size <= LARGEST_EXACT_COUNT else SAMPLE_SIZE / size
        # A multiplicative hash spreads the sample evenly over the ids, and picks the same people each time.
        id_hash = sa.cast(t.farmer.c.user_id, sa.BigInteger) % 1_000_003 * 2_654_435_761 % 2**32
        sampled = sa.select(t.farmer.c.user_id).where(*filters, id_hash < int(share * 2**32))
        return list(self.people(self._connection.scalars(sampled).all()).values()), share

    def _likely_due(self, cutoff: datetime, filters: list[Condition], after: int) -> Iterator[list[int]]:
        """Yields user ids in order, about a page at a time. It only narrows the search: `is_due` decides."""
        is_likely = _no_date_since(cutoff) & _is_reviewed()
        query = sa.select(t.farmer.c.user_id).where(_WITH_PROFILE, *filters, is_likely).order_by(t.farmer.c.user_id)
        for in_range in _id_ranges(self._connection, after):
            user_ids = list(self._connection.scalars(query.where(*in_range)))
            for start in range(0, len(user_ids), PAGE_SIZE + 1):
                yield user_ids[start : start + PAGE_SIZE + 1]


def _id_ranges(connection: sa.Connection, after: int) -> Iterator[list[Condition]]:
    """Yields ever larger ranges of user ids, so that no statement grows with the database, however few are due."""
    ids, size = t.farmer.c.user_id, 5 * PAGE_SIZE
    while end := connection.scalar(
        sa.select(ids).where(ids > after).order_by(ids).offset(min(size, _LARGEST_ID_RANGE)).limit(1)
    ):
        yield [ids > after, ids <= end, t.user.c.id > after, t.user.c.id <= end]
        after, size = end, 2 * size
    yield [ids > after, t.user.c.id > after]


def _reviewed_people(schema: Schema) -> sa.Select[*tuple[Any, ...]]:
    restored_at = sa.select(sa.func.max(audit.c.at)).where(
        audit.c.user_id == t.user.c.id, audit.c.event == "restore", audit.c.outcome == "done"
    )
    # Anyone can get a password by resetting it, so a past sign-in counts even without a smartphone account.
    can_sign_in = IS_SMARTPHONE | t.user.c.last_login.is_not(None) | ~_no_row(t.token.c.user_id == t.user.c.id)
    has_signed_in = ~_no_row(t.token.c.user_id == t.user.c.id, t.token.c.created_at.is_not(None))
    return (
        sa.select(t.user.c.id, _archived_at(schema), restored_at.scalar_subquery(), can_sign_in, has_signed_in)
        .where(_WITH_PROFILE, _is_reviewed(), in_list(t.user.c.id, "users"))
        .order_by(t.user.c.id)
    )


def _no_row(*where: Condition) -> Condition:
    # The console's role may read only some of a table's columns, so this can't select them all.
    return ~sa.exists(sa.null()).where(*where).correlate(t.user)


def _no_date_since(cutoff: datetime) -> Condition:
    return sa.and_(
        t.user.c.date_joined < cutoff,
        t.user.c.last_login.is_(None) | (t.user.c.last_login < cutoff),
        *(
            _no_row(source.user_id == t.user.c.id, latest_of(*source.dates) >= cutoff, *source.joins)
            for source in SOURCES
        ),
    )


def _is_reviewed() -> Condition:
    """Returns the condition that someone is an ordinary cooling user with nothing in storage."""
    stores_nothing = _no_row(
        t.checkin.c.owned_by_user_id == t.user.c.id,
        t.produce.c.checkin_id == t.checkin.c.id,
        t.crate.c.produce_id == t.produce.c.id,
        IN_STORAGE,
    )
    return sa.and_(
        ~t.farmer.c.is_unknown,
        ~placeholders.is_anonymized(t.user),
        ~IS_ADMINISTRATOR,
        ~has_a_job(t.user.c.id),
        stores_nothing,
    )


def _archived_at(schema: Schema) -> sa.ColumnElement[Any]:
    """Returns when a profile was archived, or NULL if it isn't archived now."""
    if not schema.has_archive_columns:
        return sa.cast(sa.null(), UtcDateTime())
    return sa.case((t.farmer.c.is_archived, t.farmer.c.archived_at))


def _of_companies(company_ids: list[int] | None, country: str) -> list[Condition]:
    """Returns the condition that a profile belongs to one of those companies, or no condition if none is asked for."""
    if company_ids is None and not country:
        return []
    companies = sa.select(t.company.c.id)
    if company_ids is not None:
        companies = companies.where(in_list(t.company.c.id, "companies").params(companies=company_ids))
    if country:
        companies = companies.where(t.company.c.country == country)
    members = (
        path.select_user_ids().where(path.company_id.in_(companies)).correlate(None)
        for path in MEMBERSHIP_PATHS
        if not path.is_job
    )
    return [t.farmer.c.user_id.in_(sa.union_all(*members))]
