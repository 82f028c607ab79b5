"""A phone, an email, a code or an id finds its person, and never a guess at someone else."""

import pytest

from console.coldtivate.schema import tables as t
from tests.search.conftest import ENGINES, new_platform

PHONE, EMAIL = "+2348095550147", "ada.obi@example.org"
# The other words of each text are the name, or the start of the name, of someone else in the database.
TEXTS_WITH_A_CONTACT = (
    f"Please restore {PHONE}",
    f"Please restore{PHONE}",
    "Mob. No. - 0809 555 0147",
    "Nonso Eze, 08095550147",
    "Nonzo Ezeh 08095550147",
    f"Nonso Eze <{EMAIL}>",
)


@pytest.fixture(scope="module", params=ENGINES)
def people(request):
    platform = new_platform(request)
    world = platform.world
    platform.company, platform.other_company = world.company("Udi Hills"), world.company("Arewa Crates")
    platform.archived = world.cooling_user(platform.company, "Ada Obi", phone=PHONE, email=EMAIL)
    world.update(t.farmer, world.id_in(t.farmer, platform.archived), user_code="AB10CD34")
    world.archive(platform.archived)
    platform.nonso = world.operator(platform.other_company, "Nonso Eze")
    world.operator(platform.other_company, "Pleasant Restorer")
    platform.viewer = platform.client("viewer")
    yield platform
    platform.close()


def row_of(page, user_id):
    return page.soup.select_one(f"#result-{user_id}").find_parent("tr").get_text(" ")


def test_an_archived_person_is_found_and_marked(people):
    identifiers = (PHONE, "0809 555 0147", "5550147", EMAIL, "ada.obi", "ab10cd34", "AB1OCD34", f"#{people.archived}")
    for typed in (*identifiers, *TEXTS_WITH_A_CONTACT):
        page = people.viewer.get("/people", q=typed)
        assert page.found("main") == [people.archived], typed
        assert "Archived" in row_of(page, people.archived) and "Show archived" not in page.text, typed


def test_a_name_still_only_counts_the_archived(people):
    page = people.viewer.get("/people", q="Ada Obi")
    assert page.found("main") == [] and "1 archived profile matched" in page.text


def test_a_status_that_staff_chose_is_obeyed_and_nobody_stands_in(people):
    for typed in (PHONE, "ab10cd34", f"#{people.archived}", *TEXTS_WITH_A_CONTACT):
        page = people.viewer.get("/people", q=typed, status="active")
        assert page.found("main") == [] and "1 archived profile matched" in page.text, typed


def test_nobody_stands_in_for_a_person_whom_another_filter_hides(people):
    for filters in ({"role": "operator"}, {"company": people.other_company.id}, {"status": "deactivated"}):
        for typed in (PHONE, *TEXTS_WITH_A_CONTACT):
            page = people.viewer.get("/people", q=typed, **filters)
            assert page.found("main") == [] and not page.has("#maybe-erased"), (typed, filters)
            without_filters = people.viewer.get(page.soup.select_one("#hidden-by-filters a")["href"])
            assert without_filters.found() == [people.archived]


def test_beside_a_phone_that_nobody_has_a_name_is_tried_but_a_label_is_not(people):
    assert people.viewer.get("/people", q="Nonso Eze, 0809 555 0199", role="operator").found() == [people.nonso]
    page = people.viewer.get("/people", q="Mob. No. - 0809 555 0199")
    assert page.found("main") == [] and page.has("#maybe-erased")


def check_in(platform, owner, code):
    platform.world.check_in(owner, platform.stage.company.unit_id)
    platform.sql(f"UPDATE operation_movement SET code = '{code}' WHERE id = (SELECT max(id) FROM operation_movement)")


def test_a_check_in_code_finds_each_owner_once(platform):
    world, company, client = platform.world, platform.stage.company, platform.client("viewer")
    first, archived, other = (world.cooling_user(company, name) for name in ("Ada Obi", "Ravi Das", "Gita Nair"))
    for owner, code in ((first, "K7Q0ZP"), (first, "K7Q0ZP"), (archived, "K7Q0ZP"), (other, "K7Q0ZX")):
        check_in(platform, owner, code)
    world.archive(archived)
    for typed in ("K7Q0ZP", "k7q 0zp", "K7QOZP"):
        page = client.get("/people", q=typed)
        assert page.found("main") == [first, archived] and "Check-in code" in row_of(page, first)
        assert ("O and 0 confused" in page.text) == (typed == "K7QOZP")
    assert client.get("/people", q="K7Q0ZP", status="archived").found("main") == [archived]
    assert client.get("/people", q="K7Q0Z").found("main") == []


def test_a_code_is_taken_out_of_a_pasted_text_message(platform):
    owner = platform.world.cooling_user(platform.stage.company, "Ada Obi")
    platform.sql(f"UPDATE user_farmer SET user_code = 'AB12CD34' WHERE user_id = {owner}")
    namesake, client = platform.world.user("Gita Nair"), platform.client("viewer")
    for code in ("5CCB2X", "QWERTZ"):
        check_in(platform, owner, code)
    for typed in (
        "code 5ccb2x",
        "Gita Nair 5CCB2X",
        "Only 2 days left for your Okra! (check in date: 2026-03-01, cooling unit ID: 4, check in ID: QWERTZ)",
        "Vom Chill: receipt. Weight: 1200KG Movement code: 5CCB2X Price: 120000",
        "Her code is ab12cd34.",
    ):
        page = client.get("/people", q=typed)
        assert page.found("main") == [owner] and "Taken from the text: the code" in page.text, typed
    assert client.get("/people", q="Gita Nair 5CCB2Y").found("main") == [namesake]


def test_a_check_in_code_can_look_like_a_number_an_id_or_a_name(platform):
    owner, named = platform.world.cooling_user(platform.stage.company, "Ada Obi"), platform.world.user("Nkechi Eze")
    client = platform.client("viewer")
    for code, expected in (("482913", [owner]), ("ID9876", [owner]), ("48O913", [owner]), ("NKECHI", [named, owner])):
        check_in(platform, owner, code)
        assert client.get("/people", q=code).found("main") == expected, code


def test_search_works_where_check_ins_cannot_be_read(postgresql):
    user_id = postgresql.world.user("Nkechi Eze")
    postgresql.sql("ALTER TABLE operation_movement DROP code")
    assert postgresql.client("viewer").get("/people", q="nkechi").found() == [user_id]
