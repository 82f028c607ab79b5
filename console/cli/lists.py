"""`match`, for trying a list."""

from typing import BinaryIO

import click

from console.bulk.lists import matching, table
from console.bulk.lists.columns import lay_out
from console.bulk.runs.selection import LIST_ACTIONS
from console.cli.connecting import connect
from console.errors import ConsoleError
from console.lifecycle.plan import Action


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--action", type=click.Choice([each.value for each in LIST_ACTIONS]), help="Also find who is blocked.")
def match(file: BinaryIO, action: str | None) -> None:
    """Print each row's number, user id and outcome. It changes nothing."""
    found = table.from_file(file.read(table.MAX_BYTES + 1))
    if not any((layout := lay_out(found)).meanings):
        raise ConsoleError(matching.NO_COLUMNS)
    context = connect()
    with context.database.bulk_engine.connect() as connection:
        matches = matching.match(
            connection, context.schema.current(connection), layout, Action(action) if action else None
        )
    for note in found.notes:
        click.echo(note, err=True)
    for each in matches:
        click.echo(f"{each.row.number}\t{each.person.id if each.person else ''}\t{each.outcome}")
        if each.cause:
            click.echo(f"Row {each.row.number}: {matching.cause_in_words(each.cause)}.", err=True)
