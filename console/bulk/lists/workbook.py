"""Reads a workbook from standard input, and writes its sheets as JSON.

It is a process of its own, because a tiny file can claim billions of cells, and the reader then aborts.
"""

import contextlib
import io
import json
import resource
import sys

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

MAX_BYTES = 240 * 1024 * 1024
MAX_CELLS = 1_000_000
MAX_SHEETS = 20


def _text(cell: object) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _sheets(data: bytes) -> list[list[tuple[int, list[str]]]]:
    book, sheets, cells = CalamineWorkbook.from_filelike(io.BytesIO(data)), [], 0
    for about in book.sheets_metadata[:MAX_SHEETS]:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            if (cells := cells + (last_row + 1) * (last_column + 1)) > MAX_CELLS:
                raise MemoryError
            rows = enumerate(sheet.to_python(skip_empty_area=False), 1)
            sheets.append([(number, list(map(_text, row))) for number, row in rows if any(c != "" for c in row)])
    return sheets


def main() -> None:
    # A core dump would put the file on disk.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_AS, (MAX_BYTES, MAX_BYTES))
    try:
        answer: object = _sheets(sys.stdin.buffer.read())
    except MemoryError:
        answer = "too_large"
    except PasswordError:
        answer = "password"
    except CalamineError as error:
        answer = "too_large" if "limit exceeded" in str(error) else "unreadable"
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    main()
