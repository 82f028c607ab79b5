"""The one source of the time, and the zone in which it is shown."""

from contextvars import ContextVar
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

# This is the time zone of the staff member who made the current request.
display_time_zone: ContextVar[tzinfo] = ContextVar("display_time_zone", default=UTC)
# Only the demo sets this, while it makes its invented history.
set_back_by: ContextVar[timedelta] = ContextVar("set_back_by", default=timedelta())


def now() -> datetime:
    return datetime.now(UTC) - set_back_by.get()


def today() -> date:
    """Returns the date in the reader's time zone, which is the one in which pages show every date."""
    return local(now()).date()


@cache
def zone_names() -> frozenset[str]:
    return frozenset(available_timezones())


def zone_named(name: str | None) -> tzinfo | None:
    """Returns the time zone with this name, or None if there is none."""
    return ZoneInfo(name) if name and name in zone_names() else None


def local(moment: datetime) -> datetime:
    """Returns the moment in the reader's time zone, or unchanged if it is too extreme to convert."""
    try:
        return moment.astimezone(display_time_zone.get())
    except OverflowError:
        return moment
