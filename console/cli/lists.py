"""The `match` command, for trying a list."""

import shlex
from typing import BinaryIO

import click

from console.bulk.lists import columns, questions, table
from console.bulk.lists.cells import Meaning
from console.bulk.lists.company import find_company
from console.bulk.lists.layout import NO_COLUMNS, Choices, lay_out
from console.bulk.lists.matching import MatchedList, match_list
from console.bulk.lists.outcomes import cause_in_words
from console.bulk.runs.selection import LIST_ACTIONS
from console.cli.connecting import connect
from console.errors import ConsoleError
from console.lifecycle.plan import Action

_IGNORE = "ignore"


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option(
    "--action", type=click.Choice([action.value for action in LIST_ACTIONS]), help="Also find who is blocked."
)
@click.option("--company", default="", help="The name or id of the list's company.")
@click.option("--sheet", help="The name of the sheet to read.")
@click.option("--header-row", type=click.IntRange(0), help="The number of the header row, or 0 if there is none.")
@click.option("--column", multiple=True, metavar="LETTER=MEANING", help=f"One of {', '.join(Meaning)}, {_IGNORE}.")
@click.option("--person", metavar="LETTER", help="Whose columns to read, when a row has several people.")
@click.option("--only", multiple=True, metavar="WHAT=ANSWER", help="Which rows are meant, such as C=yes or C=all.")
def match(
    file: BinaryIO,
    action: str | None,
    company: str,
    sheet: str | None,
    header_row: int | None,
    column: tuple[str, ...],
    person: str | None,
    only: tuple[str, ...],
) -> None:
    """Print each row's number, user id and outcome. It changes nothing."""
    contents = table.from_file(file.read(table.MAX_BYTES + 1))
    answers = {questions.SHEET: sheet, questions.PERSON: person}
    for option in only:
        what, _, answer = option.partition("=")
        answers[questions.ONLY + what] = answer
    given_answers = {name: answer for name, answer in answers.items() if answer}
    layout = lay_out(contents, Choices(header_row, dict(map(_parse_column, column)), given_answers))
    if not layout.open_question and not layout.identifies_people:
        raise ConsoleError(f"{NO_COLUMNS} To choose a meaning, use an option such as --column A=id.")
    context = connect()
    with context.database.bulk_engine.connect() as connection:
        schema = context.schema.current(connection)
        chosen_company = find_company(connection, schema, company)
        matched = match_list(connection, schema, layout, Action(action) if action else None, chosen_company)
    for note in (*contents.notes, *_how_it_was_read(matched)):
        click.echo(note, err=True)
    for result in matched.matches:
        click.echo(f"{result.row.number}\t{result.person.id if result.person else ''}\t{result.outcome}")
        if result.cause and not layout.open_question:
            click.echo(f"Row {result.row.number}: {cause_in_words(result.cause)}.", err=True)
    if question := layout.open_question:
        click.echo(f"Nobody is matched until you answer this. {question.text}", err=True)
        for answer, label in question.options.items():
            click.echo(f"  {_option_for(question, answer)}\t{label}", err=True)


def _parse_column(option: str) -> tuple[int, Meaning | None]:
    letter, _, meaning = option.partition("=")
    letters = [columns.column_letter(index) for index in range(table.MAX_COLUMNS)]
    if letter.upper() not in letters or meaning not in (*Meaning, _IGNORE):
        raise click.BadParameter("Give a column's letter and a meaning, such as B=phone.", param_hint="--column")
    return letters.index(letter.upper()), None if meaning == _IGNORE else Meaning(meaning)


def _how_it_was_read(matched: MatchedList) -> list[str]:
    layout, notes = matched.layout, []
    if questions.SHEET in layout.answers:
        notes.append(f"Only the sheet “{layout.sheet.name}” was read.")
    with_outcome = {result.row.number for result in matched.matches}
    for row in layout.sheet.rows:
        if row.number not in with_outcome:
            notes.append(f"Row {row.number} was read as {'the header' if row is layout.header else 'a heading'}.")
    if matched.company:
        notes.append(f"The list's company is #{matched.company.id}. To change it, use --company.")
    return notes


def _option_for(question: questions.Question, answer: str) -> str:
    if question.name.startswith(questions.ONLY):
        return "--only " + shlex.quote(f"{question.name.removeprefix(questions.ONLY)}={answer}")
    return f"--{question.name} {shlex.quote(answer)}"
