import sqlite3
from contextlib import closing

from axe_playwright_python.sync_playwright import Axe

from tests.support.processes import running
from tests.support.tour import AWKWARD_NAMES, tour

OVERFLOW = """() => [document.documentElement, ...document.querySelectorAll("dialog:modal")]
    .some((box) => box.scrollWidth > box.clientWidth)"""
# Words that run into a link or a tag, as when a template loses the line break between them.
GLUED = """() => [...document.querySelectorAll("main :is(a, bdi, strong, span, code)")].flatMap((inline) => {
    const [before, after] = [inline.previousSibling, inline.nextSibling];
    const isInline = (node) => node && (node.nodeType === 3 || getComputedStyle(node).display === "inline");
    if (!isInline(inline)) return [];
    const pairs = [[isInline(before) && before, inline], [inline, isInline(after) && after]];
    return pairs
        .filter(([one, other]) => one && other && /[\\w.,:]$/.test(one.textContent) && /^\\w/.test(other.textContent))
        .map(([one, other]) => one.textContent.slice(-20) + other.textContent.slice(0, 20));
})"""
VIOLATIONS = """async (rules) => {
    const found = await axe.run({resultTypes: ["violations"], selectors: false, ...(rules && {runOnly: rules})});
    return found.violations.map((violation) => [violation.id, violation.nodes[0].html.slice(0, 120)]);
}"""
# The markup is the same in each look, so after the first, only the rules that go by colour or layout can differ.
BY_COLOUR = ["color-contrast", "link-in-text-block"]
BY_LAYOUT = ["scrollable-region-focusable", "td-headers-attr", "th-has-data-cells", "link-name", "button-name"]
SCREEN = {"height": 900, "deviceScaleFactor": 1, "mobile": False}
LOOKS = (
    ("light", 1280, None),
    ("dark", 1280, BY_COLOUR),
    ("dark", 360, BY_COLOUR + BY_LAYOUT),
    ("light", 360, BY_COLOUR),
)


def test_every_page_and_dialog_passes_axe_and_fits_the_screen_in_each_look(browser, new_demo):
    faults, seen, folder = {}, 0, new_demo()
    with running("demo", "--port", 0, "--data-dir", folder) as demo:
        with closing(sqlite3.connect(folder / "demo.sqlite3")) as database, database:
            for parity, name in enumerate(AWKWARD_NAMES):
                database.execute(
                    "UPDATE user_user SET first_name = ? WHERE id % 2 = ? AND phone > '' AND first_name != 'Sunita'",
                    (name, parity),
                )
        context = browser.new_context(base_url=demo.url, no_viewport=True)
        context.add_init_script(f"window.loadAxe = () => {{ {Axe().axe_script} }}")
        page = context.new_page()
        # Playwright's own way would resize the whole window, which takes several times as long.
        screen = context.new_cdp_session(page)
        for name in tour(page, folder):
            page.wait_for_load_state()
            seen += 1
            page.evaluate("() => { if (!window.axe) loadAxe() }")
            if glued := page.evaluate(GLUED):
                faults[name] = glued
            for scheme, width, rules in LOOKS:
                page.emulate_media(color_scheme=scheme)
                screen.send("Emulation.setDeviceMetricsOverride", {"width": width, **SCREEN})
                assert page.evaluate("innerWidth") == width
                if found := page.evaluate(VIOLATIONS, rules) + ["too wide"] * page.evaluate(OVERFLOW):
                    faults[name, scheme, width] = found
        context.close()
    assert seen > 30
    assert faults == {}
