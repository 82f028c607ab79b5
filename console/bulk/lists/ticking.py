"""Helping staff say which rows are meant: the groups of rows that are alike, and the sender's text for each row.

A remark, a mark or a colour can mean "keep this one" or "only this one", so the console never says which.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from console.bulk.lists import cells, table
from console.bulk.lists.cells import NAMES, UNREAD, Meaning
from console.bulk.lists.columns import Column, known_headers_in
from console.bulk.lists.layout import EMPTY, FILLED, ONLY, Doubt, Layout, Question
from console.bulk.lists.outcomes import LISTED_DIFFERENTLY, Match, Outcome
from console.bulk.lists.table import Row
from console.text import tidying
from console.text.formatting import count_of

ALL = "all"
MAX_GROUPS = 30
# This is an emoji other than a phone, or a star after a word, which points to a footnote.
_MARK = re.compile(r"(?![📞📱☎])[\u25a0-\u27bf\u2b00-\u2bff\U0001f300-\U0001faff]|^[^*]*\w\*+(?!\w)[^*]*$")
_BOLD_IN_A_CHAT = re.compile(r"\*\w[^*]*\*")
_STRONG_FILL = re.compile(r"fill (?:..){0,2}[0-9][0-9a-f](?:..){0,2}$|fill indexed")
_HEADER_OF_REMARKS = re.compile(r"$|(?:remar|note|comment|obs)")
# Coldtivate's own download leaves this empty for someone who never checked in.
_NEVER_A_REMARK = "latest check in date"
_MAX_CELLS_WITH_HEADERS = 150_000


class Group(NamedTuple):
    # This is the value of its button.
    value: str
    # Such as "3 bold rows".
    label: str
    matches: list[Match]


class SentRow(NamedTuple):
    """A row as the sender wrote it, for showing beside its person."""

    number: int
    # The cells that say who it is.
    listed: list[str]
    # Its text in the columns that other rows leave empty, and in the remaining columns.
    remarks: list[str]
    other_text: list[str]
    # Such as "bold" or "hidden".
    looks: list[str]


def group_rows(layout: Layout, matches: list[Match], *, names_alone: bool = False) -> list[Group]:
    """Returns the groups that one button may tick, the largest first. If the rows are alike, the only one is `ALL`.

    With `names_alone`, they are the groups of rows whose name one button may accept. This also sets `by_hand` for
    anyone who has rows in two groups.
    """
    people = {match.row.number: match.person or (match.only_namesake if names_alone else None) for match in matches}
    compared = [match for match in matches if people[match.row.number] and not match.by_hand]
    differences = differences_between(layout, compared)
    answers = {
        match.row.number: tuple(each.answer_by_row[match.row.number] for each in differences) for match in compared
    }
    answers_by_person = defaultdict(set)
    for number, answer in answers.items() if differences else ():
        answers_by_person[people[number]].add(answer)
    members = defaultdict(list)
    for match in compared:
        if differences and len(answers_by_person[people[match.row.number]]) > 1:
            match.by_hand = LISTED_DIFFERENTLY
        elif match.only_namesake if names_alone else match.outcome is Outcome.MATCHED:
            members[answers[match.row.number]].append(match)
    if not differences:
        return [Group(ALL, count_of(len(group), "row"), group) for group in members.values()]
    words = {key: [each.options[answer] for each, answer in zip(differences, key, strict=True)] for key in members}
    uses = Counter(tuple(each[:3]) for each in words.values())
    groups = []
    for key, group in sorted(members.items(), key=lambda item: -len(item[1]))[:MAX_GROUPS]:
        shown = list(dict.fromkeys(words[key][:3]))
        after = [each for each in shown if each.startswith(("with ", "in ", "under ", "above "))]
        noun = " ".join([*(each for each in shown if each not in after), "row"])
        label = f"{count_of(len(group), noun)} {', '.join(after)}".strip()
        if uses[tuple(words[key][:3])] > 1 or len(key) > 3:
            label += f", like row {group[0].row.number}"
        groups.append(Group(f"row-{group[0].row.number}", label, group))
    return groups


def differences_between(layout: Layout, matches: list[Match]) -> list[Question]:
    """Returns each way in which these rows aren't alike. The options of each describe its kinds of row."""
    rows = [match.row for match in matches]
    differences = []

    def compare(name: str, what: str, doubt: Doubt, kind_of: Callable[[Match], tuple[str, str]]) -> None:
        """Adds a difference, unless `kind_of` gives every row the same answer. It also gives the answer's words."""
        kinds = {match.row.number: kind_of(match) for match in matches}
        options = dict(kinds.values())
        # Rows that all ask to be kept are alike, but "Select all" would hide that.
        if len(options) > 1 or (name == "keep" and FILLED in options):
            answer_by_row = {number: answer for number, (answer, _words) in kinds.items()}
            differences.append(Question(ONLY + name, f"The rows differ in {what}.", options, answer_by_row, doubt))

    def has(words: str, other_words: str, test: Callable[[Match], object]) -> Callable[[Match], tuple[str, str]]:
        return lambda match: (FILLED, words) if test(match) else (EMPTY, other_words)

    looks, headings = _looks(rows), _headings(layout)
    first_rows: dict[tuple[str, ...], int] = {}

    def colour(match: Match) -> tuple[str, str]:
        colours = tuple(look for look in looks[match.row.number] if " " in look)
        return str(first_rows.setdefault(colours, match.row.number)), "coloured" if colours else "with no colour"

    def font(match: Match) -> tuple[str, str]:
        styles = " ".join(look for look in looks[match.row.number] if " " not in look)
        return styles or "plain", styles or "in plain text"

    def mark(match: Match) -> tuple[str, str]:
        texts = (cell for index, cell in enumerate(match.row.cells) if index not in answered)
        found = next(filter(None, map(_MARK.search, texts)), None)
        symbol = "" if not found else "*" if "*" in found[0] else found[0]
        return symbol or EMPTY, f"with {symbol or 'no mark'}"

    answered = {column.index for column in layout.columns if ONLY + column.letter in layout.answers}
    compare("colour", "colour", Doubt.WARN, colour)
    compare("font", "their type, such as bold", Doubt.NONE, font)
    compare("mark", "their marks", Doubt.WARN, mark)
    compare("part", "the heading above them", Doubt.WARN, lambda match: headings.get(match.row.number, ("", "")))
    for column in _partly_filled(layout, rows):
        if column.index not in answered:
            words = (f"with text under “{column.header[:40]}”", f"with nothing under “{column.header[:40]}”")
            if _HEADER_OF_REMARKS.match(column.header_words):
                words = ("with a remark", "with no remark")
            kind_of = has(*words, lambda match, index=column.index: _text(match.row, index))  # type: ignore[misc]
            compare(column.letter, f"whether column {column.letter} has text", Doubt.NONE, kind_of)
    compare("remark", "their remarks", Doubt.NONE, has("with a remark", "with no remark", _has_remark_in_read_cell))
    kept = {match.row.number for match in matches if match.asks_to_keep}
    if not any(
        kept == {number for number, answer in each.answer_by_row.items() if answer == FILLED} for each in differences
    ):
        words = ("with a remark that may say to keep the person", "with any other remark")
        compare("keep", "their remarks", Doubt.NONE, has(*words, lambda match: match.asks_to_keep))
    return differences


def sent_rows(layout: Layout, compared: set[int]) -> dict[int, SentRow]:
    """Returns every row of the sheet by its number. Remarks and looks are what sets it apart among `compared`."""
    rows = [row for row in layout.rows if row.number in compared]
    looks, partly_filled = _looks(rows), {column.index for column in _partly_filled(layout, rows)}
    has_room = len(layout.columns) * len(layout.rows) <= _MAX_CELLS_WITH_HEADERS
    labels = {
        each.index: f"{each.header[:40] if has_room else each.letter}: " for each in layout.columns if each.header
    }
    sent = {}
    for row in layout.sheet.rows:
        words = ["coloured" if " " in look else look for look in looks.get(row.number, ())]
        words += filter(None, [row.exclusion.replace("_", " ")])
        sent[row.number] = each = SentRow(row.number, [], [], [], list(dict.fromkeys(words)))
        is_a_title = layout.header and row.number <= layout.header.number
        for index, cell in enumerate(row.cells):
            if cell and (is_a_title or layout.meanings.get(index) not in UNREAD):
                each.listed.append(cell)
            elif cell:
                (each.remarks if index in partly_filled else each.other_text).append(labels.get(index, "") + cell)
    return sent


def pack_sent(rows: list[SentRow], warnings: list[str]) -> str:
    """Returns the sender's text for a hidden field of the preview, so that the server never stores it."""
    return table.pack_json([rows, warnings])


def unpack_sent(packed: str) -> tuple[list[SentRow], list[str]]:
    with table.unpacked_json(packed) as (rows, warnings):
        sent = [SentRow(int(number), *([*map(tidying.visible, each)] for each in texts)) for number, *texts in rows]
        return sent, list(map(tidying.visible, warnings))


def _has_remark_in_read_cell(match: Match) -> bool:
    """Returns whether a cell that says who the row is has other text too. An unchecked parent's name may be some."""
    person = match.person or match.only_namesake
    has_no_parent = not (person and person.profile and person.profile.parent_name)
    return match.clues.has_remark_in_read_cell or (has_no_parent and cells.is_remark(match.clues.parent_name))


def _text(row: Row, index: int) -> str:
    # A question mark is no value, but it is a remark.
    return row.value(index) or ("?" if row.cells[index : index + 1] == ["?"] else "")


def _partly_filled(layout: Layout, rows: list[Row]) -> Iterator[Column]:
    """Yields the columns of other text that some of these rows leave empty."""
    for column in layout.columns:
        is_other_text = layout.meanings.get(column.index) in UNREAD and column.header_words != _NEVER_A_REMARK
        if is_other_text and not all(_text(row, column.index) for row in rows):
            yield column


def _looks(rows: list[Row]) -> dict[int, list[str]]:
    """Returns the styles that set each row apart. A whole column's style doesn't, and nor does regular banding."""
    uses = Counter((style, column) for row in rows for style, columns in row.styles.items() for column in set(columns))
    filled = Counter(column for row in rows for column, cell in enumerate(row.cells) if cell) if uses else Counter()
    looks = {}
    for row in rows:
        styles = {"bold"} if any(map(_BOLD_IN_A_CHAT.search, row.cells)) else set()
        for style, columns in row.styles.items():
            # A link is coloured in every row that has one, but a fill shows in an empty cell too.
            is_fill = style.startswith("fill")
            if any(uses[style, column] < (len(rows) if is_fill else filled[column]) for column in columns):
                styles.add(style)
        looks[row.number] = sorted(styles)
    fills = {number: frozenset(each for each in styles if each.startswith("fill")) for number, styles in looks.items()}
    bands = [fill for fill, _count in Counter(fills.values()).most_common(2)]
    banded = {number: fill for number, fill in fills.items() if fill in bands}
    # In a short list, every second row may be highlighted by chance.
    min_rows = 8 if any(_STRONG_FILL.match(style) for fill in bands for style in fill) else 4
    for height, shift in ((1, 0), (2, 0), (2, 1)):
        stripes = {((number + shift) // height % 2, fill) for number, fill in banded.items()}
        if len(bands) == len(stripes) == len(dict(stripes)) == 2 and len(banded) >= min_rows * height:
            return {n: [each for each in styles if each not in banded.get(n, ())] for n, styles in looks.items()}
    return looks


def _headings(layout: Layout) -> dict[int, tuple[str, str]]:
    """Returns for each row the first row of its part of the list, and words for the heading above that part."""
    rows = [row for row in layout.rows if not row.exclusion]
    gaps = [(above.number, below.number) for above, below in pairwise(layout.rows) if below.number > above.number + 1]
    beside_a_gap = {number for gap in gaps for number in gap} if len(gaps) <= max(1, len(rows) // 4) else set()
    parts, first, words = {}, "", "above the first heading"
    for row in rows:
        if _is_heading(row, layout, is_beside_a_gap=row.number in beside_a_gap):
            first, words = "", f"under “{' '.join(filter(None, row.values))[:60]}”"
        else:
            first = first or str(row.number)
        parts[row.number] = first, words
    return parts


def _is_heading(row: Row, layout: Layout, *, is_beside_a_gap: bool) -> bool:
    if row.has_identifier or row.is_a_total:
        return False
    filled = {index: value for index, value in enumerate(row.values) if value}
    if len(filled) != 1:
        return known_headers_in(row) > 1
    [(index, value)] = filled.items()
    if not any(map(str.isalpha, value)) or cells.kind_of(value) or cells.is_numbered(value):
        return False
    if value.endswith(":") or is_beside_a_gap or cells.asks_to_keep(value):
        return True
    if layout.meanings.get(index) in (*NAMES, Meaning.MIXED):
        return cells.is_remark(value) or not cells.DECISIONS.isdisjoint(cells.words_in(value))
    return index == 0
