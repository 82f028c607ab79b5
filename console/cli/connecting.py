"""Opening the database that the environment names."""

import click

from console.context import Context
from console.settings import Settings
from console.storage.migrate import require_current


def connect(*, needs_tables: bool = True) -> Context:
    """Returns a context with a working database, which is closed when the command ends.

    With `needs_tables`, it also checks that the console's tables are up to date.
    """
    context = Context(Settings.from_environment())
    click.get_current_context().call_on_close(context.database.close)
    context.database.check_connection()
    if needs_tables:
        require_current(context.database)
    return context
