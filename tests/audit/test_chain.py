from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy.exc import DBAPIError

from console.audit import chain
from console.audit.events import Event
from console.storage.tables import audit
from tests.support.platform import SECRET_KEY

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
def test_verify_names_the_first_altered_entry(platform, run, column):
    value = "'2020-01-01 00:00:00.000000'" if column == "at" else "'77'"
    tamper(platform, f"UPDATE console_audit SET {column} = {value} WHERE id IN (2, 4)")
    result = run(platform, "audit", "verify")
    assert (result.exit_code, "Audit entry 2 was altered" in result.output) == (1, True)


@pytest.mark.parametrize("number", [1, 3])
def test_verify_names_the_first_missing_entry(platform, run, number):
    tamper(platform, f"DELETE FROM console_audit WHERE id = {number}")
    assert f"Audit entry {number} is missing" in run(platform, "audit", "verify").output


def test_only_an_exported_head_shows_that_the_end_was_cut_off(platform, run, tmp_path):
    run(platform, "ledger", "export", tmp_path / "ledger")
    tamper(platform, "DELETE FROM console_audit WHERE id = 4")
    assert run(platform, "audit", "verify").exit_code == 0
    assert "Audit entry 4 is missing" in run(platform, "audit", "verify", "--ledger", tmp_path / "ledger").output


def test_after_rotating_the_key_old_entries_and_ledgers_need_the_old_one(platform, run, tmp_path):
    run(platform, "ledger", "export", tmp_path / "ledger")
    platform.configure(secret_key=NEW_KEY)
    record(platform)
    for command in (("audit", "verify"), ("ledger", "replay", tmp_path / "ledger")):
        assert "CONSOLE_OLD_SECRET_KEYS" in run(platform, *command, secret_key=NEW_KEY).output
        assert run(platform, *command, secret_key=NEW_KEY, old_secret_keys=SECRET_KEY).exit_code == 0


def test_an_event_takes_only_the_details_that_it_declares(sqlite):
    with pytest.raises(ValueError, match="doesn't declare"):
        record(sqlite, phone="+2348025550147")
