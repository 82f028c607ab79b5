"""Names as staff really get them, common names, and the cut. Everyone here is invented."""

import pytest

from benchmarks import real_names
from console.coldtivate import tables as t
from console.search import MAX_MATCHES
from console.search.sql import scan

ENGINES = ["sqlite", "postgresql", "postgresql, unindexed"]
OTHERS = (
    "Asha Patil",
    "Ravi Rao",
    "K. N. Ramachandran",
    "लालकृष्ण मेहता",
    "Satya Pal Bhosle",
    "रामसिंह बिड़ला",
    "حمد سيف الزهراوي",
)


def new_platform(request):
    platform = request.getfixturevalue(f"new_{request.param.partition(',')[0]}")()
    if "unindexed" not in request.param:
        platform.build_indexes()
    return platform


@pytest.fixture(scope="module", params=ENGINES)
def directory(request):
    platform = new_platform(request)
    world = platform.world
    platform.ids = {name: world.user(name) for name in OTHERS}
    platform.ids["Asha Rao"] = world.user("Asha Rao", phone="+919123456789", email="asha.rao@example.org")
    nashik, kano = world.company("Sahyadri Cold Rooms", city="Nashik"), world.company("Arewa Crates", city="Kano")
    platform.namesakes = [world.cooling_user(kano, "Ramesh Kumar") for _ in range(MAX_MATCHES + 5)]
    platform.wanted = world.cooling_user(nashik, "Ramesh Kumar", phone="+919876504321")
    world.update(t.farmer, world.id_in(t.farmer, platform.wanted), parent_name="Dinanath Kumar")
    world.insert(t.token, user_id=platform.wanted, created_at=world.days_ago(1, 1).replace(year=2026, month=3, day=4))
    world.update(t.user, platform.wanted, date_joined=world.days_ago(1, 1).replace(year=2020, day=1))
    platform.viewer = platform.client("viewer")
    yield platform
    platform.close()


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
        ("Asha Rao, +91 90000 00001", "the name, as those found nobody"),
        ("\u3164+919123456789", None),
    ],
)
def test_a_phone_or_email_is_taken_from_other_text_and_the_page_says_so(directory, typed, taken):
    page = directory.viewer.get("/people", q=typed)
    assert page.found() == [directory.ids["Asha Rao"]]
    assert taken in page.soup.select_one("#taken").text if taken else not page.soup.select("#taken")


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


@pytest.mark.parametrize("is_large", [False, True])
def test_the_newest_make_the_cut_whatever_the_order_on_disk(directory, monkeypatch, is_large):
    with directory.context.database.read() as connection:
        monkeypatch.setattr(directory.context.schema.current(connection), "is_large", is_large)
    newest = [directory.wanted, *directory.namesakes[::-1]][:MAX_MATCHES]
    for moved in ("id % 2 = 0", "id % 3 = 0"):
        directory.sql(f"UPDATE user_user SET username = username || 'x' WHERE {moved}")
        for typed in ("ramesh kumar", "ramesh", "rames"):
            pages = [directory.viewer.get("/people", q=typed, page=page).found() for page in (1, 8)]
            assert pages == [newest[:25], newest[-25:]]


def test_above_the_size_for_a_scan_the_page_says_to_run_index(postgresql, monkeypatch):
    monkeypatch.setattr(scan, "MAX_PEOPLE", 2)
    ids = [postgresql.world.user(name) for name in ("Asha Rao", "Aasha Rao", "Ravi Das")]
    page = postgresql.client("viewer").get("/people", q="rao asha")
    assert page.found("main") == ids[:1] and "coldtivate-console index" in page.text

    monkeypatch.setattr(scan, "MAX_PEOPLE", 5)
    theirs = postgresql.world.cooling_user(postgresql.stage.company, "Aasha Rao")
    page = postgresql.client("viewer").get("/people", q="rao asha", company=postgresql.stage.company.id)
    assert page.found("#similar") == [theirs] and "coldtivate-console index" not in page.text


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
