"""A company, town, parent or phone ending that is typed beside a name."""

import pytest


@pytest.mark.parametrize(
    "typed",
    [
        *(f"Ramesh Kumar {hint}" for hint in ("sahyadri", "Sahyadri Cold", "Nashik", "from नाशिक", "4321", "Dinanath")),
        *(
            "Ramesh Kumar s/o Dinanath",
            "Ramesh Kumar S/O दीनानाथ",
            "Ramesh Kumar, s/o Dina, Nashik, 4321",
            "Nashik Ramesh Kumar",
        ),
    ],
)
def test_a_hint_in_the_same_box_narrows_a_common_name(directory, typed):
    page = directory.viewer.get("/people", q=typed)
    assert page.found("main") == [directory.wanted]
    assert "Narrowed by" in page.text and "Parent: Dinanath Kumar" in page.text and "4 Mar 2026" in page.text


@pytest.mark.parametrize(
    ("typed", "ignored"),
    [
        ("Ramesh Kumar vill. Rampur", "the place “rampur”"),
        ("Ramesh Kumar w/o Harilal", "the parent or husband “harilal”"),
        ("रमेश कुमार ग्राम रामपुर", "the place “रामपुर”"),
        (
            "Ramesh Kumar, s/o Harilal, Vill-Rampur, Dist. Agra",
            "the parent or husband “harilal” and the place “rampur”",
        ),
    ],
)
def test_a_village_or_relative_that_is_not_recorded_is_ignored_and_the_page_says_so(directory, typed, ignored):
    page = directory.viewer.get("/people", q=typed)
    assert directory.wanted in page.found() and "Narrowed by" not in page.text
    assert ignored in page.soup.select_one("#ignored").text


@pytest.mark.parametrize("hints", ["s/o Dinanath vill. Rampur", "w/o Harilal Nashik", "vill. Nashik s/o Harilal"])
def test_the_hint_that_fits_is_kept_when_another_is_ignored(directory, hints):
    page = directory.viewer.get("/people", q=f"Ramesh Kumar {hints}")
    assert page.found("main") == [directory.wanted] and page.has("#ignored") and "Narrowed by" in page.text


def test_a_phone_ending_that_fits_nobody_is_never_ignored(directory):
    assert directory.viewer.get("/people", q="Ramesh Kumar vill. Rampur 9999").found("main") == []


@pytest.mark.parametrize(
    "asked",
    [
        {"q": "रमेश कुमार Sahyadri"},
        {"q": "Ramesh Kumar सह्याद्री"},
        {"q": "रमेश कुमार सह्याद्री कोल्ड"},
        {"q": "Ramesh Kumar", "company": "સહ્યાદ્રી"},
    ],
)
def test_a_company_narrows_a_common_name_whichever_script_either_is_in(directory, asked):
    assert directory.viewer.get("/people", **asked).found("main") == [directory.wanted]


def test_a_company_that_is_stored_in_another_script_narrows_a_name(sqlite):
    sqlite.world.cooling_user(sqlite.stage.company, "Gita Devi")
    wanted = sqlite.world.cooling_user(sqlite.world.company("किसान कोल्ड स्टोरेज"), "Gita Devi")
    assert sqlite.client("viewer").get("/people", q="Gita Devi Kisan Cold Storage").found("main") == [wanted]
