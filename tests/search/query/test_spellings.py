"""What staff type, and whom it must find: on SQLite, and on PostgreSQL with and without the indexes."""

import re
import unicodedata

import pytest

from console.coldtivate.schema import tables as t
from console.search.query.parsing import parse

FOLASADE = "Fọláṣadé Adéyẹmí"
NAMES = (
    *("Asha Rao", FOLASADE, "Ɗalhatu Garba", "Maria D'Souza", "إسماعيل يوسف", "कमला यादव", "कोमल यादव"),
    *("सुनीता देवी", "ସୁନୀତା ଦେବୀ", "Muhammad Ibrahim", "محمد إبراهيم", "રમેશ પટેલ", "Abdul-Rahman Bello"),
    *("Abdulkarim Sani", unicodedata.normalize("NFD", "Bùkọ́lá Àjàyí"), "ମନୋଜ ସାହୁ", "फ़िरोज़ खान"),
    *("Oluwafunmilayo Ojo", "Oluwafunmike Ojo", "Amos Bako", "JOÃO CONCEIÇÃO"),
)
INVISIBLE = "\u00a0\u200b\u202a\ufe0d"


@pytest.fixture(scope="module", params=["sqlite", "postgresql", "postgresql, unindexed"])
def directory(request):
    platform = request.getfixturevalue(f"new_{request.param.partition(',')[0]}")()
    world = platform.world
    company = world.company("Ọ̀ṣun Harvest Coolers")
    platform.ids = {name: world.cooling_user(company, name) for name in NAMES}
    world.update(t.user, platform.ids[FOLASADE], phone="+2348025550147", email="Fola.Ade@example.org")
    world.update(t.user, platform.ids["Asha Rao"], phone="+919123456789")
    world.update(t.user, platform.ids["Amos Bako"], phone="+33612345678")
    world.update(t.farmer, world.id_in(t.farmer, platform.ids["Asha Rao"]), user_code="AB12CD34")
    platform.ids["User 482"] = world.user("Some One", id=482)
    if "unindexed" not in request.param:
        platform.build_indexes()
    platform.viewer, platform.found = platform.client("viewer"), {}
    yield platform
    platform.close()


DIRECT = {
    "Asha Rao": (
        *("Asha Rao", "rao  asha", "ash ra", "ASHA", "Rao, Asha", "a rao", "091234 56789", "०९१२३४ ५६७८९"),
        *("٠٩١٢٣٤ ٥٦٧٨٩", "+91 91234-56789", "919123456789", "9123456789", "ab12cd34", "AB12 CD34"),
        *("O91234 56789", "+91 90000 00001 +91 91234 56789", "9000000001/9123456789", "90000 00001 91234 56789"),
    ),
    FOLASADE: (
        *("Folasade", unicodedata.normalize("NFC", FOLASADE), unicodedata.normalize("NFD", FOLASADE)),
        *("0802 555 0147", "(+234) 802-555-0147", "002348025550147", "+234 0802 555 0147", "5550147", "0147"),
        *("+234 (0) 802.555.0147", "tel:+2348025550147", "fola.ade@EXAMPLE.org", "fola.ade@", "fola.ade"),
        *("Fola <fola.ade@example.org>", "O8O2 555 o147", "O147", "Call 08O25550147 today"),
        *("0802 555 0147 0802 555 0199", "08025550199, 08025550147", "0802-555-0199 - 0802-555-0147"),
    ),
    "Ɗalhatu Garba": ("Dalhatu", "ɗalhatu"),
    "Maria D'Souza": ("D’Souza", "dsouza", "d souza", "souza", "D-Souza maria"),
    "إسماعيل يوسف": ("اسماعيل", "اسماعیل", "إِسْمَاعِيل", unicodedata.normalize("NFD", "إسماعيل")),
    "कमला यादव": ("कमला",),
    "Abdul-Rahman Bello": ("abdul rahman", "abdulrahman", "rahman", "Abdul‑Rahman"),
    "Abdulkarim Sani": ("abdul-karim", "sani abdul karim"),
    NAMES[14]: ("bukola", unicodedata.normalize("NFC", "Bùkọ́lá")),
    "ମନୋଜ ସାହୁ": (unicodedata.normalize("NFC", "ମନୋଜ"), unicodedata.normalize("NFD", "ମନୋଜ")),
    "फ़िरोज़ खान": ("\u095eिरो\u095b", "फिरोज"),
    "Oluwafunmilayo Ojo": ("oluwafunmila",),
    "Amos Bako": ("06 12 34 56 78", "0033 6 12 34 56 78"),
    "JOÃO CONCEIÇÃO": ("joão conceicao",),
    "User 482": ("#482", "482", "id 482"),
}
CASES = [(typed, name) for name, spellings in DIRECT.items() for typed in spellings]


@pytest.mark.parametrize(("typed", "name"), CASES)
def test_it_finds_the_person_and_nobody_else(directory, typed, name):
    assert directory.viewer.get("/people", q=typed).found() == [directory.ids[name]]


@pytest.mark.parametrize("character", INVISIBLE, ids=ascii)
def test_pasted_invisible_characters_make_no_difference(directory, character):
    for typed, name in CASES:
        places = [0, len(typed), *([len(typed) // 2] if character != "\u00a0" or " " not in typed else [])]
        for pasted in (*(typed[:at] + character + typed[at:] for at in places), typed.replace(" ", f" {character}")):
            # A search goes by the query alone, and most of these are read as the same few.
            if (query := parse(pasted)) not in directory.found:
                directory.found[query] = directory.viewer.get("/people", q=pasted).found()
            assert directory.ids[name] in directory.found[query], ascii(pasted)


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("Sunita Devi", ["सुनीता देवी", "ସୁନୀତା ଦେବୀ"]),
        ("सुनीता देवी", ["सुनीता देवी", "ସୁନୀତା ଦେବୀ"]),
        ("Mohamed Ibrahim", ["محمد إبراهيم"]),
        ("Ramesh Patel", ["રમેશ પટેલ"]),
        ("मुहम्मद इब्राहिम", ["Muhammad Ibrahim", "محمد إبراهيم"]),
        ("Ismail Yusuf", ["إسماعيل يوسف"]),
        ("Kamla", ["कमला यादव"]),
    ],
)
def test_the_same_name_in_another_script_is_a_match(directory, typed, names):
    assert set(directory.viewer.get("/people", q=typed).found()) == {directory.ids[name] for name in names}


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("कमला", ["कोमल यादव"]),
        ("Sumita Devi", ["सुनीता देवी", "ସୁନୀତା ଦେବୀ"]),
        ("Mohamed Ibrahim", ["Muhammad Ibrahim"]),
        *((typo, [FOLASADE]) for typo in ("Folasabe", "Foalsade Adeyemi", "Flasade", "Folarsade", "Folashade")),
    ],
)
def test_similar_names_are_labelled_apart_from_matches(directory, typed, names):
    page, expected = directory.viewer.get("/people", q=typed), {directory.ids[name] for name in names}
    assert not expected & set(page.found())
    assert expected <= set(page.found("#similar"))
    assert re.search(r"match(es)? and \d+ similar name", " ".join(page.soup.select_one("#matches h2").text.split()))


@pytest.mark.parametrize(
    "typed", ["%", "a_b", "as_a", "as%", "%%", "asha\\", "\\", "\0", "x" * 10_000, "' OR 1=1 --", "(.*)", "9" * 40]
)
def test_wildcards_and_rubbish_find_nobody_and_break_nothing(directory, typed):
    page = directory.viewer.get("/people", q=typed)
    assert page.status in (200, 400)
    assert page.found("main") == []
    assert any(message in page.text for message in ("No matches", "too long", "at least two letters"))


def test_a_company_name_finds_the_company_and_its_people(directory):
    page = directory.viewer.get("/people", q="osun harv")
    assert page.soup.select_one(".found-companies a[href='/companies/1']")
    assert {directory.ids[name] for name in NAMES} <= set(page.found())


@pytest.mark.parametrize(
    ("typed", "reason"),
    [
        *(("rao asha", "Exact name"), ("rao", "Part of the name"), ("ash", "Start of the name"), ("#482", "User id")),
        *(("09123456789", "Phone"), ("456789", "End of the phone"), ("ab12cd34", "User code"), ("osun", "Company")),
        *(("fola.ade@example.org", "Email"), ("fola.ade@ex", "Start of the email")),
    ],
)
def test_each_row_says_why_it_matched(directory, typed, reason):
    assert directory.viewer.get("/people", q=typed).soup.select_one("[data-label='Matched by']").text == reason
