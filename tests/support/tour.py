"""A walk through every page and dialog of a running demo, for accessibility checks and screenshots."""

import pyotp

from console.demo.database import read_casts
from console.storage.database import Database

AWKWARD_NAMES = (
    "Oluwafunmilayoadebukolaoluwaseyifunmiadetokunbooluwadamilola Venkatanarasimharajuvaripeta-Subrahmanyam",
    "عبد الرحمن بن محمد بن عبد الله بن إبراهيم السليمان الطويل جدا",
)


def tour(page, demo_folder):
    """Yields a name whenever `page` shows something new."""
    database = Database(f"sqlite:///{demo_folder}/demo.sqlite3")
    with database.read() as connection:
        cast = {key: found.user_id for key, found in read_casts(connection).items()}
    database.close()

    page.goto("/login")
    yield "sign-in"
    page.get_by_role("button", name="Admin Also").click()
    yield from _actions(page, cast)
    for name, path in {
        "home": "/",
        "listing": "/people",
        "search": "/people?q=Sunita+Devi",
        "search-empty": "/people?q=zzqx",
        "person": f"/people/{cast['account-produce']}",
        "person-anonymized": f"/people/{cast['own-deletion']}",
        "blocked": f"/people/{cast['account-produce']}/anonymize",
        "blocked-order": f"/people/{cast['buyer']}/anonymize",
        "blocked-company": f"/people/{cast['crate-in-unit']}/anonymize",
        "warning": f"/people/{cast['restore-phone']}/restore",
        "request-form": f"/people/{cast['account-produce']}/anonymize/request",
        "requests": "/requests",
        "requests-closed": "/requests?show=closed",
        "request": "/requests/12?language=hi",
        "requests-figures": "/requests?since=2024-01-01",
        "search-reference": "/people?q=SUP-2107",
        "companies": "/companies",
        "deactivate": f"/people/{cast['deactivate-roles']}/deactivate",
        "lists": "/lists",
        "audit": "/audit",
        "leftovers": "/leftovers",
        "scenarios": "/scenarios",
        "help": "/help",
        "not-found": "/people/99999",
    }.items():
        page.goto(path)
        yield name
    page.goto("/people?q=Udi+Hills")
    page.get_by_role("link", name="Udi Hills").click()
    yield "company"
    yield from _check(page, cast)
    yield from _many(page, cast)
    yield from _run(page)
    yield from _staff(page)


def _actions(page, cast):
    page.goto(f"/people/{cast['archive']}/archive")
    yield "archive"
    _fill_dialog(page, requester="staff", reference="SUP-2093")
    yield "archive-dialog"
    page.get_by_role("button", name="Archive the profile").click()
    yield "archive-receipt"

    page.goto(f"/people/{cast['restore']}/restore")
    _fill_dialog(page, requester="staff", reference="SUP-2096")
    yield "restore-dialog"
    send_once = "async (form) => { await fetch(form.action, {method: 'POST', body: new FormData(form)}) }"
    page.locator("dialog form").evaluate(send_once)
    page.get_by_role("button", name="Restore the profile").click()
    page.get_by_role("heading", name="Already done").wait_for()
    yield "already-done"

    page.goto(f"/people/{cast['last-employee']}/anonymize")
    yield "last-employee"
    _fill_dialog(page, requester=cast["last-employee"], reference="SUP-2101")
    yield "last-employee-dialog"

    user_id = cast["own-deletion"]
    page.goto(f"/people/{user_id}/anonymize")
    yield "anonymize"
    _fill_dialog(page, requester=user_id, reference="SUP-2107", confirm="anonymize")
    page.get_by_role("button", name="Anonymize permanently").click()
    yield "anonymize-dialog-error"
    page.get_by_label("To confirm").fill(f"anonymize {user_id}")
    page.get_by_role("button", name="Anonymize permanently").click()
    yield "receipt"
    page.get_by_text("Evidence").click()
    page.get_by_text("for QA").click()
    yield "receipt-evidence"


def _check(page, cast):
    user_id = cast["compliance"]
    page.goto(f"/people/{user_id}")
    page.get_by_role("button", name="page to print").click()
    yield "data"
    page.goto(f"/people/{user_id}")
    page.get_by_text("Check the app").click()
    page.locator("form[action$='/check'] [value=anonymize]").click()
    yield "check-waiting"
    page.locator("button[name=manner]").nth(1).click()
    yield "check"
    page.goto("/checks")
    page.get_by_role("button", name="Run both test passes").click()
    yield "checks"
    page.locator("#passes").get_by_role("link", name="real-faults").click()
    yield "test-pass"
    page.goto("/checks/report?label=build-1")
    yield "test-pass-empty"
    page.get_by_role("link", name="Start a check").first.click()
    yield "check-new"


def _many(page, cast):
    page.goto("/retention?months=12")
    yield "retention"
    page.get_by_role("button", name="Select this page").click()
    page.get_by_role("button", name="Preview archiving").click()
    yield "retention-preview"
    page.goto("/lists")
    page.get_by_label("Paste the cells").fill("Name,Phone,Archive?\nSunita Devi,0802 555 0147,Y\nAsha Rao,,N")
    page.get_by_role("button", name="Match the rows").click()
    yield "list-question"
    page.goto("/lists")
    rows = ["Name\tPhone\tUser id\tRemark", f"\t\t{cast['staff-archives']}\tmoved to another district"]
    rows += [f"\t\t{cast['viewer']}", "Sunita Devi", "\t2.34803E+12", "\t0802 555 0147"]
    rows += [f"\t\t{cast[key]}" for key in ("archive-produce", "viewer")]
    page.get_by_label("Paste the cells").fill("\n".join(rows))
    page.get_by_role("button", name="Match the rows").click()
    yield "list"
    page.get_by_text("Change the company").click()
    yield "list-columns"
    page.get_by_role("button", name="with a remark").click()
    page.get_by_role("radio").first.check()
    page.get_by_label("Requester").select_option("staff")
    page.get_by_role("button", name="Preview the bulk action").click()
    yield "list-preview"
    _fill_dialog(page, reference="SUP-2109")
    yield "list-dialog"
    page.get_by_role("button", name="Start the bulk action").click()
    page.get_by_role("button", name="Restore these people").wait_for()
    yield "list-finished"
    page.goto("/runs")
    yield "bulk-actions"


def _run(page):
    page.goto("/leftovers/runs")
    yield "run-preview"
    _fill_dialog(page, reference="SUP-2110", confirm=page.locator("dialog kbd").text_content())
    yield "run-dialog"
    page.get_by_role("button", name="Start the bulk action").click()
    page.get_by_role("heading", name="Finished").wait_for()
    yield "run"


def _staff(page):
    page.goto("/staff/2")
    yield "staff-member"
    page.goto("/staff")
    yield "staff"
    page.get_by_label("Email").fill("new.member@example.org")
    page.get_by_role("button", name="Add").click()
    yield "staff-link"
    page.goto(page.locator("#link").text_content())
    yield "welcome"
    password = "an invented password"
    for field in page.get_by_label("New password").all():
        field.fill(password)
    page.get_by_role("button", name="Set the password").click()
    _sign_in(page, password)
    page.goto("/account")
    yield "account"
    page.get_by_role("link", name="Set it up").click()
    yield "second-factor"
    page.get_by_label("six digits").fill(pyotp.TOTP(page.locator("#secret").text_content()).now())
    page.get_by_role("button", name="Turn it on").click()
    yield "recovery-codes"
    if (menu := page.get_by_role("button", name="Menu")).is_visible():
        menu.click()
        yield "menu"
    page.get_by_role("button", name="Sign out").click()
    _sign_in(page, password)
    yield "code"


def _sign_in(page, password):
    page.get_by_label("Email").fill("new.member@example.org")
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()


def _fill_dialog(page, requester=None, **fields):
    page.get_by_role("button", name="Continue to").click()
    if requester:
        page.get_by_label("Requester").select_option(str(requester))
    for name, value in fields.items():
        page.locator(f"#{name}").fill(value)
