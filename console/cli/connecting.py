"""Opening the database that the environment names."""

import click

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
    if needs_tables:
        require_current(context.database)
    return context
