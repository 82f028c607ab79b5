"""The `coldtivate-console` command."""

from typing import Any

import click
from sqlalchemy.exc import DBAPIError

from console import __version__, logs
from console.cli import checks, database, lists, records, serving, staff
from console.errors import ConsoleError
from console.storage.database import is_unreachable, sqlstate

_INSUFFICIENT_PRIVILEGE = "42501"


class _GroupWithPlainErrors(click.Group):
    """Prints an expected error as one line, instead of a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ConsoleError as error:
            raise click.ClickException(str(error)) from None
        except DBAPIError as error:
            raise click.ClickException(_explain_database_error(error)) from None


def _explain_database_error(error: DBAPIError) -> str:
    if is_unreachable(error):
        return "The connection to the database was lost. It is safe to run this again."
    if sqlstate(error) == _INSUFFICIENT_PRIVILEGE:
        return "The database role lacks a privilege. `init` and `index` need the tables' owner. See `doctor`."
    return f"The database refused: {logs.describe(error)}. Run: coldtivate-console doctor"


@click.group(cls=_GroupWithPlainErrors)
@click.version_option(__version__)
def main() -> None:
    """Find, archive, restore and anonymize Coldtivate accounts.

    Every command but `demo` needs CONSOLE_DATABASE_URL and CONSOLE_SECRET_KEY.
    """


main.add_command(serving.demo)
main.add_command(serving.serve)
main.add_command(database.set_up_database)
main.add_command(database.init)
main.add_command(database.doctor)
main.add_command(database.index)
main.add_command(database.grants)
main.add_command(staff.staff)
main.add_command(records.audit)
main.add_command(records.ledger)
main.add_command(records.upkeep)
main.add_command(records.remove_files)
main.add_command(checks.check)
main.add_command(lists.match)
