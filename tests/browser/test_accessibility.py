import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.support.processes import forked
from tests.support.tour import AWKWARD_NAMES, tour

INSPECTION = Path(__file__).with_name("inspection.js")
SCREEN = {"height": 900, "deviceScaleFactor": 1, "mobile": False, "dontSetVisibleSize": True}
LOOKS = (("light", 1280, "all"), ("dark", 1280, "colour"), ("dark", 360, "layout"), ("light", 360, "colour"))


@pytest.mark.slow
def test_every_page_and_dialog_passes_axe_and_fits_the_screen_in_each_look(browser, new_demo):
    faults, seen, folder = {}, 0, new_demo()
    passed = {"light": set(), "dark": set()}
    with forked("demo", "--port", 0, "--data-dir", folder) as demo:
        with closing(sqlite3.connect(folder / "demo.sqlite3")) as database, database:
            for parity, name in enumerate(AWKWARD_NAMES):
                database.execute(
                    "UPDATE user_user SET first_name = ? WHERE id % 2 = ? AND phone > '' AND first_name != 'Sunita'",
                    (name, parity),
                )
        context = browser.new_context(base_url=demo.url, no_viewport=True)
        context.add_init_script(f"function loadAxe() {{ {Axe().axe_script} }} {INSPECTION.read_text()}")
        page = context.new_page()
        # Playwright's own way would resize the whole window, which takes several times as long.
        screen = context.new_cdp_session(page)
        for name in tour(page, folder):
            page.wait_for_load_state()
            seen += 1
            for scheme, width, rules in LOOKS:
                page.emulate_media(color_scheme=scheme)
                screen.send("Emulation.setDeviceMetricsOverride", {"width": width, **SCREEN})
                asked = json.dumps({"rules": rules, "passed": list(passed[scheme])})
                found = page.evaluate("(asked) => inspect(JSON.parse(asked))", asked)
                assert found["width"] == width
                passed[scheme].update(found["passed"])
                if found["faults"]:
                    faults[name, scheme, width] = found["faults"]
        context.close()
    assert seen > 30 and all(passed.values())
    assert faults == {}
