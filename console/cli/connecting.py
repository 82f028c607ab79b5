"""Opening the database that the environment names."""

import click

from console.audit import chain
from console.coldtivate.schema.staging import is_staging, refuse_staging_in_production
from console.context import Context
from console.settings import Settings
from console.storage.migrate import require_current


def open_context(settings: Settings) -> Context:
    """Returns a context whose database is closed when the command ends. It doesn't connect yet."""
    context = Context(settings)
    click.get_current_context().call_on_close(context.database.close)
    return context


def connect(*, needs_tables: bool = True) -> Context:
    """Returns a context with a working database. With `needs_tables`, the console's tables must be up to date."""
    context = open_context(Settings.from_environment())
    context.database.check_connection()
    with context.database.read() as connection:
        refuse_staging_in_production(context.settings, is_staging(connection))
    if needs_tables:
        require_current(context.database)
    return context


def connect_with_key() -> Context:
    """Connects, and refuses a wrong secret key at once. It is for commands that do work before their audit entry."""
    context = connect()
    with context.database.read() as connection:
        chain.require_known_key(connection, context.keys)
    return context
