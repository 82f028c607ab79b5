"""Everything that the map holds about one person, for an access request."""

from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate import erasure
from console.coldtivate import tables as t
from console.coldtivate.classification import SECRET_COLUMNS, treatments
from console.coldtivate.people import load_person
from console.coldtivate.schema import Schema
from console.context import Context
from console.errors import Refusal
from console.lifecycle.plan import Action
from console.staff.members import Member, Permission

# The history that stays after an erasure, as table: (its column, another table, that table's column).
# A table's rows are the person's when they point to the person's rows of the other table.
HISTORY: dict[str, tuple[str, str, str]] = {
    "user_operator": ("user_id", "user_user", "id"),
    "user_serviceprovider": ("user_id", "user_user", "id"),
    "user_notification": ("user_id", "user_user", "id"),
    "storage_operatorassignedcoolingunit": ("operator_id", "user_user", "id"),
    "user_farmersurvey": ("farmer_id", "user_farmer", "id"),
    "user_farmersurveycommodity": ("farmer_survey_id", "user_farmersurvey", "id"),
    "operation_marketsurveypreprocessing": ("farmer_id", "user_farmer", "id"),
    "operation_checkin": ("owned_by_user_id", "user_user", "id"),
    "operation_movement": ("id", "operation_checkin", "movement_id"),
    "storage_crate": ("produce_id", "storage_produce", "id"),
    "storage_cratepartialcheckout": ("crate_id", "storage_crate", "id"),
    "operation_checkout": ("id", "storage_cratepartialcheckout", "checkout_id"),
    "operation_marketsurvey": ("checkout_id", "operation_checkout", "id"),
    "marketplace_marketlistedcrate": ("crate_id", "storage_crate", "id"),
    "marketplace_marketlistedcrateprice": ("market_listed_crate_id", "marketplace_marketlistedcrate", "id"),
    "marketplace_coupon": ("owned_by_user_id", "user_user", "id"),
    "marketplace_order": ("created_by_user_id", "user_user", "id"),
    "marketplace_ordercrateitem": ("order_id", "marketplace_order", "id"),
    "marketplace_orderpickupdetails": ("order_id", "marketplace_order", "id"),
}
# These say who else handled a record.
_OTHER_PEOPLE = {
    ("user_farmer", "created_by_id"),
    ("user_farmer", "archived_by_id"),
    ("user_invitationuser", "sender_id"),
    ("django_admin_log", "user_id"),
    ("django_admin_log", "change_message"),
    ("operation_movement", "operator_id"),
    ("operation_marketsurveypreprocessing", "operator_id"),
    ("marketplace_paystackaccount", "created_by_user_id"),
    ("marketplace_coupon", "created_by_user_id"),
    ("marketplace_marketlistedcrateprice", "created_by_user_id"),
}


def export_person(context: Context, user_id: int, *, actor: Member) -> dict[str, Any]:
    actor.require(Permission.DOWNLOAD_DATA)
    with context.database.write() as connection:
        schema = context.schema.current(connection)
        if problems := schema.problems(Action.ANONYMIZE):
            raise Refusal("database_unsuitable", f"The download would be incomplete: {'; '.join(problems)}.")
        scope = erasure.Scope.of([load_person(connection, schema, user_id).identity])
        tables = {}
        for name, query in _queries(schema).items():
            if rows := connection.execute(query, scope.parameters).mappings().all():
                tables[name] = [dict(row) for row in rows]
        chain.record(connection, context.keys, Event.DATA_DOWNLOADED, staff_id=actor.id, user_id=user_id)
    unknown = [*(f"{table}.{column}" for table, column in schema.unknown_columns), *schema.unknown_tables]
    return {
        "user_id": user_id,
        "exported_at": clock.now(),
        "left_out": {"always": "Passwords, tokens, codes, and who else handled a record.", "unknown": unknown},
        "tables": tables,
    }


def _queries(schema: Schema) -> dict[str, sa.Select[*tuple[Any, ...]]]:
    rows: dict[str, sa.Select[*tuple[Any, ...]]] = {
        place.table.name: sa.select().select_from(place.table).where(erasure.owned(place, closing=False))
        for place in erasure.places_in(schema, closing=False)
    }
    for table, (column, parent, parent_column) in HISTORY.items():
        if schema.can_read(table, column) and parent in rows:
            theirs = rows[parent].add_columns(sa.column(parent_column)).correlate(None)
            rows[table] = sa.select().select_from(sa.table(table)).where(sa.column(column).in_(theirs))
    return {table: query.add_columns(*_columns(schema, table)) for table, query in rows.items()}


def _columns(schema: Schema, table: str) -> list[sa.ColumnClause[Any]]:
    types = {column.name: column.type for column in t.metadata.tables[table].c} if table in t.metadata else {}
    return [
        sa.column(name, types.get(name))
        for name in schema.tables[table]
        if name in treatments()[table]
        and schema.can_read(table, name)
        and (table, name) not in SECRET_COLUMNS | _OTHER_PEOPLE
    ]
