"""How a table is read: its sheet, header and columns, from staff's choices and the console's guesses."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from console.bulk.lists import cells, columns, headers, questions
from console.bulk.lists.cells import IDENTIFIERS, NAMES, Meaning
from console.bulk.lists.columns import Column, Meanings
from console.bulk.lists.questions import EVERY_ROW, PERSON, SHEET, Question
from console.bulk.lists.table import MAX_ROWS, TOO_LARGE, Row, Sheet, Table
from console.errors import Invalid

NO_HEADER = 0
NO_COLUMNS = (
    "No column holds phones, user codes, emails, user ids or names. If a column holds user ids, say so: "
    'choose its meaning, head it "User id", or write each id as #123 in a cell of its own.'
)


@dataclass(frozen=True)
class Choices:
    """What staff have said about a list. The console guesses or asks about the rest."""

    # A row's number, or `NO_HEADER`.
    header_row: int | None = None
    # By column index. None means that the column is ignored.
    meanings: Mapping[int, Meaning | None] = field(default_factory=dict)
    # By the question's name.
    answers: Mapping[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: Row | None
    rows_above: list[Row] = field(repr=False)
    # The rows under the header, without any copy of the header.
    rows: list[Row] = field(repr=False)
    columns: list[Column]
    meanings: Meanings
    # Other ways to read a name, where no header says which column has it. See `columns.possible_name_columns`.
    possible_name_columns: list[Meanings]
    # Every question about this list, and the answers so far by the question's name.
    questions: list[Question]
    answers: dict[str, str] = field(repr=False)

    @property
    def open_question(self) -> Question | None:
        """The first question that has no answer. Nobody is matched while there is one."""
        return next((question for question in self.questions if question.name not in self.answers), None)

    @property
    def identifies_people(self) -> bool:
        return bool(self.possible_name_columns) or any(
            meaning in IDENTIFIERS + NAMES for meaning in self.meanings.values()
        )

    def answers_include(self, row: Row) -> bool:
        """Returns False if one of staff's answers leaves this row out."""
        return all(
            self.answers.get(question.name) in (EVERY_ROW, question.answer_by_row.get(row.number))
            for question in self.questions
            if question.answer_by_row
        )


def lay_out(table: Table, choices: Choices | None = None) -> Layout:
    """Returns how to read the table. Raises `Invalid` if it can't be read, or a choice doesn't fit it."""
    choices = choices or Choices()
    answers = dict(choices.answers)

    # Choose the sheet and its header.
    needs_a_sheet = len(table.sheets) > 1 or table.sheets[0].is_hidden
    to_ask = [questions.which_sheet(table.sheets)] if needs_a_sheet else []
    sheet = _choose_sheet(table.sheets, answers)
    header = _choose_header(sheet, choices.header_row)
    rows_above = [row for row in sheet.rows if header and row.number < header.number]
    rows = [row for row in sheet.rows if not header or (row.number > header.number and row.cells != header.cells)]
    if not needs_a_sheet or SHEET in answers:
        _require_usable(sheet, rows)

    # Guess what the columns mean. Staff's choices replace the guesses.
    titles = [*rows_above, header] if header else []
    all_columns = columns.columns_of(header, rows, titles)
    guessed, person_question = _guess_meanings(all_columns, choices)
    guessed = {index: meaning for index, meaning in guessed.items() if index not in choices.meanings}
    staff_chose_a_name = any(meaning in NAMES for meaning in choices.meanings.values())
    name_columns = [] if staff_chose_a_name else columns.possible_name_columns(all_columns, guessed)
    meanings = guessed | {index: meaning for index, meaning in choices.meanings.items() if meaning}

    # Collect the questions. An answer that isn't one of the options leaves its question open.
    if person_question:
        to_ask.append(person_question)
    to_ask += questions.which_rows(rows, titles, all_columns, meanings | (name_columns[0] if name_columns else {}))
    to_ask += questions.about_other_sheets([other for other in table.sheets if other is not sheet], rows)
    answers = {each.name: answers[each.name] for each in to_ask if answers.get(each.name) in each.options}
    return Layout(sheet, header, rows_above, rows, all_columns, meanings, name_columns, to_ask, answers)


def _guess_meanings(all_columns: list[Column], choices: Choices) -> tuple[Meanings, Question | None]:
    """Returns the guesses, and the question to ask if each row describes more than one person."""
    groups = columns.column_groups_by_person(all_columns)
    if len(groups) == 1:
        return columns.guess_meanings(all_columns), None
    staff_chose_columns = any(meaning in IDENTIFIERS + NAMES for meaning in choices.meanings.values())
    if staff_chose_columns and PERSON not in choices.answers:
        return {}, None
    question = questions.which_person(groups)
    group_by_answer = dict(zip(question.options, groups, strict=True))
    chosen = group_by_answer.get(choices.answers.get(PERSON, ""))
    if not chosen:
        return {}, question
    return columns.guess_meanings(_with_details(chosen, groups, all_columns), chosen_by_staff=True), question


def _choose_sheet(sheets: list[Sheet], answers: dict[str, str]) -> Sheet:
    """Returns the sheet to show. If only one can be the list, this also puts its name in `answers`."""
    if SHEET in answers:
        for sheet in sheets:
            if sheet.name == answers[SHEET]:
                return sheet
        raise Invalid({SHEET: "No sheet with something in it has that name."})
    visible = [sheet for sheet in sheets if not sheet.is_hidden]
    likely = [sheet for sheet in visible if questions.may_list_people(sheet)]
    if len(likely) == 1:
        answers[SHEET] = likely[0].name
    return (likely or visible or sheets)[0]


def _choose_header(sheet: Sheet, number: int | None) -> Row | None:
    if number is None:
        return headers.find_header(sheet.rows)
    header = next((row for row in sheet.rows if row.number == number), None)
    if header is None and number != NO_HEADER:
        raise Invalid({"header": f"Row {number} is empty, so it can't be the header."})
    return header


def _require_usable(sheet: Sheet, rows: list[Row]) -> None:
    if sheet.is_too_large or len(rows) > MAX_ROWS:
        raise Invalid({"file": TOO_LARGE})
    if not rows:
        raise Invalid({"file": "The list has a header, but nobody under it."})
    if len(sheet.rows) == 1:
        kinds = [cells.kind_of(value) for value in rows[0].values if value]
        if all(kinds) and len(set(kinds)) < len(kinds):
            raise Invalid({"file": "That looks like several people in one row. Give each person a row."})


def _with_details(chosen: list[Column], groups: list[list[Column]], all_columns: list[Column]) -> list[Column]:
    """Returns one person's columns, and those such as a gender that come before the next person's."""
    start = chosen[0].index
    end = min((group[0].index for group in groups if group[0].index > start), default=all_columns[-1].index + 1)
    details = (Meaning.GENDER, Meaning.PARENT_NAME, Meaning.MIDDLE_NAME)
    return [
        column
        for column in all_columns
        if column in chosen or (start < column.index < end and column.header_meaning in details)
    ]
