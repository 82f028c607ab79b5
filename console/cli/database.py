"""`set-up-database`, `init`, `doctor`, `index` and `grants`."""

import os
from dataclasses import replace

import click

from console.cli.connecting import connect, open_context
from console.cli.phrases import require_typed_phrase
from console.coldtivate.schema.grants import grants as grant_statements
from console.coldtivate.schema.staging import is_staging, refuse_staging_in_production
from console.context import Context
from console.errors import ConsoleError
from console.operations import database_setup, setup_checks
from console.operations.doctor import run_checks
from console.search.sql import indexes
from console.settings import Settings
from console.staff.members import all_members


@click.command()
def init() -> None:
    """Create or upgrade the console's own tables, and its function that counts token refreshes. Safe to repeat."""
    context = connect(needs_tables=False)
    with context.database.write() as connection:
        database_setup.install_tables(context, connection)
    click.echo("The console's tables are up to date.")
    _suggest_first_admin(context)


@click.command()
@click.option("--index", "with_indexes", is_flag=True, help="Also build the search indexes.")
@click.option("--reset-password", is_flag=True, help="Give an existing role the password in CONSOLE_DATABASE_URL.")
@click.option("--staging", is_flag=True, help="Mark a copy as one for testing, and let it have its own secret key.")
def set_up_database(with_indexes: bool, reset_password: bool, staging: bool) -> None:
    """Create or upgrade the console's tables, its role and that role's grants. Safe to repeat.

    It connects as the tables' owner, at CONSOLE_OWNER_DATABASE_URL. The role's name and password are taken from
    CONSOLE_DATABASE_URL.
    """
    console = open_context(Settings.from_environment())
    owner = _connect_as_owner(console.settings)
    url = console.database.engine.url
    if not (console.database.is_postgresql and owner.database.is_postgresql):
        raise ConsoleError("Only PostgreSQL has roles.")
    if not url.username:
        raise ConsoleError(
            "CONSOLE_DATABASE_URL must name the console's role: postgresql://ROLE:PASSWORD@HOST/DATABASE."
        )
    owner.require_writable()
    with owner.database.read() as connection:
        is_marked = is_staging(connection)
    refuse_staging_in_production(owner.settings, is_marked)
    is_marking = staging and not is_marked
    if is_marking:
        setup_checks.require_likely_copy(owner)
    setup_checks.require_can_succeed(owner, console, url.username, reset_password=reset_password)
    if is_marking:
        _confirm_marking(owner)

    for step in database_setup.set_up(
        owner, url.username, url.password, reset_password=reset_password, staging=staging
    ):
        click.echo(step)
    setup_checks.require_console_can_connect(owner, console, url.username)
    click.echo("The console can connect as that role.")
    if with_indexes:
        indexes.build(owner.database, click.echo)
        with owner.database.write() as connection:
            database_setup.hand_over_to_owner(connection)
    _suggest_first_admin(console)


def _confirm_marking(owner: Context) -> None:
    url = owner.database.engine.url
    click.echo(f"This marks the database {url.database} at {url.host or 'the local socket'} as one for testing.")
    click.echo("A console that is labelled as production will refuse it.")
    require_typed_phrase("If this is the copy", f"mark {url.database} as staging")


def _connect_as_owner(settings: Settings) -> Context:
    owner_url = os.environ.get("CONSOLE_OWNER_DATABASE_URL", "").strip()
    if not owner_url:
        raise ConsoleError(
            "CONSOLE_OWNER_DATABASE_URL is not set. Set it to postgresql://OWNER:PASSWORD@HOST/DATABASE."
        )
    try:
        owner = open_context(replace(settings, database_url=owner_url))
        owner.database.check_connection()
    except ConsoleError as error:
        # The database's messages name the usual setting, and here the other one is at fault.
        raise ConsoleError(str(error).replace("CONSOLE_DATABASE_URL", "CONSOLE_OWNER_DATABASE_URL")) from None
    return owner


def _suggest_first_admin(context: Context) -> None:
    with context.database.read() as connection:
        if not all_members(connection):
            click.echo("Next: coldtivate-console staff add EMAIL --role admin")


@click.command()
def doctor() -> None:
    """Check the database against what the console needs and knows."""
    checks = list(run_checks(connect(needs_tables=False)))
    for check in checks:
        click.echo(f"{check.level:8}{check.message}")
    if any(check.level == "FAIL" for check in checks):
        raise SystemExit(1)


@click.command()
@click.option("--drop", is_flag=True, help="Remove the indexes and their functions.")
def index(drop: bool) -> None:
    """Build the search indexes, without blocking the backend."""
    context = connect(needs_tables=False)
    context.require_writable()
    if drop:
        indexes.drop(context.database, click.echo)
    else:
        indexes.build(context.database, click.echo)


@click.command()
@click.argument("role")
def grants(role: str) -> None:
    """Print the SQL that gives ROLE just what the console needs."""
    context = connect()
    if not context.database.is_postgresql:
        raise ConsoleError("Only PostgreSQL has roles.")
    with context.database.read() as connection:
        click.echo("\n".join(grant_statements(connection, role)))
