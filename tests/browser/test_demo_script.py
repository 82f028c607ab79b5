"""Follows the numbered steps of docs/demo-script.md, by the labels that they quote."""

import re
from pathlib import Path

from playwright.sync_api import expect

from tests.support.processes import forked

SCRIPT = Path(__file__).parents[2] / "docs" / "demo-script.md"
INSTRUCTION = re.compile(
    r"[Tt]ype (?:`(?P<text>[^`]+)`|(?P<phrase>the phrase) that is shown) in \*\*(?P<field>[^*]+)\*\*"
    r"|[Ss]elect \*(?P<option>[^*]+)\* in \*\*(?P<list>[^*]+)\*\*"
    r"|\*\*(?P<control>[^*]+)\*\*"
    r"|“(?P<shown>[^”]+)”"
)


def follow(page, instruction):
    if instruction["field"]:
        page.get_by_label(instruction["field"]).fill(instruction["text"] or page.locator("dialog kbd").text_content())
    elif instruction["list"]:
        choices = page.get_by_label(instruction["list"], exact=True)
        choices.select_option(label=choices.get_by_text(instruction["option"]).text_content())
    elif instruction["control"]:
        starts_with_label = re.compile(rf"^\s*{re.escape(instruction['control'])}")
        page.locator("a, button, summary").filter(has_text=starts_with_label, visible=True).first.click()
    else:
        expect(page.locator("main").get_by_text(instruction["shown"]).filter(visible=True).first).to_be_visible()


def test_the_demo_script_can_be_followed_word_for_word(browser, new_demo):
    steps = re.findall(r"^\d+\. (.*)", SCRIPT.read_text(), re.MULTILINE)
    assert len(steps) > 15
    with forked("demo", "--port", 0, "--data-dir", new_demo()) as demo, browser.new_context() as context:
        page = context.new_page()
        page.goto(demo.url)
        for step in steps:
            instructions = list(INSTRUCTION.finditer(step))
            assert instructions, step
            for instruction in instructions:
                follow(page, instruction)
            assert not page.locator("[role=alert]").count(), step
