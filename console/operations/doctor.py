"""The checks that `doctor` makes. A failure means that a feature is disabled; a warning doesn't."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import sqlalchemy as sa

from console import __version__
from console.audit import verification
from console.coldtivate.people import activity
from console.coldtivate.personal_data import outside_database
from console.coldtivate.schema import refresh_function
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, read_schema, schema_of
from console.coldtivate.schema.staging import TEST_ACCOUNT_ROWS, is_staging
from console.context import Context
from console.errors import Unavailable
from console.keys import Keyring
from console.lifecycle.plan import Action
from console.records.receipts.file_removal import has_upload_folder
from console.search.sql import indexes
from console.settings import SingleSignOn
from console.staff import single_sign_on
from console.storage.migrate import migration_problem
from console.storage.tables import audit, staff
from console.text.formatting import count_of, day

OLDEST_POSTGRESQL = 12


class DoctorCheck(NamedTuple):
    level: Literal["ok", "warning", "FAIL"]
    message: str


def run_checks(context: Context) -> Iterator[DoctorCheck]:
    """Yields the result of each check, in the order in which they are printed."""
    yield DoctorCheck("ok", f"Coldtivate Console {__version__}.")
    yield DoctorCheck("ok", "Connected.")
    with context.database.read() as connection:
        yield from _check_server(connection)
        if _is_too_old(connection):
            return
        if is_staging(connection):
            yield DoctorCheck("ok", "This database is marked as staging.")
        schema = read_schema(connection)
        yield from _check_required_schema(schema)
        yield from _check_console_tables(connection)
        if schema.can_read(audit.name, "key_id"):
            yield _check_secret_key(connection, context.keys)
        yield from _check_unknown_schema(schema)
        yield _check_media_folder(context.settings.media_root, schema)
        if schema.is_postgresql:
            yield _check_indexes(schema)
            yield _check_token_refreshes(schema)
            yield from _check_token_history(connection)
    if context.settings.single_sign_on:
        yield from _check_single_sign_on(context, context.settings.single_sign_on, schema)


def schema_problems(context: Context) -> list[str]:
    """Returns a message for each way in which the live schema differs from what the console needs and knows."""
    with context.database.read() as connection:
        schema = read_schema(connection)
    return [
        check.message
        for check in (*_check_required_schema(schema), *_check_unknown_schema(schema))
        if check.level != "ok"
    ]


def _is_too_old(connection: sa.Connection) -> bool:
    version = connection.dialect.server_version_info or (0,)
    return connection.dialect.name == "postgresql" and int(version[0]) < OLDEST_POSTGRESQL


def _check_server(connection: sa.Connection) -> Iterator[DoctorCheck]:
    version = ".".join(map(str, connection.dialect.server_version_info or ()))
    if connection.dialect.name == "sqlite":
        yield DoctorCheck("ok", f"SQLite {version}.")
    elif _is_too_old(connection):
        yield DoctorCheck("FAIL", f"PostgreSQL {version} is too old: the console needs {OLDEST_POSTGRESQL} or later.")
    else:
        yield DoctorCheck("ok", f"PostgreSQL {version}.")
        if connection.exec_driver_sql("SHOW server_encoding").scalar() != "UTF8":
            yield DoctorCheck("warning", "The database isn't encoded as UTF8, so search can't fold non-Latin names.")
        if connection.exec_driver_sql("SELECT to_regclass('user_user') IS NOT NULL").scalar():
            yield from _check_excess_privileges(connection)


def _check_excess_privileges(connection: sa.Connection) -> Iterator[DoctorCheck]:
    if refresh_function.is_open_to_every_role(connection):
        yield DoctorCheck(
            "warning",
            f"Every database role can call {refresh_function.REFRESHES}, as after pg_restore --no-acl. "
            "Run: coldtivate-console set-up-database",
        )
    if connection.exec_driver_sql("SELECT has_table_privilege('user_user', 'DELETE')").scalar():
        yield DoctorCheck(
            "warning", "This role can delete users. Serve with a narrower one: coldtivate-console grants ROLE"
        )
    elif not is_staging(connection) and connection.scalar(
        sa.select(sa.func.has_table_privilege("user_user", "INSERT"))
    ):
        yield DoctorCheck(
            "warning",
            "This role can make test accounts, but the database isn't marked as staging. "
            f"As the tables' owner, run: REVOKE INSERT ON {', '.join(TEST_ACCOUNT_ROWS)} FROM ROLE",
        )


def _check_required_schema(schema: Schema) -> Iterator[DoctorCheck]:
    purpose_by_feature = {"search": "search"}
    for action in Action:
        purpose_by_feature[action.value] = action.definition.schema_requirements
    features_by_problem: dict[str, list[str]] = {}
    for feature, purpose in purpose_by_feature.items():
        for problem in schema.problems(purpose):
            features_by_problem.setdefault(problem, []).append(feature)
    for problem, features in features_by_problem.items():
        yield DoctorCheck("FAIL", f"Disables {', '.join(features)}: {problem}.")
    if not features_by_problem:
        yield DoctorCheck("ok", "Required tables, columns and privileges.")
    if schema.has_archive_columns:
        yield DoctorCheck("ok", f"Archive columns: {', '.join(t.ARCHIVE_COLUMNS)}.")
    if missing_names := sorted(t.DASHBOARDS - schema.tables.keys()):
        yield DoctorCheck("ok", f"Optional dashboard tables that aren't here: {', '.join(missing_names)}.")


def _check_console_tables(connection: sa.Connection) -> Iterator[DoctorCheck]:
    schema = schema_of(connection)
    missing_privileges = [problem for problem in schema.problems("console") if "lacks" in problem]
    if missing_privileges:
        yield from (DoctorCheck("FAIL", f"Disables the console: {problem}.") for problem in missing_privileges)
    elif problem := migration_problem(connection):
        yield DoctorCheck("FAIL", problem)
    elif schema.problems("console"):
        yield from (DoctorCheck("FAIL", f"Disables the console: {missing}.") for missing in schema.problems("console"))
    else:
        yield DoctorCheck("ok", "The console's tables and migrations are up to date.")


def _check_secret_key(connection: sa.Connection, keys: Keyring) -> DoctorCheck:
    not_on_record = audit.c.id > verification.last_continued(connection, keys)
    first_uses = sa.select(audit.c.key_id, sa.func.min(audit.c.id)).where(not_on_record).group_by(audit.c.key_id)
    if unknown := [entry for key_id, entry in connection.execute(first_uses) if not keys.knows(key_id)]:
        return DoctorCheck(
            "FAIL",
            f"Audit entry {min(unknown)} was signed with another secret key than CONSOLE_SECRET_KEY. Use the key that "
            "the console was set up with; or, if it was rotated, put the old one in CONSOLE_OLD_SECRET_KEYS. "
            f"If that key is lost, run: {verification.CONTINUE_COMMAND} --new-key",
        )
    return DoctorCheck("ok", "The secret key is the one that signed the audit log.")


def _check_unknown_schema(schema: Schema) -> Iterator[DoctorCheck]:
    for table in schema.unknown_tables:
        yield DoctorCheck("warning", f"Unknown table {table}: an erasure won't clear it.")
    for table, column in schema.unknown_columns:
        yield DoctorCheck("warning", f"Unknown column {table}.{column}: an erasure won't clear it.")
    if not (schema.unknown_tables or schema.unknown_columns):
        yield DoctorCheck("ok", "The data map knows every table and column.")


def _check_media_folder(root: Path | None, schema: Schema) -> DoctorCheck:
    if root is None:
        return DoctorCheck("ok", "CONSOLE_MEDIA_ROOT isn't set, so this process leaves uploaded files as to-dos.")
    if not (root.is_dir() and os.access(root, os.R_OK | os.W_OK | os.X_OK)):
        return DoctorCheck(
            "warning", "CONSOLE_MEDIA_ROOT isn't a folder that can be written, so files will stay as to-dos."
        )
    if unreadable := outside_database.unreadable_file_columns(schema):
        columns = ", ".join(unreadable)
        return DoctorCheck(
            "warning", f"The role can't read {columns}, so files will stay as to-dos. Apply the grants again."
        )
    if not has_upload_folder(root):
        folders = ", ".join(outside_database.UPLOAD_FOLDERS)
        return DoctorCheck(
            "warning", f"CONSOLE_MEDIA_ROOT has none of {folders}. Check that it is Django's media folder."
        )
    if blocked := [name for name in outside_database.UPLOAD_FOLDERS if not _can_remove_files_under(root / name)]:
        return DoctorCheck(
            "warning",
            f"User {os.getuid()} can't remove files from {', '.join(blocked)} in CONSOLE_MEDIA_ROOT, "
            "so they will stay public and remain as to-dos.",
        )
    return DoctorCheck("ok", "The media folder and its upload folders can be written.")


def _can_remove_files_under(folder: Path) -> bool:
    """Returns whether the folder and every folder inside it can be written. A missing folder holds no files."""
    if not folder.exists():
        return True
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        return False
    with os.scandir(folder) as entries:
        subfolders = [Path(entry.path) for entry in entries if entry.is_dir(follow_symlinks=False)]
    return all(_can_remove_files_under(subfolder) for subfolder in subfolders)


def _check_single_sign_on(context: Context, settings: SingleSignOn, schema: Schema) -> Iterator[DoctorCheck]:
    # The OpenID Connect libraries are slow to import, and no other command needs them.
    from console.staff import identity_provider

    try:
        provider = identity_provider.discover(settings)
    except Unavailable as error:
        yield DoctorCheck("FAIL", f"Disables single sign-on: {error}")
        return
    yield DoctorCheck("ok", "The identity provider answers at CONSOLE_OIDC_ISSUER. The client secret wasn't checked.")
    if not (provider.has_pairwise_subjects and schema.can_read(staff.name, "sso_client_id")):
        return
    with context.database.read() as connection:
        outdated = single_sign_on.count_linked_under_another_client(connection, settings.client_id)
    if outdated:
        yield DoctorCheck(
            "warning",
            f"{count_of(outdated, 'staff member')} linked single sign-on under another client id. This provider can "
            "identify people differently for each client id, which locks them out. "
            f"Run: {single_sign_on.RELINK_COMMAND}",
        )


def _check_indexes(schema: Schema) -> DoctorCheck:
    if missing_names := indexes.missing(schema):
        if indexes.NAMES in missing_names:
            effect = "is slower, and past 50,000 people leaves out similar names"
        else:
            effect = "or previews are slower"
        return DoctorCheck("warning", f"Search indexes are missing, so search {effect}. Run: coldtivate-console index")
    return DoctorCheck("ok", "The search indexes are in place.")


def _check_token_refreshes(schema: Schema) -> DoctorCheck:
    if reason := activity.why_not_counted(schema.refresh_access, allow_slow_scan=True):
        effect = "so the retention review won't offer to anonymize anyone who can sign in to the app"
        return DoctorCheck("warning", f"Token refreshes can't be counted as activity, {effect}. {reason}")
    return DoctorCheck("ok", "Token refreshes are counted as activity.")


def _check_token_history(connection: sa.Connection) -> Iterator[DoctorCheck]:
    """Says how far back sign-ins and refreshes go. The backend's `flushexpiredtokens` deletes the older ones."""
    dates = (t.token.c.created_at, t.revoked_token.c.blacklisted_at)
    if not all(schema_of(connection).can_read(column.table.name, column.name) for column in dates):
        return
    oldest_dates = (connection.scalar(sa.select(sa.func.min(column))) for column in dates)
    if oldest := min(filter(None, oldest_dates), default=None):
        yield DoctorCheck("ok", f"The token history goes back to {day(oldest)}. Earlier use of the app is unknown.")
    else:
        yield DoctorCheck("ok", "The token history is empty, so nobody's use of the app is known.")
