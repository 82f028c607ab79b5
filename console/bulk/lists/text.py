"""Reading CSV and pasted text, however it was saved."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from charset_normalizer import from_bytes

from console.errors import Invalid

NOT_A_TABLE = "That isn't a table. Use an xlsx, xls, ods or CSV file, or paste the cells."
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# These cover the app's languages that use Latin letters. The first wins a tie.
_LATIN_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_USUAL_LETTERS = "àáâãäçèéêëìíîïñòóôõöùúûüœ’–“”\u00a0"
_APOSTROPHE_INSIDE_A_WORD = re.compile(r"[a-z]{2}’(?!s\b|t\b)[a-z]")
_DASH_OR_QUOTE_INSIDE_A_WORD = re.compile(r"[A-Za-z][–“”][a-z]")
_ARABIC_WORD = re.compile(rb"(?<![A-Za-z])[\xc1-\xed]{3}")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_OTHER_FORMAT = re.compile(r"\s*(%PDF|<[?!]?[a-z]+[ >]|\{\\rtf|[\[{]\s*[\"{\[])", re.IGNORECASE)
_DECLARED_DELIMITER = re.compile(r'"?sep=([^"\r\n])"?[\r\n]+', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\d,\d{1,20}E\+\d", re.IGNORECASE)
_END_MARKER = "\0"


class Decoded(NamedTuple):
    text: str
    # This is set only if the file isn't Unicode.
    guessed_code_page: str | None = None


def decode(data: bytes) -> Decoded:
    """Returns the text of a file, or raises `Invalid` if it isn't text."""
    encoding = _wide_encoding(data)
    try:
        return Decoded(data.decode(encoding or "utf-8-sig"))
    except UnicodeDecodeError:
        if encoding:
            raise Invalid({"file": NOT_A_TABLE}) from None
    # UTF-8 with a damaged byte or two is still UTF-8.
    patched = data.decode("utf-8-sig", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", patched)) > patched.count("\ufffd"):
        return Decoded(patched)
    words = re.findall(rb"[A-Za-z\x80-\xff]+", data[:100_000])
    accented_words = b" ".join(word for word in words if not word.isascii())
    if _ARABIC_WORD.search(accented_words):
        code_page = "cp1256"
    else:
        code_page = min(_LATIN_CODE_PAGES, key=lambda candidate: _oddness(accented_words, candidate))
    return Decoded(data.decode(code_page, "replace"), code_page)


def _wide_encoding(data: bytes) -> str | None:
    """Returns the UTF-16 or UTF-32 encoding that the file's first bytes show, if any."""
    for mark, encoding in _ENCODING_BY_MARK.items():
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if start.count(0) <= len(start) / 8:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _oddness(words: bytes, code_page: str) -> tuple[int, float]:
    """Returns a score that is lowest for the code page in which the words look most like names."""
    text = words.decode(code_page, "replace")
    faults = sum(not character.isascii() and character.lower() not in _USUAL_LETTERS for character in text)
    faults += sum(first.islower() and second.isupper() for first, second in itertools.pairwise(text))
    faults += sum(word[0].islower() and not word[0].isascii() and len(word) > 3 for word in text.split())
    faults += len(_APOSTROPHE_INSIDE_A_WORD.findall(text)) + len(_DASH_OR_QUOTE_INSIDE_A_WORD.findall(text))
    reading = from_bytes(words, cp_isolation=[code_page], threshold=10).best()
    return faults, reading.chaos if reading else 10


def rows_of(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yields each row's cells, with the number that a spreadsheet would give the row."""
    if _OTHER_FORMAT.match(text):
        raise Invalid({"file": NOT_A_TABLE})
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise Invalid({"file": f"Line {line} holds a control character. {NOT_A_TABLE}"})
    text = text.removeprefix("\ufeff")
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _guess_delimiter(text)
    # If the marker doesn't come back as a row of its own, an open quotation mark has swallowed it.
    reader = csv.reader(
        io.StringIO(f"{text}\n{_END_MARKER}", newline=""),
        delimiter=delimiter,
        skipinitialspace=True,
        quoting=csv.QUOTE_NONE if _has_only_ditto_marks(text, delimiter) else csv.QUOTE_MINIMAL,
    )
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if cells == [_END_MARKER]:
                return
            if any(_has_swallowed_a_row(cell, delimiter, len(cells)) for cell in cells):
                break
            yield number, cells
    except csv.Error:
        number += 1
    raise Invalid({"file": f"Row {number} opens a quotation mark and doesn't close it. Remove it, and try again."})


def _has_only_ditto_marks(text: str, delimiter: str) -> bool:
    """Returns whether every quotation mark is a cell of its own, which means "the same as above"."""
    cells = re.split(f"[{re.escape(delimiter)}\r\n]", text) if '"' in text else []
    return all(cell.strip() == '"' for cell in cells if '"' in cell)


def _has_swallowed_a_row(cell: str, delimiter: str, width: int) -> bool:
    """Returns whether a later line of a quoted cell looks like a whole row, with a phone or an id."""
    if "\n" not in cell and "\r" not in cell:
        return False
    later_lines = cell.splitlines()[1:]
    return width > 1 and any(
        line.count(delimiter) >= width - 1 and re.search(r"[0-9][0-9 -]{7}|#[0-9]", line) for line in later_lines
    )


def _guess_delimiter(text: str) -> str:
    """Returns the delimiter that gives the most rows the same number of cells."""
    sample = _DECIMAL_COMMA.sub("0", text[:50_000])

    def rows_of_equal_width(delimiter: str) -> int:
        rows = itertools.islice(csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter), 100)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    return max("\t;,|", key=rows_of_equal_width)
