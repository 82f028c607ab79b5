"""Preparing Coldtivate's database for the console. Everything here runs as the tables' owner, and is safe to repeat."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from console.audit import chain, verification
from console.audit.events import Event
from console.coldtivate.schema import refresh_function
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.grants import grants, quote_name
from console.coldtivate.schema.live_schema import read_schema
from console.coldtivate.schema.staging import is_staging, mark_as_staging
from console.context import Context
from console.errors import ConsoleError
from console.operations import setup_checks
from console.storage import migrate
from console.storage.database import take_lock

_HAND_OVER = sa.text(f"""
    SELECT 'ALTER ' || own.name || ' OWNER TO ' || users.relowner::regrole
    FROM ({setup_checks.OWN_OBJECTS}) own, pg_class users
    WHERE users.oid = 'user_user'::regclass AND own.owner <> users.relowner""")


def install_tables(owner: Context, connection: sa.Connection) -> None:
    """Creates or upgrades the console's tables, and installs the function that counts token refreshes."""
    take_lock(connection, "migrations")
    schema = read_schema(connection)
    if t.user.name not in schema.tables:
        raise ConsoleError(setup_checks.NOT_COLDTIVATES)
    if migrate.migration_state(connection) != "current":
        owner.require_writable()
        migrate.upgrade_in(connection)
    is_missing = schema.refresh_access is refresh_function.RefreshAccess.NOT_INSTALLED
    if is_missing or refresh_function.is_open_to_every_role(connection):
        owner.require_writable()
        refresh_function.install(connection)


def set_up(owner: Context, role: str, password: str | None, *, reset_password: bool, staging: bool) -> list[str]:
    """Sets up the tables, the console's role and its grants, in one transaction. Returns a sentence for each step.

    An existing role keeps its password unless `reset_password` is set. Run `setup_checks.require_can_succeed` first.
    """
    with owner.database.write() as connection:
        install_tables(owner, connection)
        steps = ["The console's tables are up to date."]
        if staging:
            steps += _make_staging(owner, connection)
        hand_over_to_owner(connection)
        return [*steps, *_create_and_grant(connection, role, password, reset_password)]


def hand_over_to_owner(connection: sa.Connection) -> None:
    """Gives what a superuser created to the owner of Coldtivate's tables, so that the owner can upgrade it later."""
    for statement in connection.scalars(_HAND_OVER).all():
        _execute(connection, statement)


def _make_staging(owner: Context, connection: sa.Connection) -> Iterator[str]:
    if not chain.has_known_key(connection, owner.keys):
        verification.continue_log(connection, owner.keys, "staging copy")
        yield "The audit log continues with this secret key. The copied entries can't be verified."
    if not is_staging(connection):
        mark_as_staging(connection)
        chain.record(connection, owner.keys, Event.MARKED_AS_STAGING, staff_id=None)
    yield "The database is marked as staging."


def _create_and_grant(
    connection: sa.Connection, role: str, password: str | None, reset_password: bool
) -> Iterator[str]:
    quoted_role = quote_name(role)
    database = quote_name(connection.execute(sa.select(sa.func.current_database())).scalar_one())
    if not setup_checks.role_exists(connection, role):
        _execute(connection, f"CREATE ROLE {quoted_role} LOGIN PASSWORD {_password_sql(connection, role, password)}")
        # The tables may be in a schema that only the owner's search_path has.
        schemas = connection.exec_driver_sql("SELECT current_schemas(false)::text[]").scalar_one()
        path = ", ".join(map(quote_name, schemas))
        _execute(connection, f"ALTER ROLE {quoted_role} IN DATABASE {database} SET search_path = {path}")
        yield f"Created the role {role}."
    elif reset_password:
        _execute(connection, f"ALTER ROLE {quoted_role} PASSWORD {_password_sql(connection, role, password)}")
        yield f"Changed the password of the role {role}."
    if not setup_checks.may_connect(connection, role):
        _execute(connection, f"GRANT CONNECT ON DATABASE {database} TO {quoted_role}")
    _execute(connection, "\n".join(grants(connection, role)))
    yield f"Granted the role {role} what the console needs."


def _password_sql(connection: sa.Connection, role: str, password: str | None) -> str:
    """Returns the password as an SQL literal, hashed here so that it can't appear in the server's log."""
    if not password:
        return "NULL"
    driver_connection: Any = connection.connection.driver_connection
    verifier = driver_connection.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256")
    return f"'{verifier.decode()}'"


def _execute(connection: sa.Connection, sql: str) -> None:
    # Without this option, the driver would take a % in a name for a parameter.
    connection.exec_driver_sql(sql, execution_options={"no_parameters": True})
