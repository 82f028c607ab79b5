"""A bulk action's counts, its pauses, undoing it, and its shared free-text scan."""

from datetime import timedelta

import pytest

from console import clock
from console.bulk.runs import steps
from console.coldtivate.schema import tables as t
from console.records.receipts import free_text_scan
from console.storage import database
from tests.support.lists import send
from tests.support.platform import statements_during


def start(client, preview):
    path, form = preview.form()
    return client.post(path, form | {"reference": "SUP-1", "confirm": preview.phrase})


def preview(client, user_ids, action="archive"):
    return client.send("/lists/runs", action=action, requester="staff", people=user_ids)


def test_the_counts_add_up_from_the_list_to_the_end_and_the_archive_can_be_undone(platform):
    stage, agent = platform.stage, platform.client("agent")
    first, second, storing = (stage.cooling_user() for _ in range(3))
    platform.world.check_in(storing, stage.company.unit_id)
    pasted = "\n".join(f"#{user_id}" for user_id in (first, second, storing, first, 999_999))
    shown = send(agent, agent.send("/lists", action="archive", pasted=pasted), "#matches", requester="staff")
    assert "Archive 2 people" in shown.text and "Left out: 3 of 5" in shown.text

    started = start(agent, shown)
    assert not agent.get("/runs/1").has("#restore")
    finished = platform.finish_run(agent, started)

    assert "Finished: 2 of 5 done, 3 left out" in finished.text
    assert len(finished.soup.select("#roll li")) == 5 and "1 row of the list Nobody was found" in finished.text
    restoring = send(agent, finished, "#restore")
    assert "Restore 2 people" in restoring.text and platform.count("user_farmer", "is_archived") == 2
    platform.finish_run(agent, start(agent, restoring))
    assert platform.count("user_farmer", "is_archived") == 0


def test_one_whose_page_was_closed_is_listed_until_it_is_stopped(platform, run, monkeypatch):
    monkeypatch.setattr(steps, "STEP_SECONDS", 0)
    agent, viewer = platform.client("agent"), platform.client("viewer")
    start(agent, preview(agent, [platform.stage.cooling_user() for _ in range(3)]))
    agent.send("/runs/1/step")
    assert "bulk action" not in run(platform, "upkeep").output

    later = clock.now() + timedelta(minutes=2)
    monkeypatch.setattr(clock, "now", lambda: later)
    assert "bulk action 1: Paused, with 2 still to do" in run(platform, "upkeep").output
    for path in ("/", "/runs", "/audit"):
        assert "/runs/1" in agent.get(path).values("href") and "/runs/1" not in viewer.get(path).values("href")
    assert "Paused" in agent.get("/").soup.select_one("#unfinished").text

    agent.send("/runs/1/stop")
    page = agent.get("/runs/1")
    assert "Stopped: 1 of 3 done, 2 not started" in page.text and "Finished" not in page.text
    assert "Stopped" in viewer.get("/runs").text and not agent.get("/").has("#unfinished")
    assert "bulk action" not in run(platform, "upkeep").output


def test_a_person_whose_records_stay_locked_is_tried_twice_and_then_skipped(postgresql, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 0.1)
    agent = postgresql.client("agent")
    slow, quick = postgresql.stage.cooling_user(), postgresql.stage.cooling_user()
    start(agent, preview(agent, [slow, quick]))
    with postgresql.context.database.write() as backend:
        backend.execute(t.user.select().where(t.user.c.id == slow).with_for_update())
        agent.send("/runs/1/step")
        assert "skipped" not in agent.get("/runs/1").soup.h2.text
        agent.send("/runs/1/step")
        agent.send("/runs/1/step")
    page = agent.get("/runs/1")
    assert "Finished: 1 of 2 done, 1 skipped" in page.text and "The records were in use" in page.text


def test_a_last_employee_is_left_out_because_their_company_would_close(platform):
    shown = preview(platform.client("admin"), [platform.stage.employee], "anonymize")
    assert "would close their company" in shown.soup.select_one("#left-out").text


def test_warnings_are_counted_in_the_summary_and_the_dialog(sqlite):
    family = [sqlite.world.cooling_user(sqlite.stage.company, phone="+2348035550101") for _ in range(3)]
    shown = preview(sqlite.client("admin"), [*family[:2], sqlite.stage.cooling_user()], "anonymize")
    summary, dialog = (caution.text for caution in shown.soup.select("[data-cautions]"))
    assert summary == dialog and "phone" in dialog and ": 2 people" in dialog and shown.has("dialog [data-cautions]")


def test_an_agent_is_told_that_only_an_admin_can_open_an_admins_bulk_action(sqlite):
    admin, agent, user_id = sqlite.client("admin"), sqlite.client("agent"), sqlite.stage.cooling_user()
    start(admin, preview(admin, user_id, "anonymize"))
    assert "Only an admin can open, continue or stop" in agent.get("/runs/1").text
    assert "Ask an admin to continue or stop it" in start(agent, preview(agent, user_id)).text


@pytest.fixture
def mentioned(platform):
    """Starts anonymizing three people. Free text mentions the first one's phone twice, and the second one's once."""
    stage, admin = platform.stage, platform.client("admin")
    people = [platform.world.cooling_user(stage.company, phone=f"+234803555010{digit}") for digit in range(3)]
    outsider = platform.world.cooling_user(stage.other_company)
    for note in ("call 0803 555 0100", "08035550100 or 08035550101"):
        platform.world.check_in(outsider, stage.other_company.unit_id, additional_info=note)
    start(admin, preview(admin, people, "anonymize"))
    return admin


def test_a_step_scans_once_and_each_receipt_has_only_its_own_findings(platform, mentioned):
    with statements_during(platform) as statements:
        mentioned.send("/runs/1/step")

    assert sum("length(CAST(storage_produce.additional_info" in str(statement) for statement in statements) == 1
    first, second, third = (mentioned.get(f"/receipts/{number}").text for number in (1, 2, 3))
    assert "The phone, in 2 rows of storage_produce" in first and "The phone, in 1 row of storage_produce" in second
    assert "storage_produce.additional_info" not in third and "The text was read on" in third
    assert "555010" not in str({name: rows for name, rows in platform.dump(own=True).items() if "console" in name})


def test_receipts_claim_no_scan_if_the_process_dies_before_it(platform, mentioned, monkeypatch):
    with monkeypatch.context() as dying:
        dying.setattr(steps, "STEP_SECONDS", 0)
        dying.setattr(steps, "scan_and_store", lambda *_: None)
        mentioned.send("/runs/1/step")

    finished = platform.finish_run(mentioned, "/runs/1")

    with platform.context.database.read() as connection:
        assert [bool(free_text_scan.load_scan(connection, number)) for number in (1, 2, 3)] == [False, True, True]
    assert "scan hasn't finished for 1 receipt" in finished.text and "interrupted" in mentioned.get("/receipts/1").text


def test_nobody_selected_in_the_retention_review_shows_the_review_again(sqlite):
    sqlite.world.cooling_user(sqlite.stage.company, date_joined=sqlite.world.days_ago(2000, 2001), last_login=None)
    page = sqlite.client("admin").submit("/retention?months=30", "#due", action="anonymize")
    assert (page.status, "Nobody is selected" in page.text, page.form("#due")[1]["months"]) == (400, True, "30")
