"""Whom the console has erased. An erasure counts until an admin records that data which reappeared may stay."""

from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa

from console.audit.events import Event
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.storage.sql import aggregate_ids, in_list
from console.storage.tables import audit, erased, returned

IS_CLOSURE = sa.and_(
    audit.c.company_id.is_not(None),
    audit.c.event == Event.ANONYMIZE.code,
    audit.c.outcome == "done",
)
_ERASED_PEOPLE = (
    sa.select(erased.c.user_id, sa.func.max(erased.c.receipt_id))
    # The join time tells the same person from a new one who got the same id after a restore.
    .where(
        in_list(erased.c.user_id, "users"), erased.c.user_id == t.user.c.id, erased.c.joined_at == t.user.c.date_joined
    )
    .where(~sa.exists().where(returned.c.user_id == erased.c.user_id, returned.c.receipt_id >= erased.c.receipt_id))
    .group_by(erased.c.user_id)
)
_CLOSED_COMPANIES = (
    sa.select(audit.c.company_id, sa.func.max(audit.c.receipt_id))
    .where(in_list(audit.c.company_id, "companies"), IS_CLOSURE)
    .where(~sa.exists().where(returned.c.company_id == audit.c.company_id, returned.c.receipt_id >= audit.c.receipt_id))
    .group_by(audit.c.company_id)
)
# The decision ends with a later erasure by the console. If a name came back, it also ends when the app deletes that.
_PEOPLE_WHO_MAY_STAY = sa.select(returned.c.user_id).where(
    in_list(returned.c.user_id, "users"),
    returned.c.user_id == t.user.c.id,
    ~sa.exists().where(erased.c.user_id == returned.c.user_id, erased.c.receipt_id > returned.c.receipt_id),
    ~(returned.c.had_name.is_(True) & placeholders.is_anonymized(t.user)),
)
_COMPANIES_THAT_MAY_STAY = sa.select(returned.c.company_id).where(
    in_list(returned.c.company_id, "companies"),
    returned.c.company_id == t.company.c.id,
    ~sa.exists().where(
        audit.c.company_id == returned.c.company_id, IS_CLOSURE, audit.c.receipt_id > returned.c.receipt_id
    ),
    ~(returned.c.had_name.is_(True) & placeholders.is_closed(t.company)),
)


def record_erased(connection: sa.Connection, receipt_id: int, user_ids: Iterable[int]) -> None:
    erased_people = sa.select(sa.literal(receipt_id), t.user.c.id, t.user.c.date_joined).where(
        in_list(t.user.c.id, "users")
    )
    connection.execute(erased.insert().from_select(erased.c.keys(), erased_people), {"users": user_ids})


def user_ids_of_receipt(connection: sa.Connection, receipt_id: int) -> list[int]:
    return connection.execute(
        sa.select(aggregate_ids(erased.c.user_id)).where(erased.c.receipt_id == receipt_id)
    ).scalar_one()


def receipts_by_user(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, list[int]]:
    """Returns every receipt that erased each person, oldest first, whatever has happened since."""
    query = sa.select(erased.c.user_id, erased.c.receipt_id).where(in_list(erased.c.user_id, "users"))
    receipts = defaultdict(list)
    for user_id, receipt_id in connection.execute(query.order_by(erased.c.receipt_id), {"users": user_ids}):
        receipts[user_id].append(receipt_id)
    return receipts


def erased_people(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, int]:
    """Returns those of the users whose erasure still counts, each with its receipt's id."""
    return dict(connection.execute(_ERASED_PEOPLE, {"users": user_ids}).all())


def closed_companies(connection: sa.Connection, company_ids: Iterable[int]) -> dict[int, int]:
    """Returns the same for companies."""
    return dict(connection.execute(_CLOSED_COMPANIES, {"companies": company_ids}).all())


def people_who_may_stay(connection: sa.Connection, user_ids: Iterable[int]) -> set[int]:
    """Returns those of the users whose data may stay. No bulk action erases it, and it is no incomplete deletion."""
    return set(connection.scalars(_PEOPLE_WHO_MAY_STAY, {"users": user_ids}))


def companies_that_may_stay(connection: sa.Connection, company_ids: Iterable[int]) -> set[int]:
    """Returns the same for companies."""
    return set(connection.scalars(_COMPANIES_THAT_MAY_STAY, {"companies": company_ids}))
