"""Everything that the map holds about one person, for an access request."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.people.person import load_person
from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.classification import SECRET_COLUMNS, column_treatments
from console.coldtivate.personal_data.history_routes import LEFT_OUT, NOT_EXPORTED, OTHER_PEOPLE, ROUTES
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.errors import Refusal
from console.lifecycle.plan import Action
from console.records.requests import request_store
from console.staff.members import Permission, StaffMember

_OF_A_REQUEST = ("id", "action", "reference", "received_on", "due_on", "outcome", "closed_at")
Rows = sa.Select[*tuple[Any, ...]]


def export_person(context: Context, user_id: int, *, actor: StaffMember) -> dict[str, Any]:
    actor.require(Permission.DOWNLOAD_DATA)
    with context.database.write() as connection:
        schema = context.schema.current(connection)
        if problems := schema.problems(Action.ANONYMIZE):
            raise Refusal("database_unsuitable", f"The download would be incomplete: {'; '.join(problems)}.")
        scope = erasure.Scope.of([load_person(connection, schema, user_id).identity])
        found: dict[str, dict[object, dict[str, Any]]] = defaultdict(dict)
        for table, query in _queries(schema):
            for number, row in enumerate(connection.execute(query, scope.parameters).mappings()):
                # Two routes can lead to one row. The first gives the most of it.
                found[table].setdefault(row.get("id", number), {name: _plain(value) for name, value in row.items()})
        tables = {table: list(rows.values()) for table, rows in found.items()}
        if requests := request_store.requests_by_user(connection, [user_id])[user_id]:
            tables["console_request"] = [{name: getattr(each, name) for name in _OF_A_REQUEST} for each in requests]
        chain.record(connection, context.keys, Event.DATA_DOWNLOADED, staff_id=actor.id, user_id=user_id)
    unknown = [*(f"{table}.{column}" for table, column in schema.unknown_columns), *schema.unknown_tables]
    return {
        "user_id": user_id,
        "exported_at": clock.now(),
        "left_out": {"always": " ".join(dict.fromkeys((*LEFT_OUT, *NOT_EXPORTED.values()))), "unknown": unknown},
        "tables": tables,
    }


def _queries(schema: Schema) -> Iterator[tuple[str, Rows]]:
    """The rows that an erasure would change, and then the history that hangs from them."""
    theirs: dict[str, Rows] = {}
    for place in erasure.places_in(schema, closing=False):
        if (
            place.is_personal
            and not place.lookup_key_is_erased
            and any(path.scope == "users" for path in place.owner_paths)
        ):
            name = place.table.name
            theirs[name] = sa.select().select_from(place.table).where(erasure.is_in_scope(place, closing=False))
            yield name, theirs[name].add_columns(*_columns(schema, name))
    for route in ROUTES:
        if schema.can_read(route.table, route.column) and route.parent in theirs:
            keys = theirs[route.parent].add_columns(sa.column(route.parent_column)).correlate(None)
            rows = sa.select().select_from(sa.table(route.table)).where(sa.column(route.column).in_(keys))
            theirs[route.name or route.table] = rows
            columns = (
                column for column in _columns(schema, route.table) if not route.only or column.name in route.only
            )
            yield route.table, rows.add_columns(*columns)


def _plain(value: object) -> object:
    """JSON has no NaN or infinity, and the dashboards have both."""
    if isinstance(value, list):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _columns(schema: Schema, table: str) -> list[sa.ColumnClause[Any]]:
    types = {column.name: column.type for column in t.metadata.tables[table].c} if table in t.metadata else {}
    return [
        sa.column(name, types.get(name))
        for name in schema.tables[table]
        if name in column_treatments()[table]
        and schema.can_read(table, name)
        and (table, name) not in SECRET_COLUMNS | OTHER_PEOPLE
    ]
