"""Regenerates the manual's screenshots. Given a folder and a width, it saves every page there instead."""

import sys
import tempfile
from pathlib import Path

from tests.support import chromium
from tests.support.processes import running
from tests.support.tour import tour

IN_THE_MANUAL = {
    "search": 660,
    "blocked": 720,
    "last-employee": 640,
    "last-employee-dialog": 860,
    "receipt": 900,
    "request": 900,
    "check": 720,
    "test-pass": 900,
    "retention": 860,
    "list": 1040,
}


def main(folder: str | None = None, width: str = "1200", scheme: str = "light") -> None:
    target = Path(folder) if folder else Path(__file__).parents[1] / "images"
    with (
        tempfile.TemporaryDirectory() as data,
        running("demo", "--port", 0, "--data-dir", data) as demo,
        chromium.launched() as browser,
    ):
        page = browser.new_page(base_url=demo.url, color_scheme=scheme)
        for name in tour(page, data):
            if folder or name in IN_THE_MANUAL:
                page.set_viewport_size({"width": int(width), "height": IN_THE_MANUAL.get(name, 720)})
                page.wait_for_load_state()
                page.evaluate("scrollTo(0, 0)")
                page.screenshot(path=target / f"{name}.png", full_page=bool(folder) and "dialog" not in name)


if __name__ == "__main__":
    main(*sys.argv[1:])
