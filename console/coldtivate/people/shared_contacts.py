"""Phones and emails, which several accounts can share."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import sqlalchemy as sa

from console import clock
from console.coldtivate.people.person import Identity
from console.coldtivate.personal_data.map_types import NOW
from console.coldtivate.schema import tables as t
from console.storage.sql import aggregate_ids, email_key, in_list, phone_key
from console.text.tidying import ascii_lower

_ACCOUNTS_BY_CONTACT = sa.union_all(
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


def find_shared(connection: sa.Connection, people: Collection[Identity]) -> dict[tuple[str, str], set[int]]:
    """Returns the accounts that share each of these people's phones and emails, whatever their status.

    A key is `phone` or `email`, with the value in lower case.
    """
    # The phone index holds each number backwards, so that search can find its last digits.
    phones = {person.phone[::-1] for person in people if person.phone}
    emails = {person.email for person in people if person.email}
    # The database lowers only ASCII letters, so each case of the other letters is asked for.
    spellings = {ascii_lower(spelling) for email in emails for spelling in (email, email.lower(), email.upper())}
    accounts = defaultdict(set)
    wanted = {"phones": sorted(phones), "emails": sorted(spellings)}
    for kind, value, user_ids in connection.execute(_ACCOUNTS_BY_CONTACT, wanted).all():
        accounts[kind, value.lower()].update(user_ids)
    return {contact: user_ids for contact, user_ids in accounts.items() if len(user_ids) > 1}


def with_open_invitation(connection: sa.Connection, phones: Iterable[str]) -> set[str]:
    return set(connection.scalars(_INVITED, {"phones": sorted(phones), "now": clock.now()}))
