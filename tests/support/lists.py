"""Sending a list to `/lists`, reading the page that comes back, and writing small workbooks."""

import io
import zipfile
from xml.sax.saxutils import escape, quoteattr

# The cell styles of `xlsx`, by their position in its stylesheet.
STYLES = {"": 0, "hidden": 0, "struck": 1, "yellow": 2, "red": 3, "bold": 4, "blue": 5, "grey": 6}
_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_STYLESHEET = f"""<styleSheet {_MAIN}>
<fonts><font/><font><strike/></font><font><color rgb="FFFF0000"/></font><font><b/></font>
<font><color theme="4"/></font></fonts>
<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>
<fill><patternFill patternType="solid"><fgColor rgb="FFFFFF00"/></patternFill></fill>
<fill><patternFill patternType="solid"><fgColor rgb="FFF2F2F2"/></patternFill></fill></fills>
<cellXfs><xf fontId="0" fillId="0"/><xf fontId="1" fillId="0" applyFont="1"/><xf fontId="0" fillId="2" applyFill="1"/>
<xf fontId="2" fillId="0" applyFont="1"/><xf fontId="3" fillId="0" applyFont="1"/>
<xf fontId="4" fillId="0" applyFont="1"/>
<xf fontId="0" fillId="3" applyFill="1"/></cellXfs></styleSheet>"""


def upload(client, data, action="archive"):
    file = io.BytesIO(data.encode() if isinstance(data, str) else data)
    return client.send("/lists", action=action, file=(file, "list"))


def matched(page):
    """Returns the ids that are ticked."""
    return [int(box["value"]) for box in page.soup.select("#matches [name=people][checked]")]


def groups(page):
    """Returns the ids that each button would tick, by the button's words."""
    return {
        button.text: [int(box["value"]) for box in page.soup.select(f"[data-group='{button['value']}']")]
        for button in page.soup.select("[name=select]:not([value=none])")
    }


def row_text(page, number):
    return " ".join(page.soup.select_one(f"[data-row='{number}']").text.split())


def send(client, page, selector, path=None, **changes):
    """Sends one of the page's forms as a browser would, with only the radio buttons and tick boxes that are checked."""
    action, fields = page.form(selector)
    fields |= {radio["name"]: radio["value"] for radio in page.soup.select(f"{selector} [type=radio][checked]")}
    if boxes := page.soup.select(f"{selector} [name=people]:is([checked], [type=hidden])"):
        fields["people"] = [box["value"] for box in boxes]
    return client.post(path or action, fields | changes)


def answer(client, page, words):
    """Clicks the answer that has these words."""
    [button] = [button for button in page.soup.select("#question button") if words in button.text]
    return send(client, page, "#question", **{button["name"]: button["value"]})


def xlsx(sheets, styles=None, hidden_sheets=(), after_the_rows="", merged="", after_the_data=""):
    """Returns a workbook. `sheets` has lines of comma-separated cells by name, and `styles` has one by row number."""
    parts = {"xl/styles.xml": _STYLESHEET}
    entries, links = "", f'<Relationship Id="styles" Type="{_RELATIONS}/styles" Target="styles.xml"/>'
    for position, (name, lines) in enumerate(sheets.items(), 1):
        state = "hidden" if name in hidden_sheets else "visible"
        entries += f'<sheet name={quoteattr(name)} sheetId="{position}" state="{state}" r:id="r{position}"/>'
        links += f'<Relationship Id="r{position}" Type="{_RELATIONS}/worksheet" Target="worksheets/{position}.xml"/>'
        rows = "".join(_row(number, line, (styles or {}).get(number, "")) for number, line in enumerate(lines, 1))
        merges = f'<mergeCells><mergeCell ref="{merged}"/></mergeCells>' if merged else ""
        sheet = f"<worksheet {_MAIN}><sheetData>{rows}{after_the_rows}</sheetData>{merges}{after_the_data}</worksheet>"
        parts[f"xl/worksheets/{position}.xml"] = sheet
    parts["xl/workbook.xml"] = f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{entries}</sheets></workbook>'
    relationships = (
        '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{}</Relationships>'
    )
    parts["xl/_rels/workbook.xml.rels"] = relationships.format(links)
    parts["_rels/.rels"] = relationships.format(
        f'<Relationship Id="book" Type="{_RELATIONS}/officeDocument" Target="xl/workbook.xml"/>'
    )
    parts["[Content_Types].xml"] = (
        '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">'
        '<Default Extension="xml" ContentType="application/xml"/><Override PartName="/xl/workbook.xml" '
        'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"/></Types>'
    )
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, xml in parts.items():
            archive.writestr(path, xml)
    return saved.getvalue()


def _row(number, line, style):
    """`style` is the whole row's, or has one for each cell between commas."""
    texts = line.split(",")
    styles = style.split(",") if "," in style else [style] * len(texts)
    run = {"struck text": "<rPr><strike/></rPr>", "bold text": "<rPr><b/></rPr>"}.get(style, "")
    cells = ""
    for index, (text, cell_style) in enumerate(zip(texts, styles, strict=True)):
        place = f'r="{chr(65 + index)}{number}" s="{STYLES.get(cell_style, 0)}"'
        cells += f'<c {place} t="inlineStr"><is><r>{run}<t>{escape(text)}</t></r></is></c>' if text else f"<c {place}/>"
    return f'<row r="{number}" hidden="{int(style == "hidden")}">{cells}</row>'
