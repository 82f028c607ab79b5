import json

from console.coldtivate.schema import tables as t
from console.desk.requests import record_request
from console.lifecycle import Action


def test_with_nothing_to_say_it_is_silent_exports_and_ticks_the_ledger_to_do(platform, ledger, run):
    path, client = f"/receipts/{platform.act('anonymize', platform.stage.cooling_user())}", platform.client("admin")
    assert "To do" in client.get(path).text
    result = run(platform, "upkeep", "--ledger", ledger)
    assert (result.exit_code, result.output, len(json.loads(ledger.read_text())["erasures"])) == (0, "", 1)
    assert "To do" not in client.get(path).text


def test_each_finding_gets_a_line_by_id_none_stops_the_export_and_nobody_is_erased(platform, ledger, run):
    back, overdue, done_in_the_app = (platform.stage.cooling_user() for _ in range(3))
    platform.act("anonymize", back)
    platform.world.update(t.user, back, first_name="Zqname")
    for user_id in (overdue, done_in_the_app):
        record_request(
            platform.context, Action.ARCHIVE, user_id, "staff", "SUP-1", "2026-01-01", actor=platform.member("agent")
        )
    platform.world.archive(done_in_the_app)
    platform.sql("ALTER TABLE user_user ADD COLUMN nickname text")
    platform.sql(
        "DROP TRIGGER console_audit_" + ("append_only ON console_audit" if platform.is_postgresql else "no_update")
    )
    platform.sql("UPDATE console_audit SET staff_id = 9 WHERE id = 2")
    before = platform.dump()

    result = run(platform, "upkeep", "--ledger", ledger)

    assert result.exit_code == 1
    assert [line.partition(":")[0] for line in result.output.splitlines()] == [
        "audit log",
        "schema",
        f"user {back}",
        "request 1",
    ]
    assert "Zqname" not in result.output and platform.dump() == before
    assert len(json.loads(ledger.read_text())["erasures"]) == 1
    assert platform.sql("SELECT outcome FROM console_request ORDER BY id") == [(None,), ("done",)]


def test_a_damaged_ledger_is_left_and_the_export_goes_beside_it(sqlite, ledger, run):
    ledger.write_text("precious")
    assert run(sqlite, "upkeep", "--ledger", ledger).exit_code == 1
    assert (ledger.read_text(), ledger.with_name("ledger.json.new").exists()) == ("precious", True)
