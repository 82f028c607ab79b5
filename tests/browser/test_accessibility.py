import sqlite3
from contextlib import closing

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.support.processes import running
from tests.support.tour import AWKWARD_NAMES, tour

OVERFLOW = """() => [document.documentElement, ...document.querySelectorAll("dialog:modal")]
    .some((box) => box.scrollWidth > box.clientWidth)"""


@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 1280), ("light", 360), ("dark", 360)])
def test_every_page_and_dialog_passes_axe_and_fits_the_screen(browser, tmp_path, scheme, width):
    faults, seen = {}, 0
    with running("demo", "--port", 0, "--data-dir", tmp_path) as demo:
        with closing(sqlite3.connect(tmp_path / "demo.sqlite3")) as database, database:
            for parity, name in enumerate(AWKWARD_NAMES):
                database.execute(
                    "UPDATE user_user SET first_name = ? WHERE id % 2 = ? AND phone > '' AND first_name != 'Sunita'",
                    (name, parity),
                )
        context = browser.new_context(base_url=demo.url, color_scheme=scheme, viewport={"width": width, "height": 900})
        page = context.new_page()
        for name in tour(page, tmp_path):
            page.wait_for_load_state()
            seen += 1
            violations = Axe().run(page).response["violations"]
            found = [(violation["id"], violation["nodes"][0]["html"][:120]) for violation in violations]
            if found := found + ["too wide"] * page.evaluate(OVERFLOW):
                faults[name] = found
        context.close()
    assert seen > 30
    assert faults == {}
