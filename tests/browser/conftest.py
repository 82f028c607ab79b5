from contextlib import contextmanager

import pytest

from tests.support import chromium
from tests.support.platform import COOKIE, PASSWORD
from tests.support.processes import serving_in_a_thread


@pytest.fixture(scope="session")
def browser():
    if not chromium.find_chromium():
        pytest.skip("Chromium wasn't found; install it, or set CHROMIUM_BIN")
    with chromium.launched() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Opens a page of a platform as `who`. Any console error that the test doesn't clear fails it."""

    @contextmanager
    def open_page(platform, who="admin", at="/", **options):
        with serving_in_a_thread(platform.app) as url, browser.new_context(base_url=url, **options) as context:
            page = context.new_page()
            page.errors = []
            page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
            page.on("pageerror", lambda error: page.errors.append(str(error)))
            if who:
                context.add_cookies([{"name": COOKIE, "value": platform.session_of(who), "url": url}])
            page.goto(at)
            yield page
            assert page.errors == []

    def sign_in(page, who):
        page.get_by_label("Email").fill(f"{who}@example.org")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("button", name="Sign out").wait_for()

    open_page.sign_in = sign_in
    return open_page
