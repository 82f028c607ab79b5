"""Finding the rows of an xlsx or ods workbook that the sender hid, crossed out or coloured.

The library that reads the cells doesn't report this, so it is read from the workbook's XML. Only `workbook.py`
calls this, in a process with limits on its memory and time.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, fromstring, iterparse

HIDDEN, CROSSED_OUT = "hidden", "crossed_out"
_RED = re.compile(r"(?:..|#)?[b-f].[0-5].[0-5].", re.IGNORECASE)
_NO_FILL = ("transparent", "#ffffff", "rgb=FFFFFFFF", "theme=0", "indexed=9", "indexed=64")
_MAX_REPEATED_ROWS = 10_000


class RowStyle(NamedTuple):
    # This is `HIDDEN`, `CROSSED_OUT` or empty.
    exclusion: str = ""
    # Rows that look alike have the same text here. It is empty for a row with no colour.
    colour: str = ""


class _CellStyle(NamedTuple):
    is_crossed_out: bool = False
    colour: str = ""


def read_row_styles(data: bytes) -> dict[str, dict[int, RowStyle]] | None:
    """Returns the styles by sheet name and row number, or None for a format whose styles can't be read."""
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "xl/workbook.xml" in archive.namelist():
        return _read_xlsx(archive)
    return _read_ods(archive) if "content.xml" in archive.namelist() else None


def has_comments(data: bytes) -> bool:
    """Returns whether any cell of an xlsx or ods workbook has a comment."""
    if not data.startswith(b"PK"):
        return False
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "content.xml" in archive.namelist():
        return b"<office:annotation" in archive.read("content.xml")
    return any("comment" in path.lower() for path in archive.namelist())


def _row_style(is_hidden: bool, cells: list[_CellStyle]) -> RowStyle:
    colour = " ".join(sorted({cell.colour for cell in cells if cell.colour}))
    if is_hidden:
        return RowStyle(HIDDEN, colour)
    return RowStyle(CROSSED_OUT if any(cell.is_crossed_out for cell in cells) else "", colour)


def _colour(fill: str, text_colour: str) -> str:
    """Returns a name for a cell's colours. Only red text counts, because links and pasted text have colours too."""
    return ("" if fill in _NO_FILL else fill) + ("red" if _RED.fullmatch(text_colour) else "")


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


def _read_xlsx(archive: zipfile.ZipFile) -> dict[str, dict[int, RowStyle]]:
    cell_styles = _xlsx_cell_styles(_part(archive, "xl/styles.xml"))
    texts = _elements(archive, "xl/sharedStrings.xml", "si")
    crossed_out_texts = {str(index) for index, text in enumerate(texts) if _has_strike(text)}
    targets = {link.get("Id"): link.get("Target", "") for link in _part(archive, "xl/_rels/workbook.xml.rels")}
    sheets: dict[str, dict[int, RowStyle]] = {}
    for sheet in _part(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
        path = posixpath.normpath(posixpath.join("/xl", targets[_attribute(sheet, "id")])).lstrip("/")
        rows = sheets.setdefault(sheet.get("name", ""), {})
        number = 0
        for row in _elements(archive, path, "row"):
            number = int(row.get("r", number + 1))
            cells = []
            for cell in filter(len, row):
                cells.append(cell_styles.get(cell.get("s", "0"), _CellStyle()))
                if _has_strike(cell) or (cell.get("t") == "s" and cell.findtext("{*}v") in crossed_out_texts):
                    cells.append(_CellStyle(is_crossed_out=True))
            if cells:
                is_hidden = row.get("hidden") in ("1", "true") or float(row.get("ht", 15)) < 2
                rows[number] = _row_style(is_hidden, cells)
    return sheets


def _xlsx_cell_styles(stylesheet: Element) -> dict[str, _CellStyle]:
    fonts = dict(enumerate(stylesheet.iterfind("{*}fonts/{*}font")))
    fills = dict(enumerate(stylesheet.iterfind("{*}fills/{*}fill")))
    styles = {}
    for index, style in enumerate(stylesheet.iterfind("{*}cellXfs/{*}xf")):
        font = fonts.get(int(style.get("fontId", 0)), Element("font"))
        fill = fills.get(int(style.get("fillId", 0)), Element("fill"))
        background = fill.find("{*}patternFill[@patternType='solid']/{*}fgColor")
        fill_name = "" if background is None else ",".join(f"{key}={value}" for key, value in background.items())
        styles[str(index)] = _CellStyle(_has_strike(font), _colour(fill_name, _attribute(font.find("{*}color"), "rgb")))
    return styles


def _has_strike(element: Element) -> bool:
    return any(_local_name(part.tag) == "strike" and part.get("val") not in ("0", "false") for part in element.iter())


def _read_ods(archive: zipfile.ZipFile) -> dict[str, dict[int, RowStyle]]:
    styles: dict[str, _CellStyle] = {}
    for style in _elements(archive, "styles.xml", "style"):
        styles[_attribute(style, "name")] = _ods_cell_style(style, styles)
    sheets: dict[str, dict[int, RowStyle]] = {}
    rows: dict[int, RowStyle] = {}
    column_styles: list[str] = []
    number = 1
    for element in _elements(archive, "content.xml", "style", "table-column", "table-row", "table"):
        match _local_name(element.tag):
            case "style":
                styles[_attribute(element, "name")] = _ods_cell_style(element, styles)
            case "table-column":
                column_styles += [_attribute(element, "default-cell-style-name")] * _repeats(element, "columns")
            case "table-row":
                repeats = _repeats(element, "rows")
                if cells := _ods_cells(element, column_styles, styles):
                    row_style = _row_style(_attribute(element, "visibility", "visible") != "visible", cells)
                    rows |= dict.fromkeys(range(number, number + min(repeats, _MAX_REPEATED_ROWS)), row_style)
                number += repeats
            case "table":
                sheets[_attribute(element, "name")] = rows
                rows, column_styles, number = {}, [], 1
    return sheets


def _repeats(element: Element, what: str) -> int:
    return int(_attribute(element, f"number-{what}-repeated", "1"))


def _ods_cell_style(style: Element, earlier_styles: dict[str, _CellStyle]) -> _CellStyle:
    parent = earlier_styles.get(_attribute(style, "parent-style-name"), _CellStyle())
    text = style.find("{*}text-properties")
    line = _attribute(text, "text-line-through-style") or _attribute(text, "text-line-through-type")
    fill = _attribute(style.find("{*}table-cell-properties"), "background-color")
    is_crossed_out = line != "none" if line else parent.is_crossed_out
    return _CellStyle(is_crossed_out, _colour(fill, _attribute(text, "color")) or parent.colour)


def _ods_cells(row: Element, column_styles: list[str], styles: dict[str, _CellStyle]) -> list[_CellStyle]:
    """Returns the styles of the row's cells that hold something, and of the text inside them."""
    names, column = [], 0
    for cell in row:
        if len(cell):
            column_style = column_styles[column] if column < len(column_styles) else ""
            names.append(_attribute(cell, "style-name") or _attribute(row, "default-cell-style-name") or column_style)
            names += [_attribute(span, "style-name") for span in cell.iterfind(".//{*}span")]
        column += _repeats(cell, "columns")
    return [styles.get(name, _CellStyle()) for name in names]
