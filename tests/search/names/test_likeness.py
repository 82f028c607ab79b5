"""Which names count as similar to the one that was typed."""

import pytest

from benchmarks import real_names


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        *(
            (typed, "Asha Rao")
            for typed in ("Asha Kumari Rao", "Asha K. Rao", "Smt. Asha Rao", "Asha Rao🙏", "आशा राव")
        ),
        *(
            (f"{title} Asha Rao", "Asha Rao")
            for title in ("Shri", "Dr", "Alhaji", "Chief Mrs.", "श्रीमती", "ଶ୍ରୀମତୀ", "ડૉ.", "د.")
        ),
        ("Kavitha Nair Ramachandran", "K. N. Ramachandran"),
        ("के॰एन॰ रामचन्द्रन", "K. N. Ramachandran"),
        ("L. K. Mehta", "लालकृष्ण मेहता"),
        ("सत्यपाल भोसले", "Satya Pal Bhosle"),
        ("Ram Singh Birla", "रामसिंह बिड़ला"),
        ("Hamad Al Zahrawi", "حمد سيف الزهراوي"),
    ],
)
def test_a_name_is_first_with_more_fewer_or_other_words(directory, typed, name):
    assert directory.viewer.get("/people", q=typed).found("main")[0] == directory.ids[name]


@pytest.mark.parametrize("typed", ["Asha Kulkarni", "Mohan Rao", "Zainab Bello"])
def test_one_shared_word_is_too_weak_a_guess(directory, typed):
    assert directory.viewer.get("/people", q=typed).found("main") == []


@pytest.mark.parametrize("name", ["odia", "nigerian-spellings"])
def test_real_names_are_found_from_their_other_spelling(sqlite, name):
    """A sample, among few others. The benchmark has the full figures."""
    if not real_names.FOLDER.is_dir():
        pytest.skip("needs the real names in ../shared/names")
    pairs, client = real_names.pairs(name)[:46], sqlite.client("viewer")
    ids = [sqlite.world.user(stored) for stored, _ in pairs]
    first = [
        client.get("/people", q=typed).found("main")[:1] == [user_id]
        for user_id, (_, typed) in zip(ids, pairs, strict=True)
    ]
    assert sum(first) >= 0.88 * len(pairs)
