import re

from playwright.sync_api import expect


def test_typing_after_the_sign_in_expired_leads_to_the_full_sign_in_page_and_back(sqlite, visit):
    sqlite.world.cooling_user(sqlite.stage.company, "Nkechi Eze")
    with visit(sqlite, at="/people") as page:
        sqlite.sql("UPDATE console_sign_in SET seen_at = '2020-01-01 00:00:00.000000'")
        page.get_by_role("searchbox").fill("nkechi")
        page.wait_for_url(re.compile(r"/login\?next="))
        expect(page.locator("#results")).to_have_count(0)
        visit.sign_in(page, "admin")
        expect(page.get_by_role("searchbox")).to_have_value("nkechi")
        expect(page.get_by_role("link", name="Nkechi Eze")).to_be_visible()


def test_back_and_a_duplicated_tab_give_whole_pages(sqlite, visit):
    sqlite.world.cooling_user(sqlite.stage.company, "Nkechi Eze")
    with visit(sqlite) as page:
        page.get_by_role("searchbox").fill("nkechi")
        expect(page).to_have_url(re.compile(r"/people\?q=nkechi"))
        page.get_by_role("link", name="Nkechi Eze").click()
        expect(page.get_by_role("heading", level=1)).to_contain_text("Nkechi Eze")
        page.go_back(wait_until="commit")
        expect(page.get_by_role("searchbox")).to_have_value("nkechi")
        duplicate = page.context.new_page()
        duplicate.goto(page.url)
        for tab in (page, duplicate):
            expect(tab.get_by_role("navigation", name="Main")).to_be_visible()
            expect(tab.get_by_role("link", name="Nkechi Eze")).to_be_visible()


def test_going_back_after_signing_out_shows_and_keeps_no_personal_data(sqlite, visit):
    sqlite.world.cooling_user(sqlite.stage.company, "Nkechi Okonkwo")
    with visit(sqlite) as page:
        page.get_by_role("searchbox").fill("nkechi")
        page.get_by_role("link", name="Nkechi Okonkwo").click()
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_text("You are signed out")).to_be_visible()
        for _ in range(2):
            page.go_back(wait_until="commit")
            expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")
            assert "Okonkwo" not in page.content()
        stored = (
            "async () => [localStorage.length, sessionStorage.length, await indexedDB.databases(), await caches.keys()]"
        )
        assert page.evaluate(stored) == [0, 0, [], []]


def test_a_page_from_the_back_forward_cache_is_emptied_at_once_and_asked_for_again(sqlite, visit):
    # Chromium doesn't cache these pages here, so the test sends the event itself.
    restore = """persisted => {
        dispatchEvent(new PageTransitionEvent("pageshow", { persisted }));
        return document.body.textContent;
    }"""
    user_id = sqlite.world.cooling_user(sqlite.stage.company, "Nkechi Okonkwo")
    with visit(sqlite, at=f"/people/{user_id}") as page:
        page.context.clear_cookies()
        assert "Okonkwo" in page.evaluate(restore, False)
        assert page.evaluate(restore, True) == ""
        expect(page.get_by_role("heading", level=1)).to_have_text("Sign in")


def test_a_name_that_is_a_script_stays_text(sqlite, visit):
    name = "<script>alert(1)</script> <img/src=x/onerror=alert(2)>"
    user_id = sqlite.world.cooling_user(sqlite.stage.company, name)
    with visit(sqlite) as page:
        page.get_by_role("searchbox").fill(f"#{user_id}")
        page.get_by_role("link", name=name).click()
        page.get_by_role("link", name="Anonymize…").click()
        page.get_by_role("button", name="Continue to").click()
        expect(page.get_by_role("dialog")).to_contain_text(name)
        expect(page.locator("main script, main img")).to_have_count(0)


def test_old_results_are_not_left_under_a_search_that_could_not_be_sent(sqlite, visit):
    sqlite.world.cooling_user(sqlite.stage.company, "Nkechi Eze")
    with visit(sqlite, at="/people?q=nkechi") as page:
        page.context.set_offline(True)
        page.get_by_role("searchbox").fill("asha")
        expect(page.locator("#results")).to_have_text(re.compile("can't be reached"))
        page.errors.clear()


def test_keys_act_only_on_results_for_the_text_in_the_box(sqlite, visit):
    first, second = (sqlite.world.user("Nkechi Eze", phone=f"+234802555014{digit}") for digit in (1, 2))
    with visit(sqlite) as page:
        box, delayed = page.get_by_role("searchbox"), []
        box.fill("+2348025550141")
        expect(page.locator(f"[data-result][href='/people/{first}']")).to_be_visible()
        page.route("**/people?*", lambda route: delayed.append(route))
        with page.expect_request("**/people?*"):
            box.fill("+2348025550142")
            for key in ("ArrowDown", "Enter", "ArrowDown"):
                page.keyboard.press(key)
        expect(box).to_be_focused()
        page.unroute_all(behavior="ignoreErrors")
        expect(page.locator(f"[data-result][href='/people/{second}']")).to_be_visible()
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter")
        expect(page).to_have_url(re.compile(f"/people/{second}$"))


def test_a_result_keeps_the_focus_when_the_same_search_is_answered_again(sqlite, visit):
    sqlite.world.user("Nkechi Eze")
    with visit(sqlite, at="/people?q=nkechi") as page:
        page.get_by_role("searchbox").press("ArrowDown")
        sqlite.world.user("Nkechi Obi")
        page.get_by_role("search").evaluate("(form) => form.requestSubmit()")
        expect(page.get_by_role("link", name="Nkechi Obi")).to_be_visible()
        expect(page.get_by_role("link", name="Nkechi Eze")).to_be_focused()


def test_a_proxys_error_page_gives_way_to_our_own_notice(sqlite, visit):
    with visit(sqlite) as page:
        page.route(
            "**/people?*",
            lambda route: route.fulfill(status=502, content_type="text/html", body="<h1>Bad Gateway</h1>"),
        )
        page.get_by_role("searchbox").fill("nkechi")
        expect(page.get_by_role("alert")).to_contain_text("can't be reached")
        expect(page.get_by_text("Bad Gateway")).to_have_count(0)
        page.errors.clear()
