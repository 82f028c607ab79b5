"""Reading a file or a paste as sheets of rows, however it was saved, and within limits."""

import base64
import io
import json
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from console.bulk.lists import cells, text_files
from console.bulk.lists.workbook import CROSSED_OUT, HIDDEN, MAX_CELLS, Styles
from console.errors import Invalid
from console.text import tidying

MAX_ROWS = 5_000
MAX_BYTES = 2 * 1024 * 1024
MAX_UNPACKED_BYTES = 20 * 1024 * 1024
MAX_COLUMNS = 1_000
# These are the header, and any titles above it.
MAX_ROWS_ABOVE = 20
TOO_LARGE = f"That list is too large. The limit is {MAX_ROWS:,} rows and 2 MB. Send it in parts."
TOO_MANY_CELLS = f"That list has too many cells. The limit is {MAX_CELLS:,}, with the empty ones. Delete some columns."
_MAX_CELL_LENGTH = 500
_MAX_ROW_NUMBER = 999_999_999
_READER_SECONDS = 10
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")
# A chat crosses text out with ~tildes~, and some keyboards do it with a combining stroke.
_CROSSED_OUT_TEXT = re.compile(r"(?<!\w)~[^~]+~(?!\w)|[\u0335\u0336]")
_TOTAL = re.compile(r"(?:grand |sub[ -]?)?total|jimla|कुल", re.IGNORECASE)
_MESSAGE_BY_FAILURE = {
    "too_large": f"That workbook is too large once unpacked. The limit is 20 MB and {MAX_CELLS:,} cells. "
    "Copy only the list into a new one.",
    "too_many_cells": TOO_MANY_CELLS,
    "empty_rows": "That workbook is too large because it has very many empty rows with formatting. "
    "Copy only the filled rows into a new one, or paste them.",
    "password": "That workbook has a password. Save a copy without one, or paste the cells.",
    "unreadable": "That file is damaged, or isn't a table. Use an xlsx, xls, ods or CSV file, or paste the cells.",
}
_TEXT_HAS_NO_STYLES = (
    "Pasted cells and CSV files don't show which rows the sender hid, crossed out, coloured or made bold. "
    "If the list came from a workbook, use its xlsx or ods file."
)
_WORKBOOK_HAS_NO_STYLES = (
    "In this kind of workbook, the console can't see which rows are hidden, crossed out, coloured or bold. "
    "Every row was read. To leave such rows out, save the file as xlsx and choose it again."
)
_HAS_UNREAD = (
    "This workbook has {}, which the console can't read. Open the file and look, because the sender may have "
    "marked who is meant in that way."
)


@dataclass(frozen=True)
class Row:
    number: int
    # The cells as the sender wrote them, without the empty ones at the end.
    cells: list[str] = field(repr=False)
    # This is `HIDDEN`, `CROSSED_OUT` or empty.
    exclusion: str = ""
    styles: Styles = field(default_factory=dict)

    @cached_property
    def values(self) -> list[str]:
        return [cells.tidy(cell) if cell else "" for cell in self.cells]

    @cached_property
    def has_identifier(self) -> bool:
        return any(cells.has_identifier(value) for value in self.values if value)

    @property
    def is_a_total(self) -> bool:
        return not self.has_identifier and any(map(_TOTAL.match, self.values))

    def value(self, column: int) -> str:
        return self.values[column] if column < len(self.values) else ""


@dataclass(frozen=True)
class Sheet:
    name: str = field(repr=False)
    # Empty rows are left out.
    rows: list[Row] = field(repr=False)
    is_hidden: bool = False
    # Such a sheet has only its first rows here. If staff choose it, it is refused with this message.
    refusal: str = ""


@dataclass(frozen=True)
class Table:
    sheets: list[Sheet]
    # What staff should know about how the file was read.
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        """The notes that are about this file, and not about every pasted list."""
        return [note for note in self.notes if note != _TEXT_HAS_NO_STYLES]

    def pack(self) -> str:
        """Returns the table for a hidden field. The page holds it between requests, so the server never stores it."""
        sheets = [
            vars(sheet) | {"rows": [(row.number, row.cells, row.exclusion, row.styles) for row in sheet.rows]}
            for sheet in self.sheets
        ]
        return pack_json({"sheets": sheets, "notes": self.notes})


def unpack(packed: str) -> Table:
    """Returns the table that `Table.pack` packed."""
    with unpacked_json(packed) as document:
        if isinstance(document, list):
            # A page from before an upgrade holds only the rows.
            return _table([_sheet("", document)], [])
        return _table([_sheet(**sheet) for sheet in document["sheets"]], list(map(_clean, document["notes"])))


def pack_json(document: object) -> str:
    return base64.urlsafe_b64encode(zlib.compress(json.dumps(document, ensure_ascii=False).encode(), 3)).decode()


@contextmanager
def unpacked_json(packed: str) -> Iterator[Any]:
    """Yields what `pack_json` packed. Raises `Invalid` if that is damaged, or the block finds it in another shape."""
    try:
        yield json.loads(zlib.decompressobj().decompress(base64.urlsafe_b64decode(packed), MAX_UNPACKED_BYTES))
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError, zlib.error):
        raise Invalid({"file": "The list didn't come back whole. Paste or choose it again."}) from None


def from_paste(pasted: str) -> Table:
    if len(pasted.encode()) > MAX_BYTES:
        raise Invalid({"file": TOO_LARGE})
    return _table([_sheet("", text_files.rows_of(pasted))], [_TEXT_HAS_NO_STYLES])


def from_file(data: bytes) -> Table:
    """Returns the file's table. Its contents decide its format, whatever its name says."""
    if len(data) > MAX_BYTES:
        raise Invalid({"file": TOO_LARGE})
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _from_workbook(data)
    decoded, code_page = text_files.decode(data)
    notes = [_TEXT_HAS_NO_STYLES]
    if code_page:
        notes.insert(
            0, f"The file isn't Unicode, so it was read as {code_page}. If names look wrong, save it as CSV UTF-8."
        )
    return _table([_sheet("", text_files.rows_of(decoded))], notes)


def _from_workbook(data: bytes) -> Table:
    failure = _failure_before_reading(data)
    answer: dict[str, Any] = {"failure": failure} if failure else _run_reader(data)
    if "failure" in answer:
        raise Invalid({"file": _MESSAGE_BY_FAILURE[answer["failure"]]})
    notes = [] if answer["has_styles"] else [_WORKBOOK_HAS_NO_STYLES]
    notes += map(_HAS_UNREAD.format, answer["unread"])
    return _table([_sheet(**sheet) for sheet in answer["sheets"]], notes)


def _failure_before_reading(data: bytes) -> str | None:
    """Returns the code of a failure that the workbook's outside already shows."""
    if data.startswith(_OLD_EXCEL):
        return "password" if _ENCRYPTED_XLSX in data else None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = archive.infolist()
        if any(part.flag_bits & 1 for part in parts):
            return "password"
        if sum(part.file_size for part in parts) <= MAX_UNPACKED_BYTES:
            return None
        start = archive.open(max(parts, key=lambda part: part.file_size)).read(MAX_UNPACKED_BYTES)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError):
        return "unreadable"
    filled_cells = start.count(b"</v>") + start.count(b"</is>")
    end = start[-len(start) // 10 :]
    ends_with_empty_rows = b"<row " in end and b"</v>" not in end and b"</is>" not in end
    return "empty_rows" if ends_with_empty_rows and filled_cells < MAX_CELLS else "too_large"


def _run_reader(data: bytes) -> dict[str, Any]:
    command = [sys.executable, "-m", "console.bulk.lists.workbook"]
    # Starting there makes the reader import this same copy of the console.
    package_parent = Path(__file__).parents[3]
    try:
        reader = subprocess.run(
            command, input=data, cwd=package_parent, capture_output=True, timeout=_READER_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        return {"failure": "too_large"}
    if reader.returncode > 0:
        return {"failure": "unreadable"}
    was_killed = reader.returncode < 0
    if was_killed or len(reader.stdout) > MAX_UNPACKED_BYTES:
        return {"failure": "too_large"}
    return dict(json.loads(reader.stdout))


def _table(sheets: list[Sheet], notes: list[str]) -> Table:
    filled_sheets = [sheet for sheet in sheets if sheet.rows]
    if not filled_sheets:
        raise Invalid({"file": "The list is empty. Paste its cells, or choose a file."})
    return Table(filled_sheets, notes)


def _sheet(
    name: str, rows: Iterable[Sequence[Any]], is_hidden: bool = False, is_too_large: bool = False, refusal: str = ""
) -> Sheet:
    """Returns a sheet of the rows that aren't empty. Each of `rows` has the arguments of `_row`."""
    filled_rows: list[Row] = []
    width = 0
    for arguments in rows:
        if (row := _row(*arguments)).cells:
            filled_rows.append(row)
            width = max(width, len(row.cells))
        if len(filled_rows) > MAX_ROWS + MAX_ROWS_ABOVE or len(filled_rows) * width > MAX_CELLS:
            refusal = TOO_MANY_CELLS if len(filled_rows) * width > MAX_CELLS else TOO_LARGE
            del filled_rows[MAX_ROWS_ABOVE:]
            break
    # Only a page from before an upgrade has `is_too_large`.
    return Sheet(_clean(name), filled_rows, bool(is_hidden), TOO_LARGE if is_too_large else _clean(refusal))


def _row(number: int, texts: list[str], exclusion: str = "", styles: Styles | str = "") -> Row:
    if not 0 < number <= _MAX_ROW_NUMBER or exclusion not in ("", HIDDEN, CROSSED_OUT):
        raise ValueError("That isn't a row.")
    cleaned = [_clean(cell) if cell else "" for cell in texts]
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    if len(cleaned) > MAX_COLUMNS:
        raise Invalid({"file": f"Row {number} has more than {MAX_COLUMNS:,} columns. Give each person a row."})
    if not exclusion and _CROSSED_OUT_TEXT.search(" ".join(cleaned)):
        exclusion = CROSSED_OUT
    if isinstance(styles, str):
        # A page from before an upgrade holds one colour for the whole row.
        styles = {f"fill {styles}": [0]} if styles else {}
    return Row(int(number), cleaned, exclusion, {_clean(name): list(map(int, at)) for name, at in styles.items()})


def _clean(cell: str) -> str:
    """Returns the cell without invisible characters, on one line, and cut if it is very long."""
    cell = " ".join(cell.split())
    if not (cell.isascii() and cell.isprintable()):
        cell = " ".join(tidying.visible(cell).split())
    return cell if len(cell) <= _MAX_CELL_LENGTH else cell[: _MAX_CELL_LENGTH - 1] + "…"
