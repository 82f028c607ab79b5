"""A person's data as a page that they can read: the export's rows under plain headings, without internal values."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.personal_data import current_values
from console.coldtivate.schema import tables as t
from console.desk import request_queue
from console.records.requests import reasons
from console.storage.sql import in_list
from console.text import formatting

HEADINGS = {
    "user_user": "Your account",
    "user_farmer": "Your cooling user profile",
    "user_operator": "Your work as an operator",
    "user_serviceprovider": "Your work as a registered employee",
    "user_farmer_companies": "Companies that you use",
    "user_farmer_cooling_units": "Cold rooms that you use",
    "storage_coolingunit_operators": "Cold rooms that you run",
    "token_blacklist_outstandingtoken": "Sign-ins to the app",
    "token_blacklist_blacklistedtoken": "Sign-ins that were ended",
    "user_genericusercode": "Password resets",
    "user_invitationuser": "Invitations that you sent",
    "marketplace_paystackaccount": "Payout accounts",
    "operation_movement": "Dates of check-ins and check-outs",
    "operation_checkout": "Check-outs",
    "storage_produce": "Produce",
    "storage_crate": "Crates",
    "storage_cratepartialcheckout": "Crates that were checked out",
    "marketplace_marketlistedcrate": "Crates offered for sale",
    "marketplace_marketlistedcrateprice": "Your prices",
    "marketplace_order": "Orders, bought and sold",
    "marketplace_ordercrateitem": "What was in those orders",
    "user_farmersurvey": "Surveys",
    "user_farmersurveycommodity": "Your survey answers about crops",
    "operation_marketsurvey": "Your survey answers about sales",
    "django_admin_log": "Changes by Coldtivate's administrators",
    "farmer_metrics": "Your figures in the dashboards",
    "impact_metrics": "Your figures in the impact dashboard",
    "console_request": "Your requests to support",
    "console_hold": "Holds on your requests",
}
# The page shows these ids as the name of the record that they refer to.
_TABLE_BY_ID_COLUMN = {"company_id": t.company, "crop_id": t.crop, "cooling_unit_id": t.unit, "coolingunit_id": t.unit}
# These are the app's own bookkeeping, and mean nothing to the person. The JSON download still has them.
_INTERNAL_COLUMNS = frozenset(
    {
        "username",
        "is_staff",
        "is_superuser",
        "is_active",
        "is_unknown",
        "is_archived",
        "is_default_account",
        "used_for_checkin",
        "initiated_for",
        "user_type",
        "type",
        "action_flag",
        "run_dt",
        "modified_dt",
        "quality_dt",
        "temperature_dt",
        "cmp_last_updated_at",
        "paystack_split_code",
    }
)
_LABELS = {
    "coolingunit_id": "Cold room",
    "cooling_unit_id": "Cold room",
    "additional_info": "Note",
    "object_repr": "About",
    "last_login": "Last sign-in",
    "is_phone_public": "Phone shown to others",
    "is_email_public": "Email shown to others",
    "smartphone": "Uses the app",
    "parent_name": "Parent's name",
    "blacklisted_at": "Ended at",
    "action_time": "Changed at",
    "hold_reason": "Reason for the hold",
    "hold_until": "On hold until",
    "refusal_reason": "Reason for refusing",
}


class Fact(NamedTuple):
    label: str
    value: str


class Section(NamedTuple):
    heading: str
    # Each record is a list of facts.
    records: list[list[Fact]]


def sections(connection: sa.Connection, tables: dict[str, list[dict[str, Any]]]) -> Iterator[Section]:
    """Yields a section for each table of the export that has something to show."""
    names = _load_names(connection, tables)
    for table_name, rows in tables.items():
        records = [facts for row in rows if (facts := _facts_of(row, names))]
        if records:
            _app, _, model = table_name.partition("_")
            yield Section(HEADINGS.get(table_name) or _label(model), records)


def _load_names(connection: sa.Connection, tables: dict[str, list[dict[str, Any]]]) -> dict[str, dict[int, str]]:
    """Returns the names of the companies, crops and units that the rows refer to, by column and then by id."""
    names = {}
    for column, table in _TABLE_BY_ID_COLUMN.items():
        ids = {row[column] for rows in tables.values() for row in rows if row.get(column) is not None}
        query = sa.select(table.c.id, table.c.name).where(in_list(table.c.id, "ids"))
        names[column] = dict(connection.execute(query, {"ids": ids}).all())
    return names


def _facts_of(row: dict[str, Any], names: dict[str, dict[int, str]]) -> list[Fact]:
    facts = []
    for column, value in row.items():
        if column in names:
            text = names[column].get(value)
        elif column in _INTERNAL_COLUMNS or column == "id" or column.endswith("_id") or value == []:
            continue
        else:
            text = _format(column, value)
        if text:
            facts.append(Fact(_label(column), text))
    return facts


def _format(column: str, value: Any) -> str:
    if column in ("hold_reason", "refusal_reason") and value:
        return (reasons.HOLDS if column == "hold_reason" else reasons.REFUSALS)[value]
    if column == "action":
        return request_queue.LABELS[value]
    if isinstance(value, date) and not isinstance(value, datetime):
        return formatting.day(value)
    return current_values.format_value(column, value)


def _label(column: str) -> str:
    if column in _LABELS:
        return _LABELS[column]
    words = column.removesuffix("_id").removeprefix("cmp_").removeprefix("is_")
    return words.replace("_", " ").capitalize()
