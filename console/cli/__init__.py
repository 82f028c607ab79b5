"""The `coldtivate-console` command."""

from typing import Any

import click
from sqlalchemy.exc import DBAPIError

from console import logs
from console.cli import checks, database, lists, records, serving, staff
from console.errors import ConsoleError
from console.storage.database import is_unreachable, sqlstate


class _OneClearLine(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ConsoleError as error:
            raise click.ClickException(str(error)) from None
        except DBAPIError as error:
            raise click.ClickException(_explain(error)) from None


def _explain(error: DBAPIError) -> str:
    if is_unreachable(error):
        return "The connection to the database was lost. It is safe to run this again."
    if sqlstate(error) == "42501":
        return "The database role lacks a privilege. `init` and `index` need the tables' owner. See `doctor`."
    return f"The database refused: {logs.describe(error)}. Run: coldtivate-console doctor"


@click.group(cls=_OneClearLine)
@click.version_option(package_name="coldtivate-console")
def main() -> None:
    """Find, archive, restore and anonymize Coldtivate accounts.

    Every command but `demo` needs CONSOLE_DATABASE_URL and CONSOLE_SECRET_KEY.
    """


for _command in (
    *(serving.demo, serving.serve, database.init, database.doctor, database.index, database.grants),
    *(staff.staff, records.audit, records.ledger, records.upkeep, checks.check, lists.match),
):
    main.add_command(_command)
