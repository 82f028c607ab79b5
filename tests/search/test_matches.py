"""Who matches, and in what order."""

from console.coldtivate.schema import tables as t
from console.search import MAX_MATCHES


def test_exact_matches_come_first_and_ties_go_by_id(platform):
    begun, longer, exact, other = (
        platform.world.user(name) for name in ("Ashalata Rao", "Asha Devi Rao", "Rao Asha", "Asha Rao")
    )
    client = platform.client("viewer")
    assert client.get("/people", q="asha rao").found() == [exact, other, longer, begun]
    platform.world.update(t.user, exact, email="moved@example.org")
    assert client.get("/people", q="asha rao").found() == [exact, other, longer, begun]


def test_an_initial_must_be_another_word_than_the_surname(platform):
    for _ in range(MAX_MATCHES + 5):
        platform.world.user("Ramesh Singh")
    wanted = platform.world.user("Sanjay Singh")
    page = platform.client("viewer").get("/people", q="s singh")
    assert page.found() == [wanted] and "capped" not in page.text


def test_archived_namesakes_cannot_crowd_out_the_active_one(platform):
    company = platform.stage.company
    for _ in range(MAX_MATCHES + 5):
        platform.world.profile(platform.world.user("Nkechi Eze"), company, linked=False, is_archived=True)
    active = platform.world.user("Nkechi Eze")
    assert platform.client("viewer").get("/people", q="nkechi eze").found() == [active]


def test_within_a_company_the_text_is_taken_for_a_company_only_if_it_fits_nobody(platform):
    world, company, other = platform.world, platform.world.company("Okafor Rooms"), platform.world.company("Udi Hills")
    named, in_both = world.cooling_user(company, "Ada Okafor"), world.cooling_user(company, "Ravi Das")
    world.link(in_both, other)
    client = platform.client("viewer")
    assert client.get("/people", q="okafor", company=company.id).found() == [named]
    assert client.get("/people", q="udi hills", company=company.id).found() == [in_both]


def test_names_that_only_start_like_a_long_one_do_not_crowd_it_out(platform):
    wanted = [platform.world.user(name) for name in ("Lakshmi Narayan", "Lakshminarayanan Iyer", "Lakshminarayan")]
    for _ in range(MAX_MATCHES + 1):
        platform.world.user("Lakshminarasimhan Iyer")
    page = platform.client("viewer").get("/people", q="lakshmi narayan")
    assert page.found() == [wanted[0], wanted[2], wanted[1]] and "3 matches" in page.text


def test_a_user_code_is_found_with_o_and_zero_confused_and_the_exact_one_comes_first(platform):
    world, client = platform.world, platform.client("viewer")
    zero, letter = (platform.stage.cooling_user() for _ in range(2))
    for user_id, code in ((zero, "AB10CD04"), (letter, "AB1OCD04")):
        world.update(t.farmer, world.id_in(t.farmer, user_id), user_code=code)
    assert client.get("/people", q="ab1ocd04").found() == [letter, zero]
    page = client.get("/people", q="AB1OCDO4")
    assert page.found() == [zero, letter] and "O and 0 confused" in page.text


def test_a_letter_o_is_never_read_as_part_of_a_user_id(sqlite):
    sqlite.world.user("Some One", id=480)
    assert sqlite.client("viewer").get("/people", q="48O").found("main") == []


def test_a_name_that_the_backend_changes_is_found_at_once(platform):
    user_id, client = platform.world.user("Nkechi Eze"), platform.client("viewer")
    platform.world.update(t.user, user_id, first_name="Adaeze")
    assert (client.get("/people", q="nkechi").found(), client.get("/people", q="adaeze").found()) == ([], [user_id])


def test_a_first_letter_that_one_script_speaks_and_another_does_not_is_still_a_match(platform):
    viewer = platform.client("viewer")
    for typed, stored in (("हेमा मालिनी", "Hema Malini"), ("Harish Rawat", "હરીશ રાવત")):
        user_id = platform.world.user(stored)
        assert viewer.get("/people", q=typed).found() == [user_id]
