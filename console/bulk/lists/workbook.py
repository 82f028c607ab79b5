"""Reads a workbook from standard input, and writes its sheets as JSON, or else the code of a failure.

This runs as a process of its own, because a tiny file can claim billions of cells, and the library then aborts.
The library doesn't report how a row looks, so that is read from the XML of an xlsx or ods file.
"""

import contextlib
import io
import json
import posixpath
import re
import sys
import zipfile
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import chain
from typing import Any
from xml.etree.ElementTree import Element, fromstring, iterparse

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

MAX_MEMORY_BYTES = 240 * 1024 * 1024
MAX_CELLS = 1_000_000

HIDDEN, CROSSED_OUT = "hidden", "crossed_out"
_NO_FILL = ("", "transparent", "ffffff", "theme=0", "indexed=9", "indexed=64", "indexed=65")
_ORDINARY_TEXT = ("", "000000", "theme=1", "indexed=8", "indexed=64", "auto=1", "auto=true")
_STYLE_BY_XLSX_TAG = {"b": "bold", "i": "italic", "u": "underlined", "strike": CROSSED_OUT}
_STYLE_BY_ODS_ATTRIBUTE = {
    "font-weight": "bold",
    "font-style": "italic",
    "text-underline-style": "underlined",
    "text-line-through-style": CROSSED_OUT,
    "text-line-through-type": CROSSED_OUT,
}
_MAX_REPEATED_ROWS = 10_000
# Each is a pattern in a workbook's XML that shows something which isn't read.
_UNREAD = {
    "comments": rb"<office:annotation|<(?:\w+:)?(?:comments|ThreadedComments)\b",
    "conditional formatting": rb"<(?:\w+:)?conditionalFormatting\b|<calcext:conditional-format |apply-style-name=.[^N]",
    "shapes or text boxes": rb"<xdr:(?:sp|cxnSp)\b|<draw:(?:custom-shape|text-box|line)\b",
}

# The columns that have each style, such as "bold", "fill ffff00" or "text ff0000".
Styles = dict[str, list[int]]
# A row's `HIDDEN`, `CROSSED_OUT` or empty string, and its styles, by row number.
_StyledRows = dict[int, tuple[str, Styles]]


def column_index(letters: str) -> int:
    """Returns the position of a spreadsheet's column: 0 for A, and 26 for AA."""
    return reduce(lambda index, letter: 26 * index + ord(letter) - ord("A") + 1, letters.upper(), 0) - 1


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
    styles, unread = None, set()
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "xl/workbook.xml" in archive.namelist():
            styles = _read_xlsx(archive)
        elif "content.xml" in archive.namelist():
            styles = _read_ods(archive)
        for xml in (archive.read(path) for path in archive.namelist() if path.endswith(".xml")):
            unread |= {name for name, pattern in _UNREAD.items() if re.search(pattern, xml)}
    sheets, cell_count = [], 0
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        last_row, last_column = sheet.end or (0, 0)
        cell_count += (last_row + 1) * (last_column + 1)
        if cell_count > MAX_CELLS:
            return {"failure": "too_many_cells"}
        style_by_row = styles[about.name] if styles else {}
        filled_rows = {
            number: list(map(_text, row))
            for number, row in enumerate(sheet.to_python(skip_empty_area=False), 1)
            if any(cell != "" for cell in row)
        }
        _repeat_merged_cells(filled_rows, sheet)
        rows = [(number, texts, *style_by_row.get(number, ())) for number, texts in filled_rows.items()]
        sheets.append({"name": about.name, "rows": rows, "is_hidden": about.visible != SheetVisibleEnum.Visible})
    return {"sheets": sheets, "has_styles": styles is not None, "unread": sorted(unread)}


def _row_style(is_hidden: bool, cells: Iterable[tuple[int, set[str], bool]]) -> tuple[str, Styles]:
    """Returns a row's exclusion and styles, given each cell's column, styles and whether it is filled in."""
    styles: Styles = {}
    for column, names, is_filled in cells:
        for name in names:
            if is_filled or name.startswith("fill"):
                styles.setdefault(name, []).append(column)
    exclusion = CROSSED_OUT if styles.pop(CROSSED_OUT, None) else ""
    return HIDDEN if is_hidden else exclusion, styles


def _colours(fill: str = "", text: str = "") -> set[str]:
    colours = set() if fill in _NO_FILL else {f"fill {fill}"}
    return colours if text in _ORDINARY_TEXT else colours | {f"text {text}"}


def _local_name(name: str) -> str:
    return name.rpartition("}")[2]


def _attribute(element: Element | None, name: str, default: str = "") -> str:
    """Returns an attribute, whatever its namespace."""
    attributes = () if element is None else element.items()
    return next((value for key, value in attributes if _local_name(key) == name), default)


def _part(archive: zipfile.ZipFile, path: str) -> Element:
    return fromstring(archive.read(path)) if path in archive.namelist() else Element("missing")


def _elements(archive: zipfile.ZipFile, path: str, *names: str) -> Iterator[Element]:
    """Yields each element with one of these names when it ends, and then frees its memory."""
    if path in archive.namelist():
        for _event, element in iterparse(archive.open(path)):
            if _local_name(element.tag) in names:
                yield element
                element.clear()


def _read_xlsx(archive: zipfile.ZipFile) -> dict[str, _StyledRows]:
    stylesheet = _part(archive, "xl/styles.xml")
    fonts = dict(enumerate(map(_xlsx_font, stylesheet.iterfind("{*}fonts/{*}font"))))
    fills = dict(enumerate(map(_xlsx_fill, stylesheet.iterfind("{*}fills/{*}fill"))))
    cell_styles = {
        str(index): fonts.get(int(style.get("fontId", 0)), set()) | fills.get(int(style.get("fillId", 0)), set())
        for index, style in enumerate(stylesheet.iterfind("{*}cellXfs/{*}xf"))
    }
    texts = enumerate(map(_xlsx_font, _elements(archive, "xl/sharedStrings.xml", "si")))
    text_styles = {str(index): styles for index, styles in texts if styles}

    def cells_of(row: Element) -> Iterator[tuple[int, set[str], bool]]:
        column = -1
        for cell in row:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_index(letters) if letters else column + 1
            styles = cell_styles.get(cell.get("s", "0"), set())
            if cell.get("t") == "s":
                styles = styles | text_styles.get(cell.findtext("{*}v", ""), set())
            elif cell.get("t") == "inlineStr":
                styles = styles | _xlsx_font(cell)
            yield column, styles, len(cell) > 0

    targets = {link.get("Id"): link.get("Target", "") for link in _part(archive, "xl/_rels/workbook.xml.rels")}
    sheets: dict[str, _StyledRows] = {}
    for sheet in _part(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
        path = posixpath.normpath(posixpath.join("/xl", targets[_attribute(sheet, "id")])).lstrip("/")
        rows = sheets.setdefault(sheet.get("name", ""), {})
        number = 0
        for row in _elements(archive, path, "row"):
            number = int(row.get("r", number + 1))
            if any(map(len, row)):
                is_hidden = row.get("hidden") in ("1", "true") or float(row.get("ht", 15)) < 2
                rows[number] = _row_style(is_hidden, cells_of(row))
    return sheets


def _xlsx_font(element: Element) -> set[str]:
    """Returns the styles of a font, or those of any part of a text."""
    styles = set()
    for part in element.iter():
        if (tag := _local_name(part.tag)) == "color":
            styles |= _colours(text=_xlsx_colour(part))
        elif tag in _STYLE_BY_XLSX_TAG and part.get("val") not in ("0", "false", "none"):
            styles.add(_STYLE_BY_XLSX_TAG[tag])
    return styles


def _xlsx_fill(fill: Element) -> set[str]:
    pattern = _attribute(fill.find("{*}patternFill"), "patternType", "none")
    if pattern == "solid":
        return _colours(_xlsx_colour(fill.find("{*}patternFill/{*}fgColor")))
    return _colours(_xlsx_colour(fill.find(".//{*}stop/{*}color")) if pattern == "none" else pattern)


def _xlsx_colour(colour: Element | None) -> str:
    attributes = [] if colour is None else sorted(colour.items())
    named = ",".join(f"{key}={value}" for key, value in attributes if key != "tint" or float(value))
    return _attribute(colour, "rgb")[-6:].lower() or named


def _read_ods(archive: zipfile.ZipFile) -> dict[str, _StyledRows]:
    styles: dict[str, set[str]] = {}
    sheets: dict[str, _StyledRows] = {}
    rows: _StyledRows = {}
    column_styles: list[str] = []
    number = 1

    def cells_of(row: Element) -> Iterator[tuple[int, set[str], bool]]:
        start = 0
        for cell in row:
            inner = {
                name for span in cell.iterfind(".//{*}span") for name in styles.get(_attribute(span, "style-name"), ())
            }
            own = _attribute(cell, "style-name") or _attribute(row, "default-cell-style-name")
            # An empty cell can be repeated to the sheet's last column.
            for column in range(start, start + (_repeats(cell, "columns") if len(cell) else 1)):
                name = own or "".join(column_styles[column : column + 1])
                yield column, styles.get(name, set()) | inner, len(cell) > 0
            start += _repeats(cell, "columns")

    content = _elements(archive, "content.xml", "style", "table-column", "table-row", "table")
    for element in chain(_elements(archive, "styles.xml", "style"), content):
        match _local_name(element.tag):
            case "style":
                inherited = styles.get(_attribute(element, "parent-style-name"), set())
                styles[_attribute(element, "name")] = _ods_style(element, inherited)
            case "table-column":
                column_styles += [_attribute(element, "default-cell-style-name")] * _repeats(element, "columns")
            case "table-row":
                repeats = _repeats(element, "rows")
                if any(map(len, element)):
                    row_style = _row_style(_attribute(element, "visibility", "visible") != "visible", cells_of(element))
                    rows |= dict.fromkeys(range(number, number + min(repeats, _MAX_REPEATED_ROWS)), row_style)
                number += repeats
            case "table":
                sheets[_attribute(element, "name")] = rows
                rows, column_styles, number = {}, [], 1
    return sheets


def _repeats(element: Element, what: str) -> int:
    return int(_attribute(element, f"number-{what}-repeated", "1"))


def _ods_style(style: Element, inherited: set[str]) -> set[str]:
    text = style.find("{*}text-properties")
    fill = _attribute(style.find("{*}table-cell-properties"), "background-color")
    styles = inherited | _colours(fill.lstrip("#").lower(), _attribute(text, "color").lstrip("#").lower())
    for attribute, name in _STYLE_BY_ODS_ATTRIBUTE.items():
        if value := _attribute(text, attribute):
            styles = styles - {name} if value in ("none", "normal") else styles | {name}
    return styles


def main() -> None:
    # Windows has no such limits, and runs only the demo.
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        # A core dump would put the file on disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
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
