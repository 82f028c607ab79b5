import re

import pytest
from playwright.sync_api import expect

from console.bulk.runs import steps
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from tests.support.requests import record


def confirm(page, requester, phrase=None):
    page.get_by_role("button", name="Continue to").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Requester").select_option(str(requester))
    dialog.get_by_label("Reference").fill("SUP-77")
    if phrase:
        dialog.get_by_label("To confirm").fill(phrase)
    dialog.locator(".buttons").get_by_role("button").first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("(receipt ")


def open_person(page, typed, name):
    page.goto("/people")
    page.get_by_role("searchbox").press_sequentially(typed)
    expect(page.locator("#matches h2")).to_contain_text("1 match")
    page.get_by_role("link", name=name).click()


def test_the_main_job_from_signing_in_to_closing_a_company(platform, visit):
    world, company = platform.world, platform.stage.company
    farmer = world.cooling_user(company, "Fọláṣadé Adéyẹmí")
    (crate,) = world.check_in(world.cooling_user(company, "Ɗalhatu Garba"), company.unit_id)

    with visit(platform, None) as page:
        visit.sign_in(page, "admin")
        open_person(page, "folasade", "Fọláṣadé Adéyẹmí")
        page.get_by_role("link", name="Archive…").click()
        confirm(page, platform.stage.operator)
        assert platform.row(t.farmer, farmer, "user_id").is_archived

        page.get_by_role("link", name="Fọláṣadé Adéyẹmí").click()
        page.get_by_role("link", name="Restore…").click()
        confirm(page, "staff")
        assert not platform.row(t.farmer, farmer, "user_id").is_archived

        page.get_by_role("link", name="Fọláṣadé Adéyẹmí").click()
        page.get_by_role("link", name="Anonymize…").click()
        confirm(page, farmer, f"anonymize {farmer}")
        assert platform.row(t.user, farmer).phone is None

        open_person(page, "dalhatu", "Ɗalhatu Garba")
        page.get_by_role("link", name="See why you can't anonymize").click()
        expect(page.locator("[data-blocker]")).to_contain_text("Produce is still in storage")
        expect(page.locator("dialog")).to_have_count(0)

        world.update(t.crate, crate, weight=0)
        platform.sql("UPDATE storage_produce SET cmp_checkout_completed = true")
        page.goto(f"/companies/{company.id}")
        expect(page.get_by_text("Only one active employee")).to_be_visible()
        page.locator(f"a[href='/people/{platform.stage.employee}']").click()
        page.get_by_role("link", name="Anonymize…").click()
        expect(page.get_by_role("img", name="Diagram")).to_contain_text("1 cooling user")
        confirm(page, platform.stage.employee, f"close company {company.id}")

    assert platform.row(t.company, company.id).name == f"Deleted company {company.id}"
    assert platform.count("user_user", "is_active") == 0


def test_the_same_flow_works_as_pages_without_javascript(sqlite, visit):
    user_id = sqlite.world.cooling_user(sqlite.stage.company, "Asha Rao")
    with visit(sqlite, None, java_script_enabled=False) as page:
        visit.sign_in(page, "agent")
        page.get_by_role("searchbox").fill("asha rao")
        page.get_by_role("button", name="Search").click()
        page.get_by_role("link", name="Asha Rao").first.click()
        page.get_by_role("link", name="Anonymize…").click()
        page.get_by_label("Requester").select_option(str(user_id))
        page.get_by_label("Reference").fill("SUP-1")
        page.get_by_label("To confirm").fill(f"anonymize {user_id}")
        page.get_by_role("button", name="Anonymize permanently").click()
        expect(page).to_have_title(re.compile("Account anonymized"))
    assert not sqlite.row(t.user, user_id).is_active


def test_the_keyboard_alone_finds_and_archives_someone(sqlite, visit):
    _, second = (sqlite.world.cooling_user(sqlite.stage.company, "Nkechi Eze") for _ in range(2))

    def tab_to(target):
        for _ in range(40):
            if target.evaluate("element => element === document.activeElement"):
                return
            keys.press("Tab")
        raise AssertionError("Tab never reached it")

    with visit(sqlite) as page:
        keys = page.keyboard
        page.goto("/help")
        keys.press("/")
        expect(page.get_by_role("searchbox")).to_be_focused()
        keys.press("Tab")
        tab_to(page.get_by_role("button", name="Search"))
        keys.press("/")
        keys.type("nobody")
        keys.press("Enter")
        page.wait_for_url("**/people?q=nobody")
        # The browser can apply autofocus after the page has loaded.
        expect(page.get_by_role("searchbox")).to_be_focused()
        keys.press("ControlOrMeta+a")
        keys.type("nkechi")
        expect(page.locator("#announcer")).to_have_text("2 matches")
        expect(page).to_have_url(re.compile(r"/people\?q=nkechi"))
        for key in ("ArrowDown", "ArrowDown", "ArrowUp", "ArrowDown", "Enter"):
            keys.press(key)
        page.wait_for_url(f"**/people/{second}")
        tab_to(page.get_by_role("link", name="Archive…"))
        keys.press("Enter")

        opener = page.get_by_role("button", name="Continue to archive")
        tab_to(opener)
        keys.press("Enter")
        expect(page.get_by_label("Requester")).to_be_focused()
        keys.press("Escape")
        expect(opener).to_be_focused()
        for key in ("Enter", "End", "Tab", "Tab"):
            keys.press(key)
        keys.type("Nkechi called")
        keys.press("Enter")
        expect(page.locator("dialog:modal [role=alert]")).to_be_focused()
        assert len(page.errors) == 1 and "400" in page.errors.pop()
        keys.press("Tab")
        keys.press("Enter")
        expect(page.get_by_label("Reference")).to_be_focused()
        keys.press("ControlOrMeta+a")
        keys.type("SUP-9")
        keys.press("Enter")
        expect(page.get_by_role("status").filter(has_text="Archived")).to_be_focused()
    assert sqlite.row(t.farmer, second, "user_id").is_archived


def test_cancelling_one_namesake_and_confirming_the_other_changes_the_second(sqlite, visit):
    first, second = (sqlite.world.cooling_user(sqlite.stage.company, "Asha Rao") for _ in range(2))
    with visit(sqlite, at=f"/people/{first}/anonymize") as page:
        page.get_by_role("button", name="Continue to").click()
        expect(page.get_by_role("dialog")).to_contain_text(f"Anonymize Asha Rao? #{first}")
        page.get_by_role("button", name="Cancel").click()
        expect(page.get_by_role("dialog")).to_be_hidden()
        page.goto(f"/people/{second}/anonymize")
        confirm(page, second, f"anonymize {second}")
    assert [sqlite.row(t.user, user_id).first_name for user_id in (first, second)] == ["Asha", "User"]


def test_a_double_click_makes_one_change_and_ends_on_the_receipt(sqlite, visit):
    user_id = sqlite.stage.cooling_user()
    with visit(sqlite, at=f"/people/{user_id}/archive") as page:
        page.get_by_role("button", name="Continue to").click()
        page.get_by_label("Requester").select_option("staff")
        page.get_by_label("Reference").fill("SUP-1")
        page.get_by_role("button", name="Archive the profile").dblclick()
        page.wait_for_url("**/receipts/*")
    assert len(sqlite.audit()) == 1


def test_a_run_over_leftovers_carries_on_by_itself_and_shows_its_progress(sqlite, visit, monkeypatch):
    monkeypatch.setattr(steps, "STEP_SECONDS", 0)
    for _ in range(3):
        scenario_builders.deleted_in_the_app(sqlite.stage)
    with visit(sqlite, at="/leftovers") as page:
        page.get_by_role("link", name="Finish all unblocked").click()
        page.get_by_role("button", name="Continue to").click()
        page.get_by_label("Reference").fill("SUP-1")
        page.get_by_label("To confirm").fill("finish 3")
        page.get_by_role("button", name="Start the bulk action").click()
        expect(page.get_by_role("heading", name="Finished: 3 of 3 done")).to_be_visible()
        expect(page.locator("#roll").get_by_role("link", name="Receipt")).to_have_count(3)


def test_an_open_check_notices_the_apps_change_by_itself_and_its_verdict_can_be_copied(sqlite, visit):
    user_id = sqlite.stage.cooling_user(smartphone=True)
    with visit(sqlite, "viewer", permissions=["clipboard-read", "clipboard-write"], at=f"/people/{user_id}") as page:
        page.get_by_text("Check the app").click()
        page.get_by_label("Label").fill("build 7")
        page.get_by_label("Label").press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("Choose the action")
        page.errors.clear()
        page.get_by_label("What you will do").select_option("anonymize")
        page.get_by_role("button", name="Start the check").click()
        expect(page.get_by_role("link", name="build 7")).to_be_visible()
        expect(page.get_by_text("Watching")).to_be_visible()
        sqlite.world.delete_in_the_app(user_id)
        expect(page.get_by_role("link", name="Finish the deletion")).to_be_visible(timeout=20_000)
        page.get_by_role("button", name="Copy as Markdown").click()
        assert "gender, language, user code" in page.evaluate("navigator.clipboard.readText()")


def test_on_a_phone_the_header_is_one_line_and_a_previews_verdict_is_on_the_first_screen(sqlite, visit):
    employee = scenario_builders.last_employee(sqlite.stage).user_id
    phone = {"viewport": {"width": 360, "height": 640}, "java_script_enabled": False}
    with visit(sqlite, at=f"/people/{employee}/anonymize", **phone) as page:
        assert page.locator(".bar").bounding_box()["height"] < 60
        expect(page.get_by_role("heading", name="Ready, with")).to_be_in_viewport(ratio=1)
        page.get_by_role("button", name="Menu").click()
        page.get_by_role("link", name="Requests").click()
        expect(page).to_have_title(re.compile("Requests"))


def test_an_ordinary_receipt_prints_on_one_page(sqlite, visit):
    user_id = scenario_builders.smartphone_account(sqlite.stage).user_id
    record(sqlite, user_id, requester=user_id)
    with visit(sqlite, at=f"/receipts/{sqlite.act('anonymize', user_id, user_id)}") as page:
        margins = dict.fromkeys(("top", "bottom", "left", "right"), "2cm")
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4", margin=margins))) == 1


@pytest.mark.parametrize("has_script", [True, False])
def test_staff_tick_a_lists_rows_and_cannot_confirm_someone_whom_they_unticked(sqlite, visit, has_script):
    *others, remarked = (sqlite.stage.cooling_user() for _ in range(30))
    filler = "\t".join(["an answer of several words"] * 25)
    rows = [f"#{user_id}\t{filler}" for user_id in others] + [f"#{remarked}\t{filler}\tajouté à tort"]
    rows.insert(0, "\t".join(["User id", *(f"Reason {number}" for number in range(25)), "Remark"]))
    with visit(sqlite, at="/lists", viewport={"width": 1280, "height": 720}, java_script_enabled=has_script) as page:
        page.get_by_label("Action").select_option("anonymize")
        page.get_by_label("Paste the cells").fill("\n".join(rows))
        page.get_by_role("button", name="Match the rows").click()
        remark = page.get_by_text("ajouté à tort").last.bounding_box()
        assert remark["x"] + remark["width"] < 1280
        page.get_by_role("button", name="Select the 29 rows with no remark").click()
        expect(page.locator("[name=people]:checked")).to_have_count(29)
        page.get_by_role("checkbox", name="Row 31").check()
        page.get_by_role("checkbox", name="Row 4", exact=True).uncheck()
        expect(page.locator(".tick-count")).to_be_in_viewport()
        if has_script:
            expect(page.locator("[data-tick-count]")).to_have_text("29")
        page.get_by_label("Requester").select_option("staff")
        page.get_by_role("button", name="Preview the bulk action").click()

        expect(page.locator(f"[data-sent='{remarked}']")).to_contain_text("ajouté à tort")
        page.get_by_label(f"Include user #{remarked}", exact=True).uncheck()
        expect(page.get_by_label("To confirm")).to_be_hidden()
        expect(page.get_by_role("button", name="Continue to confirm")).to_be_hidden()
        page.get_by_role("button", name="Update the preview", exact=True).click()
        page.get_by_role("button" if has_script else "link", name="Continue to confirm").click()
        page.get_by_label("Reference").fill("SUP-1")
        page.get_by_label("To confirm").fill("anonymize 28 people")
        page.get_by_role("button", name="Start the bulk action").click()
        page.wait_for_url("**/runs/1*")
    planned = {user_id for (user_id,) in sqlite.sql("SELECT user_id FROM console_run_item WHERE user_id IS NOT NULL")}
    assert planned == set(others) - {others[2]}
