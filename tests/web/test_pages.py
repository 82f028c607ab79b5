from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.lifecycle.rules.rule import BLOCKERS, WARNINGS


def test_a_persons_page_shows_every_role_their_produce_and_why_an_action_is_blocked(platform):
    world, stage = platform.world, platform.stage
    user_id = world.operator(stage.company, "Nkechi Eze", phone="+2348025550147")
    world.profile(user_id, stage.other_company, user_code="AB12CD34")
    (crate,) = world.check_in(user_id, stage.company.unit_id, crop_id=world.lookup(t.crop, name="Yam"))
    world.update(t.crate, crate, weight=22.5)
    code = platform.row(t.movement, 1).code

    text = platform.client("viewer").get(f"/people/{user_id}").text
    for expected in (
        *("Nkechi Eze Active", "+234 802 555 0147", "AB12CD34", "Operator Solan Cold Link Operates units Solan room 1"),
        *("Cooling user Solan Cold Link East", f"Yam 22.5 Solan room 1 {code}"),
        "Archive Blocked Produce is still in storage",
    ):
        assert expected in text


def test_a_companys_page_counts_its_people_and_flags_a_single_employee(platform):
    stage, client = platform.stage, platform.client("viewer")
    scenario_builders.deactivated_colleague(stage)
    scenario_builders.produce_in_storage(stage)
    text = client.get(f"/companies/{stage.company.id}").text
    assert "Only one active employee" in text
    assert "Active employees 1 Active operators 1 Active cooling users 1 Cooling units 1 Stored crates 3" in text
    scenario_builders.one_of_two_employees(stage)
    assert "Only one" not in client.get(f"/companies/{stage.company.id}").text


def test_a_preview_shows_before_and_after_what_is_kept_and_never_a_password(platform):
    user_id = platform.world.cooling_user(platform.stage.company, "Nkechi Eze", password="secret-hash")
    page = platform.client("agent").get(f"/people/{user_id}/anonymize")
    assert "First name Nkechi “User”" in page.text and "What is kept" in page.text
    assert "secret-hash" not in page.body
    assert all(part in page.soup.dialog.text for part in ("Nkechi Eze", "can't be undone", "Requester", "Reference"))


def test_a_blocker_lists_a_sample_of_many_crates_and_counts_them_all(platform):
    user_id = platform.stage.cooling_user()
    platform.world.check_in(user_id, platform.stage.company.unit_id, 23)
    assert "the first 20 of 23" in platform.client("viewer").get(f"/people/{user_id}/archive").text


def test_a_warning_names_the_other_person_company_or_unit(platform):
    stage, client = platform.stage, platform.client("viewer")

    def warning(cast, action="anonymize"):
        return client.get(f"/people/{cast.user_id}/{action}").soup.select_one("[data-warning]")

    cast = scenario_builders.reassigned_phone(stage)
    assert warning(cast, "restore").select_one(f"a[href='/people/{cast.user_id + 1}']")
    assert "Solan Cold Link East" in warning(scenario_builders.two_companies(stage)).text
    assert "Solan room 1" in warning(scenario_builders.only_operator(stage)).text


def test_qa_can_open_the_tables_columns_and_row_counts_that_changed(platform):
    receipt_id = platform.act("archive", platform.stage.cooling_user())
    details = platform.client("viewer").get(f"/receipts/{receipt_id}").soup.details
    assert " ".join(details.tbody.text.split()) == "user_farmer is_archived, archived_at, archived_by_id 1"


def test_help_has_an_entry_for_everything_that_links_to_it(sqlite):
    assert set(sqlite.client("viewer").get("/help").values("id")) >= {*BLOCKERS, *WARNINGS, "refusals"}


def test_every_page_has_a_search_box_and_at_most_six_entries_in_its_menu(sqlite):
    user_id, client = sqlite.stage.cooling_user(), sqlite.client("admin")
    sqlite.act("archive", user_id)
    for path in ("/", "/people", f"/people/{user_id}/restore", "/receipts/1", "/companies", "/audit", "/nowhere"):
        page = client.get(path)
        assert page.has("header.top form[action='/people'] #q"), path
        assert len(page.soup.select("nav[aria-label=Main] a")) == 6


def test_a_persons_page_says_why_an_action_is_not_shown(sqlite):
    page = sqlite.client("agent").get(f"/people/{sqlite.stage.operator}")
    assert "Archive: This person has no cooling user profile" in " ".join(
        page.soup.select_one("#other-actions").text.split()
    )
