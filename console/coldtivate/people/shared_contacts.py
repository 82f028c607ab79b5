"""Phones and emails, which several accounts can share."""

from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from console import clock
from console.coldtivate.people.person import Identity
from console.coldtivate.personal_data.map_types import NOW
from console.coldtivate.schema import tables as t
from console.storage.sql import aggregate_ids, email_key, in_list, phone_key

_SHARERS = sa.union_all(
    sa.select(sa.literal("phone"), t.user.c.phone, aggregate_ids(t.user.c.id))
    .where(in_list(phone_key(t.user.c.phone), "phones"))
    .group_by(t.user.c.phone)
    .having(sa.func.count() > 1),
    sa.select(sa.literal("email"), t.user.c.email, aggregate_ids(t.user.c.id))
    .where(in_list(email_key(t.user.c.email), "emails"))
    .group_by(t.user.c.email),
)
_INVITED = sa.select(t.invitation.c.phone).where(
    in_list(t.invitation.c.phone, "phones"), t.invitation.c.expiration_date > NOW
)


def shared_contacts(connection: sa.Connection, people: Iterable[Identity]) -> dict[tuple[str, str], set[int]]:
    """By (`phone` or `email`, its lower case): the accounts of any status that share one of these people's."""
    identities = list(people)
    phones = sorted({identity.phone[::-1] for identity in identities if identity.phone})
    emails = {identity.email for identity in identities if identity.email}
    # The database lowers ASCII only.
    spellings = {spelling.encode().lower().decode() for e in emails for spelling in (e, e.lower(), e.upper())}
    found = defaultdict(set)
    for kind, value, user_ids in connection.execute(_SHARERS, {"phones": phones, "emails": sorted(spellings)}).all():
        found[kind, value.lower()].update(user_ids)
    return {contact: user_ids for contact, user_ids in found.items() if len(user_ids) > 1}


def openly_invited(connection: sa.Connection, phones: Iterable[str]) -> set[str]:
    return set(connection.scalars(_INVITED, {"phones": sorted(phones), "now": clock.now()}))
