"""Files as people save them give the same result as a clean one."""

import io
import shutil
import subprocess
import tempfile
import zipfile

import pytest

from console.bulk.lists import table
from console.bulk.lists.layout import lay_out
from console.errors import Invalid
from tests.support import lists

HEADER = (
    "First Name,Last Name,Phone Number,Gender,Parent Name,Date Joined,"
    "Total Number of Checked-in Crates,Latest Check In Date"
)
PEOPLE = {"José Conceição": "+2348035550101", "Aïssatou Diallo": "+919005550102", "Ngozi Eze": "+2348035550103"}
ROWS = [
    f"{name.replace(' ', ',')},{phone},Female,Musa Bello,2024-01-05,12,05/03/2025" for name, phone in PEOPLE.items()
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
SAVED_AS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")},
    "a damaged byte": CLEAN.encode().replace(b"Musa", b"M\xffsa", 1),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "declared separator": ("sep=|\r\n" + CLEAN.replace(",", "|")).encode(),
    "tabs and carriage returns": CLEAN.replace(",", "\t").replace("\n", "\r").encode(),
    "title and empty rows": ("Off-season, 2026\n,,,\n" + CLEAN.replace("\n", "\n\n")).encode(),
    "no header": "\n".join(ROWS).encode(),
    "header again": (CLEAN + HEADER).encode(),
    "numbers": CLEAN.replace("+", "").replace(",Female", ".0,Female").encode(),
    "national": CLEAN.replace("+234", "0").replace("+91", "0").encode(),
    "without the zero": CLEAN.replace("+234", "").replace("+91", "").encode(),
    "kept as text": CLEAN.replace("+234", "'+234 (0) ").encode(),
    "every digit, scientifically": CLEAN.replace("+2348035550101", "2.348035550101E+12").encode(),
}


@pytest.fixture
def people(sqlite):
    return [
        sqlite.world.cooling_user(sqlite.stage.company, name, phone=phone, gender="fe")
        for name, phone in PEOPLE.items()
    ]


def matched(platform, data):
    page = lists.upload(platform.client("agent"), data)
    assert "phone alone" not in page.text
    return lists.matched(page)


def test_however_the_download_was_saved_it_finds_the_same_people(sqlite, people):
    assert {how: matched(sqlite, data) for how, data in SAVED_AS.items()} == dict.fromkeys(SAVED_AS, people)


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("محمد علي", "cp1256"),
        *((name, page) for name in ("José", "Martín", "Hélène", "João", "Émile") for page in ("cp1252", "mac_roman")),
        ("Maria D’Souza", "cp1252"),
    ],
)
def test_a_name_in_an_old_code_page_is_read_correctly(name, code_page):
    contents = table.from_file(f"{name},07701234567".encode(code_page))
    assert (contents.sheets[0].rows[0].cells[0], code_page in contents.notes[0]) == (name, True)


def test_a_password_and_empty_formatted_rows_are_named_as_the_cause():
    empty_row = '<row customFormat="1" s="2">' + '<c s="2"/>' * 20 + "</row>"
    with pytest.raises(Invalid, match="empty rows with formatting"):
        table.from_file(lists.xlsx({"List": ROWS}, after_the_rows=empty_row * 100_000))
    with pytest.raises(Invalid, match="has a password"):
        table.from_file(b"\xd0\xcf\x11\xe0" + bytes(1020) + "EncryptedPackage".encode("utf-16-le"))


@pytest.fixture(scope="module")
def by_libreoffice(tmp_path_factory):
    if not (office := shutil.which("soffice")):
        pytest.skip("LibreOffice isn't installed")
    folder = tmp_path_factory.mktemp("office")
    (folder / "list.csv").write_bytes(SAVED_AS["title and empty rows"])
    for kind in ("xlsx", "xls", "ods"):
        options = (f"-env:UserInstallation={folder.as_uri()}/profile", "--headless", "--infilter=CSV:44,34,76")
        subprocess.run(
            [office, *options, "--convert-to", kind, "list.csv"], cwd=folder, check=True, capture_output=True
        )
    return {kind: (folder / f"list.{kind}").read_bytes() for kind in ("xlsx", "xls", "ods")}


def changed(workbook, part, change):
    source, saved = zipfile.ZipFile(io.BytesIO(workbook)), io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as copy:
        for name in source.namelist():
            copy.writestr(name, change(source.read(name)) if name == part else source.read(name))
    return saved.getvalue()


def test_workbooks_saved_by_libreoffice_work_and_enormous_ones_are_refused(sqlite, people, by_libreoffice):
    for data in by_libreoffice.values():
        assert matched(sqlite, data) == people
        assert [row.number for row in lay_out(table.from_file(data)).rows] == [5, 7, 9]
    assert "can't see which rows are hidden" in table.from_file(by_libreoffice["xls"]).notes[0]

    xlsx, sheet = by_libreoffice["xlsx"], "xl/worksheets/sheet1.xml"
    far_corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    for data, message in (
        (changed(xlsx, sheet, lambda xml: xml + b" " * 30_000_000), "too large once unpacked"),
        (changed(xlsx, sheet, lambda xml: xml.replace(b"</sheetData>", far_corner)), "too large once unpacked"),
        (changed(xlsx, "xl/workbook.xml", lambda _: b"<"), "damaged"),
        (xlsx[:900], "damaged"),
        (by_libreoffice["xls"][:900], "damaged"),
    ):
        with pytest.raises(Invalid, match=message):
            table.from_file(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (HEADER.encode(), "nobody under it"),
        (b"%PDF-1.7\n1 0 obj", "isn't a table"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "isn't a table"),
        (b"<html><body>08035550101", "isn't a table"),
        (b'Name,Phone\nAda,08035550101\n"Ngozi,08035550102\nEze,08035550103', "Row 3 opens a quotation mark"),
        (b'"Ada",08035550101,"\nEze,08035550103,"', "Row 1 opens a quotation mark"),
        (b'Name,Phone,Note\nAda,08035550101,"left\nEze,08035550103,\nObi,08035550102,"sold, 2025"', "Row 2 opens"),
        (b'Name,Note\nAda Eze,"left\nBala Musa,\nAmaka Obi,"moved away"', "Row 2 opens"),
        (b'Name,Phone,Note\nAda,08035550101,"left\nEze,08035550103\nObi,08035550102,crate of 12"', "Row 2 opens"),
        ((b"#1" + b"," * 400 + b"x\n") * 2600, "too many cells. The limit is 1,000,000"),
        (lists.xlsx({"List": ["#1"]}, after_the_rows='<row r="4000"><c r="KZ4000"><v>1</v></c></row>'), "many cells"),
        (b"08035550101, 08035550102", "several people in one row"),
        (b"#1\n" * 5001, "5,000 rows"),
        (b"#1" + b" " * table.MAX_BYTES, "2 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_refused_with_its_cause(data, message):
    with pytest.raises(Invalid, match=message):
        lay_out(table.from_file(data))


def test_an_upload_never_touches_the_disk_and_only_lists_may_be_large(sqlite, people, monkeypatch):
    agent = sqlite.client("agent")

    def upload(data):
        head = "--x\r\nContent-Disposition: form-data; name="
        fields = f'{head}csrf_token\r\n\r\n{agent.token()}\r\n{head}action\r\n\r\narchive\r\n{head}file; filename="a"'
        body = f"{fields}\r\n\r\n".encode() + data + b"\r\n--x--\r\n"
        return agent.request("POST", "/lists", data=body, content_type="multipart/form-data; boundary=x")

    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    assert upload(CLEAN.encode() + (b" " * 1000 + b"\n") * 1500).values("data-outcome") == ("matched",) * 3
    for size, status in ((3_000_000, 400), (5_000_000, 413)):
        refusal = upload(b"x" * size)
        assert (refusal.status, "5,000 rows and 2 MB" in refusal.text) == (status, True)
    assert agent.send("/logout", people="1," * 40_000).status == 413
