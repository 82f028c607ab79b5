from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy.exc import DBAPIError

from console.audit import chain, verification
from console.audit.events import Event
from console.storage.tables import audit
from console.web.server import app_from_environment
from tests.support.platform import PASSWORD, SECRET_KEY

NEW_KEY = "another-key-for-tests-9876543210-zyxwvuts"


def record(platform, **fields):
    with platform.context.database.write() as connection:
        return chain.record(connection, platform.context.keys, Event.VIEWED, staff_id=1, **fields)


def tamper(platform, statement):
    """As the tables' owner could."""
    if platform.is_postgresql:
        statement = f"SET LOCAL session_replication_role = replica; {statement}"
    else:
        for verb in ("update", "delete"):
            platform.sql(f"DROP TRIGGER IF EXISTS console_audit_no_{verb}")
    platform.sql(statement)


@pytest.mark.parametrize("statement", ["UPDATE console_audit SET user_id = 7", "DELETE FROM console_audit"])
def test_even_the_owner_cannot_casually_rewrite_it(platform, statement):
    with pytest.raises(DBAPIError, match="append-only"):
        platform.sql(statement)


def test_concurrent_writers_make_one_unbroken_chain(platform, run):
    with ThreadPoolExecutor(8) as pool:
        numbers = list(pool.map(lambda user_id: record(platform, user_id=user_id), range(120)))
    assert sorted(numbers) == list(range(5, 125))
    assert "intact: 124 entries" in run(platform, "audit", "verify").output


@pytest.mark.parametrize("column", [column.name for column in audit.c if column.name != "id"])
def test_verify_names_every_altered_entry(platform, run, column):
    value = "'2020-01-01 00:00:00.000000'" if column == "at" else "'77'"
    tamper(platform, f"UPDATE console_audit SET {column} = {value} WHERE id IN (2, 4)")
    result = run(platform, "audit", "verify")
    # An entry's signature covers the hash of the one before it.
    named = ["Audit entries 2 to 4 were altered"] if column == "hash" else [f"entry {n} was altered" for n in (2, 4)]
    assert result.exit_code == 1 and all(words in result.output for words in named)


@pytest.mark.parametrize("number", [1, 3])
def test_verify_names_a_missing_entry(platform, run, number):
    tamper(platform, f"DELETE FROM console_audit WHERE id = {number}")
    assert f"Audit entry {number} is missing" in run(platform, "audit", "verify").output


def test_only_an_exported_head_shows_that_the_end_was_cut_off(platform, run, tmp_path):
    run(platform, "ledger", "export", tmp_path / "ledger")
    tamper(platform, "DELETE FROM console_audit WHERE id = 4")
    assert run(platform, "audit", "verify").exit_code == 0
    assert "Audit entry 4 is missing" in run(platform, "audit", "verify", "--ledger", tmp_path / "ledger").output


def test_after_rotating_the_key_old_entries_and_ledgers_need_the_old_one(platform, run, tmp_path):
    run(platform, "ledger", "export", tmp_path / "ledger")
    platform.configure(secret_key=NEW_KEY, old_secret_keys=(SECRET_KEY,))
    record(platform)
    for command in (("audit", "verify"), ("ledger", "replay", tmp_path / "ledger")):
        assert "CONSOLE_OLD_SECRET_KEYS" in run(platform, *command, secret_key=NEW_KEY).output
        assert run(platform, *command, secret_key=NEW_KEY, old_secret_keys=SECRET_KEY).exit_code == 0


def test_an_event_takes_only_the_details_that_it_declares(sqlite):
    with pytest.raises(ValueError, match="doesn't declare"):
        record(sqlite, phone="+2348025550147")


WRITING_COMMANDS = (
    ("staff", "add", "new@example.org", "--role=admin"),
    ("staff", "sign-in-link", "agent@example.org"),
    ("upkeep", "--ledger", "FILE"),
    ("ledger", "export", "FILE"),
    ("remove-files",),
    ("serve", "--port=0"),
    ("audit", "continue", "--reason=OPS-1"),
)


def test_no_command_or_page_writes_anything_with_the_wrong_key(platform, run, ledger):
    before = platform.dump(own=True)
    for command in WRITING_COMMANDS:
        result = run(platform, *(ledger if word == "FILE" else word for word in command), secret_key=NEW_KEY)
        assert (result.exit_code, "CONSOLE_SECRET_KEY isn't the key" in result.output) == (1, True), command
    platform.configure(secret_key=NEW_KEY)
    answer = platform.client().sign_in("agent@example.org", PASSWORD)
    assert (answer.status, "CONSOLE_SECRET_KEY isn't the key" in answer.text) == (503, True)
    assert platform.dump(own=True) | {"console_attempt": []} == before and not ledger.exists()


def test_another_wsgi_server_does_not_start_with_the_wrong_key(sqlite, monkeypatch):
    for name, value in (sqlite.environment | {"CONSOLE_SECRET_KEY": NEW_KEY}).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(SystemExit, match="isn't the key"):
        app_from_environment()


DAMAGE = [
    "UPDATE console_audit SET staff_id = 9 WHERE id = {}",
    "UPDATE console_audit SET detail = 'not JSON' WHERE id = {}",
    "UPDATE console_audit SET hash = 'other' WHERE id = {}",
    "DELETE FROM console_audit WHERE id = {}",
]


@pytest.mark.parametrize("first", DAMAGE)
@pytest.mark.parametrize(
    ("second", "named"),
    [
        ("UPDATE console_audit SET user_id = 1 WHERE id = 1", "entry 1 was altered"),
        ("UPDATE console_audit SET user_id = 1 WHERE id = 3", " 3 "),
        ("UPDATE console_audit SET user_id = 1 WHERE id = 4", "entry 4 was altered"),
        ("UPDATE console_audit SET reference = 'x' WHERE event = 'log_continued'", "entry 5 was altered"),
    ],
)
def test_recorded_damage_stays_in_the_report_and_hides_no_later_damage(platform, run, first, second, named):
    tamper(platform, first.format(2))
    damaged = platform.dump(own=True)["console_audit"]
    assert "audit continue --reason" in run(platform, "audit", "verify").output
    assert run(platform, "audit", "continue", "--reason", "OPS-7").exit_code == 0
    assert "no new damage" in run(platform, "audit", "continue", "--reason", "OPS-7").output
    *old, added = platform.dump(own=True)["console_audit"]
    assert (old, added["reference"]) == (damaged, "OPS-7")
    result = run(platform, "audit", "verify")
    assert (result.exit_code, "Can't be verified, as entry 5 records" in result.stdout) == (0, True)
    assert "Continue the audit log" in platform.client("admin").get("/audit", what="all").text

    tamper(platform, second)
    result = run(platform, "audit", "verify")
    assert (result.exit_code, named in result.stderr) == (1, True)
    run(platform, "audit", "continue", "--reason", "OPS-8")
    assert run(platform, "upkeep").exit_code == 0


@pytest.mark.parametrize("damage", DAMAGE)
def test_entries_whose_key_is_lost_still_cannot_be_changed_unnoticed(platform, run, damage):
    assert run(platform, "audit", "continue", "--reason=OPS-1", "--new-key", secret_key=NEW_KEY).exit_code == 0
    assert "entries 1 to 4 were altered, or signed" in run(platform, "audit", "verify", secret_key=NEW_KEY).stdout
    assert "isn't the key" in run(platform, "staff", "disable", "agent@example.org").output
    assert (
        "The audit log is intact"
        in run(platform, "audit", "verify", secret_key=NEW_KEY, old_secret_keys=SECRET_KEY).output
    )
    tamper(platform, damage.format(2))
    assert run(platform, "audit", "verify", secret_key=NEW_KEY).exit_code == 1


@pytest.mark.parametrize("reason", ["", "asha@example.org", "+2348025550147", "x" * 65, "two\nlines"])
def test_a_reason_must_be_short_and_hold_no_personal_data(sqlite, run, reason):
    tamper(sqlite, DAMAGE[0].format(2))
    assert run(sqlite, "audit", "continue", "--reason", reason).exit_code == 2
    assert sqlite.count("console_audit") == 4


def test_only_admins_see_a_broken_log_on_the_home_page_until_it_is_repaired_or_recorded(platform, run, monkeypatch):
    admin, agent = platform.client("admin"), platform.client("agent")
    assert not admin.get("/").has("#broken-log")
    tamper(platform, DAMAGE[0].format(2))
    assert admin.get("/").has("#broken-log") and not agent.get("/").has("#broken-log")

    # The page doesn't check an old entry itself, and shows what `upkeep` found.
    monkeypatch.setattr(verification, "RECENT_ENTRIES", 2)
    assert not admin.get("/").has("#broken-log")
    assert run(platform, "upkeep").exit_code == run(platform, "upkeep").exit_code == 1
    assert admin.get("/").has("#broken-log") and len(platform.audit("damage_found")) == 1
    tamper(platform, "UPDATE console_audit SET staff_id = NULL WHERE id = 2")
    assert run(platform, "upkeep").exit_code == 0 and not admin.get("/").has("#broken-log")

    tamper(platform, DAMAGE[0].format(2))
    run(platform, "upkeep")
    run(platform, "audit", "continue", "--reason=OPS-1")
    monkeypatch.undo()
    assert not admin.get("/").has("#broken-log")
