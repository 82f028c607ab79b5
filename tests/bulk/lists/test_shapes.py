"""Lists in the shapes that people send, through the page. None matches a wrong person."""

import io
import re
import shutil
import subprocess
import zipfile

import pytest

from tests.support.lists import answer, groups, matched, row_text, send, upload, xlsx

A, B, C, D = (f"+234803555010{digit}" for digit in "1234")
AMAKA, BALA, CHIDI = f"Amaka Obi,{A}", f"Bala Musa,{B}", f"Chidi Okafor,{C}"
# Each list, and the first names of those whom it matches with no choice by staff. {Bala} stands for his user id.
FORGIVEN = {
    f"Name,Phone,Email,\n{AMAKA},,\n{BALA},,": "Amaka Bala",
    f"S/N,Code,Name,Phone,Village,Remark\n1,VC-01,{AMAKA},Vom,has moved\n2,VC000002,{BALA},Kuru,ill": "Amaka Bala",
    f"Name,Phone,Alt phone,Village\n{AMAKA},08035559999,Vom": "Amaka",
    "farmer_name;phone_number;_id;_index\nAmaka Obi;08035550101;81234567;1": "Amaka",
    f"Nambari,Kijiji,Jina,Simu\n1,Vom,{AMAKA}\n2,Kuru,{BALA}": "Amaka Bala",
    f"Vom,Amaka,Obi,{A}\nVom,Bala,Musa,{B}": "Amaka Bala",
    f"{A},has moved\n{B},no longer farming": "Amaka Bala",
    "Archive:\n1. Amaka Obi 08035550101\n2) Bala Musa - 0803 555 0102\n3.08035550103": "Amaka Bala Chidi",
    f"• Amaka Obi: {A}\n• Bala Musa, Tel {B}": "Amaka Bala",
    "1. Amaka Obi, 08035550101\n2. Bala Musa, 08035550102": "Amaka Bala",
    'Name,Phone\nAmaka Obi,08035559999 / 08035550101\nBala Musa,"08035550102, 08035559998"': "Amaka Bala",
    "Name,Phone\nAmaka Obi,08035550101 08035559999\nBala Musa,08035550102/08035559998": "Amaka Bala",
    f'Name,Phone,Village\n{AMAKA},Vom\n{BALA},"\n{CHIDI},"': "Amaka Bala Chidi",
    f'Name,Phone,Note\n{AMAKA},"moved,\nlast year"': "Amaka",
    f"Name,Phone,Gender,Father's name\nMrs Amaka Obi,{A},F,\nMr. Chidi Okafor,{C},Male,Emeka": "Amaka Chidi",
    f"Name,Phone,Operator\n{AMAKA},Bala Musa": "Amaka",
    f"Name,Phone,Crates\n{AMAKA},0\n{BALA},1": "Amaka Bala",
    f"Name,Phone\n{AMAKA}\nName,Phone\n{BALA}\nTotal,2": "Amaka Bala",
    ",".join([*(f"q{n}" for n in range(300)), "Name,Phone\n"]) + "7," * 300 + AMAKA: "Amaka",
    "User id\n{Bala}": "Bala",
    f"• Amaka Obi 📞 {A}\n* Bala Musa {B}\n* Chidi Okafor {C}": "Amaka Bala Chidi",
    f"Name,Phone,Date left\n{AMAKA},2025-03-01\n{BALA},2025-04-12": "Amaka Bala",
    f"Name,Phone,Agreed?\n{AMAKA},Yes\n{BALA},y\nTotal,,2": "Amaka Bala",
    f"Name,Phone,Why?\n{AMAKA},moved\n{BALA},retired": "Amaka Bala",
    f"Name,Phone,Note\n{AMAKA},\nSubtotal,,1\nZara Umar,08035559999,new\n{BALA},": "Amaka Bala",
    f"Name,Phone,Latest Check In Date\n{AMAKA},2025-03-01\n{BALA},": "Amaka Bala",
    f'Name,Phone\nAmaka Obi,"{A}\n08035559999"': "Amaka",
    "Name,Phone\nप्रिया नायर,+918035550105": "Priya",
    **{
        f"{headers}\nObi,Amaka,{A}\nMusa,Bala,{B}": "Amaka Bala"
        for headers in (
            *("Surname,Other Names,Phone", "Nom,Prénoms,Téléphone", "Nom,Autres noms,Tél", "Nom,Post-nom,Tél"),
            *("Apelido,Outros nomes,Telefone", "Sunan mahaifi,Sauran sunaye,Waya", "Aha nna,Aha ndị ọzọ,Ekwentị"),
            *("Orúkọ ìdílé,Àwọn orúkọ mìíràn,Fóònù", "उपनाम,अन्य नाम,फोन", "અટક,અન્ય નામ,ફોન", "ସାଙ୍ଗିଆ,ଅନ୍ୟ ନାମ,ଫୋନ"),
            "اسم العائلة,الأسماء الأخرى,الهاتف",
        )
    },
}
DOUBTED = {
    f"ID,Phone\n1,{A}\n{{Bala}},": "Amaka",
    f"No,Phone\n#1,{A}\n#{{Bala}},": "Amaka",
    "Farmer id,Name\n{Bala},Bala Musa": "",
    'User id\n"#1, #{Bala}"\n1 {Bala}\n"{Bala},000"': "",
    f"Name,Phone\nMrs Bala Musa,{B}\nBala Musa Jr,{B}\nBala Musa's wife,{B}\nBala Musa (son),{B}\nDayo Ojo,{D}": "",
    f'Name,Phone\nBala Musa,{B} (wife)\nBala Musa Ibrahim,{B}\nW/o Bala Musa,{B}\n",{B}': "",
    f"Title,Name,Phone,Relation\nMrs,{BALA},\n,{CHIDI},son\n,{AMAKA},": "Amaka",
    f"Name,Phone,Sex,Parent Name\n{BALA},F,\n{CHIDI},M,Ike Okafor": "",
    "Name,Phone\nप्रिया नायर की बेटी,+918035550105\nराहुल नायर,+918035550105": "",
    f"Name,Phone,Remark\n{BALA},\n{BALA},please keep him": "",
    f"Name,Phone\nBala Musa,{B} / {C}": "",
    f"Phone\n{B} / 08035559999": "",
    f"Farmer,Operator phone\nAmaka Obi,{B}": "",
    f"Code,Operator,Phone\nVC-1,{BALA}": "",
    f"Amaka Obi,{BALA}": "",
    f"{B},Hauwa has moved\n{C},stopped by Ike\n{A},Moved to Jos": "Amaka",
    f"{B},Hauwa Musa\n{A},has moved": "Amaka",
    f"Name,Phone\n{AMAKA}\n,{B},Hauwa Musa": "Amaka",
    f"Hauwa Musa\n{B}\nIke Okafor\n{C}": "",
    f"Sent by {BALA}\nName,Phone\n{AMAKA}": "Amaka",
    f"{BALA}\nName,Phone\n{AMAKA}": "Amaka",
    f"Name,Phone\n{AMAKA}\nPrepared by,{B}": "Amaka",
    f"12/03/2026 10:15 - {B}: these have moved\n1. Amaka Obi {A}": "Amaka",
    f"1. Amaka Obi {A}\n~2. Bala Musa {B}~": "Amaka",
    "Phone\n08035550101\n08035550102\n08035550105": "Amaka Bala",
    "Phone\n08035550105": "",
    f"1. Amaka Obi {A}\n2. Bala Musa {B}\nChidi Okafor {C}": "Amaka Bala",
    "Phone\n08035550105\n08035550101": "",
}
# Each list, some words of the answer to click, and who is matched afterwards.
ASKED = [
    (f"Name (guarantor),Phone (guarantor),Name (farmer),Phone (farmer)\n{BALA},{AMAKA}", "farmer", "Amaka"),
    (f"Name,Phone,Name,Phone\n{AMAKA},{BALA}", "C: Name", "Bala"),
    (f"Phone,Name,Phone,Name\n{A},Amaka Obi,{B},Bala Musa", "A: Phone", "Amaka"),
    (f"Name,Phone,Mai gida,Lambarsa\n{AMAKA},{BALA}", "A: Name", "Amaka"),
    (f"{AMAKA},{BALA}", "Column C", "Bala"),
    (f"Name,Name,Phone,Phone\nAmaka Obi,Bala Musa,{A},{B}", "B: Name", ""),
    (f"To go,To stay\n{A},{B}", "To go", "Amaka"),
    (f"Name,Phone,Leaving\n{AMAKA},Yes\n{BALA},no\n{CHIDI},Y", "“yes”", "Amaka Chidi"),
    (f"Name,Phone,Flag\n{AMAKA},1\n{BALA},0", "“1”", "Amaka"),
    (f"Name,Phone,Status\n{AMAKA},Left\n{BALA},Active", "“left”", "Amaka"),
    (f"नाम,फोन,हटाएं\n{AMAKA},हाँ\n{BALA},नहीं", "“yes”", "Amaka"),
    (f"Name,Phone,Action\n{AMAKA},Close\n{BALA},Renew", "“close”", "Amaka"),
]


def ids_of(cast, names):
    return [cast[name] for name in names.split()]


@pytest.mark.parametrize("lists", [FORGIVEN, DOUBTED], ids=["forgiven", "doubted"])
def test_only_the_right_people_are_matched_and_every_row_is_shown(sqlite, cast, lists):
    agent, wrong = sqlite.client("agent"), {}
    for text, names in lists.items():
        page = upload(agent, text.format(**cast))
        line_count = len(re.sub(r'("moved,|"[+0-9]+)\n', "", text).splitlines())
        if (page.status, matched(page), len(page.values("data-row"))) != (200, ids_of(cast, names), line_count):
            wrong[text] = page.text[300:1500]
    assert not wrong


def test_nobody_is_matched_until_staff_answer_the_question(sqlite, cast):
    agent = sqlite.client("agent")
    for text, words, names in ASKED:
        page = upload(agent, text)
        assert page.has("#question") and not matched(page), text
        assert send(agent, page, "#columns").has("#question"), text
        answered = answer(agent, page, words)
        assert not answered.has("#question") and matched(answered) == ids_of(cast, names), text
        assert matched(send(agent, answered, "#columns")) == ids_of(cast, names), text


def test_match_names_the_question_and_takes_the_options_that_it_prints(sqlite, cast, run, tmp_path):
    rows = ["Name,Phone,Name,Phone,Go?", f"{AMAKA},{BALA},no", f"{AMAKA},{CHIDI},yes"]
    (tmp_path / "list").write_bytes(xlsx({"All": [AMAKA], "To go": rows}))
    options = []
    for question, printed, option in (
        ("Which sheet", "--sheet 'To go'", "--sheet=To go"),
        ("Which columns", "--person C", "--person=C"),
        ("Column E", "--only E=yes", "--only=E=yes"),
    ):
        result = run(sqlite, "match", tmp_path / "list", *options)
        assert question in result.stderr and printed in result.stderr and "matched" not in result.stdout
        options.append(option)
    assert run(sqlite, "match", tmp_path / "list", *options).stdout == f"2\t\tambiguous\n3\t{cast['Chidi']}\tmatched\n"

    (tmp_path / "list").write_text(f"Wer,Nummer\n{cast['Bala']},08035550105")
    options = ["--header-row=1", "--column=A=ignore", "--company=Pune Fresh"]
    assert run(sqlite, "match", tmp_path / "list", *options).stdout == f"2\t{cast['Priya']}\tmatched\n"
    assert run(sqlite, "match", tmp_path / "list", "--column=A=age").exit_code == 2


def test_staff_choose_the_sheet_by_name_and_can_change_it_and_the_header(sqlite, cast):
    agent = sqlite.client("agent")
    assert matched(upload(agent, xlsx({"Read me": ["Please archive the people on the next sheet"], "List": [AMAKA]})))
    assert upload(agent, xlsx({"Everyone": [AMAKA, BALA], "Going": ["Bala Musa"]})).has("#question")
    sheets = {"Everyone": ["Name,Phone", AMAKA, BALA], "Going": ["Phone,Name", f"{C},Chidi Okafor"], "Old": [BALA]}
    page = upload(agent, xlsx(sheets, hidden_sheets=["Old"]))
    assert [button.text for button in page.soup.select("#question button")] == ["Everyone", "Going", "Old (hidden)"]

    page = answer(agent, page, "Going")
    assert matched(page) == [cast["Chidi"]]
    page = send(agent, page, "#columns", sheet="Everyone")
    assert matched(page) == ids_of(cast, "Amaka Bala")
    assert matched(send(agent, page, "#columns", header="2")) == [cast["Bala"]]
    for mistake in ({"header": "9"}, {"header": "x"}, {"company": "Nowhere"}, {"sheet": "Gone"}):
        refused = send(agent, page, "#columns", **mistake)
        assert (refused.status, "Amaka Obi" in refused.text, matched(refused)) == (400, True, [])


@pytest.fixture(scope="module")
def with_excluded_rows(tmp_path_factory):
    """Returns one workbook in three formats. LibreOffice saves it again, so its XML isn't only this test's."""
    if not (office := shutil.which("soffice")):
        pytest.skip("LibreOffice isn't installed")
    folder = tmp_path_factory.mktemp("office")
    rows = ["Name,Phone", AMAKA, "", BALA, CHIDI, f"Dayo Ojo Jr,{D}"]
    (folder / "list.xlsx").write_bytes(xlsx({"List": rows}, {4: "hidden", 5: "struck", 6: "struck text"}))
    files = {"written here": (folder / "list.xlsx").read_bytes()}
    for kind in ("xlsx", "ods"):
        options = (f"-env:UserInstallation={folder.as_uri()}/profile", "--headless")
        subprocess.run(
            [office, *options, "--convert-to", kind, "--outdir", "saved", "list.xlsx"],
            cwd=folder,
            check=True,
            capture_output=True,
        )
        files[kind] = (folder / f"saved/list.{kind}").read_bytes()
    return files


def test_hidden_and_crossed_out_rows_are_shown_and_left_out_unless_ticked(sqlite, cast, with_excluded_rows):
    agent = sqlite.client("agent")
    for kind, data in with_excluded_rows.items():
        page = upload(agent, data)
        assert matched(page) == [cast["Amaka"]], kind
        assert "Hidden" in row_text(page, 4) and "Crossed out" in row_text(page, 5), kind
        assert matched(send(agent, page, "#columns")) == [cast["Amaka"]]
    assert (
        "Archive 2 people" in send(agent, page, "#matches", requester="staff", people=ids_of(cast, "Amaka Bala")).text
    )
    assert "don't show which rows the sender hid" in upload(agent, AMAKA).text


def test_a_column_by_which_the_sender_filtered_is_no_question(sqlite, cast):
    data = xlsx({"List": ["Name,Phone,Status", f"{AMAKA},Left", f"{BALA},Active"]}, {3: "hidden"})
    assert matched(upload(sqlite.client("agent"), data)) == [cast["Amaka"]]


def test_a_bare_national_phone_is_matched_only_in_the_company_and_labelled_to_the_end(sqlite, cast):
    admin = sqlite.client("admin")
    page = upload(admin, f"Name,Phone\n,08035550105\n{AMAKA}\n,08035550102", "anonymize")
    page = send(admin, page, "#matches", "/lists", select="all")
    assert "company seems to be Vom Chill" in page.text and "another company" in row_text(page, 2)
    assert all(words in row_text(page, 4) for words in ("Bala Musa", "Vom Chill", "ctive", "phone alone"))
    assert matched(send(admin, page, "#columns", company="pune fresh", select="all")) == ids_of(cast, "Priya Amaka")

    preview = send(admin, page, "#matches", requester="staff")
    path, form = preview.form()
    for shown in (preview, admin.post(path, form | {"reference": "SUP-1", "confirm": "wrong"})):
        assert shown.values("data-phone-alone") == (str(cast["Bala"]),)
        assert "Matched by phone alone, with no name to check: 1 person" in shown.soup.dialog.text


def test_one_click_accepts_the_names_that_one_person_in_the_company_has_but_never_to_anonymize(sqlite, cast):
    admin, world = sqlite.client("admin"), sqlite.world
    company = world.company("Kuru Crates", "NG")
    for _ in range(6):
        world.cooling_user(sqlite.stage.company, "Efe Igho")
    efe, femi, *_ = (
        world.cooling_user(company, name, gender="ma")
        for name in ("Efe Igho", "Femi Ade", "Gozie Uba", "Gozie Uba", "Habu Sule", "Idris Audu")
    )
    rows = ["Name", "Igho Efe", "Femi Ade", "Gozie Uba", "Mrs Habu Sule", "Idris Audu", "Amaka Obi"]
    data = xlsx({"List": rows}, {6: "hidden"})

    page = upload(admin, data)
    assert page.soup.select_one("[name=pick-2]")["value"] == str(efe) and "Accept 2 names" in page.text
    assert not page.has("[type=radio][checked]:not([value=''])")
    accepted = send(admin, page, "#matches", "/lists", **{"accept-names": "1"})
    assert send(admin, accepted, "#matches", requester="staff").form()[1]["people"] == f"{efe},{femi}"

    page = upload(admin, data, "anonymize")
    forced = send(admin, page, "#matches", "/lists", **{"accept-names": "1"})
    assert "Accept" not in page.text and not forced.has("[type=radio][checked]:not([value=''])")


def test_an_error_never_loses_the_list_or_the_picks(sqlite, cast):
    agent = sqlite.client("agent")
    assert agent.send("/lists", action="archive", pasted='"Amaka\nBala').soup.textarea.text.strip() == '"Amaka\nBala'
    page = upload(agent, "Name\nAmaka Obi")
    nobody = send(agent, page, "#matches", requester="staff")
    assert (nobody.status, "Amaka Obi" in row_text(nobody, 2)) == (400, True)
    no_requester = send(agent, page, "#matches", **{"pick-2": cast["Amaka"]})
    assert no_requester.status == 400 and no_requester.has(f"[value='{cast['Amaka']}'][checked]")


@pytest.mark.parametrize(
    "excluding_row", [f"{BALA},do not delete", "Bala Musa,,please keep him", f",{B},do not remove"]
)
def test_a_person_whom_another_row_excludes_is_not_matched_even_with_a_namesake(sqlite, cast, excluding_row):
    sqlite.world.cooling_user(sqlite.world.company("Kuru Cold"), "Bala Musa")
    page = upload(sqlite.client("agent"), f"Name,Phone,Remark\n{excluding_row}\n{AMAKA},\n{BALA},", "anonymize")
    assert [cast["Amaka"]] in groups(page).values() and "Another row" in row_text(page, 4)
    assert not page.has("[data-row='4'] [data-group]:not([data-group=''])")


def test_a_person_with_both_a_yes_and_a_no_is_not_matched(sqlite, cast):
    agent = sqlite.client("agent")
    page = upload(agent, f"Name,Phone,Leaving\n{BALA},yes\n{AMAKA},yes\n{BALA},no")
    assert matched(answer(agent, page, "“yes”")) == [cast["Amaka"]]


def test_a_role_beside_a_name_is_not_taken_for_the_header(sqlite, cast):
    page = upload(sqlite.client("agent"), "Name,Role\nAmaka Obi,Farmer\nBala Musa,Farmer")
    assert page.soup.select_one("[name=header]")["value"] == "1"


def test_a_merged_remark_covers_each_of_its_rows(sqlite, cast):
    rows = ["Name,Phone,Remark", f"{AMAKA},do not delete", f"{BALA},", f"{CHIDI},"]
    page = upload(sqlite.client("agent"), xlsx({"List": rows}, merged="C2:C3"))
    assert list(groups(page).values()) == [ids_of(cast, "Amaka Bala"), [cast["Chidi"]]]


def test_the_page_says_what_it_cannot_read_in_a_workbook(sqlite, cast):
    plain = xlsx({"List": [AMAKA]})
    with_comments = io.BytesIO(plain)
    with zipfile.ZipFile(with_comments, "a") as archive:
        archive.writestr("xl/comments1.xml", "<comments/>")
    with_rules = xlsx({"List": [AMAKA]}, after_the_data='<conditionalFormatting sqref="A1"/>')
    pages = [upload(sqlite.client("agent"), data) for data in (plain, with_comments.getvalue(), with_rules)]
    unread = [re.findall("This workbook has (.*?), which the console can't read", page.text) for page in pages]
    assert unread == [[], ["comments"], ["conditional formatting"]]
    agent = sqlite.client("agent")
    assert "has comments" in send(agent, upload(agent, with_comments.getvalue()), "#matches", requester="staff").text


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"Name: Amaka Obi\nPhone: {A}\n\nName: Bala Musa\nPhone: {B}", "Amaka Bala"),
        (f"Good morning\n1. *Name:* Obi, Amaka\n*Tel:* {A}\n2. *Name:* Bala Musa\n*Tel:* {B}\n\nThanks", "Amaka Bala"),
        (f"Phone - {A}\nName - Amaka Obi\nVillage: Vom\nPhone - {B}\nName - Bala Musa\nVillage: Kuru", "Amaka Bala"),
        (f"Nom : Obi\nPrénom : Amaka\nTél : {A}\nNom : Musa\nPrénom : Bala\nTél : {B}", "Amaka Bala"),
        (f"Name: Zara Umar\nName: Amaka Obi\nPhone: {A}\nName: Hauwa Musa\nPhone: 08035559999\nPhone: {B}", "Amaka"),
        (f"Name: Amaka Obi\nPhone: {A}\nName: Bala Musa\n~Phone: {B}~", "Amaka"),
        (f"Name: Amaka Obi\nPhone: {A}\nName: Chidi Okafor\nPhone: {C}\nFather: Ike", "Amaka"),
        (f"Name: Amaka Obi\nPhone: {A}\nName: Bala Musa\nPhone: {B}\nkuskure ne", ""),
    ],
)
def test_a_name_and_a_phone_on_separate_labelled_lines_are_one_person(sqlite, cast, text, names):
    agent = sqlite.client("agent")
    page = upload(agent, text)
    for shown in (page, send(agent, page, "#columns")):
        assert matched(shown) == ids_of(cast, names) and groups(shown) and "phone alone" not in shown.text


@pytest.mark.parametrize("name", ["Bala Mussa", "Bala"])
def test_a_crossed_out_name_excludes_its_only_candidate_even_when_misspelled_or_shortened(sqlite, cast, name):
    page = upload(sqlite.client("agent"), f"Name,Phone\n~{name}~,\n{AMAKA}\n{BALA}")
    assert matched(page) == [cast["Amaka"]] and "Another row" in row_text(page, 4)
