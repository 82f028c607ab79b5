"""How a table is read: its sheet, header and columns, and the questions when it can be read in two ways."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from console.bulk.lists import cells, columns
from console.bulk.lists.cells import IDENTIFIERS, NAMES, UNREAD, Meaning
from console.bulk.lists.columns import Column, Meanings
from console.bulk.lists.table import MAX_ROWS, TOO_LARGE, Row, Sheet, Table
from console.errors import Invalid

SHEET, PERSON = "sheet", "person"
# A question about which rows are meant has a name that starts with this.
ONLY = "only-"
EVERY_ROW = "all"
FILLED, EMPTY = "filled", "empty"
_MAX_OPTIONS = 12
_HEADER_ASKS = re.compile(r"\b(?:archive|delete|remove|restore|anonymi[sz]e|erase|keep|action|decision|selected)\b")
_HEADER_IS_A_QUESTION = re.compile(r"(?!why|where|when|how).*\?", re.IGNORECASE)
_HEADER_IS_ABOUT_LEAVING = re.compile(r"\b(?:left|leaving|exit|closed|blank|empty)\b")
_HEADER_COUNTS = re.compile(r"\b(?:crates?|total|number|count|qty|kg|id|no|sn|n|serial|balance|amount)\b")
_ANSWER_WORDS = cells.MARKS | cells.DECISIONS | cells.KEEP | {"yes", "no", "active"}


_LIMITS_THE_LIST = re.compile(r"\b(?:only|others|the rest|mistake|sorry|wait|instead|but not|apart from)\b")
_LABELLED_LINE = re.compile(r"[*_~]*([^\W\d][^:=,]{0,30}?)[*_ ]*(?:[:=]| [-–] )[*_ ]*(.+?)~?")
_MAX_LABELS = 30

NO_HEADER = 0
NO_COLUMNS = (
    "No column holds phones, user codes, emails, user ids or names. If a column holds user ids, say so: "
    'choose its meaning, head it "User id", or write each id as #123 in a cell of its own.'
)


class Doubt(Enum):
    """How much a question matters while it has no answer."""

    # Nobody is matched.
    ASK = auto()
    # The page warns, and staff tick the rows. `match` has no tick boxes, so it asks.
    WARN = auto()
    NONE = auto()


@dataclass(frozen=True)
class Question:
    # This is also the name of the form field that answers it.
    name: str
    text: str = field(repr=False)
    # The label of each answer, by its value.
    options: dict[str, str] = field(repr=False)
    # For a question about which rows are meant: the answer that includes each row, by row number.
    answer_by_row: dict[int, str] = field(default_factory=dict, repr=False)
    doubt: Doubt = Doubt.ASK

    @property
    def in_full(self) -> str:
        return f"{self.text} Which rows are meant?" if self.name.startswith(ONLY) else self.text

    def includes(self, row: Row, answer: str) -> bool:
        return not self.name.startswith(ONLY) or answer in (EVERY_ROW, self.answer_by_row.get(row.number))


def _may_list_people(sheet: Sheet) -> bool:
    """Returns False for a sheet that is clearly only a title or instructions."""
    rows = sheet.rows[:100]
    if any(row.has_identifier or columns.known_headers_in(row) for row in rows):
        return True
    short_values = [value for row in rows for value in row.values if value and len(value.split()) <= 4]
    return len(short_values) > 2 or any(
        value.isdecimal() or (" " in value and cells.may_be_a_name(value) and not cells.is_remark(value))
        for value in short_values
    )


def _which_person(people: list[list[Column]]) -> Question:
    """Returns the question of whose columns to read. Each answer is the letter of a column that only they have."""
    options = {}
    for own in people:
        others = [column for group in people if group is not own for column in group]
        letter = next(column.letter for column in own if column not in others)
        options[letter] = ", ".join(column.label for column in own)
    return Question(PERSON, "A row has columns for more than one person. Which columns are the people meant?", options)


def _about_column(rows: list[Row], column: Column) -> Question | None:
    """Returns a question if the column holds answers, or if its empty cells may be one, as under "Date left"."""
    header_asks = bool(_HEADER_ASKS.search(column.header_words) or _HEADER_IS_A_QUESTION.fullmatch(column.header))
    is_about_leaving = bool(_HEADER_IS_ABOUT_LEAVING.search(column.header_words))
    if not (header_asks or is_about_leaving or set(map(_answer_in, set(column.sample))) & {*_ANSWER_WORDS, "0", "1"}):
        return None
    answer_by_row = {row.number: _answer_in(row.value(column.index)) for row in rows}
    answers = list(dict.fromkeys(answer_by_row.values()))
    filled = set(answers) - {EMPTY}
    known = filled & _ANSWER_WORDS
    if filled <= {"0", "1"}:
        holds_answers = header_asks or (len(answers) > 1 and not _HEADER_COUNTS.search(column.header_words))
    elif header_asks:
        holds_answers = bool(known) or (len(answers) <= _MAX_OPTIONS and not column.is_about_a_thing)
    else:
        # In a column of remarks, one "left" says why a person is listed, not whether.
        gives_reasons = known <= {"left", "inactive"} and column.is_about_a_thing
        holds_answers = not gives_reasons and (2 * len(known) >= len(filled) or "active" in filled)
        holds_answers = holds_answers and (len(answers) > 1 or bool(filled & {"yes", "no"}))
    if holds_answers:
        answers.sort(key=lambda answer: answer not in _ANSWER_WORDS)
        options = {answer: f"Only the rows with “{answer}”" for answer in answers[:_MAX_OPTIONS]}
    elif is_about_leaving and len({bool(row.value(column.index)) for row in rows}) > 1:
        answer_by_row = {row.number: FILLED if row.value(column.index) else EMPTY for row in rows}
        options = {FILLED: "Only the rows where it is filled in"}
    else:
        return None
    if EMPTY in answers:
        options[EMPTY] = "Only the rows where it is empty" if filled else "Every row, though it is empty"
    name = f"Column {column.letter} (“{column.header[:40]}”)" if column.header else f"Column {column.letter}"
    only_answer = "" if len(answers) > 1 else f" Every row has “{answers[0]}”." if filled else " It is empty."
    # Among empty cells, a few different texts are remarks, which make groups of rows instead.
    divides = holds_answers and len(filled) > 1 and (header_asks or len(known) > 1 or EMPTY not in answers)
    says_nothing = answers == ["yes"] and not cells.asks_to_keep(column.header)
    return Question(
        ONLY + column.letter,
        f"{name} may say who is meant.{only_answer}",
        options | {EVERY_ROW: "Every row"},
        answer_by_row,
        Doubt.NONE if says_nothing else Doubt.ASK if divides else Doubt.WARN,
    )


def _answer_in(value: str) -> str:
    """Returns a cell as an answer. Every language's yes and no become the English words."""
    answer = cells.plain(value).strip("!")[:40]
    if answer in cells.YES | cells.NO:
        return "yes" if answer in cells.YES else "no"
    return f"“{answer}”" if answer in (EVERY_ROW, EMPTY) else answer or EMPTY


def _about_notes(sheets: list[Sheet], chosen: Sheet) -> Iterator[Question]:
    """Yields a question for each sheet with a note that may leave someone out, such as "the first two only"."""
    for sheet in sheets:
        for row in sheet.rows if sheet is chosen or not _may_list_people(sheet) else ():
            filled = [] if row.has_identifier else list(filter(None, row.values))
            note = " ".join(filled)
            # With several cells, "keep" is a remark about that row's own person.
            if _LIMITS_THE_LIST.search(cells.plain(note)) or (len(filled) == 1 and cells.asks_to_keep(note)):
                name, where = (
                    ("note", f"Row {row.number}") if sheet is chosen else ("sheet-note", f"The sheet “{sheet.name}”")
                )
                options = {"picked": "None of them", EVERY_ROW: "Every row"}
                yield Question(ONLY + name, f"{where} says: “{note[:300]}”.", options, {}, Doubt.WARN)
                break


def _join_labelled_lines(sheet: Sheet) -> tuple[Sheet, Row] | None:
    """Returns a row for each person, and a header, if the sheet has "Name:" and "Phone:" on separate lines."""
    if columns.has_full_header(sheet.rows):
        return None
    texts = [", ".join(filter(None, row.cells)) for row in sheet.rows]
    lines = [_LABELLED_LINE.fullmatch(cells.without_numbering(text)) for text in texts]
    meaning_by_label = {line[1].lower(): columns.meaning_of_header(line[1]) for line in lines if line}
    name_labels = [label for label, meaning in meaning_by_label.items() if meaning in NAMES]
    if not name_labels or set(meaning_by_label.values()).isdisjoint(IDENTIFIERS):
        return None
    first_label = next(label for label, meaning in meaning_by_label.items() if meaning)
    records: list[tuple[Row, dict[str, str]]] = []
    person: dict[str, str] = {}
    last_number = 0
    for row, whole, line in zip(sheet.rows, texts, lines, strict=True):
        label, value = (line[1].lower(), line[2]) if line else ("", whole)
        meaning = meaning_by_label.get(label)
        is_after_a_gap, last_number = row.number > last_number + 1, row.number
        is_apart = not line and (row.has_identifier or whole.endswith(":"))
        repeats_a_name = meaning in NAMES and label in person
        if not person or is_apart or repeats_a_name or label == first_label or (is_after_a_gap and len(person) > 1):
            # A line that begins nobody's details, such as a title, is a row of its own.
            person = {}
            records.append((row, person if meaning else {name_labels[0]: whole}))
            if not meaning:
                continue
        person[label] = f"{person[label]} / {value}" if label in person else value
        if row.exclusion:
            records[-1] = replace(records[-1][0], exclusion=row.exclusion), person
    labels = list(dict.fromkeys(label for _row, record in records for label in record))
    if len(labels) > _MAX_LABELS:
        return None
    rows = [replace(row, cells=[record.get(label, "") for label in labels]) for row, record in records]
    return replace(sheet, rows=rows), Row(NO_HEADER, [label.capitalize() for label in labels])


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
    # The questions that staff answer, and the answers so far by the question's name.
    questions: list[Question]
    answers: dict[str, str] = field(repr=False)
    # The questions that ticking the rows answers instead.
    unasked: list[Question]

    @property
    def open_question(self) -> Question | None:
        """The first question that has no answer. Nobody is matched while there is one."""
        return next((question for question in self.questions if question.name not in self.answers), None)

    @property
    def identifies_people(self) -> bool:
        return bool(self.possible_name_columns) or any(
            meaning in IDENTIFIERS + NAMES for meaning in self.meanings.values()
        )

    @property
    def warnings(self) -> list[str]:
        return [question.text for question in self.unasked if question.doubt is Doubt.WARN]


def lay_out(table: Table, choices: Choices | None = None) -> Layout:
    """Returns how to read the table. Raises `Invalid` if it can't be read, or a choice doesn't fit it."""
    choices = choices or Choices()
    answers = dict(choices.answers)

    # Choose the sheet and its header.
    needs_a_sheet = len(table.sheets) > 1 or table.sheets[0].is_hidden
    names = {sheet.name: sheet.name + (" (hidden)" if sheet.is_hidden else "") for sheet in table.sheets}
    to_ask = [Question(SHEET, "Which sheet is the list?", names)] if needs_a_sheet else []
    sheet = _choose_sheet(table.sheets, answers)
    about_rows = list(_about_notes(table.sheets, sheet))
    joined = None if choices.header_row else _join_labelled_lines(sheet)
    sheet, header = joined or (sheet, _choose_header(sheet, choices.header_row))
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
    # A sender who filtered the sheet has already answered for the rows that are hidden.
    shown_rows = [row for row in rows if not row.exclusion and not row.is_a_total]
    read = meanings | (name_columns[0] if name_columns else {})
    for column in all_columns if shown_rows else ():
        if read.get(column.index) in UNREAD and (question := _about_column(shown_rows, column)):
            about_rows.append(question)
    to_ask += [each for each in about_rows if each.doubt is Doubt.ASK or each.name in answers]
    unasked = [each for each in about_rows if each not in to_ask]
    answers = {each.name: answers[each.name] for each in to_ask if answers.get(each.name) in each.options}
    return Layout(sheet, header, rows_above, rows, all_columns, meanings, name_columns, to_ask, answers, unasked)


def _guess_meanings(all_columns: list[Column], choices: Choices) -> tuple[Meanings, Question | None]:
    """Returns the guesses, and the question to ask if each row describes more than one person."""
    groups = columns.column_groups_by_person(all_columns)
    if len(groups) == 1:
        return columns.guess_meanings(all_columns), None
    staff_chose_columns = any(meaning in IDENTIFIERS + NAMES for meaning in choices.meanings.values())
    if staff_chose_columns and PERSON not in choices.answers:
        return {}, None
    question = _which_person(groups)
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
    likely = [sheet for sheet in visible if _may_list_people(sheet)]
    if len(likely) == 1:
        answers[SHEET] = likely[0].name
    return (likely or visible or sheets)[0]


def _choose_header(sheet: Sheet, number: int | None) -> Row | None:
    if number is None:
        return columns.find_header(sheet.rows)
    header = next((row for row in sheet.rows if row.number == number), None)
    if header is None and number != NO_HEADER:
        raise Invalid({"header": f"Row {number} is empty, so it can't be the header."})
    return header


def _require_usable(sheet: Sheet, rows: list[Row]) -> None:
    if sheet.refusal or len(rows) > MAX_ROWS:
        raise Invalid({"file": sheet.refusal or TOO_LARGE})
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
