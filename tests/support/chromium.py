"""The system's Chromium, driven by Playwright."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_FLAGS = ("--disable-quic", "--disable-gpu", "--enable-bfcache")
# No page lives long enough to repay optimizing its scripts.
_BRIEF = "--max-opt=1 --single-threaded-gc --min-semi-space-size=32"
_OFF = (
    # Every window would load these pages of the browser's own, at a third of a short test's cost.
    *("WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "PreloadTopChromeWebUI"),
    # This list replaces Playwright's, which keeps the browser off the network and its pages predictable.
    *("AimEnabled", "LensOverlay", "MediaRouter", "NetworkTimeServiceQuerying", "OptimizationHints"),
    *("PreconnectToSearch", "HttpsUpgrades", "HttpsFirstBalancedModeAutoEnable", "PaintHolding"),
    *("AvoidUnnecessaryBeforeUnloadCheckSync", "AvoidCorsURLLoaderRestartOnRedirect", "DestroyProfileOnBrowserClose"),
)


def find_chromium():
    # The shell is the same engine without a window around it, and a third cheaper to run.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    if chosen := os.environ.get("CHROMIUM_BIN"):
        names = (chosen,)
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launched():
    with sync_playwright() as playwright:
        # Playwright turns the back-forward cache off, and staff's browsers have it on.
        browser = playwright.chromium.launch(
            executable_path=find_chromium(),
            args=[*_FLAGS, f"--js-flags={_BRIEF}", f"--disable-features={','.join(_OFF)}"],
            ignore_default_args=["--disable-back-forward-cache"],
        )
        yield browser
        browser.close()
