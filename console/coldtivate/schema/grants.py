"""The grants for a least-privilege database role, derived from the map."""

from collections import defaultdict
from collections.abc import Iterator

import sqlalchemy as sa

from console.coldtivate.personal_data.classification import SECRET_COLUMNS, column_treatments
from console.coldtivate.personal_data.uploads import FILE_COLUMNS
from console.coldtivate.schema.live_schema import Schema, read_schema
from console.coldtivate.schema.refresh_function import REFRESHES_SIGNATURE, RefreshAccess
from console.coldtivate.schema.requirements import Requirement, needs

_SEQUENCE = sa.text("SELECT pg_get_serial_sequence(:table, 'id')")
_NAMESPACES = sa.text("SELECT quote_ident(name) FROM unnest(current_schemas(false)) name")


def grants(connection: sa.Connection, role: str) -> Iterator[str]:
    """For the tables and columns that this database has."""
    schema = read_schema(connection)

    def quote(name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    for namespace in connection.scalars(_NAMESPACES):
        yield f"GRANT USAGE ON SCHEMA {namespace} TO {quote(role)};"
    if schema.refresh_access is not RefreshAccess.NOT_INSTALLED:
        yield f"GRANT EXECUTE ON FUNCTION {REFRESHES_SIGNATURE} TO {quote(role)};"
    for table, privileges in sorted(_wanted(schema).items()):
        parts = [
            f"{privilege} ({', '.join(map(quote, columns))})" if columns else privilege
            for privilege, columns in privileges.items()
        ]
        yield f"GRANT {', '.join(parts)} ON {table} TO {quote(role)};"
        has_id = "INSERT" in privileges and "id" in schema.tables[table]
        if has_id and (sequence := connection.scalar(_SEQUENCE, {"table": table})):
            yield f"GRANT USAGE ON SEQUENCE {sequence} TO {quote(role)};"


def _wanted(schema: Schema) -> dict[str, dict[str, list[str]]]:
    """By table and privilege: the columns, or none for the whole table."""
    # History is readable too: the look after an erasure and the access export go through it.
    readable = [
        Requirement("SELECT", table, column)
        for table, columns in column_treatments().items()
        for column in columns
        if (table, column) not in SECRET_COLUMNS
    ]
    readable += [Requirement("SELECT", table, column) for table, column in FILE_COLUMNS]
    required = [*needs("anonymize"), *needs("archive"), *needs("console")]
    unread_secrets = SECRET_COLUMNS - {(need.table, need.column) for need in required}
    guarded = {table for table, _ in unread_secrets}
    wanted: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for need in dict.fromkeys((*required, *readable)):
        live = schema.tables.get(need.table)
        if live is None or (need.column and need.column not in live):
            continue
        columns = wanted[need.table].setdefault(need.privilege, [])
        # Reading a whole table lets the console search a column that is added later.
        if need.column and (need.privilege != "SELECT" or need.table in guarded) and need.column not in columns:
            columns.append(need.column)
    return wanted
