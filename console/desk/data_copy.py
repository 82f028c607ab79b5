"""A copy of one person's data: the request for it, and everything about them that the data map leads to."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import chain, entries
from console.audit.events import Event
from console.coldtivate.people.person import Person, load_person
from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.classification import SECRET_COLUMNS, column_treatments
from console.coldtivate.personal_data.history_routes import LEFT_OUT, NOT_EXPORTED, OTHER_PEOPLE, ROUTES
from console.coldtivate.personal_data.map_types import Place
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.context import Context
from console.desk.requests import check_request_form, locked_open_request
from console.errors import Forbidden, Refusal
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.reference import tidy
from console.records.requests import request_store
from console.records.requests.request_store import DATA_COPY, Request
from console.staff.members import Permission, StaffMember

WHO_MAY_ASK_FOR_A_COPY = "Only the account holder can ask for a copy of their data."


def why_no_copy(person: Person) -> Refusal | None:
    """Returns why nobody can ask for a copy of this account's data, or None if its holder can."""
    if person.is_anonymized:
        return Refusal("already_anonymized", "This person is anonymized, so nobody can show that the data is theirs.")
    if person.is_system_account:
        return Refusal("stand_in", "This is a system account. It holds no person's data.")
    return None


def record_data_request(
    context: Context,
    user_id: int,
    requester: str,
    reference: str,
    received: str,
    *,
    actor: StaffMember,
    identity_check: str = "",
) -> Request:
    """Records a request for a copy of the data. The arguments are those of `record_request`."""
    context.require_writable()
    actor.require(Permission.ACT)
    reference = tidy(reference)
    with context.database.write() as connection:
        person = load_person(connection, user_id)
        if refusal := why_no_copy(person):
            raise refusal
        # The reference may hold nothing that anonymizing this person would erase.
        case = Case.single(connection, Action.ANONYMIZE.definition, person)
        received_on = check_request_form(case, requester, reference, received, identity_check)
        if requester != str(user_id):
            raise Forbidden("requester_not_authorized", WHO_MAY_ASK_FOR_A_COPY)
        return request_store.add(
            context,
            connection,
            actor.id,
            received_on,
            action=DATA_COPY,
            user_id=user_id,
            requester=requester,
            reference=reference,
            identity_check=identity_check or None,
        )


def complete_data_request(context: Context, request_id: int, *, actor: StaffMember) -> None:
    """Closes the request as done. The data must have been downloaded since the request was recorded."""
    actor.require(Permission.DOWNLOAD_DATA)
    with locked_open_request(context, request_id, actor) as (connection, request):
        if request.action != DATA_COPY:
            raise Refusal("not_a_data_request", "This request is for an action. Confirm it from its preview.")
        if request.is_held:
            raise Refusal("on_hold", "This request is on hold. Lift the hold first.")
        if not _was_downloaded_for(connection, request):
            raise Refusal("not_downloaded", "Download their data first, or show it as a page to print.")
        request_store.change(context, connection, request, Event.REQUEST_COMPLETED, actor.id, outcome="done")


def _was_downloaded_for(connection: sa.Connection, request: Request) -> bool:
    for entry in entries.about_user(connection, request.user_id, (Event.DATA_DOWNLOADED, Event.REQUEST_RECORDED)):
        if entry.event is Event.DATA_DOWNLOADED:
            return True
        if entry.detail["request_id"] == request.id:
            break
    return False


_REQUEST_FIELDS = ("id", "action", "reference", "received_on", "due_on", "outcome", "closed_at", "refusal_reason")
Query = sa.Select[*tuple[Any, ...]]
ExportedRow = dict[str, Any]


def export_person(context: Context, user_id: int, *, actor: StaffMember) -> dict[str, Any]:
    """Returns the document that is downloaded as JSON, and audits the download."""
    actor.require(Permission.DOWNLOAD_DATA)
    with context.database.write() as connection:
        schema = schema_of(connection)
        if problems := schema.problems(Action.ANONYMIZE):
            raise Refusal("database_unsuitable", f"The download would be incomplete: {'; '.join(problems)}.")
        tables = _read_tables(connection, user_id)
        if requests := request_store.requests_by_user(connection, [user_id])[user_id]:
            tables["console_request"] = [
                {name: getattr(request, name) for name in _REQUEST_FIELDS} for request in requests
            ]
        if holds := _holds(connection, user_id):
            tables["console_hold"] = holds
        chain.record(connection, context.keys, Event.DATA_DOWNLOADED, staff_id=actor.id, user_id=user_id)
    unknown_columns = [f"{table}.{column}" for table, column in schema.unknown_columns]
    # Some tables share a sentence, which should appear once.
    always_left_out = dict.fromkeys((*LEFT_OUT, *NOT_EXPORTED.values()))
    return {
        "user_id": user_id,
        "exported_at": clock.now(),
        "left_out": {"always": " ".join(always_left_out), "unknown": [*unknown_columns, *schema.unknown_tables]},
        "tables": tables,
    }


def _holds(connection: sa.Connection, user_id: int) -> list[ExportedRow]:
    """Returns every hold from the audit log, oldest first, because a request keeps only its current one."""
    return [
        {
            "request_id": entry.detail["request_id"],
            "held_at": entry.at,
            "hold_reason": entry.detail["hold_reason"],
            "hold_until": date.fromisoformat(entry.detail["hold_until"]),
        }
        for entry in reversed(entries.about_user(connection, user_id, [Event.REQUEST_HELD]))
    ]


def _read_tables(connection: sa.Connection, user_id: int) -> dict[str, list[ExportedRow]]:
    scope = erasure.Scope.of([load_person(connection, user_id).identity])
    rows_by_table: dict[str, dict[object, ExportedRow]] = defaultdict(dict)
    for table, query in _queries(schema_of(connection)):
        for position, row in enumerate(connection.execute(query, scope.parameters).mappings()):
            values = {name: _without_nan(value) for name, value in row.items()}
            # Two routes can lead to one row. The first selects more of its columns, so it is kept.
            rows_by_table[table].setdefault(row.get("id", position), values)
    return {table: list(rows.values()) for table, rows in rows_by_table.items()}


def _queries(schema: Schema) -> Iterator[tuple[str, Query]]:
    """Yields tables with their queries: first for the rows that an erasure would change, then for the history."""
    # These queries select the person's rows, but no columns yet. A route starts from its parent's query.
    own_rows: dict[str, Query] = {}
    for place in filter(_is_exported, erasure.places_in(schema, closing=False)):
        table = place.table.name
        own_rows[table] = sa.select().select_from(place.table).where(erasure.is_in_scope(place, closing=False))
        yield table, own_rows[table].add_columns(*_exported_columns(schema, table))
    for route in ROUTES:
        if not schema.can_read(route.table, route.column) or route.parent not in own_rows:
            continue
        parent_keys = own_rows[route.parent].add_columns(sa.column(route.parent_column)).correlate(None)
        rows = sa.select().select_from(sa.table(route.table)).where(sa.column(route.column).in_(parent_keys))
        own_rows[route.name or route.table] = rows
        columns = _exported_columns(schema, route.table)
        if route.only:
            columns = [column for column in columns if column.name in route.only]
        yield route.table, rows.add_columns(*columns)


def _is_exported(place: Place) -> bool:
    """Leaves out the rows that are found by a phone number, because people can share a phone."""
    belongs_to_a_user = any(path.scope == "users" for path in place.owner_paths)
    return place.is_personal and belongs_to_a_user and not place.lookup_key_is_erased


def _without_nan(value: object) -> object:
    """Replaces NaN and infinity with None. The dashboards hold both, and JSON allows neither."""
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _exported_columns(schema: Schema, table: str) -> list[sa.ColumnClause[Any]]:
    types = {column.name: column.type for column in t.metadata.tables[table].c} if table in t.metadata else {}
    return [
        sa.column(name, types.get(name))
        for name in schema.tables[table]
        if name in column_treatments()[table]
        and schema.can_read(table, name)
        and (table, name) not in SECRET_COLUMNS | OTHER_PEOPLE
    ]
