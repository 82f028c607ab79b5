"""The preview: its verdict, its checklist, and its dialog."""

import pytest

from console.demo import scenario_builders as builders
from console.lifecycle.plan import Action
from console.lifecycle.rules.blockers import on_hold
from console.lifecycle.rules.warnings import REQUEST_WARNINGS


def preview(platform, build, action="anonymize"):
    return platform.client("admin").get(f"/people/{build(platform.stage).user_id}/{action}")


def texts(page, selector):
    return [" ".join(element.text.split()) for element in page.soup.select(selector)]


@pytest.mark.parametrize(
    ("build", "verdict", "tone"),
    [
        (builders.smartphone_account, "Ready", "good"),
        (builders.unpaid_checkout, "Ready, with warnings", "warn"),
        (builders.produce_in_storage, "Blocked", "bad"),
    ],
)
def test_a_preview_opens_with_one_verdict(sqlite, build, verdict, tone):
    page = preview(sqlite, build)
    assert texts(page, "main h2")[0] == verdict and page.has(f"#summary.{tone}")
    assert page.has("[data-open]") == (verdict != "Blocked")


def test_the_checklist_shows_the_main_rules_that_passed_and_folds_the_others(platform):
    stage = platform.stage
    for _ in range(2):
        stage.world.employee(stage.company)
    page = platform.client("admin").get(f"/people/{stage.employee}/anonymize")
    shown = texts(page, "#checklist > ul > li")
    for expected in ("No produce in storage", "No unfinished check-out", "Not the last employee: the company has 3"):
        assert f"Passed: {expected}" in shown
    assert "Passed: Not a system account" in texts(page, "#checklist details li")


def test_a_rule_is_listed_once_as_passed_or_as_failed_and_never_if_it_did_not_run(sqlite):
    page = preview(sqlite, builders.produce_in_storage)
    assert page.values("data-blocker") == ("produce_in_storage",) and page.text.count("is still in storage") == 1
    assert "produce_in_storage" not in page.values("data-passed") and "last_employee" not in page.values("data-passed")
    page = preview(sqlite, builders.archived_profile, "archive")
    assert page.values("data-passed") == () and "This action doesn't apply" in page.text


def test_every_rule_that_can_pass_has_words_for_the_checklist():
    rules = {on_hold, *REQUEST_WARNINGS}
    for action in Action:
        rules |= {*action.definition.blockers, *action.definition.warnings}
    # This one describes the kind of plan, so there is nothing to pass.
    assert {rule.code for rule in rules if not rule.passed} == {"company_leftovers"}


def test_the_button_comes_after_the_warnings_and_the_list_of_people(sqlite):
    body = preview(sqlite, builders.last_employee).body
    assert body.index('data-warning="last_employee"') < body.index('id="going"') < body.index("data-open")


def test_anonymize_looks_different_from_archive_on_the_preview_and_the_persons_page(sqlite):
    user_id, client = sqlite.stage.cooling_user(), sqlite.client("agent")
    assert texts(client.get(f"/people/{user_id}"), "#actions .erases") == ["Anonymize…"]
    assert [client.get(f"/people/{user_id}/{action}").has("button.erases") for action in ("archive", "anonymize")] == [
        False,
        True,
    ]


@pytest.mark.parametrize("path", ["archive", "anonymize", "anonymize/request"])
def test_a_form_says_who_may_ask_and_what_to_tell_anyone_else(sqlite, path):
    page = sqlite.client("agent").get(f"/people/{sqlite.stage.cooling_user()}/{path}")
    assert texts(page, "#requester-hint") == [Action(path.partition("/")[0]).definition.texts.who_may_ask]
    assert "Tell them who can ask" in texts(page, "#not-in-the-list")[0]


def test_the_dialog_can_record_how_the_callers_identity_was_checked(platform):
    stage, agent = platform.stage, platform.client("agent")
    check = agent.get(f"/people/{stage.cooling_user()}/archive").soup.select("#identity_check option")[1]
    for value, status in (("invented", 400), (check["value"], 303), ("", 303)):
        path = f"/people/{stage.cooling_user()}/archive"
        answer = agent.submit(path, requester=stage.operator, reference="SUP-1", identity_check=value)
        assert answer.status == status
    assert f"Identity check {check.text}" in agent.get("/receipts/1").text
    assert "Identity check" not in agent.get("/receipts/2").text


def test_a_bulk_actions_button_comes_after_its_warnings(sqlite):
    builders.company_closed_in_the_app(sqlite.stage)
    page = sqlite.client("admin").get("/leftovers/runs")
    assert page.body.index("data-cautions") < page.body.index("Continue to confirm")
