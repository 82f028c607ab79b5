"""Labels, the list of checks, a test pass's checklist and its reports, and expiry."""

import json
from datetime import timedelta
from xml.etree import ElementTree

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo.database import open_demo, read_casts
from console.demo.qa_accounts import BUILDERS
from console.demo.scenarios import SCENARIOS
from console.demo.simulated_app import Manner
from console.lifecycle import preview
from console.qa.policy_cases import ALL_CASES, TESTER_CASES
from console.web import create_app
from tests.support.client import Client
from tests.support.platform import codes
from tests.support.qa import app_does, start, verdict


def checked(platform, action, user_id, label="", manner=Manner.CORRECTLY):
    number = start(platform, action, user_id, label)
    app_does(platform, number, manner)
    verdict(platform, number)
    return number


def lines(page):
    return dict(zip(page.values("data-line"), page.values("data-line-result"), strict=True))


def junit(path):
    """Returns each test case's outcome, after checking the suite's own counts."""
    suite = ElementTree.parse(path).find("testsuite")
    outcomes = [case[0].tag if len(case) else "passed" for case in suite]
    counted = [len(outcomes), *map(outcomes.count, ("failure", "error", "skipped"))]
    assert [int(suite.get(name)) for name in ("tests", "failures", "errors", "skipped")] == counted
    return outcomes


def test_the_report_exits_0_only_once_every_line_has_passed(platform, run, tmp_path):
    accounts = {case: BUILDERS[case](platform.new_stage(number)).user_id for number, case in enumerate(ALL_CASES)}
    viewer, file = platform.client("viewer"), tmp_path / "qa.xml"
    *most, last = accounts
    for case in most:
        checked(platform, case.action, accounts[case], "2.4.1")
    page = viewer.get("/checks/report", label="2.4.1")
    assert lines(page) == {case.key: "pass" for case in most} | {last.key: "unchecked"}
    assert last.test_account in page.text and most[0].test_account not in page.text
    assert not [link for link in page.values("href") if link.startswith("/people/")]
    result = run(platform, "check", "report", "2.4.1", "--junit", file)
    assert (result.exit_code, result.stdout.strip()) == (2, page.soup.pre.text.strip())
    assert junit(file) == ["passed"] * len(most) + ["skipped"]

    number = run(platform, "check", "start", last.action, accounts[last], "--label", " 2.4.1 ").stdout.strip()
    assert f"Check {number} (waiting)" in viewer.get("/checks/report", label="2.4.1").text
    assert run(platform, "check", "report", "2.4.1").exit_code == 2
    assert run(platform, "check", "finish", number).exit_code == 0
    assert run(platform, "check", "report", "2.4.1").exit_code == 0
    assert run(platform, "check", "report", "2.4.2").exit_code == 2

    def heading():
        result = run(platform, "check", "report", "2.4.1")
        shown = viewer.get("/checks/report", label="2.4.1").values("data-result")
        return result.exit_code, result.stdout.splitlines()[0].rpartition(": ")[2], *shown

    assert heading() == (0, "WAITING FOR A TESTER", "unknown")
    run(platform, "check", "mark", "2.4.1", "message_shown", "fail")
    assert heading() == (1, "FAILED", "fail")
    for key in TESTER_CASES:
        run(platform, "check", "mark", "2.4.1", key, "pass")
    assert heading() == (0, "PASSED", "pass")

    # An account with no role is in no line of the checklist.
    checked(platform, "anonymize", platform.world.user(), "2.4.1", Manner.LEAVES_FIELDS)
    assert run(platform, "check", "report", "2.4.1", "--junit", file).exit_code == 1
    assert junit(file)[-1] == "failure" and viewer.get("/checks/report", label="2.4.1").has("#other-checks")


def test_a_tester_marks_what_the_console_cannot_see_and_it_is_counted_apart(platform, run, tmp_path):
    platform.configure(read_only=True)
    viewer, path = platform.client("viewer"), "/checks/report?label=rc1"
    for key, result in (("archived_hidden", "pass"), ("message_shown", "pass"), ("message_shown", "fail")):
        assert viewer.submit(path, f"[data-mark={key}] form", result=result).location == f"{path}#marked"
    page = viewer.get(path)
    assert "The console's 14 lines: 14 not yet checked. The tester's 6 lines: 1 failed, 4 not yet marked" in page.text
    assert f"Marked by viewer@example.org, {clock.now().day} " in page.soup.select_one("[data-mark=message_shown]").text
    assert set(viewer.get("/checks/report", label="RC1").values("data-mark-result")) == {"unchecked"}

    printed = run(platform, "check", "report", "rc1", "--junit", tmp_path / "qa.xml").stdout
    assert f"| **Failed** | Marked by viewer\\@example.org on {clock.now():%Y-%m-%d}" in printed
    suite = ElementTree.parse(tmp_path / "qa.xml").findall("testsuite")[1]
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["6", "1", "4"]

    good = {"label": "rc1", "line": "message_shown", "result": "pass"}
    for bad in ({"line": "archive"}, {"result": "unknown"}, {"label": ""}, {"label": "a@example.org"}):
        assert viewer.send("/checks/mark", **good | bad).status == 400
    assert len(platform.audit("line_marked")) == 3
    assert "No check has that label" in run(platform, "check", "mark", "rc-l", "message_shown", "fail").stderr


def test_junit_names_stay_the_same_from_build_to_build(sqlite, run, tmp_path, monkeypatch):
    def names(label, stage):
        now = clock.now()
        monkeypatch.setattr(clock, "now", lambda: now - timedelta(seconds=12))
        number = start(sqlite, "archive", stage.cooling_user(), label)
        monkeypatch.setattr(clock, "now", lambda: now)
        app_does(sqlite, number)
        checked(sqlite, "anonymize", sqlite.world.user(), label, Manner.LEAVES_FIELDS)
        found = []
        for command in (("finish", number), ("report", label)):
            run(sqlite, "check", *command, "--junit", tmp_path / "qa.xml")
            root = ElementTree.parse(tmp_path / "qa.xml")
            assert all(label in suite.get("name") for suite in root.iter("testsuite"))
            times = [float(case.get("time")) for case in root.iter("testcase")]
            assert float(root.find("testsuite").get("time")) == pytest.approx(sum(times)) == 12
            found += [(case.get("classname"), case.get("name")) for case in root.iter("testcase")]
        return found

    first = names("build-1", sqlite.new_stage(1))
    assert first == names("build-2", sqlite.new_stage(2)) and len(set(first)) == len(first)
    assert [name for classname, name in first if classname == "policy.archive" and "list" in name] == []


def test_a_failure_stands_and_a_pass_settles_what_could_not_be_judged(sqlite, run):
    stage, viewer = sqlite.stage, sqlite.client("viewer")
    for manner in (Manner.LEAVES_FIELDS, Manner.CORRECTLY):
        checked(sqlite, "anonymize", stage.cooling_user(), "7", manner)
    user_id = stage.cooling_user()
    number = start(sqlite, "archive", user_id, "7")
    sqlite.act("archive", user_id)
    assert verdict(sqlite, number).result == "pass"
    page = viewer.get("/checks/report", label="7")
    assert (lines(page)["delete_profile"], lines(page)["archive"]) == ("fail", "unknown")
    assert "gender, language" in page.text and "The console carried out this action" in page.text
    checked(sqlite, "archive", stage.cooling_user(), "7")
    assert lines(viewer.get("/checks/report", label="7"))["archive"] == "pass"
    assert run(sqlite, "check", "report", "7").exit_code == 1


@pytest.mark.parametrize("label", ["for Zqasha", "+91 90055 51234", "a@example.org", "b" * 65, "one\ntwo"])
def test_a_label_that_could_hold_personal_data_is_refused_and_can_be_corrected(sqlite, run, label):
    user_id, viewer = sqlite.world.cooling_user(sqlite.stage.company, "Zqasha Rao"), sqlite.client("viewer")
    assert run(sqlite, "check", "start", "archive", user_id, "--label", label).exit_code == 2
    action, fields = viewer.get(f"/people/{user_id}").form("form[action$=check]")
    assert fields["label"] == ""
    refused = viewer.post(action, fields | {"action": "archive", "label": label})
    assert (refused.status, refused.has("#label[aria-invalid]"), sqlite.count("console_check")) == (400, True, 0)
    action, fields = refused.form("main form")
    assert (fields["label"], fields["user"], fields["action"]) == (label, str(user_id), "archive")
    assert viewer.post(action, fields | {"label": "build 41"}).location == "/checks/1"
    assert sqlite.sql("SELECT label, user_id FROM console_check") == [("build 41", user_id)]


@pytest.mark.parametrize("typed", ["", "abc", "99999"])
def test_the_form_asks_again_for_a_user_id_that_it_cannot_use(sqlite, typed):
    refused = sqlite.client("viewer").submit("/checks/new?action=archive&label=7", "main form", user=typed)
    assert (refused.status, refused.has("#user[aria-invalid]")) == (400, True)
    assert refused.form("main form")[1]["label"] == "7"


def test_a_label_stays_text_in_the_page_the_markdown_and_the_xml(sqlite, run, tmp_path):
    label, viewer = 'rc/1 <b>|*"&?#', sqlite.client("viewer")
    checked(sqlite, "archive", sqlite.stage.cooling_user(), label)
    page = viewer.get(viewer.get("/checks").soup.select_one("#passes a")["href"])
    assert (page.soup.h1.bdi.text, lines(page)["archive"]) == (label, "pass")
    printed = run(sqlite, "check", "report", label, "--junit", tmp_path / "qa.xml").stdout
    assert r'rc/1 \<b\>\|\*"\&?\#' in printed
    assert ElementTree.parse(tmp_path / "qa.xml").find("testsuite").get("name") == f"Test pass {label}"
    assert viewer.get("/checks/report").status == 400


def test_the_list_filters_by_result_label_and_date_and_the_audit_log_shows_each_verdict(platform, monkeypatch):
    stage, today = platform.stage, clock.now()
    with monkeypatch.context() as patch:
        patch.setattr(clock, "now", lambda: today - timedelta(days=3))
        checked(platform, "archive", stage.cooling_user(), "old")
    checked(platform, "anonymize", stage.cooling_user(), "new", Manner.LEAVES_FIELDS)
    verdict(platform, start(platform, "anonymize", stage.company.walk_in))
    start(platform, "archive", stage.cooling_user(), "new")
    viewer = platform.client("viewer")

    def listed(**filters):
        return "".join(viewer.get("/checks", **filters).values("data-check"))

    assert [listed(result=result) for result in ("", "pass", "fail", "unknown", "waiting")] == ["4321", *"1234"]
    three_days_ago = (today - timedelta(days=3)).date()
    assert [listed(label="new"), listed(since=today.date()), listed(until=three_days_ago)] == ["42", "432", "1"]
    assert [viewer.get("/checks", **bad).status for bad in ({"result": "x"}, {"since": "soon"})] == [400, 400]
    tags = viewer.get("/audit", what="check_finished").soup.select("td .tag")
    assert [(tag.text, "done" in tag["class"]) for tag in tags] == [
        ("Can't tell", False),
        ("Fail", False),
        ("Pass", True),
    ]


def test_finish_writes_junit_and_a_file_that_cannot_be_written_is_not_a_fail(sqlite, run, tmp_path):
    failing = checked(sqlite, "anonymize", sqlite.stage.cooling_user(), manner=Manner.LEAVES_FIELDS)
    unclear, file = start(sqlite, "anonymize", sqlite.stage.company.walk_in), tmp_path / "qa.xml"
    result = run(sqlite, "check", "finish", failing, "--json", "--junit", file)
    assert (result.exit_code, junit(file).count("failure")) == (1, 2)
    assert len(json.loads(result.stdout)["steps"]) == len(junit(file))
    assert (run(sqlite, "check", "finish", unclear, "--junit", file).exit_code, junit(file)[0]) == (2, "error")
    result = run(sqlite, "check", "finish", failing, "--junit", tmp_path / "missing/qa.xml")
    assert (result.exit_code, "Can't write" in result.output) == (2, True)


@pytest.mark.parametrize("command", [("upkeep",), ("check", "finish", 1), ("check", "start", "archive", 1)])
def test_an_unfinished_check_expires_and_loses_its_digests(sqlite, run, monkeypatch, tmp_path, command):
    viewer, today = sqlite.client("viewer"), clock.now()
    for age in (timedelta(days=7, minutes=1), timedelta(days=6, hours=23)):
        with monkeypatch.context() as patch:
            patch.setattr(clock, "now", lambda age=age: today - age)
            start(sqlite, "archive", sqlite.stage.cooling_user())
    assert "This check expired" in viewer.get("/checks/1").text and "check expires on" in viewer.get("/checks/2").text
    assert viewer.get("/checks", result="unknown").values("data-check") == ("1",)

    run(sqlite, *command, read_only="true")
    assert sqlite.sql("SELECT id FROM console_check WHERE expectation IS NULL") == [(1,)]
    result = run(sqlite, "check", "finish", 1, "--junit", tmp_path / "qa.xml")
    assert (result.exit_code, "expired" in result.stdout, junit(tmp_path / "qa.xml")) == (2, True, ["error"])
    assert [tag.text for tag in viewer.get("/audit", what="check_expired").soup.select("td .tag")] == ["Expired"]


def test_one_click_in_the_demo_runs_a_correct_pass_and_one_with_the_real_faults(new_demo):
    context = open_demo(new_demo(), {})
    client = Client(create_app(context))
    client.send("/login/demo", role="viewer")
    with context.database.read() as connection:
        people_before, casts = connection.execute(t.user.select()).all(), read_casts(connection)
    for _ in range(2):
        assert client.submit("/checks", "form[action$=simulated-pass]").location == "/checks"
    assert set(lines(client.get("/checks/report", label="demo-2-correct")).values()) == {"pass"}
    page = client.get("/checks/report", label="demo-2-real-faults")
    assert {key for key, result in lines(page).items() if result != "fail"} == {
        *("archive", "restore", "archive_with_produce", "already_archived", "not_archived"),
        # The crash changes nothing, which happens to be what the policy wants here.
        "operator_with_produce",
    }
    assert "wasn't carried out" in page.soup.select_one("[data-line=delete_operator]").text

    with context.database.read() as connection:
        assert connection.execute(t.user.select()).all()[: len(people_before)] == people_before
    scenario = next(scenario for scenario in SCENARIOS if scenario.key == "own-deletion")
    assert codes(preview(context, scenario.action, casts[scenario.key].user_id).warnings) == scenario.warnings
    context.database.close()


def test_a_real_console_has_no_simulated_pass(sqlite):
    client = sqlite.client("admin")
    assert "Simulated" not in client.get("/checks").text and client.send("/checks/simulated-pass").status == 404


def test_a_report_says_when_a_check_has_no_verdict_yet(sqlite, run):
    checked(sqlite, "archive", sqlite.stage.cooling_user(), "2.4.1")
    assert "no verdict yet" not in run(sqlite, "check", "report", "2.4.1").output
    start(sqlite, "archive", sqlite.stage.cooling_user(), "2.4.1")
    assert "1 check has no verdict yet" in run(sqlite, "check", "report", "2.4.1").output


def test_a_command_with_another_secret_key_adds_nothing_to_the_audit_log(sqlite, run):
    user_id = sqlite.stage.cooling_user()
    number, before = start(sqlite, "archive", user_id), sqlite.audit()
    for arguments in (("start", "archive", user_id), ("finish", number)):
        result = run(sqlite, "check", *arguments, secret_key="another-key-0123456789-abcdefghijklmnop")
        assert result.exit_code == 2 and "CONSOLE_SECRET_KEY isn't the key" in result.output
    assert sqlite.audit() == before


def test_an_archived_profile_with_no_date_passes_with_advice(sqlite):
    user_id = sqlite.stage.cooling_user()
    number = start(sqlite, "archive", user_id)
    sqlite.sql("UPDATE user_farmer SET is_archived = true WHERE user_id = :id", id=user_id)
    found = verdict(sqlite, number)
    assert found.result == "pass" and "archived_at is empty" in found.advice[0]
