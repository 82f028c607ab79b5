"""The database function through which the console sees token refreshes, without being able to read a token.

The app stays signed in by refreshing its token. A refresh leaves a row with no user id: only the token holds the id.
"""

from enum import Enum

import sqlalchemy as sa

# An index is built on this function, so a change to what it returns needs a new name.
USER_ID_OF_TOKEN = "console_token_user_id_v1"
REFRESHES = "console_token_refreshes"
REFRESHES_SIGNATURE = f"{REFRESHES}(bigint[])"
INDEX_NAME = "console_search_refreshes_v1"
INDEX_DEFINITION = f"btree ({USER_ID_OF_TOKEN}(token)) WHERE user_id IS NULL"
# Without the index, every token is decoded. These sizes of the token table take a few milliseconds, and some seconds.
SMALL_TABLE_BYTES = 256 * 1024
LARGEST_SCAN_BYTES = 500 * 1024 * 1024


class RefreshAccess(Enum):
    """Whether refreshes can be read in this database, and how quickly."""

    INDEXED = "indexed"
    QUICK_SCAN = "quick scan"
    SLOW_SCAN = "slow scan"
    TOO_MANY_TO_SCAN = "too many to scan"
    NOT_INSTALLED = "not installed"
    NOT_GRANTED = "not granted"
    TABLES_UNREADABLE = "tables unreadable"

    @property
    def is_installed(self) -> bool:
        """Whether the functions exist, and so do the columns that they read."""
        return self not in (RefreshAccess.NOT_INSTALLED, RefreshAccess.TABLES_UNREADABLE)


# The function runs as its owner, so it is the owner who must be able to read these columns.
_ACCESS = f"""
    SELECT has_function_privilege(f.oid, 'EXECUTE'),
           (SELECT count(*) = 5 FROM pg_attribute a
            WHERE (a.attrelid = to_regclass('token_blacklist_outstandingtoken')
                       AND a.attname IN ('id', 'user_id', 'token')
                   OR a.attrelid = to_regclass('token_blacklist_blacklistedtoken')
                       AND a.attname IN ('token_id', 'blacklisted_at'))
              AND has_column_privilege(f.proowner, a.attrelid, a.attnum, 'SELECT')),
           (SELECT indisvalid FROM pg_index WHERE indexrelid = to_regclass('{INDEX_NAME}')),
           pg_relation_size(to_regclass('token_blacklist_outstandingtoken'))
    FROM pg_proc f
    WHERE f.oid = to_regprocedure('{REFRESHES_SIGNATURE}')
      AND to_regprocedure('{USER_ID_OF_TOKEN}(text)') IS NOT NULL"""
_SCHEMA_NAME = "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = 'user_user'::regclass"

# It checks the text before it decodes it, so no token can make it raise an error inside the backend's own insert.
# That rules out a cast to JSON.
_USER_ID_OF_TOKEN_BODY = """
    DECLARE
        payload text COLLATE "C" := replace(split_part(token, '.', 2), '=', '');
        size integer := octet_length(payload);
        claims text COLLATE "C";
        user_id text COLLATE "C";
    BEGIN
        IF size % 4 = 1 OR payload ~ '[^A-Za-z0-9_-]' THEN
            RETURN NULL;
        END IF;
        payload := replace(replace(payload, '-', '+'), '_', '/') || repeat('=', (4 - size % 4) % 4);
        claims := replace(encode(decode(payload, 'base64'), 'escape'), '}', ',');
        user_id := btrim(split_part(split_part(claims, '"user_id"', 2), ',', 1), ': "');
        RETURN CASE WHEN user_id ~ '^[0-9]+$' AND length(user_id) <= 18 THEN user_id::bigint END;
    END"""
_REFRESHES_BODY = """
    BEGIN
        IF user_ids IS NULL THEN
            RETURN QUERY
                SELECT {user_id_of}(token.token::text), max(used.blacklisted_at)::timestamptz
                FROM {schema}.token_blacklist_outstandingtoken token
                JOIN {schema}.token_blacklist_blacklistedtoken used ON used.token_id = token.id
                WHERE token.user_id IS NULL GROUP BY 1;
        ELSE
            RETURN QUERY
                SELECT wanted.id, (
                    SELECT max((SELECT used.blacklisted_at FROM {schema}.token_blacklist_blacklistedtoken used
                                WHERE used.token_id = token.id))::timestamptz
                    FROM {schema}.token_blacklist_outstandingtoken token
                    WHERE token.user_id IS NULL AND {user_id_of}(token.token::text) = wanted.id)
                FROM unnest(user_ids) wanted (id);
        END IF;
    END"""


def read_access(connection: sa.Connection) -> RefreshAccess:
    if connection.dialect.name != "postgresql":
        return RefreshAccess.QUICK_SCAN
    row = connection.exec_driver_sql(_ACCESS).first()
    if row is None:
        return RefreshAccess.NOT_INSTALLED
    may_execute, owner_can_read, is_indexed, table_bytes = row
    if not owner_can_read:
        return RefreshAccess.TABLES_UNREADABLE
    if not may_execute:
        return RefreshAccess.NOT_GRANTED
    if is_indexed:
        return RefreshAccess.INDEXED
    if table_bytes <= SMALL_TABLE_BYTES:
        return RefreshAccess.QUICK_SCAN
    return RefreshAccess.SLOW_SCAN if table_bytes <= LARGEST_SCAN_BYTES else RefreshAccess.TOO_MANY_TO_SCAN


def is_open_to_every_role(connection: sa.Connection) -> bool:
    """Returns whether any role may read the refreshes. That is PostgreSQL's default, so a restore can bring it back."""
    query = f"SELECT has_function_privilege('public', to_regprocedure('{REFRESHES_SIGNATURE}')::oid, 'EXECUTE')"
    return connection.dialect.name == "postgresql" and bool(connection.exec_driver_sql(query).scalar())


def install(connection: sa.Connection) -> None:
    """Creates both functions, for a role that can read the token tables.

    PostgreSQL records no dependency from a PL/pgSQL function to a table, so they never block a backend migration.
    """
    schema = connection.exec_driver_sql(_SCHEMA_NAME).scalar_one()
    user_id_of, refreshes = f"{schema}.{USER_ID_OF_TOKEN}", f"{schema}.{REFRESHES}"
    statements = (
        f"CREATE OR REPLACE FUNCTION {user_id_of}(token text) RETURNS bigint "
        f"LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 10000 AS $body$ {_USER_ID_OF_TOKEN_BODY} $body$",
        # It reads no table. With the index, the backend's role runs it on each refresh.
        f"GRANT EXECUTE ON FUNCTION {user_id_of}(text) TO PUBLIC",
        f"CREATE OR REPLACE FUNCTION {refreshes}(user_ids bigint[]) "
        "RETURNS TABLE (refreshed_by bigint, refreshed_at timestamptz) "
        "LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp "
        f"AS $body$ {_REFRESHES_BODY.format(schema=schema, user_id_of=user_id_of)} $body$",
        f"REVOKE EXECUTE ON FUNCTION {refreshes}(bigint[]) FROM PUBLIC",
    )
    for statement in statements:
        connection.exec_driver_sql(statement, execution_options={"no_parameters": True})
