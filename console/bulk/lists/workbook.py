"""Reads a workbook from standard input, and writes its sheets as JSON, or else the code of a failure.

This runs as a process of its own, because a tiny file can claim billions of cells, and the library then aborts.
"""

import contextlib
import io
import json
import resource
import sys
from typing import Any

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from console.bulk.lists.row_styles import RowStyle, has_comments, read_row_styles

MAX_MEMORY_BYTES = 240 * 1024 * 1024
MAX_CELLS = 1_000_000


def _text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _repeat_merged_cells(rows: dict[int, list[str]], sheet: CalamineSheet) -> None:
    """Copies a cell that is merged over several rows into each of them, so that one remark covers them all."""
    last_number = max(rows, default=0)
    # The library counts rows from 0, and `rows` counts them from 1.
    for (top, column), (bottom, _last_column) in sheet.merged_cell_ranges or ():
        first_row = rows.get(top + 1, [])
        if column < len(first_row):
            for number in range(top + 2, min(bottom + 1, last_number) + 1):
                if number in rows and not rows[number][column]:
                    rows[number][column] = first_row[column]


def _read(data: bytes) -> dict[str, Any]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    styles = read_row_styles(data)
    sheets, cell_count = [], 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        cell_count += (last_row + 1) * (last_column + 1)
        if cell_count > MAX_CELLS:
            raise MemoryError
        style_by_row = styles[about.name] if styles else {}
        filled_rows = {
            number: list(map(_text, row))
            for number, row in enumerate(sheet.to_python(skip_empty_area=False), 1)
            if any(cell != "" for cell in row)
        }
        _repeat_merged_cells(filled_rows, sheet)
        rows = [(number, texts, *style_by_row.get(number, RowStyle())) for number, texts in filled_rows.items()]
        sheets.append({"name": about.name, "rows": rows, "is_hidden": about.visible != SheetVisibleEnum.Visible})
    return {"sheets": sheets, "has_styles": styles is not None, "has_comments": has_comments(data)}


def main() -> None:
    # A core dump would put the file on disk.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    try:
        answer = _read(sys.stdin.buffer.read())
    except MemoryError:
        answer = {"failure": "too_large"}
    except PasswordError:
        answer = {"failure": "password"}
    except CalamineError as error:
        answer = {"failure": "too_large" if "limit exceeded" in str(error) else "unreadable"}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    main()
