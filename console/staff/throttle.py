"""A limit on failed attempts, kept in the database so that all workers share it."""

import ipaddress
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import sqlalchemy as sa

from console import clock
from console.context import Context
from console.errors import Throttled
from console.staff.members import normal_email
from console.storage.database import take_lock
from console.storage.tables import attempt

LIMIT = 10
WINDOW = timedelta(minutes=15)


@contextmanager
def count_attempt(context: Context, email: str, address: str) -> Iterator[None]:
    """Counts the block as a failed attempt unless it ends without an error. Raises `Throttled` at the limit.

    The attempt is counted before it is tried, so parallel guesses can't exceed the limit.
    """
    # These are hashed, because people type all sorts of things into an email field.
    sources = {
        "account": context.keys.sign("throttle", normal_email(email)),
        "address": context.keys.sign("throttle", _network(address)),
    }
    with context.database.write() as connection:
        take_lock(connection, "staff")
        connection.execute(attempt.delete().where(attempt.c.at < clock.now() - WINDOW))
        counts = (sa.func.count().filter(attempt.c[name] == value) for name, value in sources.items())
        if max(connection.execute(sa.select(*counts).select_from(attempt)).one()) >= LIMIT:
            minutes = WINDOW.seconds // 60
            raise Throttled("throttled", f"Too many failed attempts. Try again in {minutes} minutes.")
        attempt_id = connection.scalar(attempt.insert().values(at=clock.now(), **sources).returning(attempt.c.id))
    yield
    with context.database.write() as connection:
        connection.execute(attempt.delete().where(attempt.c.id == attempt_id))


def _network(address: str) -> str:
    """Returns what to count attempts by: an IPv4 address, or an IPv6 /64, since one customer has all of that."""
    try:
        parsed = ipaddress.ip_address(address)
    except ValueError:
        return address
    if isinstance(parsed, ipaddress.IPv6Address):
        return str(parsed.ipv4_mapped or ipaddress.ip_network((parsed, 64), strict=False))
    return address
