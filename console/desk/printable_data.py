"""A person's data as they could read it: the export's own rows, under plain headings, without the ids."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from console.coldtivate.personal_data import current_values
from console.coldtivate.schema import tables as t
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
}
_NAMED = {"company_id": t.company, "crop_id": t.crop, "cooling_unit_id": t.unit, "coolingunit_id": t.unit}
_LABELS = {
    "coolingunit_id": "Cold room",
    "cooling_unit_id": "Cold room",
    "additional_info": "Note",
    "object_repr": "About",
}
Section = tuple[str, list[list[tuple[str, str]]]]


def sections(connection: sa.Connection, tables: dict[str, list[dict[str, Any]]]) -> Iterator[Section]:
    """Each is a heading and its records; each record, its facts as (label, value)."""
    names = {}
    for column, table in _NAMED.items():
        ids = {row[column] for rows in tables.values() for row in rows if row.get(column) is not None}
        query = sa.select(table.c.id, table.c.name).where(in_list(table.c.id, "ids"))
        names[column] = dict(connection.execute(query, {"ids": ids}).all())
    for table_name, rows in tables.items():
        records = [[fact for column, value in row.items() if (fact := _fact(column, value, names))] for row in rows]
        if any(records):
            yield HEADINGS.get(table_name) or _label(table_name.partition("_")[2]), list(filter(None, records))


def _fact(column: str, value: Any, names: dict[str, dict[int, str]]) -> tuple[str, str] | None:
    if column in names:
        value = names[column].get(value)
    elif column == "id" or column.endswith("_id"):
        return None
    if isinstance(value, date) and not isinstance(value, datetime):
        value = formatting.day(value)
    text = formatting.language_name(value) if column == "language" else current_values.format_value(column, value)
    return (_label(column), text) if text and value != [] else None


def _label(name: str) -> str:
    return (
        _LABELS.get(name)
        or name.removesuffix("_id").removeprefix("cmp_").removeprefix("is_").replace("_", " ").capitalize()
    )
