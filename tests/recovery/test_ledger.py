import json

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from tests.support.planting import plant_company, plant_person, tables_holding


def test_a_restored_backup_is_erased_again_audited_and_harmless_to_repeat(platform, real_backup, ledger, run):
    user_id, markers = plant_person(platform.world, platform.stage.company, "zqp")
    company, first, company_markers = plant_company(platform.world, "zqc")
    last = platform.world.employee(company)
    markers += company_markers + plant_person(platform.world, company, "zqm")[1]
    restore = real_backup()
    for who in (user_id, first, last):
        platform.act("anonymize", who)
    assert run(platform, "ledger", "export", ledger).exit_code == 0
    assert not [marker for marker in markers if marker in ledger.read_text()]
    restore()
    restored = platform.dump(own=True)
    assert tables_holding(restored, markers)

    assert "In all: 3 came back." in run(platform, "ledger", "replay", ledger).output
    assert platform.dump(own=True) == restored
    assert "In all: 3 erased again." in run(platform, "ledger", "replay", ledger, "--apply").output
    assert tables_holding(platform.dump(), markers) == set()
    assert [entry.detail.get("procedure", entry.event.code) for entry in platform.audit()] == ["ledger replay"] * 3 + [
        "rollback"
    ]

    replayed = platform.dump(own=True)
    assert "In all: 3 still erased." in run(platform, "ledger", "replay", ledger, "--apply").output
    assert platform.dump(own=True) == replayed
    assert run(platform, "audit", "verify").exit_code == 0


def test_blocked_records_and_reused_ids_are_reported_and_skipped(platform, backup, ledger, run):
    blocked, reused, plain = (platform.stage.cooling_user() for _ in range(3))
    leaver = scenario_builders.one_of_two_employees(platform.stage).user_id
    restore = backup()
    for user_id in (blocked, reused, leaver, plain, platform.world.user(id=900)):
        platform.act("anonymize", user_id)
    run(platform, "ledger", "export", ledger)
    restore()
    platform.world.check_in(blocked, platform.stage.company.unit_id)
    platform.world.update(t.user, reused, date_joined=clock.now())
    platform.world.update(t.user, platform.stage.employee, is_active=False)

    assert [run(platform, "ledger", "replay", ledger, *flag).exit_code for flag in ([], ["--apply"])] == [1, 1]
    output = run(platform, "ledger", "replay", ledger, "--apply").output

    assert platform.sql("SELECT user_id FROM console_request ORDER BY id") == [(blocked,), (leaver,)]
    assert platform.client("agent").get("/requests").values("data-state") == ("blocked", "blocked")
    assert f"user {blocked}: skipped (Produce is still in storage" in output
    assert f"user {reused}: skipped (The id now belongs to someone else" in output
    assert f"user {leaver}: skipped (" in output and "last employee" in output
    assert "user 900: not in this database" in output
    assert platform.sql("SELECT id FROM user_user WHERE last_name = 'Disable'") == [(plain,)]


def test_replaying_a_company_erases_nobody_who_is_not_in_the_ledger(platform, backup, ledger, run):
    employee, reused = platform.stage.employee, platform.stage.cooling_user()
    restore = backup()
    platform.act("anonymize", employee)
    run(platform, "ledger", "export", ledger)
    restore()
    newcomer = platform.stage.cooling_user()
    platform.world.update(t.user, reused, date_joined=clock.now())
    assert "1 erased again, 1 skipped" in run(platform, "ledger", "replay", ledger, "--apply").output
    assert platform.sql("SELECT id FROM user_user WHERE is_active ORDER BY id") == [(reused,), (newcomer,)]


def test_a_company_that_the_app_closed_and_a_run_finished_is_closed_again(platform, backup, ledger, run):
    company, employee, markers = plant_company(platform.world, "zqc")
    restore, admin = backup(), platform.client("admin")
    platform.world.close_in_the_app(company, employee)
    admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 2")
    while platform.count("console_run_item", "outcome IS NULL"):
        assert admin.send("/leftovers/runs/1/step").status == 303
    run(platform, "ledger", "export", ledger)
    restore()
    assert "skipped" not in run(platform, "ledger", "replay", ledger, "--apply").output
    assert tables_holding(platform.dump(), markers) == set()


def test_a_company_whose_id_was_reused_is_skipped(platform, backup, ledger, run):
    employee = platform.stage.employee
    restore = backup()
    platform.act("anonymize", employee)
    run(platform, "ledger", "export", ledger)
    restore()
    platform.world.update(t.company, platform.stage.company.id, date_joined=clock.now())
    before = platform.dump()
    assert "someone else" in run(platform, "ledger", "replay", ledger, "--apply").output
    assert platform.dump() == before


def test_exporting_after_a_restore_keeps_what_only_the_file_knows(platform, backup, ledger, run):
    first, second = platform.stage.cooling_user(), platform.stage.cooling_user()
    restore = backup()
    platform.act("anonymize", first)
    run(platform, "ledger", "export", ledger)
    restore()
    assert "is missing" in run(platform, "audit", "verify", "--ledger", ledger).output
    platform.act("anonymize", second)
    assert "rolled back" in run(platform, "audit", "verify", "--ledger", ledger).output
    assert "Wrote 2 erasures" in run(platform, "ledger", "export", ledger).output
    assert "rolled back" in run(platform, "audit", "verify", "--ledger", ledger).output


def test_after_a_replay_verify_and_export_work_again_with_the_rollback_on_record(platform, real_backup, ledger, run):
    first, second = platform.stage.cooling_user(), platform.stage.cooling_user()
    restore = real_backup()
    platform.act("anonymize", first)
    assert run(platform, "upkeep", "--ledger", ledger).exit_code == 0
    lost = json.loads(ledger.read_text())["head"]
    restore()
    assert run(platform, "upkeep", "--ledger", ledger).exit_code == 1
    run(platform, "ledger", "replay", ledger)
    assert run(platform, "audit", "verify", "--ledger", ledger).exit_code == 1

    assert run(platform, "ledger", "replay", ledger, "--apply").exit_code == 0
    platform.act("anonymize", second)
    assert run(platform, "audit", "verify", "--ledger", ledger).exit_code == 0
    assert "Wrote 3 erasures" in run(platform, "ledger", "export", ledger).output
    assert [entry.detail for entry in platform.audit("rollback")] == [
        {"lost_entry": lost["id"], "lost_hash": lost["hash"]}
    ]
    restore()
    assert run(platform, "audit", "verify", "--ledger", ledger).exit_code == 1


@pytest.fixture
def exported(sqlite, ledger, run):
    user_id = sqlite.stage.cooling_user()
    sqlite.act("anonymize", user_id)
    run(sqlite, "ledger", "export", ledger)
    sqlite.world.update(t.user, user_id, first_name="Back", is_active=True)
    return ledger.read_text()


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-30],
        lambda text: "",
        lambda text: "[]",
        lambda text: text.replace('"user_id": 5', '"user_id": 4'),
        lambda text: text.replace('"version": 1', '"version": 2'),
        lambda text: text.replace('"signature": "', '"signature": "é'),
        lambda text: text.replace('"key_id": "', '"key_id": "0'),
        lambda text: text + text,
        lambda text: "[" * 100_000,
    ],
)
def test_a_damaged_file_is_refused_whole(sqlite, ledger, run, exported, damage):
    assert damage(exported) != exported
    ledger.write_text(damage(exported))
    before = sqlite.dump(own=True)
    result = run(sqlite, "ledger", "replay", ledger, "--apply")
    assert (result.exit_code, "none of it was used" in result.output) == (1, True)
    assert sqlite.dump(own=True) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_ledger_that_an_editor_saved_again_still_reads(sqlite, ledger, run, exported, encoding):
    ledger.write_text(json.dumps(json.loads(exported), indent=2, sort_keys=True), encoding, newline="\r\n")
    assert "1 came back" in run(sqlite, "ledger", "replay", ledger).output


def test_export_will_not_overwrite_something_else_and_says_why_it_cannot_write(sqlite, ledger, run):
    ledger.write_text("precious")
    assert run(sqlite, "ledger", "export", ledger).exit_code == 1
    assert ledger.read_text() == "precious"
    assert "Can't write" in run(sqlite, "ledger", "export", ledger.parent / "no" / "folder").output
    assert "Can't read" in run(sqlite, "ledger", "replay", ledger.parent / "absent").output


@pytest.mark.parametrize("flags", [(), ("--apply",)])
def test_a_replay_says_that_holds_and_requests_since_the_backup_are_lost(platform, backup, ledger, run, flags):
    user_id, agent = platform.stage.cooling_user(), platform.client("agent")
    restore = backup()
    agent.submit(f"/people/{user_id}/anonymize/request", "main form", requester="staff")
    assert platform.count("console_request") == 1
    run(platform, "ledger", "export", ledger)
    restore()
    answer = run(platform, "ledger", "replay", ledger, *flags)
    assert platform.count("console_request") == 0
    assert "requests, holds and refusals recorded since that backup are lost" in answer.stderr


def test_a_replay_erases_the_only_employee_of_a_company_that_is_closed(platform, backup, ledger, run):
    leaver = scenario_builders.one_of_two_employees(platform.stage).user_id
    restore = backup()
    platform.act("anonymize", leaver)
    run(platform, "ledger", "export", ledger)
    restore()
    platform.world.close_in_the_app(platform.stage.company, platform.stage.employee)
    assert f"user {leaver}: erased again" in run(platform, "ledger", "replay", ledger, "--apply").output
