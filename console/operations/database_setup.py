"""Preparing Coldtivate's database for the console. Everything here runs as the tables' owner, and is safe to repeat."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from console.coldtivate.schema import refresh_function
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.grants import grants
from console.coldtivate.schema.live_schema import read_schema
from console.context import Context
from console.errors import ConsoleError
from console.storage import migrate
from console.storage.database import take_lock

_ROLE_EXISTS = sa.text("SELECT 1 FROM pg_roles WHERE rolname = :role")
_CAN_CREATE_ROLES = sa.text("SELECT rolsuper OR rolcreaterole FROM pg_roles WHERE rolname = current_user")
_IS_AN_OWNER = sa.text(
    "SELECT :role = current_user OR pg_has_role(:role, relowner, 'MEMBER') FROM pg_class "
    "WHERE oid = 'user_user'::regclass"
)
_CAN_CONNECT = sa.text("SELECT has_database_privilege(:role, current_database(), 'CONNECT')")


def install_tables(owner: Context) -> None:
    """Creates or upgrades the console's tables, and installs the function that counts token refreshes."""
    with owner.database.read() as connection:
        schema = read_schema(connection)
        if t.user.name not in schema.tables:
            raise ConsoleError("This doesn't look like Coldtivate's database: it has no user_user table.")
        is_current = migrate.migration_state(connection) == "current"
    if not is_current:
        owner.require_writable()
        migrate.upgrade(owner.database)
    if schema.refresh_access is refresh_function.RefreshAccess.NOT_INSTALLED:
        owner.require_writable()
        with owner.database.write() as connection:
            refresh_function.install(connection)


def set_up_role(owner: Context, role: str, password: str | None, *, reset_password: bool) -> list[str]:
    """Creates the console's role if it is missing, and grants it what the console needs, in one transaction.

    An existing role keeps its password unless `reset_password` is set. Returns a sentence for each thing done.
    """
    owner.require_writable()
    with owner.database.write() as connection:
        take_lock(connection, "migrations")
        return list(_create_and_grant(connection, role, password, reset_password))


def _create_and_grant(
    connection: sa.Connection, role: str, password: str | None, reset_password: bool
) -> Iterator[str]:
    quoted_role = _quote(role)
    if not connection.scalar(_ROLE_EXISTS, {"role": role}):
        _require_right_to_create_roles(connection)
        _execute(connection, f"CREATE ROLE {quoted_role} LOGIN PASSWORD {_password_sql(connection, role, password)}")
        yield f"Created the role {role}."
    elif connection.scalar(_IS_AN_OWNER, {"role": role}):
        raise ConsoleError(
            "The role in CONSOLE_DATABASE_URL has the owner's rights. Name a role for the console alone, "
            "such as console_app."
        )
    elif reset_password:
        _require_right_to_create_roles(connection)
        _execute(connection, f"ALTER ROLE {quoted_role} PASSWORD {_password_sql(connection, role, password)}")
        yield f"Changed the password of the role {role}."
    if not connection.scalar(_CAN_CONNECT, {"role": role}):
        database = connection.execute(sa.select(sa.func.current_database())).scalar_one()
        _execute(connection, f"GRANT CONNECT ON DATABASE {_quote(database)} TO {quoted_role}")
    _execute(connection, "\n".join(grants(connection, role)))
    yield f"Granted the role {role} what the console needs."


def _require_right_to_create_roles(connection: sa.Connection) -> None:
    if not connection.scalar(_CAN_CREATE_ROLES):
        raise ConsoleError(
            "The owner may not create or change roles. Ask the database's administrator to create the role in "
            "CONSOLE_DATABASE_URL, with its password. Then run this again."
        )


def _password_sql(connection: sa.Connection, role: str, password: str | None) -> str:
    """Returns the password as an SQL literal, hashed here so that it can't appear in the server's log."""
    if not password:
        return "NULL"
    driver_connection: Any = connection.connection.driver_connection
    verifier = driver_connection.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256")
    return f"'{verifier.decode()}'"


def _quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _execute(connection: sa.Connection, sql: str) -> None:
    # Without this option, the driver would take a % in a name for a parameter.
    connection.exec_driver_sql(sql, execution_options={"no_parameters": True})
