"""Reading a CSV file or a paste as rows of cells, whatever its encoding and delimiter."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Literal

from charset_normalizer import from_bytes

from console.bulk.lists import cells
from console.errors import Invalid

_NOT_A_TABLE = "That isn't a table. Use an xlsx, xls, ods or CSV file, or paste the cells."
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
# WhatsApp starts each copied message with its time and its sender, as in "[24/12/2026, 09:10] Bukola: ".
_DATE, _TIME = r"\d{1,4}[/.]\d\d?(?:[/.]\d{2,4})?", r"\d\d?:\d\d(?::\d\d)?(?:\s[AP]M)?"
_DATE_AND_TIME = f"(?:{_DATE},? {_TIME}|{_TIME}, {_DATE})"
_MESSAGE_START = re.compile(
    rf"^\u200e?(?:\[{_DATE_AND_TIME}\] |{_DATE_AND_TIME} - )[^:\t\n]{{1,60}}: ", re.IGNORECASE | re.MULTILINE
)


def decode(data: bytes) -> tuple[str, str]:
    """Returns the text of a file, and the guessed code page if it isn't Unicode. Raises `Invalid` if it isn't text."""
    encoding = _wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8-sig"), ""
    except UnicodeDecodeError:
        if encoding:
            raise Invalid({"file": _NOT_A_TABLE}) from None
    # UTF-8 with a damaged byte or two is still UTF-8.
    patched = data.decode("utf-8-sig", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", patched)) > patched.count("\ufffd"):
        return patched, ""
    words = re.findall(rb"[A-Za-z\x80-\xff]+", data[:100_000])
    accented_words = b" ".join(word for word in words if not word.isascii())
    if _ARABIC_WORD.search(accented_words):
        code_page = "cp1256"
    else:
        code_page = min(_LATIN_CODE_PAGES, key=lambda candidate: _oddness(accented_words, candidate))
    return data.decode(code_page, "replace"), code_page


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
        raise Invalid({"file": _NOT_A_TABLE})
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise Invalid({"file": f"Line {line} holds a control character. {_NOT_A_TABLE}"})
    text = _MESSAGE_START.sub("", text.removeprefix("\ufeff"))
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _guess_delimiter(text)
    # If the marker doesn't come back as a row of its own, an open quotation mark has swallowed it.
    lines = list(io.StringIO(f"{text}\n{_END_MARKER}", newline=""))
    quoting: Literal[0, 3] = csv.QUOTE_NONE if _has_only_ditto_marks(text, delimiter) else csv.QUOTE_MINIMAL
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    number = lines_read = 0
    try:
        for number, texts in enumerate(reader, 1):
            if texts == [_END_MARKER]:
                return
            if reader.line_num > lines_read + 1 and _has_swallowed_a_row(
                lines[lines_read : reader.line_num], delimiter
            ):
                break
            lines_read = reader.line_num
            yield number, texts
    except csv.Error:
        number += 1
    raise Invalid({"file": f"Row {number} opens a quotation mark and doesn't close it. Remove it, and try again."})


def _has_only_ditto_marks(text: str, delimiter: str) -> bool:
    """Returns whether every quotation mark is a cell of its own, which means "the same as above"."""
    texts = re.split(f"[{re.escape(delimiter)}\r\n]", text) if '"' in text else []
    return all(cell.strip() == '"' for cell in texts if '"' in cell)


def _has_swallowed_a_row(lines: list[str], delimiter: str) -> bool:
    """Returns whether a row of several lines has a quote that closes inside a cell, or a line that is another row."""
    try:
        texts = next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    for line in (line for cell in texts for line in cell.splitlines()[1:]):
        # A cell can also hold several phones, each on a line of its own.
        has_a_rows_shape = delimiter in line if len(texts) > 1 else any(map(str.isalpha, line))
        if has_a_rows_shape and any(cells.has_identifier(part.strip()) for part in line.split(delimiter)):
            return True
    return False


def _guess_delimiter(text: str) -> str:
    """Returns the delimiter that gives the most rows the same number of cells."""
    sample = _DECIMAL_COMMA.sub("0", text[:50_000])

    def rows_of_equal_width(delimiter: str) -> int:
        rows = itertools.islice(csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter), 100)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    return max("\t;,|", key=rows_of_equal_width)
