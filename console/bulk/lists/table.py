"""Reading a file or a paste as rows of text, within limits."""

import base64
import io
import json
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from console.bulk.lists import cells, text
from console.errors import Invalid

MAX_ROWS = 5_000
MAX_BYTES = 2 * 1024 * 1024
MAX_UNPACKED_BYTES = 20 * 1024 * 1024
MAX_COLUMNS = 60
# The header, and any title above it.
MAX_ROWS_ABOVE = 20
TOO_LARGE = f"That list is too large. The limit is {MAX_ROWS:,} rows and 2 MB. Send it in parts."
_LONGEST_CELL = 260
_READER_SECONDS = 10
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FAILURES = {
    "too_large": "That workbook is too large once unpacked. Copy only the list into a new one.",
    "password": "That workbook has a password. Save a copy without one, or paste the cells.",
    "unreadable": "That file is damaged, or isn't a table. Use an xlsx, xls, ods or CSV file, or paste the cells.",
}
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    # Those that aren't empty, each with its number.
    rows: list[Row] = field(repr=False)
    notes: list[str]

    def pack(self) -> str:
        """For a hidden field: the page holds the cells while staff correct the columns, so the server needn't."""
        return base64.urlsafe_b64encode(zlib.compress(json.dumps(self.rows, ensure_ascii=False).encode(), 3)).decode()


def unpack(packed: str) -> Table:
    try:
        rows = json.loads(zlib.decompressobj().decompress(base64.urlsafe_b64decode(packed), MAX_UNPACKED_BYTES))
        return _table(((int(number), list(map(str, row))) for number, row in rows), [])
    except (ValueError, TypeError, OverflowError, RecursionError, zlib.error):
        raise Invalid({"file": "The list didn't come back whole. Paste or choose it again."}) from None


def from_paste(pasted: str) -> Table:
    if len(pasted.encode()) > MAX_BYTES:
        raise Invalid({"file": TOO_LARGE})
    return _table(text.rows_of(pasted), [])


def from_file(data: bytes) -> Table:
    """By its contents, whatever its name says."""
    if len(data) > MAX_BYTES:
        raise Invalid({"file": TOO_LARGE})
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _from_workbook(data)
    decoded, code_page = text.decode(data)
    note = f"The file isn't Unicode, so it was read as {code_page}. If names look wrong, save it as CSV UTF-8."
    return _table(text.rows_of(decoded), [note] if code_page else [])


def _from_workbook(data: bytes) -> Table:
    found = _sheets(data)
    if isinstance(found, str):
        raise Invalid({"file": _FAILURES[found]})
    sheets = [sheet for sheet in found if sheet] or [[]]
    listing = (s for s in sheets if any(cells.identifies(cells.tidy(cell)) for _, row in s[:100] for cell in row))
    sheet = next(listing, sheets[0])
    note = f"{len(sheets)} sheets have cells. Only number {sheets.index(sheet) + 1} of them was read."
    return _table(sheet, [note] if len(sheets) > 1 else [])


def _sheets(data: bytes) -> list[list[Row]] | str:
    """Or the key of a failure."""
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist() if data.startswith(_ZIP) else []
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            return "too_large"
        command = [sys.executable, "-P", str(Path(__file__).with_name("workbook.py"))]
        reader = subprocess.run(command, input=data, capture_output=True, timeout=_READER_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return "too_large"
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return "unreadable"
    if reader.returncode > 0:
        return "unreadable"
    found: list[list[Row]] | str = "too_large"
    return found if reader.returncode or len(reader.stdout) > MAX_UNPACKED_BYTES else json.loads(reader.stdout)


def _table(numbered: Iterable[Row], notes: list[str]) -> Table:
    rows: list[Row] = []
    for number, row in numbered:
        if any(row[MAX_COLUMNS:]):
            raise Invalid({"file": f"Row {number} has more than {MAX_COLUMNS} columns. Give each person a row."})
        if any(tidied := [cells.tidy(cell[:_LONGEST_CELL]) for cell in row[:MAX_COLUMNS]]):
            rows.append((number, tidied))
        if len(rows) > MAX_ROWS + MAX_ROWS_ABOVE:
            raise Invalid({"file": TOO_LARGE})
    if not rows:
        raise Invalid({"file": "The list is empty. Paste its cells, or choose a file."})
    kinds = [cells.identifies(cell) for cell in rows[0][1] if cell]
    if len(rows) == 1 and all(kinds) and len(set(kinds)) < len(kinds):
        raise Invalid({"file": "That looks like several people in one row. Give each person a row."})
    return Table(rows, notes)
