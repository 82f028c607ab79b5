"""Among many people with the same or a like name, everyone can be reached."""

import pytest

from console.coldtivate.schema.live_schema import schema_of
from console.search import MAX_MATCHES, matches
from tests.search.conftest import ENGINES, new_platform

# Each is what is typed, and a stored name that it must find. They are the oldest people, so any limit drops them first.
HARD_TO_FETCH = [
    ("Ram", "राम"),
    ("पन्नालाल", "Panna Lal"),
    ("Chunni Lal", "चुन्नीलाल"),
    ("Omprakash Yadav", "ओम प्रकाश यादव"),
    ("Lal Chand Yadav", "लालचन्द यादव"),
    ("लालसिंह", "Lal Singh"),
    ("Ramesh", "રમેશભાઈ"),
    ("Ramesh Bhai", "રમેશભાઈ"),
    ("ગીતાબેન", "Gita"),
    ("Bhuvaneshwari.K", "भुवनेश्वरी"),
    ("धनलक्ष्मी", "Dhanalakshmi.R"),
    ("टी। नागराजन", "T.Nagarajan"),
    ("S. Muthusamy", "एस।मुथुसामी"),
    ("Mamadou Diallo", "Mamadou Jallow"),
    ("Awa Jallow", "Awa Djaló"),
    ("Binta Djaló", "Binta Diallo"),
    ("Md. Salim", "Mohammed Salim"),
    ("Muhammad Yunus", "Md Yunus"),
    ("Mohd Kamil", "मो. कामिल"),
]
LIKE_NAMES = ("Ramesh Yadav", "राम सिंह", "Pinal", "Chanil", "Mamadou Sow", "Salim Yunus")


@pytest.fixture(scope="module", params=ENGINES)
def crowded(request):
    platform = new_platform(request)
    world = platform.world
    platform.ids = {stored: world.user(stored) for stored in dict.fromkeys(dict(HARD_TO_FETCH).values())}
    platform.small, platform.large = world.company("Udi Hills"), world.company("Arewa Crates")
    platform.oldest = world.cooling_user(platform.small, "सुनीता देवी")
    platform.oldest_in_latin = world.cooling_user(platform.small, "Ramesh Yadav")
    platform.sunitas = [world.cooling_user(platform.large, "सुनीता देवी") for _ in range(100)]
    for name in LIKE_NAMES:
        for _ in range(MAX_MATCHES + 5 if name == "Ramesh Yadav" else 65):
            world.user(name)
    platform.viewer = platform.client("viewer")
    yield platform
    platform.close()


@pytest.fixture(params=[False, True], ids=["small", "large"])
def viewer(request, crowded, monkeypatch):
    """A large database fetches fewer candidates, so each test runs both ways."""
    with crowded.context.database.read() as connection:
        monkeypatch.setattr(schema_of(connection), "is_large", request.param)
    return crowded.viewer


def test_a_name_that_is_joined_split_or_shortened_is_first(crowded, viewer):
    first = {typed: viewer.get("/people", q=typed).found("main")[:1] for typed, _stored in HARD_TO_FETCH}
    assert first == {typed: [crowded.ids[stored]] for typed, stored in HARD_TO_FETCH}


def test_everyone_with_the_name_in_another_script_is_on_some_page(crowded, viewer):
    pages = [viewer.get("/people", q="Sunita Devi", page=number) for number in range(1, 6)]
    assert [user_id for page in pages for user_id in page.found()] == [crowded.oldest, *crowded.sunitas]
    assert "Same name, in another script" in pages[0].text and not pages[0].has("#company-choices")


def test_when_there_are_too_many_one_click_on_a_company_finds_who_was_left_out(crowded):
    page = crowded.viewer.get("/people", q="Ramesh Yadav", page=8)
    assert "Too many people matched" in page.text and crowded.oldest_in_latin not in page.found()
    [choice] = page.soup.select("#company-choices a")
    filtered = crowded.viewer.get(choice["href"])
    assert (choice.text, filtered.found()) == ("Udi Hills", [crowded.oldest_in_latin])


def test_too_many_similar_names_offer_their_companies_with_the_largest_first(crowded):
    page = crowded.viewer.get("/people", q="Sunitha Devee Rani")
    assert "too many to list" in page.text
    assert page.soup.select_one("#similar #company-choices a").text == "Arewa Crates"


def test_the_page_says_so_when_not_every_name_in_another_script_was_checked(crowded, monkeypatch):
    monkeypatch.setattr(matches, "_MAX_IN_OTHER_SCRIPTS", 20)
    page = crowded.viewer.get("/people", q="Sunita")
    assert "some of them may be missing" in page.text and page.has("#company-choices")


def test_a_name_that_is_only_alike_in_another_script_is_no_match(sqlite):
    wanted, *_ = (sqlite.world.user(name) for name in ("राम", "रामू", "रमा", "रमेश", "रामलाल"))
    assert sqlite.client("viewer").get("/people", q="Ram").found() == [wanted]


def test_an_archived_person_in_another_script_is_counted_and_not_listed(sqlite):
    sqlite.world.archive(sqlite.world.cooling_user(sqlite.stage.company, "सुनीता देवी"))
    page = sqlite.client("viewer").get("/people", q="Sunita Devi")
    assert page.found("main") == [] and "1 archived profile matched" in page.text
