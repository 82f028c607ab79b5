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


def test_a_hint_that_fits_nobody_matches_nobody(directory):
    assert directory.viewer.get("/people", q="Ramesh Kumar s/o Harilal").found() == []
