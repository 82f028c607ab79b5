"""Reading the companies, towns and parents' names that hints are compared with. A database may lack the last two."""

from collections.abc import Iterable

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.storage.sql import aggregate_ids, in_user_ids

_TOWNS = (
    sa.select(t.location.c.city, aggregate_ids(t.location.c.id))
    .where(t.location.c.city != "")
    .group_by(t.location.c.city)
)
_PARENT_NAMES = sa.select(t.farmer.c.user_id, t.farmer.c.parent_name).where(
    in_user_ids(t.farmer.c.user_id), t.farmer.c.parent_name != ""
)


def company_names(connection: sa.Connection, *, without_ascii_names: bool) -> dict[int, str]:
    """Return the name of each company, by its id."""
    query = sa.select(t.company.c.id, t.company.c.name)
    if without_ascii_names:
        query = query.where(t.company.c.name.regexp_match("[^ -~]"))
    return dict(connection.execute(query).all())


def location_ids_by_town(connection: sa.Connection) -> dict[str, list[int]]:
    """Return the ids of the locations in each town."""
    if not schema_of(connection).can_read(t.location.name, "city"):
        return {}
    return dict(connection.execute(_TOWNS).all())


def has_parent_names(schema: Schema) -> bool:
    return schema.can_read(t.farmer.name, "parent_name")


def parent_names(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, str]:
    """Return the parent's name of each of the users who has one, by user id."""
    return dict(connection.execute(_PARENT_NAMES, {"users": user_ids}).all())
