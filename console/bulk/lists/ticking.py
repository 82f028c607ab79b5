"""Helping staff say which rows are meant: the groups of rows that are alike, and the sender's text for each row.

A remark, a mark or a colour can mean "keep this one" or "only this one", so the console never says which.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from console.bulk.lists import cells, table
from console.bulk.lists.cells import NAMES, UNREAD, Meaning
from console.bulk.lists.columns import Column, known_headers_in
from console.bulk.lists.layout import EMPTY, FILLED, ONLY, Doubt, Layout, Question
from console.bulk.lists.outcomes import LISTED_DIFFERENTLY, Match, RowOutcome
from console.bulk.lists.table import Row
from console.text import tidying
from console.text.formatting import count_of

ALL = "all"
MAX_GROUPS = 30
# This is an emoji other than a phone, or a star after a word, which points to a footnote.
_MARK = re.compile(r"(?![📞📱☎])[\u25a0-\u27bf\u2b00-\u2bff\U0001f300-\U0001faff]|^[^*]*\w\*+(?!\w)[^*]*$")
_BOLD_IN_A_CHAT = re.compile(r"\*\w[^*\n]*\*")
_STRONG_FILL = re.compile(r"fill (?:..){0,2}[0-9][0-9a-f](?:..){0,2}$|fill indexed")
_HEADER_OF_REMARKS = re.compile(r"$|(?:remar|note|comment|obs)")
_HEADER_OF_REASONS = re.compile(r"reason|status|motif|motivo")
# Coldtivate's own download leaves this empty for someone who never checked in.
_NEVER_A_REMARK = "latest check in date"
_MAX_CELLS_WITH_HEADERS = 150_000
# If this share of the rows have the same text, the other rows stand out.
_USUAL_SHARE = 2 / 3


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
    people = [match.person or (match.only_namesake if names_alone else None) for match in matches]
    compared = [
        (match, person.id) for match, person in zip(matches, people, strict=True) if person and not match.by_hand
    ]
    differences = differences_between(layout, [match for match, _user_id in compared])
    kinds = [tuple(each.answer_by_row[match.row.number] for each in differences) for match, _user_id in compared]
    kinds_per_person = Counter(
        user_id for user_id, _kind in {(each[1], kind) for each, kind in zip(compared, kinds, strict=True)}
    )
    members = defaultdict(list)
    for (match, user_id), kind in zip(compared, kinds, strict=True):
        if kinds_per_person[user_id] > 1:
            match.by_hand = LISTED_DIFFERENTLY
        elif match.only_namesake if names_alone else match.outcome is RowOutcome.MATCHED:
            members[kind].append(match)
    largest = sorted(members, key=lambda kind: -len(members[kind]))[:MAX_GROUPS]
    words = [
        tuple(each.options[answer] for each, answer in zip(differences[:3], kind, strict=False)) for kind in largest
    ]
    groups = []
    for group, described in zip(map(members.__getitem__, largest), words, strict=True):
        adjectives = [each for each in described if not each.startswith(("with ", "in ", "under ", "above "))]
        phrases = [each for each in dict.fromkeys(described) if each not in adjectives]
        label = f"{count_of(len(group), ' '.join([*adjectives, 'row']))} {', '.join(phrases)}".strip()
        if words.count(described) > 1 or len(differences) > len(described):
            label += f", like row {group[0].row.number}"
        groups.append(Group(f"row-{group[0].row.number}" if differences else ALL, label, group))
    return groups


def differences_between(layout: Layout, matches: list[Match]) -> list[Question]:
    """Returns each way in which these rows aren't alike. The options of each describe its kinds of row."""
    rows = [match.row for match in matches]
    differences = []

    def compare(name: str, kinds: list[tuple[str, str]], doubt: Doubt = Doubt.NONE) -> None:
        """Adds a difference if there are several kinds of row. Each row's kind is an answer and its words."""
        # Rows that all ask to be kept are alike, but "Select all" would hide that.
        if len(options := dict(kinds)) > 1 or (name == "keep" and FILLED in options):
            answer_by_row = {row.number: answer for row, (answer, _words) in zip(rows, kinds, strict=True)}
            text = f"The rows aren't alike: {'; '.join(list(dict.fromkeys(options.values()))[:3])}."
            differences.append(Question(ONLY + name, text, options, answer_by_row, doubt))

    looks, headings = _looks(rows).values(), _headings(layout)
    answered = {column.index for column in layout.columns if ONLY + column.letter in layout.answers}
    colours = [tuple(look for look in each if " " in look) for each in looks]
    first_rows = {colour: str(row.number) for colour, row in reversed(list(zip(colours, rows, strict=True)))}
    compare("colour", [(first_rows[each], "coloured" if each else "with no colour") for each in colours], Doubt.WARN)
    fonts = (" ".join(look for look in each if " " not in look) for each in looks)
    compare("font", [(font or "plain", font or "in plain text") for font in fonts])
    marks = (_mark_in(row, answered) for row in rows)
    compare("mark", [(mark or EMPTY, f"with {mark or 'no mark'}") for mark in marks], Doubt.WARN)
    compare("part", [headings.get(row.number, ("", "above the header")) for row in rows], Doubt.WARN)

    remark, no_remark = (FILLED, "with a remark"), (EMPTY, "with no remark")
    for column in _partly_filled(layout, rows):
        header = column.header[:40]
        filled, empty = (FILLED, f"with text under “{header}”"), (EMPTY, f"with nothing under “{header}”")
        if _HEADER_OF_REMARKS.match(column.header_words):
            filled, empty = remark, no_remark
        if column.index not in answered:
            compare(column.letter, [filled if _has_text(row, column.index) else empty for row in rows])
    has_gaps_in_parents = not all(match.clues.parent_name for match in matches)
    are_remarked = (
        each.clues.has_remark_in_read_cell or (has_gaps_in_parents and each.has_unknown_parent) for each in matches
    )
    compare("remark", [remark if is_remarked else no_remark for is_remarked in are_remarked])
    keep, other = (FILLED, "with a remark that may say to keep the person"), (EMPTY, "with any other remark")
    kinds = [keep if match.asks_to_keep else other for match in matches]
    if [answer for answer, _words in kinds] not in (list(each.answer_by_row.values()) for each in differences):
        compare("keep", kinds)
    return differences


def sent_rows(layout: Layout, matches: list[Match]) -> dict[int, SentRow]:
    """Returns every row of the sheet by its number. Remarks and looks are what sets it apart from the matched rows."""
    rows = [match.row for match in matches if match.person and not match.by_hand]
    looks, partly_filled = _looks(rows), {column.index for column in _partly_filled(layout, rows)}
    has_room = len(layout.columns) * len(layout.rows) <= _MAX_CELLS_WITH_HEADERS
    labels = {
        each.index: f"{each.header[:40] if has_room else each.letter}: " for each in layout.columns if each.header
    }
    sent = {}
    for row in layout.sheet.rows:
        words = sorted({"coloured" if " " in look else look for look in looks.get(row.number, ())})
        sent[row.number] = each = SentRow(row.number, [], [], [], words)
        if row.exclusion:
            words.append(row.exclusion.replace("_", " "))
        is_a_title = layout.header and row.number <= layout.header.number
        for index, cell in enumerate(row.cells):
            if cell and (is_a_title or layout.meanings.get(index) not in UNREAD):
                each.listed.append(cell)
            elif cell:
                (each.remarks if index in partly_filled else each.other_text).append(labels.get(index, "") + cell)
    return sent


def list_warnings(layout: Layout, matches: list[Match]) -> list[str]:
    """Returns what staff should read before they tick, such as a remark that differs where every row has one."""
    rows = [match.row for match in matches if match.person and not match.by_hand]
    warnings = layout.warnings
    for column in layout.columns if rows else ():
        words = column.header_words
        is_of_remarks = bool(words and (_HEADER_OF_REMARKS.match(words) or _HEADER_OF_REASONS.match(words)))
        if layout.meanings.get(column.index) not in UNREAD or (column.is_about_a_thing and not is_of_remarks):
            continue
        texts = Counter(row.value(column.index).lower() for row in rows)
        [(usual, count)] = texts.most_common(1)
        if len(texts) == 1 or "" in texts or not any(map(str.isalpha, usual)):
            continue
        if count >= _USUAL_SHARE * len(rows):
            other = next(row for row in rows if row.value(column.index).lower() != usual)
            warnings.append(
                f"In column {column.letter}, {count:,} of {len(rows):,} rows say “{usual[:60]}”, "
                f"but row {other.number} says “{other.value(column.index)[:200]}”."
            )
        elif is_of_remarks:
            warnings.append(f"Every row has a remark under “{column.header[:40]}”, and they differ.")
    return warnings


def pack_for_preview(matches: list[Match], sent: dict[int, SentRow], warnings: list[str]) -> str:
    """Returns the warnings, and the rows that say more than who their person is, for a hidden field."""
    rows = []
    for match in matches:
        row = sent[match.row.number]
        has_more = row.remarks or row.other_text or row.looks or match.clues.remarks or match.clues.parent_name
        if (match.person or match.candidates) and (has_more or match.cause or _mark_in(match.row, set())):
            rows.append(row)
    return table.pack_json([rows, warnings])


def unpack_sent(packed: str) -> tuple[list[SentRow], list[str]]:
    with table.unpacked_json(packed) as (rows, warnings):
        sent = [SentRow(int(number), *([*map(tidying.visible, each)] for each in texts)) for number, *texts in rows]
        return sent, list(map(tidying.visible, warnings))


def _mark_in(row: Row, skipped_columns: set[int]) -> str:
    for index, cell in enumerate(row.cells):
        if ("*" in cell or not cell.isascii()) and index not in skipped_columns and (found := _MARK.search(cell)):
            return "*" if "*" in found[0] else found[0]
    return ""


def _has_text(row: Row, index: int) -> bool:
    # A question mark is no value, but it is a remark.
    return bool(row.value(index)) or row.cells[index : index + 1] == ["?"]


def _partly_filled(layout: Layout, rows: list[Row]) -> Iterator[Column]:
    """Yields the columns of other text that some of these rows leave empty."""
    for column in layout.columns:
        is_other_text = layout.meanings.get(column.index) in UNREAD and column.header_words != _NEVER_A_REMARK
        if is_other_text and not all(_has_text(row, column.index) for row in rows):
            yield column


def _looks(rows: list[Row]) -> dict[int, list[str]]:
    """Returns the styles that set each row apart. A whole column's style doesn't. Only a colour has a space."""
    uses = Counter((style, column) for row in rows for style, columns in row.styles.items() for column in set(columns))
    filled = Counter(column for row in rows for column, cell in enumerate(row.cells) if cell) if uses else Counter()
    looks = {}
    for row in rows:
        styles = {"bold"} if _BOLD_IN_A_CHAT.search("\n".join(row.cells)) else set()
        for style, columns in row.styles.items():
            # A link is coloured in every row that has one, but a fill shows in an empty cell too.
            is_fill = style.startswith("fill")
            if any(uses[style, column] < (len(rows) if is_fill else filled[column]) for column in columns):
                styles.add(style)
        looks[row.number] = sorted(styles)
    return _without_banding(looks) if uses else looks


def _without_banding(looks: dict[int, list[str]]) -> dict[int, list[str]]:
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
    parts, part = {}, (str(rows[0].number if rows else ""), "above the first heading")
    for row, below in pairwise([*rows, *rows[-1:]]):
        if _is_heading(row, layout, is_beside_a_gap=row.number in beside_a_gap) and below is not row:
            part = str(below.number), f"under “{' '.join(filter(None, row.values))[:60]}”"
        parts[row.number] = part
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
