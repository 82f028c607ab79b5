"""The `match` command, for trying a list."""

import shlex
from typing import BinaryIO

import click

from console.bulk.lists import columns, table, ticking
from console.bulk.lists.cells import Meaning
from console.bulk.lists.layout import EVERY_ROW, NO_COLUMNS, ONLY, PERSON, SHEET, Choices, Doubt, Question, lay_out
from console.bulk.lists.lookup import find_company
from console.bulk.lists.matching import MatchedList, match_list
from console.bulk.lists.outcomes import RowOutcome, cause_in_words
from console.bulk.lists.results import RowResult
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
    answers = {SHEET: sheet, PERSON: person}
    for option in only:
        what, _, answer = option.partition("=")
        answers[ONLY + what] = answer
    given_answers = {name: answer for name, answer in answers.items() if answer}
    layout = lay_out(contents, Choices(header_row, dict(map(_parse_column, column)), given_answers))
    if not layout.open_question and not layout.identifies_people:
        raise ConsoleError(f"{NO_COLUMNS} To choose a meaning, use an option such as --column A=id.")
    context = connect()
    with context.database.page_engine.connect() as connection:
        chosen_company = find_company(connection, company)
        matched = match_list(connection, layout, Action(action) if action else None, chosen_company)
    for note in (*contents.notes, *_how_it_was_read(matched)):
        click.echo(note, err=True)
    question = layout.open_question or _apply_answers(matched, given_answers)
    for each in matched.matches:
        result = RowResult(each.row.number, None, RowOutcome.AMBIGUOUS, "") if question else RowResult.of(each)
        click.echo(f"{result.row_number}\t{result.reported_id}\t{result.outcome}")
        if result.cause:
            click.echo(f"Row {result.row_number}: {cause_in_words(result.cause)}.", err=True)
    if question:
        click.echo(f"Nobody is matched until you answer this. {question.in_full}", err=True)
        for answer, label in (question.options | _every_row(question)).items():
            click.echo(f"  {_option_for(question, answer)}\t{label}", err=True)


def _apply_answers(matched: MatchedList, answers: dict[str, str]) -> Question | None:
    """Holds back the rows that `--only` leaves out, and returns the first question that has no answer."""
    people = [each for each in matched.matches if (each.row.has_identifier or each.person or each.candidates)]
    people = [each for each in people if each.by_hand not in ("hidden", "crossed_out", "above_header")]
    unasked = {question.name: question for question in matched.layout.unasked}
    differences = ticking.differences_between(matched.layout, people)
    for question in (*unasked.values(), *(each for each in differences if each.name not in unasked)):
        answer = answers.get(question.name)
        if answer is None and question.doubt is not Doubt.WARN:
            if question.name not in unasked:
                click.echo(f"{question.text} Check that the sender means them all.", err=True)
        elif answer is None or answer not in (*question.options, EVERY_ROW):
            return question
        else:
            left_out = [each for each in matched.matches if not question.includes(each.row, answer)]
            user_ids = {each.person.id for each in left_out if each.person and not each.held_back}
            for each in matched.matches:
                if each.person and each.person.id in user_ids:
                    each.by_hand = "excluded_elsewhere" if question.includes(each.row, answer) else "not_meant"
    return None


def _every_row(question: Question) -> dict[str, str]:
    return {EVERY_ROW: "Every row"} if question.name.startswith(ONLY) else {}


def _parse_column(option: str) -> tuple[int, Meaning | None]:
    letter, _, meaning = option.partition("=")
    letters = [columns.column_letter(index) for index in range(table.MAX_COLUMNS)]
    if letter.upper() not in letters or meaning not in (*Meaning, _IGNORE):
        raise click.BadParameter("Give a column's letter and a meaning, such as B=phone.", param_hint="--column")
    return letters.index(letter.upper()), None if meaning == _IGNORE else Meaning(meaning)


def _how_it_was_read(matched: MatchedList) -> list[str]:
    layout, notes = matched.layout, []
    if SHEET in layout.answers:
        notes.append(f"Only the sheet “{layout.sheet.name}” was read.")
    with_outcome = {result.row.number for result in matched.matches}
    for row in layout.sheet.rows:
        if row.number not in with_outcome:
            notes.append(f"Row {row.number} was read as {'the header' if row is layout.header else 'a heading'}.")
    if matched.company:
        notes.append(f"The list's company is #{matched.company.id}. To change it, use --company.")
    return notes


def _option_for(question: Question, answer: str) -> str:
    if question.name.startswith(ONLY):
        return "--only " + shlex.quote(f"{question.name.removeprefix(ONLY)}={answer}")
    return f"--{question.name} {shlex.quote(answer)}"
