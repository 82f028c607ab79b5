"""The grants for a least-privilege database role, derived from the data map."""

from collections import defaultdict
from collections.abc import Iterator

import sqlalchemy as sa

from console.coldtivate.personal_data.classification import SECRET_COLUMNS, column_treatments
from console.coldtivate.personal_data.outside_database import FILE_COLUMNS
from console.coldtivate.schema.live_schema import Schema, read_schema
from console.coldtivate.schema.refresh_function import REFRESHES_SIGNATURE, RefreshAccess
from console.coldtivate.schema.requirements import Requirement, requirements_for
from console.coldtivate.schema.staging import STAGING_MARK, TEST_ACCOUNT_ROWS

_SEQUENCE = sa.text("SELECT pg_get_serial_sequence(:table, 'id')")
_NAMESPACES = sa.text("SELECT quote_ident(name) FROM unnest(current_schemas(false)) name")


def grants(connection: sa.Connection, role: str) -> Iterator[str]:
    """Yields the GRANT statements, for the tables and columns that this database has."""
    schema = read_schema(connection)
    for namespace in connection.scalars(_NAMESPACES):
        yield f"GRANT USAGE ON SCHEMA {namespace} TO {quote_name(role)};"
    if schema.refresh_access is not RefreshAccess.NOT_INSTALLED:
        yield f"GRANT EXECUTE ON FUNCTION {REFRESHES_SIGNATURE} TO {quote_name(role)};"
    for table, privileges in sorted(_privileges_by_table(schema).items()):
        parts = [
            f"{privilege} ({', '.join(map(quote_name, columns))})" if columns else privilege
            for privilege, columns in privileges.items()
        ]
        yield f"GRANT {', '.join(parts)} ON {table} TO {quote_name(role)};"
        has_id = "INSERT" in privileges and "id" in schema.tables[table]
        if has_id and (sequence := connection.scalar(_SEQUENCE, {"table": table})):
            yield f"GRANT USAGE ON SEQUENCE {sequence} TO {quote_name(role)};"


def granted_tables(schema: Schema) -> list[str]:
    return list(_privileges_by_table(schema))


def quote_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _privileges_by_table(schema: Schema) -> dict[str, dict[str, list[str]]]:
    """Returns the columns for each table and privilege. An empty list means the whole table."""
    # History is readable too: the free-text scan and the copy of a person's data read it.
    readable = [
        Requirement("SELECT", table, column)
        for table, columns in column_treatments().items()
        for column in columns
        if (table, column) not in SECRET_COLUMNS
    ]
    readable += [Requirement("SELECT", table, column) for table, column in FILE_COLUMNS]
    required = [*requirements_for("anonymize"), *requirements_for("archive"), *requirements_for("console")]
    if STAGING_MARK in schema.tables:
        required += [Requirement("INSERT", table) for table in TEST_ACCOUNT_ROWS]
        required += [Requirement("SELECT", table) for table in ("auth_group", "storage_pricing")]
    unread_secrets = SECRET_COLUMNS - {(requirement.table, requirement.column) for requirement in required}
    tables_with_secrets = {table for table, _ in unread_secrets}
    wanted: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for requirement in dict.fromkeys((*required, *readable)):
        live = schema.tables.get(requirement.table)
        if live is None or (requirement.column and requirement.column not in live):
            continue
        columns = wanted[requirement.table].setdefault(requirement.privilege, [])
        # Reading a whole table lets the console search a column that is added later.
        if (
            requirement.column
            and (requirement.privilege != "SELECT" or requirement.table in tables_with_secrets)
            and requirement.column not in columns
        ):
            columns.append(requirement.column)
    return wanted
