"""The questions that staff answer when a list can be read in two ways."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from console.bulk.lists import cells, vocabulary
from console.bulk.lists.cells import NAMES
from console.bulk.lists.columns import Column, Meanings
from console.bulk.lists.headers import known_headers_in
from console.bulk.lists.table import Row, Sheet

SHEET, PERSON = "sheet", "person"
# A question about which rows are meant has a name that starts with this.
ONLY = "only-"
EVERY_ROW = "all"
_EMPTY = "empty"
_MAX_OPTIONS = 12
_HEADER_ASKS = re.compile(r"\b(?:archive|delete|remove|restore|anonymi[sz]e|erase|keep|action|decision|selected)\b")
_HEADER_IS_ABOUT_LEAVING = re.compile(r"\b(?:left|leaving|exit|closed|blank|empty)\b")
_HEADER_COUNTS = re.compile(r"\b(?:crates?|total|number|count|qty|kg|id|no|sn|n|serial|balance|amount)\b")
_ANSWER_WORDS = vocabulary.MARKS | vocabulary.DECISIONS | vocabulary.KEEP | {"yes", "no", "active"}


@dataclass(frozen=True)
class Question:
    # This is also the name of the form field that answers it.
    name: str
    text: str = field(repr=False)
    # The label of each answer, by its value.
    options: dict[str, str] = field(repr=False)
    # For a question about which rows are meant: the answer that includes each row, by row number.
    answer_by_row: dict[int, str] = field(default_factory=dict, repr=False)


def which_sheet(sheets: list[Sheet]) -> Question:
    options = {sheet.name: sheet.name + (" (hidden)" if sheet.is_hidden else "") for sheet in sheets}
    return Question(SHEET, "Which sheet is the list?", options)


def may_list_people(sheet: Sheet) -> bool:
    """Returns False for a sheet that is clearly only a title or instructions."""
    rows = sheet.rows[:100]
    if any(row.has_identifier or known_headers_in(row) for row in rows):
        return True
    short_values = [value for row in rows for value in row.values if value and len(value.split()) <= 4]
    return len(short_values) > 2 or any(
        value.isdecimal() or (" " in value and cells.may_be_a_name(value) and not vocabulary.is_remark(value))
        for value in short_values
    )


def which_person(people: list[list[Column]]) -> Question:
    """Returns the question of whose columns to read. Each answer is the letter of a column that only they have."""
    options = {}
    for columns in people:
        others = [column for group in people if group is not columns for column in group]
        letter = next(column.letter for column in columns if column not in others)
        options[letter] = ", ".join(column.label for column in columns)
    return Question(PERSON, "A row has columns for more than one person. Which columns are the people meant?", options)


def which_rows(rows: list[Row], titles: list[Row], columns: list[Column], meanings: Meanings) -> list[Question]:
    """Returns a question for each sign that the sender means only some of the rows."""
    # A sender who filtered the sheet has already answered for the rows that are hidden.
    rows = [row for row in rows if not row.exclusion]
    unread = [column for column in columns if meanings.get(column.index) in (None, cells.Meaning.OTHER_TEXT)]
    questions = [_about_column(rows, column) or _about_gaps(rows, column) for column in unread if rows]
    questions += [
        _about_headings(rows, meanings) or _about_notes([*titles, *rows], rows),
        _about_colours(rows),
        _about_symbols(rows, [column for column in columns if column not in unread]),
    ]
    return [question for question in questions if question]


def _about_notes(all_rows: list[Row], rows: list[Row]) -> Question | None:
    """Returns a question if a title or a note may say to leave someone alone, such as "Do not delete Musa"."""
    for row in all_rows:
        if _may_leave_someone_alone(row):
            return _pick_or_take_all("note", f"Row {row.number} may say to leave some people alone.", rows)
    return None


def about_other_sheets(other_sheets: list[Sheet], rows: list[Row]) -> list[Question]:
    """Returns a question if a sheet of notes may say to leave someone alone, because the page doesn't show it."""
    for sheet in other_sheets:
        if not may_list_people(sheet) and (note := next(filter(_may_leave_someone_alone, sheet.rows), None)):
            text = f"The sheet “{sheet.name}” says: “{' '.join(note.values).strip()}”."
            return [_pick_or_take_all("sheet-note", text, rows)]
    return []


def _may_leave_someone_alone(row: Row) -> bool:
    if row.has_identifier:
        return False
    filled = [value for value in row.values if value]
    # With several cells, "keep" is a remark about that row's own person.
    return vocabulary.may_limit_the_list(" ".join(filled)) or (len(filled) == 1 and vocabulary.asks_to_keep(filled[0]))


def _pick_or_take_all(name: str, reason: str, rows: list[Row]) -> Question:
    options = {"picked": "Only the rows that I pick"}
    return _rows_question(name, f"{reason} Which rows are meant?", options, {row.number: "" for row in rows})


def _header_asks(column: Column) -> bool:
    return column.header.endswith("?") or bool(_HEADER_ASKS.search(column.header_words))


def _about_gaps(rows: list[Row], column: Column) -> Question | None:
    """Returns a question if the column's empty cells may say who isn't meant, as under "Date left"."""
    if not column.sample and _header_asks(column):
        # A workbook that was never opened has no results for its formulas.
        return _pick_or_take_all(column.letter, f"{_name_of(column)} should say who is meant, but it is empty.", rows)
    if not _HEADER_IS_ABOUT_LEAVING.search(column.header_words):
        return None
    answer_by_row = {row.number: "filled" if row.value(column.index) else _EMPTY for row in rows}
    if len(set(answer_by_row.values())) < 2:
        return None
    options = {"filled": "Only the rows where it is filled in", _EMPTY: "Only the rows where it is empty"}
    return _column_question(column, options, answer_by_row)


def _about_symbols(rows: list[Row], columns: list[Column]) -> Question | None:
    """Returns a question if only some rows have a tick, a cross or a star beside the name or phone."""
    answer_by_row = {}
    for row in rows:
        symbols = (vocabulary.symbol_in(row.value(column.index)) for column in columns)
        answer_by_row[row.number] = next(filter(None, symbols), _EMPTY)
    options: dict[str, str] = {}
    for number, symbol in answer_by_row.items():
        # The row's number tells the answers apart on a computer that has no font for these symbols.
        options.setdefault(symbol, f"Only the rows with {'no mark' if symbol == _EMPTY else symbol}, like row {number}")
    if len(options) < 2:
        return None
    return _rows_question("mark", "Some rows have a mark. Which rows are meant?", options, answer_by_row)


def _about_column(rows: list[Row], column: Column) -> Question | None:
    """Returns a question if the column holds answers such as yes and no."""
    if not column.sample:
        return None
    header_asks = _header_asks(column)
    sampled = set(map(_answer_in, set(column.sample)))
    if not (header_asks or sampled & (_ANSWER_WORDS | {"0", "1"})):
        return None
    answer_by_row = {row.number: _answer_in(row.value(column.index)) for row in rows}
    if not _may_choose_rows(column, set(answer_by_row.values()), header_asks=header_asks):
        return None
    ordered = sorted(dict.fromkeys(answer_by_row.values()), key=lambda answer: answer not in _ANSWER_WORDS)
    options = {
        answer: "Only the rows where it is empty" if answer == _EMPTY else f"Only the rows with “{answer}”"
        for answer in ordered[:_MAX_OPTIONS]
    }
    return _column_question(column, options, answer_by_row)


def _column_question(column: Column, options: dict[str, str], answer_by_row: dict[int, str]) -> Question:
    text = f"{_name_of(column)} may say who is meant. Which rows are meant?"
    return _rows_question(column.letter, text, options, answer_by_row)


def _name_of(column: Column) -> str:
    return f"Column {column.letter} (“{column.header[:40]}”)" if column.header else f"Column {column.letter}"


def _may_choose_rows(column: Column, answers: set[str], *, header_asks: bool) -> bool:
    """Returns whether a column with these different answers may say which rows are meant."""
    filled = answers - {_EMPTY}
    known = filled & _ANSWER_WORDS
    if filled <= {"0", "1"}:
        is_a_count = bool(_HEADER_COUNTS.search(column.header_words))
        return header_asks or (len(answers) > 1 and not is_a_count)
    if header_asks:
        return bool(known) or (len(answers) <= _MAX_OPTIONS and not column.is_about_a_thing)
    # In a column of remarks, one "left" says why a person is listed, not whether.
    if known <= {"left", "inactive"} and column.is_about_a_thing:
        return False
    holds_answers = 2 * len(known) >= len(filled) or "active" in filled
    return holds_answers and (len(answers) > 1 or bool(filled & {"yes", "no"}))


def _answer_in(value: str) -> str:
    """Returns a cell as an answer. Every language's yes and no become the English words."""
    answer = vocabulary.plain(value).strip("!")[:40]
    if answer in vocabulary.YES:
        return "yes"
    if answer in vocabulary.NO:
        return "no"
    return f"“{answer}”" if answer in (EVERY_ROW, _EMPTY) else answer or _EMPTY


def _about_colours(rows: list[Row]) -> Question | None:
    """Returns a question if the rows don't all have the same colour."""
    first_row_by_colour: dict[str, int] = {}
    for row in rows:
        if not row.exclusion:
            first_row_by_colour.setdefault(row.colour, row.number)
    if len(first_row_by_colour) < 2:
        return None
    options = {
        str(number): f"Only the rows {'coloured' if colour else 'with no colour,'} like row {number}"
        for colour, number in list(first_row_by_colour.items())[:_MAX_OPTIONS]
    }
    answer_by_row = {row.number: str(first_row_by_colour.get(row.colour)) for row in rows}
    return _rows_question("colour", "Some rows are coloured. Which rows are meant?", options, answer_by_row)


def _about_headings(rows: list[Row], meanings: Meanings) -> Question | None:
    """Returns a question if headings such as "Keep these:" cut the list into parts."""
    gaps = [(above.number, below.number) for above, below in pairwise(rows) if below.number > above.number + 1]
    has_few_gaps = len(gaps) <= max(1, len(rows) // 4)
    beside_a_gap = {number for gap in gaps for number in gap} if has_few_gaps else set()
    parts: list[list[Row]] = [[]]
    headings = []
    for row in rows:
        if _is_heading(row, meanings, is_beside_a_gap=row.number in beside_a_gap):
            headings.append(row.number)
            parts.append([])
        else:
            parts[-1].append(row)
    parts = [part for part in parts if part]
    if len(parts) < 2:
        return None
    options = {str(part[0].number): f"Only {_row_range(part)}" for part in parts[:_MAX_OPTIONS]}
    answer_by_row = {row.number: str(part[0].number) for part in parts for row in part}
    heading = next(number for number in headings if number > parts[0][0].number)
    text = f"Row {heading} looks like a heading that starts another part of the list. Which rows are meant?"
    return _rows_question("part", text, options, answer_by_row)


def _row_range(rows: list[Row]) -> str:
    return f"row {rows[0].number}" if len(rows) == 1 else f"rows {rows[0].number} to {rows[-1].number}"


def _is_heading(row: Row, meanings: Meanings, *, is_beside_a_gap: bool) -> bool:
    if row.has_identifier:
        return False
    filled = {index: value for index, value in enumerate(row.values) if value}
    if len(filled) != 1:
        return known_headers_in(row) > 1
    [(index, value)] = filled.items()
    if not any(map(str.isalpha, value)) or cells.kind_of(value) or cells.is_numbered(value):
        return False
    words = vocabulary.words_in(value)
    says_what_to_do = vocabulary.is_remark(value) or not vocabulary.DECISIONS.isdisjoint(words)
    if meanings.get(index) in (*NAMES, cells.Meaning.MIXED):
        return value.endswith(":") or says_what_to_do or is_beside_a_gap
    return value.endswith(":") or is_beside_a_gap or index == 0 or vocabulary.asks_to_keep(value)


def _rows_question(name: str, text: str, options: dict[str, str], answer_by_row: dict[int, str]) -> Question:
    return Question(ONLY + name, text, options | {EVERY_ROW: "Every row"}, answer_by_row)
