"""Both halves of the map, read column by column."""

from functools import cache

from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.kept_columns import IMPERSONAL, KEPT
from console.coldtivate.personal_data.map_types import Treatment

IMPERSONAL_TABLES = frozenset(table for tables in IMPERSONAL.values() for table in tables)
SECRET_COLUMNS = frozenset(
    [(table, column) for table, groups in KEPT.items() for g in groups if g.secret for column in g.columns]
    + [(place.table.name, field.column.name) for place in PLACES for field in place.fields if field.secret]
)
# Besides text that is kept: text that is cleared in a person's own rows, but may name them in another's.
FREE_TEXT_COLUMNS = (
    *((table, column) for table, groups in KEPT.items() for g in groups if g.free_text for column in g.columns),
    ("storage_produce", "additional_info"),
    ("storage_produce", "picture"),
    ("django_admin_log", "object_repr"),
    ("marketplace_companydeliverycontact", "phone"),
    ("marketplace_companydeliverycontact", "contact_name"),
    ("marketplace_paystackaccount", "account_number"),
    ("user_bankaccount", "account_number"),
    ("user_invitationuser", "phone"),
)


@cache
def column_treatments() -> dict[str, dict[str, Treatment]]:
    """The fate of every column of every table that concerns people or companies."""
    removed = {place.table.name for place in PLACES if place.rows is Treatment.UNLINKED}
    tables = {
        table: {
            column: Treatment.UNLINKED if table in removed else Treatment.KEPT
            for group in groups
            for column in group.columns
        }
        for table, groups in KEPT.items()
    }
    for place in PLACES:
        tables[place.table.name] |= {field.column.name: field.treatment for field in place.fields}
    return tables
