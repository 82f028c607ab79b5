import json

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.staging import mark_as_staging
from console.demo import scenario_builders
from tests.audit.test_chain import NEW_KEY, tamper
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


def named(platform):
    return {user_id for (user_id,) in platform.sql("SELECT id FROM user_user WHERE last_name <> 'Disable'")}


def open_requests(platform):
    return platform.sql("SELECT action, user_id FROM console_request WHERE outcome IS NULL ORDER BY id")


def replay(run, platform, ledger, *options, **settings):
    return run(platform, "ledger", "replay", ledger, "--apply", *options, **settings)


@pytest.mark.parametrize("is_id_reused", [False, True])
def test_the_people_of_a_company_that_the_backup_lacks_are_erased_one_by_one(
    platform, backup, ledger, run, is_id_reused
):
    world = platform.world
    free, blocked = (world.cooling_user(platform.stage.company) for _ in range(2))
    restore, company = backup(), world.company("Founded later")
    for user_id in (free, blocked):
        for table in (t.farmer_company, t.farmer_unit):
            platform.sql(f"DELETE FROM {table.name} WHERE farmer_id = {world.id_in(t.farmer, user_id)}")
        world.update(t.farmer, world.id_in(t.farmer, user_id), created_by_id=None)
        world.link(user_id, company)
    platform.act("anonymize", world.employee(company))
    run(platform, "ledger", "export", ledger)
    restore()
    if is_id_reused:
        assert world.company("Another", date_joined=clock.now()).id == company.id
    world.check_in(blocked, platform.stage.company.unit_id)
    everyone, companies = named(platform), platform.dump()[t.company.name]

    assert replay(run, platform, ledger).exit_code == 1
    assert (named(platform), open_requests(platform)) == (everyone - {free}, [("anonymize", blocked)])
    assert f"user {blocked}: skipped (Produce" in run(platform, "upkeep", "--ledger", ledger).output
    check_everything_out(platform)
    platform.act("anonymize", blocked)
    assert replay(run, platform, ledger).exit_code == run(platform, "upkeep", "--ledger", ledger).exit_code == 0
    assert (named(platform), open_requests(platform)) == (everyone - {free, blocked}, [])
    assert platform.dump()[t.company.name] == companies


def check_everything_out(platform):
    platform.sql("UPDATE storage_crate SET weight = 0")
    platform.sql("UPDATE storage_produce SET cmp_checkout_completed = true")


@pytest.fixture
def colleague_is_back(platform, backup, ledger, run):
    """A company closed after a colleague's access was removed, and then a backup from before both was restored."""
    company, last, markers = plant_company(platform.world, "zqc")
    colleague = platform.world.employee(company)
    restore = backup()
    platform.act("deactivate", colleague)
    platform.act("anonymize", last)
    run(platform, "ledger", "export", ledger)
    restore()
    return company.id, last, colleague, markers


def test_a_closure_that_a_colleague_blocks_is_not_forgotten(platform, ledger, run, colleague_is_back):
    company_id, _last, colleague, markers = colleague_is_back
    for _ in range(2):
        result = replay(run, platform, ledger)
        assert (result.exit_code, f"while user {colleague} is an active employee" in result.output) == (1, True)
        assert open_requests(platform) == [("deactivate", colleague)]
        upkeep = run(platform, "upkeep", "--ledger", ledger)
        assert (upkeep.exit_code, f"isn't erased yet: company {company_id}" in upkeep.output) == (1, True)
    platform.act("deactivate", colleague)
    assert run(platform, "upkeep", "--ledger", ledger).exit_code == 1
    assert replay(run, platform, ledger).exit_code == run(platform, "upkeep", "--ledger", ledger).exit_code == 0
    assert tables_holding(platform.dump(), markers) == set()
    assert colleague in named(platform) and open_requests(platform) == []


def test_a_company_whose_colleague_is_now_its_last_employee_closes_when_the_operator_says_so(
    platform, ledger, run, colleague_is_back
):
    company_id, last, colleague, markers = colleague_is_back
    platform.act("anonymize", last)
    assert f"--close-company {company_id}" in replay(run, platform, ledger).output
    assert replay(run, platform, ledger, "--close-company", company_id + 1).exit_code == 1
    assert replay(run, platform, ledger, "--close-company", company_id).exit_code == 0
    assert tables_holding(platform.dump(), markers) == set() and colleague in named(platform)
    assert open_requests(platform) == [("deactivate", colleague)] and platform.act("deactivate", colleague)
    assert replay(run, platform, ledger).exit_code == run(platform, "upkeep", "--ledger", ledger).exit_code == 0


def test_a_company_that_may_stay_keeps_its_data_and_only_its_people_are_erased(
    platform, ledger, run, colleague_is_back
):
    company_id, last, colleague, _markers = colleague_is_back
    company = platform.row(t.company, company_id)
    assert run(platform, "ledger", "keep", ledger, "--company", company_id, "--reason=SUP-9").exit_code == 0
    assert replay(run, platform, ledger).exit_code == run(platform, "upkeep", "--ledger", ledger).exit_code == 0
    assert platform.row(t.company, company_id) == company and named(platform) & {last, colleague} == {colleague}


def test_a_blocked_person_whose_data_may_stay_ends_the_alarm(platform, backup, ledger, run):
    user_id, restore = platform.stage.cooling_user(), backup()
    platform.act("anonymize", user_id)
    run(platform, "ledger", "export", ledger)
    restore()
    platform.world.check_in(user_id, platform.stage.company.unit_id)
    assert "ledger keep" in replay(run, platform, ledger).output
    assert "no erasure with that id" in run(platform, "ledger", "keep", ledger, "--user=999", "--reason=SUP-9").output
    assert run(platform, "ledger", "keep", ledger, "--reason=SUP-9").exit_code == 2
    assert run(platform, "ledger", "keep", ledger, "--user", user_id, "--reason=SUP-9").exit_code == 0
    check_everything_out(platform)
    assert run(platform, "upkeep", "--ledger", ledger).exit_code == replay(run, platform, ledger).exit_code == 0
    assert user_id in named(platform)
    assert [(entry.user_id, entry.reference) for entry in platform.audit("ledger_kept")] == [(user_id, "SUP-9")]


def test_a_blocked_closure_never_queues_someone_who_is_already_erased(platform, backup, ledger, run):
    employee, erased, storing = platform.stage.employee, platform.stage.cooling_user(), platform.stage.cooling_user()
    restore = backup()
    platform.act("anonymize", employee)
    run(platform, "ledger", "export", ledger)
    restore()
    platform.world.check_in(storing, platform.stage.company.unit_id)
    replay(run, platform, ledger)
    assert ("anonymize", erased) in open_requests(platform)
    platform.act("anonymize", erased)
    queue = open_requests(platform)
    assert replay(run, platform, ledger).exit_code == 1 and open_requests(platform) == queue


def test_an_erasure_that_only_a_later_one_unblocks_is_done_in_the_same_replay(platform, backup, ledger, run):
    first, restore = platform.stage.employee, backup()
    successor = platform.world.employee(platform.stage.company)
    platform.act("anonymize", first)
    platform.act("anonymize", successor)
    run(platform, "ledger", "export", ledger)
    restore()
    assert replay(run, platform, ledger).exit_code == 0
    assert (named(platform), open_requests(platform)) == (set(), [])


def test_after_a_replay_a_ticket_finds_its_receipt_and_no_printed_number_is_anyone_elses(
    platform, real_backup, ledger, run
):
    archived, first, second = (platform.stage.cooling_user() for _ in range(3))
    restore = real_backup()
    printed = [platform.act("anonymize", first, reference="SUP-71"), platform.act("archive", archived)]
    printed += [platform.act("anonymize", second, reference="SUP-72"), platform.act("restore", archived)]
    run(platform, "ledger", "export", ledger)
    restore()
    run(platform, "upkeep", "--ledger", ledger)
    output = replay(run, platform, ledger).output
    assert f"user {second}: erased again (receipt 6, which replaces receipt 3)" in output
    assert platform.act("archive", archived) == 7
    admin = platform.client("admin")
    assert [admin.get(f"/receipts/{number}").status for number in printed] == [404] * 4
    found = admin.get("/people", q="SUP-72")
    assert found.has("#by-reference a[href='/receipts/6']") and f"user #{second}" in found.text


def test_a_lost_requests_number_is_not_given_out_again(postgresql, ledger, run):
    path = f"/people/{postgresql.stage.cooling_user()}/anonymize/request"
    restore = postgresql.snapshot()
    postgresql.client("agent").submit(path, "main form", requester="staff")
    run(postgresql, "ledger", "export", ledger)
    restore()
    replay(run, postgresql, ledger)
    postgresql.client("agent").submit(path, "main form", requester="staff")
    assert postgresql.sql("SELECT id FROM console_request") == [(2,)]


@pytest.mark.parametrize(
    "loss", ["DELETE FROM console_erased", "UPDATE console_audit SET user_id = 1, detail = 'x' WHERE receipt_id = 1"]
)
def test_an_export_never_loses_what_the_file_knows(platform, ledger, run, loss):
    platform.act("anonymize", platform.stage.employee)
    run(platform, "ledger", "export", ledger)
    before = json.loads(ledger.read_text())["erasures"]
    tamper(platform, loss)
    assert run(platform, "ledger", "export", ledger).exit_code == 0
    assert json.loads(ledger.read_text())["erasures"] == before and len(before[0]["users"]) > 1


def test_a_person_whose_row_was_deleted_before_the_first_export_is_still_erased_again(platform, backup, ledger, run):
    user_id, restore = platform.stage.cooling_user(), backup()
    platform.act("anonymize", user_id)
    platform.sql("DELETE FROM console_erased")
    run(platform, "ledger", "export", ledger)
    restore()
    assert f"user {user_id}: erased again" in replay(run, platform, ledger).output


def test_an_older_ledger_replays_anywhere_but_staging_never_extends_one(sqlite, ledger, run, exported):
    body = json.loads(exported)
    del body["signature"], body["head"]["installation"], body["head"]["last_numbers"]
    del body["erasures"][0]["reference"], body["erasures"][0]["receipt_id"]
    signature = sqlite.context.keys.sign("ledger", json.dumps(body, sort_keys=True, separators=(",", ":")))
    ledger.write_text(older := json.dumps(body | {"signature": signature}))
    assert "1 erased again" in replay(run, sqlite, ledger, environment="Any label").output
    assert sqlite.audit()[-1].reference == "ledger entry 5"
    with sqlite.owner.write() as connection:
        mark_as_staging(connection)
    assert "may be production's" in run(sqlite, "upkeep", "--ledger", ledger).output
    assert ledger.read_text() == older


PRODUCTION = {"environment": "Production", "public_url": "https://console.example.org"}


@pytest.mark.parametrize(
    "difference", [{"environment": "Test"}, {"environment": ""}, {"public_url": "https://test.example.org"}]
)
def test_a_copy_that_nobody_marked_cannot_share_a_ledger_with_production(platform, backup, ledger, run, difference):
    employee, copy, copys_ledger = platform.stage.employee, PRODUCTION | difference, ledger.with_name("copy.json")
    run(platform, "ledger", "export", ledger, **PRODUCTION)
    productions_file, back_to_production = ledger.read_text(), backup()
    platform.act("anonymize", employee)
    run(platform, "ledger", "export", copys_ledger, **copy)
    for command in (("upkeep", "--ledger"), ("ledger", "export")):
        result = run(platform, *command, ledger, **copy)
        assert (result.exit_code, ledger.read_text()) == (1, productions_file)

    back_to_production()
    before = platform.dump(own=True)
    for command in (("audit", "verify", "--ledger"), ("ledger", "replay", "--apply"), ("ledger", "export")):
        result = run(platform, *command, copys_ledger, **PRODUCTION)
        written_by, _, this_is = result.output.partition(", but this is ")
        assert (result.exit_code, "ledger replay" in result.output) == (1, False)
        assert all(value in written_by for value in copy.values())
        assert all(value in this_is for value in PRODUCTION.values())
    preview = run(platform, "ledger", "adopt", copys_ledger, **PRODUCTION).output
    assert f"A replay would erase company {platform.stage.company.id}" in preview
    if "environment" in difference:
        hasty = run(platform, "ledger", "adopt", copys_ledger, "--apply", stdin="yes\n", **PRODUCTION)
        assert hasty.exit_code == 1 and "The labels differ" in hasty.output
    assert platform.dump(own=True) == before


@pytest.mark.parametrize("change", [{"public_url": "https://support.example.org"}, {"environment": "Live"}])
def test_after_a_real_rename_the_ledger_is_adopted_and_replays(platform, backup, ledger, run, change):
    user_id, restore = platform.stage.cooling_user(), backup()
    platform.act("anonymize", user_id)
    run(platform, "ledger", "export", ledger, **PRODUCTION)
    restore()
    renamed = PRODUCTION | change
    assert "ledger adopt" in replay(run, platform, ledger, **renamed).output
    assert run(platform, "ledger", "adopt", ledger, "--apply", stdin="this is not a copy", **renamed).exit_code == 0
    assert run(platform, "audit", "verify", "--ledger", ledger, **renamed).exit_code == 1
    assert replay(run, platform, ledger, **renamed).exit_code == 0 and user_id not in named(platform)
    assert [entry.detail for entry in platform.audit("ledger_adopted")] == [{"items": 1}]


def test_staging_and_production_cannot_adopt_each_others_ledger(sqlite, ledger, run):
    stagings_ledger = ledger.with_name("staging.json")
    run(sqlite, "ledger", "export", ledger)
    with sqlite.owner.write() as connection:
        mark_as_staging(connection)
    run(sqlite, "ledger", "export", stagings_ledger)
    assert "marked as staging" in replay(run, sqlite, ledger).output
    assert "never share a ledger" in run(sqlite, "ledger", "adopt", ledger, "--apply").output
    sqlite.sql("DROP TABLE console_staging")
    assert "never share a ledger" in run(sqlite, "ledger", "adopt", stagings_ledger, "--apply").output


def test_a_ledger_whose_key_is_lost_shows_each_erasure_that_the_database_cannot_confirm(sqlite, ledger, run, exported):
    settings = {"secret_key": NEW_KEY}
    run(sqlite, "audit", "continue", "--reason=OPS-1", "--new-key", **settings)
    for damaged, message in (
        (exported, "no record of 0 erasures"),
        (exported.replace('"users": [[5', '"users": [[4'), "no record of 1 erasure"),
        (exported.replace('"users"', '"people"'), "has the wrong form"),
        (exported.replace('"key_id": "', '"key_id": "0'), "never signed this audit log"),
    ):
        ledger.write_text(damaged)
        assert message in run(sqlite, "ledger", "adopt", ledger, **settings).output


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


def test_keeping_a_company_names_who_is_still_erased_and_never_asks_staff_to_close_it(platform, backup, ledger, run):
    company_id, employee, customer = platform.stage.company.id, platform.stage.employee, platform.stage.cooling_user()
    restore = backup()
    platform.act("anonymize", employee)
    run(platform, "ledger", "export", ledger)
    restore()
    assert run(platform, "ledger", "keep", ledger, "--user", customer, "--reason=SUP-9").exit_code == 0
    said = run(platform, "ledger", "keep", ledger, "--company", company_id, "--reason=SUP-9").output
    still_erased = said.partition("erases these users: ")[2].partition(".")[0].split(", ")
    assert str(employee) in still_erased and str(customer) not in still_erased

    blocked = replay(run, platform, ledger)
    assert (blocked.exit_code, open_requests(platform)) == (1, []) and f"keep --user {employee}" in blocked.output
    run(platform, "ledger", "keep", ledger, "--user", employee, "--reason=SUP-9")
    assert replay(run, platform, ledger).exit_code == 0 and named(platform) >= {employee, customer}
