"""What happens to each column, from the data map and the list of kept columns together."""

from functools import cache

from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.kept_columns import IMPERSONAL, KEPT
from console.coldtivate.personal_data.map_types import Treatment

IMPERSONAL_TABLES = frozenset(table for tables in IMPERSONAL.values() for table in tables)
_KEPT_COLUMNS = [
    (table, column, group) for table, groups in KEPT.items() for group in groups for column in group.columns
]
SECRET_COLUMNS = frozenset(
    [(table, column) for table, column, group in _KEPT_COLUMNS if group.secret]
    + [(place.table.name, field.column.name) for place in PLACES for field in place.fields if field.secret]
)
FREE_TEXT_COLUMNS = (
    *((table, column) for table, column, group in _KEPT_COLUMNS if group.free_text),
    # These are cleared in the person's own rows, but someone else's row may mention them.
    ("storage_produce", "additional_info"),
    ("storage_produce", "picture"),
    ("django_admin_log", "object_repr"),
    ("marketplace_companydeliverycontact", "phone"),
    ("marketplace_companydeliverycontact", "contact_name"),
    ("marketplace_coupon", "code"),
    ("marketplace_paystackaccount", "account_number"),
    ("user_bankaccount", "account_number"),
    ("user_invitationuser", "phone"),
)


@cache
def column_treatments() -> dict[str, dict[str, Treatment]]:
    """Returns what an erasure does to every column of the tables about people and companies, by table and column."""
    removed = {place.table.name for place in PLACES if place.row_treatment is Treatment.UNLINKED}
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
