"""`init`, `doctor`, `index` and `grants`."""

import click

from console.cli.connecting import connect
from console.coldtivate.schema import refresh_function
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.grants import grants as grant_statements
from console.coldtivate.schema.live_schema import read_schema
from console.errors import ConsoleError
from console.operations.doctor import run_checks
from console.search.sql import indexes
from console.staff.members import all_members
from console.storage import migrate


@click.command()
def init() -> None:
    """Create or upgrade the console's own tables, and its function that counts token refreshes. Safe to repeat."""
    context = connect(needs_tables=False)
    with context.database.read() as connection:
        schema = read_schema(connection)
        if t.user.name not in schema.tables:
            raise ConsoleError("This doesn't look like Coldtivate's database: it has no user_user table.")
        is_current = migrate.migration_state(connection) == "current"
    if not is_current:
        context.require_writable()
        migrate.upgrade(context.database)
    if schema.refresh_access is refresh_function.RefreshAccess.NOT_INSTALLED:
        context.require_writable()
        with context.database.write() as connection:
            refresh_function.install(connection)
    click.echo("The console's tables are up to date.")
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
