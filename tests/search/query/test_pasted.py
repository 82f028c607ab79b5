"""Phones and emails inside other text."""

import pytest


@pytest.mark.parametrize(
    ("typed", "taken"),
    [
        ("https://wa.me/919123456789", "the phone 919123456789"),
        ("https://api.whatsapp.com/send?phone=%2B919123456789&text=2", "the phone +919123456789"),
        ("Phone: +91 91234 56789", "the phone +919123456789"),
        ("919123456789.0", "the phone 919123456789"),
        ("Asha Rao (asha.rao@example.org)", "the email asha.rao@example.org"),
        ("Asha\tRao\t919123456789\t12\t2024-03-01", "the phone 919123456789"),
        ("Asha Rao 9123456789 01/03/2024", "the phone 9123456789"),
        ("Asha Rao, +91 90000 00001", "the name, because that found nobody"),
        ("Asha Rao vill. Rampur, +91 90000 00001", "the name, because that found nobody"),
        ("\u3164+919123456789", None),
    ],
)
def test_a_phone_or_email_is_taken_from_other_text_and_the_page_says_so(directory, typed, taken):
    page = directory.viewer.get("/people", q=typed)
    assert page.found() == [directory.ids["Asha Rao"]]
    assert taken in page.soup.select_one("#taken").text if taken else not page.soup.select("#taken")
