"""CSV and pasted text, however they were saved."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from charset_normalizer import from_bytes

from console.errors import Invalid

NOT_A_TABLE = "That isn't a table. Use an xlsx, xls, ods or CSV file, or paste the cells."
_MARKS = (
    *((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")),
    *((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")),
)
# Those of the app's languages that have one. The first wins a tie.
_CODE_PAGES = ["cp1252", "mac_roman", "cp850"]
_WHOLE_WORD_OF_HIGH_BYTES = re.compile(rb"(?<![A-Za-z])[\xc1-\xed]{3}")
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_OTHER_FORMAT = re.compile(r"\s*(%PDF|<[?!]?[a-z]+[ >]|\{\\rtf|[\[{]\s*[\"{\[])", re.IGNORECASE)
_DECLARED = re.compile(r'"?sep=(.)"?[\r\n]+', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\d,\d+E\+\d+", re.IGNORECASE)


def decode(data: bytes) -> tuple[str, str | None]:
    """The text; and the code page, if it had to be guessed."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if not marked and data[:400].count(0) > len(data[:400]) / 8:
        marked = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        return data.decode(marked or "utf-8-sig"), None
    except UnicodeDecodeError:
        if marked:
            raise Invalid({"file": NOT_A_TABLE}) from None
    # UTF-8 with a damaged byte or two is still UTF-8.
    patched = data.decode("utf-8-sig", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", patched)) > patched.count("\ufffd"):
        return patched, None
    unusual = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data[:100_000]))
    if _WHOLE_WORD_OF_HIGH_BYTES.search(unusual):
        page = "cp1256"
    else:
        page = min(_CODE_PAGES, key=lambda each: _mess(unusual, each))
    return data.decode(page, "replace"), page


def _mess(words: bytes, page: str) -> tuple[int, float]:
    found = from_bytes(words, cp_isolation=[page], threshold=10).best()
    return sum(not (c.isalpha() or c.isspace() or c == "’") for c in words.decode(page, "replace")), (
        found.chaos if found else 10
    )


def rows_of(text: str) -> Iterator[tuple[int, list[str]]]:
    """Numbered as a spreadsheet would number them."""
    if _OTHER_FORMAT.match(text):
        raise Invalid({"file": NOT_A_TABLE})
    if control := _BINARY.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise Invalid({"file": f"Line {line} holds a control character. {NOT_A_TABLE}"})
    declared = _DECLARED.match(text := text.removeprefix("\ufeff"))
    text = text[declared.end() :] if declared else text
    # A row of its own at the end shows whether a quote was left open, and swallowed the rest.
    lines = io.StringIO(text + "\n\0", newline="")
    reader = csv.reader(lines, delimiter=declared[1] if declared else _delimiter(text), skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if cells == ["\0"]:
                return
            yield number, cells
    except csv.Error:
        number += 1
    raise Invalid({"file": f"Row {number} opens a quotation mark and never closes it. Remove it, and try again."})


def _delimiter(text: str) -> str:
    sample = _DECIMAL_COMMA.sub("0", text[:50_000])

    def rows_alike(delimiter: str) -> int:
        rows = itertools.islice(csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter), 100)
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    return max("\t;,|", key=rows_alike)
