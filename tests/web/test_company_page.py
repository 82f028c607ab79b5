"""A company's page, and the way to a closed company."""

import re
from datetime import timedelta

from console import clock
from console.coldtivate.people import person
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders as builders
from tests.support.platform import statements_during


def part(platform, company, selector):
    page = platform.client("viewer").get(f"/companies/{company.id}")
    return " ".join(" ".join(element.text for element in page.soup.select(selector)).split())


def test_active_and_archived_users_are_apart_and_erased_people_are_not_counted(platform):
    stage, world = platform.stage, platform.world
    _, archived, erased = (world.cooling_user(stage.company, name) for name in ("Asha Rao", "Bina Das", "Chidi Eze"))
    asker = world.operator(stage.company, "Ravi Nair")
    platform.act("archive", archived, asker, reference="SUP-7")
    platform.act("anonymize", erased, erased)

    assert "Active cooling users 1 Archived cooling users 1".replace(" ", "") in part(
        platform, stage.company, ".figures"
    ).replace(" ", "")
    assert "Asha Rao" in part(platform, stage.company, "#active")
    assert "Bina Das" not in part(platform, stage.company, "#active")
    assert f"{clock.now():%b %Y}, at the request of Ravi Nair" in part(platform, stage.company, "#archived")
    recent = part(platform, stage.company, "#recent")
    assert recent.index(f"Anonymized: Deleted user #{erased}") < recent.index("Archived: Bina Das")
    assert "Receipt" not in part(platform, stage.other_company, "#recent")
    assert "at the request of Ravi Nair" in platform.client("viewer").get(f"/people/{archived}").text


def test_a_company_that_the_console_closed_says_when_why_and_what_to_do(platform):
    stage = platform.stage
    customer = stage.cooling_user()
    platform.act("anonymize", stage.employee, stage.employee)
    said = part(platform, stage.company, "#closing")
    assert "in the console, by admin@example.org (receipt 1)" in said
    assert f"That was Deleted user #{stage.employee}" in said
    assert "This can't be undone" in said and "can sign up again" in said
    assert "anonymized in the console ( receipt 1 )" in platform.client("viewer").get(f"/people/{customer}").text


def test_a_company_that_the_app_closed_says_so_before_and_after_the_console_finishes_it(platform):
    stage = platform.stage
    builders.company_closed_in_the_app(stage)
    said = part(platform, stage.company, "#closing")
    assert "In the app, on or after" in said and f"Deleted user #{stage.employee}" in said and "remain" in said
    platform.act("anonymize", stage.employee)
    said = part(platform, stage.company, "#closing")
    assert "In the app, on or after" in said and "The console finished this" in said and "remain" not in said


def test_a_half_deleted_company_is_neither_closed_nor_told_to_add_an_employee(platform):
    stage, client = platform.stage, platform.client("admin")
    builders.crashed_in_the_app(stage)
    assert "Partly deleted" in part(platform, stage.company, "h1")
    for path in (f"/companies/{stage.company.id}", f"/people/{stage.employee}/anonymize"):
        assert "another registered employee" not in client.get(path).text


def test_a_search_that_finds_nobody_leads_to_the_closed_companies_newest_first(platform):
    by_the_app, first, last = (platform.new_stage(number) for number in range(3))
    builders.company_closed_in_the_app(by_the_app)
    platform.sql(f"UPDATE {t.movement.name} SET date = :day", day=clock.now() - timedelta(days=9))
    for stage in (last, first):
        platform.act("anonymize", stage.employee, stage.employee)
    client = platform.client("viewer")
    nothing = client.get("/people", q="Zzyzx").soup.select_one("#maybe-erased")
    assert "an erased person can't be found" in nothing.text
    page = client.get(nothing.a["href"])
    assert page.values("data-company") == tuple(str(stage.company.id) for stage in (first, last, by_the_app))
    assert "Nigeria" in page.text and "India" in page.text


def test_the_page_loads_only_the_people_that_it_shows(sqlite, monkeypatch):
    stage, made = sqlite.stage, []
    for _ in range(60):
        sqlite.world.cooling_user(stage.company)
    original = person.Person.__init__
    monkeypatch.setattr(person.Person, "__init__", lambda *args, **kwargs: made.append(original(*args, **kwargs)))
    with statements_during(sqlite) as statements:
        assert "Activecoolingusers60" in part(sqlite, stage.company, ".figures").replace(" ", "")
    assert 12 <= len(made) < 20 and len(statements) < 25


def test_an_archive_that_nobody_asked_for_names_the_staff_member_until_the_app_archives_again(platform):
    user_id, viewer = platform.stage.cooling_user(), platform.client("viewer")
    platform.act("archive", user_id, "staff", who="agent")
    said = "by staff's own decision (agent@example.org)"
    assert said in part(platform, platform.stage.company, "#archived") and said in viewer.get(f"/people/{user_id}").text
    tomorrow = clock.now() + timedelta(days=1)
    platform.world.update(t.farmer, platform.world.id_in(t.farmer, user_id), archived_at=tomorrow)
    assert "No requester is on record" in part(platform, platform.stage.company, "#archived")


def test_someone_whom_a_closure_erased_is_led_to_the_company(platform):
    stage, customer = platform.stage, platform.stage.cooling_user()
    platform.act("anonymize", stage.employee, stage.employee)
    assert platform.client("viewer").get(f"/people/{customer}").has(f"#erased [href='/companies/{stage.company.id}']")


def test_erasing_a_companys_data_again_claims_to_anonymize_nobody(platform):
    stage = platform.stage
    platform.act("anonymize", stage.employee, stage.employee)
    platform.world.update(t.unit, stage.company.unit_id, name="Written back")
    preview = platform.client("admin").get(f"/people/{stage.employee}/anonymize")
    assert f"This finishes the deletion of Deleted company {stage.company.id} permanently." in preview.text
    assert not re.search("accounts? (is|are) anonymized|erased this person", preview.text)
