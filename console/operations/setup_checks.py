"""What `set-up-database` checks before it changes anything. Each refusal names its cause, and what to do."""

import sqlalchemy as sa

from console.coldtivate.schema.grants import granted_tables, quote_name
from console.coldtivate.schema.live_schema import read_schema
from console.context import Context
from console.errors import ConsoleError
from console.storage import migrate

NOT_COLDTIVATES = "This doesn't look like Coldtivate's database: it has no user_user table."
_NOT_THE_SAME_DATABASE = "CONSOLE_DATABASE_URL and CONSOLE_OWNER_DATABASE_URL must name the same database."
_ASK_ADMINISTRATOR = "Ask the database's administrator"

# These are the console's tables and functions. An index or a sequence has the owner of its table.
OWN_OBJECTS = """
    SELECT 'TABLE ' || oid::regclass AS name, relowner AS owner FROM pg_class
    WHERE relkind = 'r' AND starts_with(relname, 'console_') AND pg_table_is_visible(oid)
    UNION ALL SELECT 'FUNCTION ' || oid::regprocedure, proowner FROM pg_proc
    WHERE starts_with(proname, 'console_') AND pg_function_is_visible(oid)"""
_OWNERS_OF_FOREIGN_OBJECTS = sa.text(
    f"SELECT owner::regrole::text FROM ({OWN_OBJECTS}) own WHERE NOT pg_has_role(owner, 'USAGE')"
)
_FOREIGN_TABLES = sa.text("""
    SELECT relname::text, relowner::regrole::text, has_any_column_privilege(:grantee, oid, 'SELECT') AS is_granted
    FROM pg_class WHERE relname = ANY(:tables) AND pg_table_is_visible(oid) AND NOT pg_has_role(relowner, 'USAGE')
    ORDER BY relname <> 'user_user', relname""")
_SCHEMA_OF_USERS = sa.text("""
    SELECT nspname::text FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relname = 'user_user' ORDER BY NOT pg_table_is_visible(c.oid)""")
_SCHEMA_OF_OWN_TABLES = sa.text(f"""
    SELECT coalesce(min(nspname::text), current_schema()) FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = to_regclass('{migrate.VERSION_TABLE}')""")
_CAN_CREATE_ROLES = sa.text("SELECT rolsuper OR rolcreaterole FROM pg_roles WHERE rolname = current_user")
# From PostgreSQL 16, the right to create roles covers only the roles that one was given the admin option for.
_CAN_CHANGE_ROLE = sa.text("""
    SELECT rolsuper OR rolcreaterole AND (
        current_setting('server_version_num')::int < 160000 OR pg_has_role(:role, 'MEMBER WITH ADMIN OPTION'))
    FROM pg_roles WHERE rolname = current_user""")
_IS_AN_OWNER = sa.text(
    "SELECT :role = current_user OR pg_has_role(:role, relowner, 'MEMBER') FROM pg_class "
    "WHERE oid = 'user_user'::regclass"
)
_WHICH_DATABASE = sa.text("SELECT current_database(), pg_postmaster_start_time()")
_OTHER_CONSOLES = sa.text("""
    SELECT count(*) FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = 'coldtivate-console' AND pid <> pg_backend_pid()""")


def role_exists(connection: sa.Connection, role: str) -> bool:
    return bool(connection.scalar(sa.text("SELECT 1 FROM pg_roles WHERE rolname = :role"), {"role": role}))


def may_connect(connection: sa.Connection, role: str) -> bool:
    return bool(
        connection.scalar(sa.select(sa.func.has_database_privilege(role, sa.func.current_database(), "CONNECT")))
    )


def require_likely_copy(owner: Context) -> None:
    """Refuses to mark a database as staging if the settings, or a console that is using it, suggest production."""
    if owner.settings.is_production or not owner.settings.environment:
        raise ConsoleError(
            "--staging needs CONSOLE_ENVIRONMENT set to a label such as Staging, without the word production, prod or "
            "live. Check that you have the copy's settings."
        )
    with owner.database.read() as connection:
        if connection.scalar(_OTHER_CONSOLES):
            raise ConsoleError(
                "A console is connected to this database, so it may be production. Check the address in "
                "CONSOLE_OWNER_DATABASE_URL. If it is the copy, stop its console first."
            )


def require_can_succeed(owner: Context, console: Context, role: str, *, reset_password: bool) -> None:
    with owner.database.read() as connection:
        _require_visible_tables(connection)
        exists = role_exists(connection, role)
        # A new role starts with the privileges that everyone has.
        grantee = role if exists else "public"
        _require_ownership(connection, grantee)
        _require_open_schemas(connection, grantee)
        _require_usable_role(connection, role, exists, reset_password)
        can_connect_already = exists and may_connect(connection, role) and not reset_password
    ours, theirs = owner.database.engine.url, console.database.engine.url
    if can_connect_already:
        require_console_can_connect(owner, console, role)
    # Behind a pooler, which has a port of its own, the same database can have another name.
    elif (ours.port or 5432) == (theirs.port or 5432) and ours.database != theirs.database:
        raise ConsoleError(_NOT_THE_SAME_DATABASE)


def require_console_can_connect(owner: Context, console: Context, role: str) -> None:
    """Connects as the console's role, and checks that it looks in the same database and schemas as the owner."""
    with owner.database.read() as connection:
        database, schemas = connection.execute(_WHICH_DATABASE).one(), _needed_schemas(connection)
        can_reset = connection.scalar(_CAN_CHANGE_ROLE, {"role": role})
    try:
        console.database.check_connection()
    except ConsoleError as error:
        advice = "add --reset-password" if can_reset else "ask the database's administrator to change it"
        raise ConsoleError(f"{error}. If the role has another password, {advice}.") from None
    with console.database.read() as connection:
        if connection.execute(_WHICH_DATABASE).one() != database:
            raise ConsoleError(_NOT_THE_SAME_DATABASE)
        _require_on_search_path(connection, schemas)


def _require_visible_tables(connection: sa.Connection) -> None:
    if (schema := connection.scalar(_SCHEMA_OF_USERS)) is None:
        raise ConsoleError(NOT_COLDTIVATES)
    _require_on_search_path(connection, [schema])
    if not _has_schema_privilege(connection, schema, "USAGE"):
        raise _locked_schema(schema, "USAGE", _current_user(connection))


def _require_on_search_path(connection: sa.Connection, schemas: list[str]) -> None:
    role = _current_user(connection)
    setting = connection.execute(sa.select(sa.func.current_setting("search_path"))).scalar_one()
    on_path = {name.strip().strip('"').replace("$user", role) for name in setting.split(",")}
    if missing := [schema for schema in schemas if schema not in on_path]:
        path = ", ".join(map(quote_name, dict.fromkeys([*schemas, "public"])))
        raise ConsoleError(
            f"The search_path of the role {role} leaves out the schema {missing[0]}, where the tables are. "
            f"{_ASK_ADMINISTRATOR} to run: ALTER ROLE {quote_name(role)} SET search_path = {path}"
        )


def _require_ownership(connection: sa.Connection, grantee: str) -> None:
    """Only an owner's grants have any effect. Another role's table is fine if that role has granted it already."""
    parameters = {"tables": granted_tables(read_schema(connection)), "grantee": grantee}
    foreign_tables = connection.execute(_FOREIGN_TABLES, parameters).all()
    for table, table_owner, is_granted in foreign_tables:
        if table == "user_user" or not (is_granted or table.startswith("console_")):
            raise ConsoleError(
                f"The role in CONSOLE_OWNER_DATABASE_URL doesn't own the table {table}: {table_owner} does. "
                "Use the role that owns Coldtivate's tables, or a superuser."
            )
    if other_owner := connection.scalar(_OWNERS_OF_FOREIGN_OBJECTS):
        raise ConsoleError(
            f"The console's tables or functions belong to {other_owner}. Run this once with a superuser in "
            "CONSOLE_OWNER_DATABASE_URL. That gives them to the owner of Coldtivate's tables."
        )


def _require_open_schemas(connection: sa.Connection, grantee: str) -> None:
    schemas = _needed_schemas(connection)
    for schema in schemas:
        can_use = connection.scalar(sa.select(sa.func.has_schema_privilege(grantee, schema, "USAGE")))
        if not (can_use or _has_schema_privilege(connection, schema, "USAGE WITH GRANT OPTION")):
            raise _locked_schema(schema, "USAGE", _current_user(connection), " WITH GRANT OPTION")
    if migrate.migration_state(connection) != "current" and not _has_schema_privilege(connection, schemas[0], "CREATE"):
        raise _locked_schema(schemas[0], "CREATE", _current_user(connection))


def _require_usable_role(connection: sa.Connection, role: str, exists: bool, reset_password: bool) -> None:
    if not exists:
        if not connection.scalar(_CAN_CREATE_ROLES):
            raise ConsoleError(
                f"The owner may not create roles. {_ASK_ADMINISTRATOR} to create the role in CONSOLE_DATABASE_URL, "
                "with its password. Then run this again."
            )
    elif connection.scalar(_IS_AN_OWNER, {"role": role}):
        raise ConsoleError(
            "The role in CONSOLE_DATABASE_URL has the owner's rights. Name a role for the console alone, "
            "such as console_app."
        )
    elif reset_password and not connection.scalar(_CAN_CHANGE_ROLE, {"role": role}):
        raise ConsoleError(
            f"The owner may not change the role {role}. {_ASK_ADMINISTRATOR} to give it the password in "
            "CONSOLE_DATABASE_URL. Then run this again, without --reset-password."
        )
    can_grant_connect = sa.func.has_database_privilege(sa.func.current_database(), "CONNECT WITH GRANT OPTION")
    if not (may_connect(connection, role if exists else "public") or connection.scalar(sa.select(can_grant_connect))):
        raise ConsoleError(
            f"The role {role} may not connect to this database, and the owner can't allow it. "
            f"{_ASK_ADMINISTRATOR} to create the role if it is missing, and to grant it CONNECT."
        )


def _needed_schemas(connection: sa.Connection) -> list[str]:
    """Returns the schema of the console's tables, and then that of Coldtivate's if it is another one."""
    return list(dict.fromkeys([connection.scalar(_SCHEMA_OF_OWN_TABLES), connection.scalar(_SCHEMA_OF_USERS)]))


def _has_schema_privilege(connection: sa.Connection, schema: str, privilege: str) -> bool:
    return bool(connection.scalar(sa.select(sa.func.has_schema_privilege(schema, privilege))))


def _current_user(connection: sa.Connection) -> str:
    return str(connection.scalar(sa.select(sa.func.current_user())))


def _locked_schema(schema: str, privilege: str, role: str, option: str = "") -> ConsoleError:
    return ConsoleError(
        f"The schema {schema} is locked. {_ASK_ADMINISTRATOR} to run: "
        f"GRANT {privilege} ON SCHEMA {quote_name(schema)} TO {quote_name(role)}{option}"
    )
