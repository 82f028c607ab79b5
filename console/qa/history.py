"""A person's operational history, as row ids, and whether the app preserved it."""

from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from console.coldtivate.personal_data.history_routes import ROUTES
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.qa.verdict import Evidence, list_ids
from console.storage.sql import aggregate_ids, in_list

# These are row ids, by table name.
History = dict[str, list[int]]

# Tables whose names start like this hold what the policy calls operational history.
_HISTORY_TABLES = ("operation_", "storage_produce", "storage_crate", "marketplace_order", "user_farmersurvey")
# The backend deletes rows of these tables in ordinary use.
_SURVEY_SAVED = "Saving a survey again removes such rows."
_CRATE_DELISTED = "Changing a cart, or delisting a crate, removes such rows."
_ORDINARY_REMOVALS = {
    t.survey_crop.name: _SURVEY_SAVED,
    t.order_item.name: _CRATE_DELISTED,
    "marketplace_ordercrateitem_resulting_crates": _CRATE_DELISTED,
    "marketplace_orderpickupdetails": _CRATE_DELISTED,
}


def read_history(connection: sa.Connection, user_ids: Collection[int]) -> History:
    ids_by_table = defaultdict(set)
    for table, ids in connection.execute(_select_history(schema_of(connection)), {"users": sorted(user_ids)}):
        ids_by_table[table].update(ids)
    return {table: sorted(ids) for table, ids in ids_by_table.items() if ids}


def items_in_carts(connection: sa.Connection, history: History) -> list[int]:
    """Returns those of the history's order items that are only in a cart."""
    query = sa.select(aggregate_ids(t.order_item.c.id)).where(
        in_list(t.order_item.c.id, "items"), t.order_item.c.order_id == t.order.c.id, t.order.c.status == "cart"
    )
    return connection.execute(query, {"items": history.get(t.order_item.name, [])}).scalar_one()


def rows_added(before: History, now: History, table: sa.Table) -> set[int]:
    return set(now.get(table.name, ())).difference(before.get(table.name, ()))


def compare_history(before: History, now: History, cart_items: Collection[int]) -> Evidence:
    """Returns evidence about the rows that are no longer in the history."""
    evidence = Evidence()
    for table, ids_before in before.items():
        ids = set(ids_before).difference(now.get(table, ()))
        if not ids:
            continue
        sentence = f"Deleted or no longer linked to them, in {table}: {list_ids('row', ids)}."
        if table == t.survey_crop.name and len(rows_added(before, now, t.survey_crop)) >= len(ids):
            evidence.notes.append("A survey was saved again.")
        elif table == t.order_item.name and ids.issubset(cart_items):
            evidence.notes.append("An item was removed from a cart.")
        elif table in _ORDINARY_REMOVALS:
            evidence.doubts.append(f"{sentence} {_ORDINARY_REMOVALS[table]}")
        else:
            evidence.faults.append(sentence)
    return evidence


@lru_cache(maxsize=8)
def _select_history(schema: Schema) -> sa.CompoundSelect[Any, Any]:
    """Selects each route's table name and row ids. A route starts from the rows that its parent route found."""
    rows_by_route = {t.farmer.name: sa.select(t.farmer.c.id).where(in_list(t.farmer.c.user_id, "users")).cte()}
    selects = []
    for route in ROUTES:
        is_reachable = route.parent in rows_by_route or route.parent == t.user.name
        if not (
            route.table.startswith(_HISTORY_TABLES) and is_reachable and schema.can_read(route.table, route.column)
        ):
            continue
        name = route.name or route.table
        columns = {"id", route.column, *(child.parent_column for child in ROUTES if child.parent == name)}
        table = sa.table(route.table, *map(sa.column, sorted(columns)))
        if route.parent == t.user.name:
            is_theirs = in_list(table.c[route.column], "users")
        else:
            is_theirs = table.c[route.column].in_(sa.select(rows_by_route[route.parent].c[route.parent_column]))
        rows_by_route[name] = sa.select(table).where(is_theirs).cte()
        selects.append(sa.select(sa.literal(route.table), aggregate_ids(rows_by_route[name].c.id)))
    return sa.union_all(*selects)
