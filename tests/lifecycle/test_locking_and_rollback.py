"""Races, failures and crashes, on real PostgreSQL connections."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest

from console.audit import verification
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.desk.requests import record_request, withdraw_request
from console.errors import Refusal
from console.lifecycle import Action
from tests.support.forking import Forked, close_a_company
from tests.support.planting import plant_company, plant_person
from tests.support.platform import codes, statements_during
from tests.support.processes import wait_until
from tests.support.world import FullWorld


@contextmanager
def holding(platform, lock):
    """Another connection holds a lock until the block ends, so that others are sure to overlap behind it."""
    with platform.owner.write() as connection:
        connection.exec_driver_sql(lock)
        yield


def wait_for_waiters(platform, number):
    waiting = "datname = current_database() AND wait_event_type = 'Lock'"
    wait_until(lambda: platform.count("pg_stat_activity", waiting) >= number)


def giving_way(platform):
    """A list that grows each time the console meets a lock, and starts again."""
    met = []
    platform.listen(platform.context.database.engine, "handle_error", met.append)
    return met


def stall(platform, table, verb="INSERT"):
    """Makes a write to the table wait, however impatient its writer, for the lock that this returns."""
    platform.sql(
        "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0 "
        "AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NULL; END'"
    )
    platform.sql(f"CREATE TRIGGER stall BEFORE {verb} ON {table} EXECUTE FUNCTION stall()")
    return "SELECT pg_advisory_xact_lock(1)"


def attempt(platform, plan, who):
    try:
        platform.confirm(plan, who=who)
    except Refusal as refusal:
        return refusal.code
    return "done"


def race(platform, *contenders):
    met, futures = giving_way(platform), []
    with ThreadPoolExecutor() as pool:
        with holding(platform, stall(platform, "console_receipt")):
            for plan, who in contenders:
                futures.append(pool.submit(attempt, platform, plan, who))
                wait_for_waiters(platform, 1)
            wait_until(lambda: met)
        return [future.result() for future in futures]


def test_of_the_last_two_employees_one_goes_and_the_other_gets_the_warning(postgresql):
    employees = (postgresql.stage.employee, scenario_builders.one_of_two_employees(postgresql.stage).user_id)
    plans = [postgresql.plan("anonymize", user_id) for user_id in employees]

    outcomes = race(postgresql, (plans[0], "admin"), (plans[1], "second"))

    assert sorted(outcomes) == ["done", "stale"]
    survivor = employees[outcomes.index("stale")]
    assert postgresql.row(t.user, survivor).is_active
    assert codes(postgresql.plan("anonymize", survivor).warnings) == ("last_employee",)


@pytest.mark.parametrize(
    ("other", "refusal", "entries"), [("second", "already_anonymized", 2), ("admin", "already_done", 1)]
)
def test_two_confirmations_of_one_person_make_one_change(postgresql, other, refusal, entries):
    plan = postgresql.plan("anonymize", postgresql.stage.cooling_user())
    assert sorted(race(postgresql, (plan, "admin"), (plan, other))) == [refusal, "done"]
    assert (len(postgresql.audit()), postgresql.count("console_erased")) == (entries, 1)


def test_two_companies_closing_at_once_cannot_both_leave_a_shared_customer_to_the_other(postgresql):
    world = postgresql.world
    companies = [world.company(name) for name in ("One", "Two")]
    world.link(world.cooling_user(companies[0]), companies[1])
    plans = [postgresql.plan("anonymize", world.employee(company)) for company in companies]
    assert sorted(race(postgresql, (plans[0], "admin"), (plans[1], "second"))) == ["done", "stale"]


def test_a_check_in_that_commits_first_blocks_the_erasure(postgresql):
    user_id = postgresql.stage.cooling_user()
    plan = postgresql.plan("anonymize", user_id)
    with ThreadPoolExecutor() as pool:
        with postgresql.owner.write() as backend:
            FullWorld(backend).check_in(user_id, postgresql.stage.company.unit_id)
            # What its commit does first: check the foreign keys, which locks the owner.
            backend.exec_driver_sql("SET CONSTRAINTS ALL IMMEDIATE")
            met = giving_way(postgresql)
            erasure = pool.submit(attempt, postgresql, plan, "admin")
            wait_until(lambda: met)
        assert erasure.result() == "produce_in_storage"


def test_a_check_in_that_commits_second_is_the_race_we_cannot_close_and_shows_in_leftovers(postgresql):
    user_id = postgresql.stage.cooling_user()
    plan = postgresql.plan("anonymize", user_id)

    def check_in():
        with postgresql.owner.write() as backend:
            FullWorld(backend).check_in(user_id, postgresql.stage.company.unit_id)

    with ThreadPoolExecutor() as pool, holding(postgresql, stall(postgresql, "console_receipt")):
        erasure = pool.submit(attempt, postgresql, plan, "admin")
        wait_for_waiters(postgresql, 1)
        late = pool.submit(check_in)
        wait_for_waiters(postgresql, 2)
    assert (erasure.result(), late.result()) == ("done", None)
    assert f"user #{user_id}" in postgresql.client("viewer").get("/leftovers").soup.select_one(".notice").text


def test_a_lock_that_the_backend_keeps_makes_the_console_give_up(postgresql):
    user_id = postgresql.stage.cooling_user()
    plan = postgresql.plan("anonymize", user_id)
    with holding(postgresql, f"SELECT FROM user_user WHERE id = {user_id} FOR UPDATE"):
        assert attempt(postgresql, plan, "admin") == "busy"
    assert attempt(postgresql, plan, "admin") == "done"


def test_in_a_deadlock_the_console_gives_way_even_when_the_backend_has_waited_longer(postgresql):
    user_id = postgresql.stage.cooling_user(smartphone=True)
    plan = postgresql.plan("anonymize", user_id)
    with ThreadPoolExecutor() as pool:
        with postgresql.owner.write() as backend:
            # The console can't lock a link beforehand, so it meets this lock only when it deletes the link.
            backend.exec_driver_sql("SET LOCAL lock_timeout = 0; SELECT FROM user_farmer_companies FOR UPDATE")
            with holding(postgresql, stall(postgresql, "console_receipt")):
                erasure = pool.submit(attempt, postgresql, plan, "admin")
                wait_for_waiters(postgresql, 1)
                login = pool.submit(
                    backend.exec_driver_sql, f"UPDATE user_user SET last_login = now() WHERE id = {user_id}"
                )
                wait_for_waiters(postgresql, 2)
                # Most of the backend's deadlock timeout passes before the console needs its row.
                time.sleep(0.7)
            assert login.result().rowcount == 1
        assert erasure.result() in ("done", "busy")


def test_a_withdrawal_cannot_slip_in_between_the_plan_and_the_commit(postgresql):
    user_id, agent = postgresql.stage.cooling_user(), postgresql.member("agent")
    record_request(postgresql.context, Action.ANONYMIZE, user_id, "staff", "SUP-1", "2026-01-01", actor=agent)
    plan = postgresql.plan("anonymize", user_id)
    with ThreadPoolExecutor() as pool, holding(postgresql, stall(postgresql, "console_receipt")):
        erasure = pool.submit(attempt, postgresql, plan, "admin")
        wait_for_waiters(postgresql, 1)
        withdrawal = pool.submit(withdraw_request, postgresql.context, 1, actor=agent)
        wait_for_waiters(postgresql, 2)
    assert erasure.result() == "done" and withdrawal.exception()
    assert postgresql.sql("SELECT outcome FROM console_request") == [("done",)]


def test_failing_any_statement_of_a_cleanup_applies_all_of_it_or_none(postgresql):
    def planted(tag):
        company, employee, _ = plant_company(postgresql.world, tag)
        plant_person(postgresql.world, company, f"{tag}p")
        return postgresql.plan("anonymize", employee)

    rehearsal, plan = planted("zqa"), planted("zqb")
    with statements_during(postgresql) as statements:
        postgresql.confirm(rehearsal)
    until_commit = next(n for n, sql in enumerate(statements, 1) if sql.startswith("INSERT INTO console_audit"))
    assert until_commit > 60
    before, receipts, countdown = postgresql.dump(), postgresql.count("console_receipt"), 0

    def sabotage(_connection, _cursor, statement, parameters, *_):
        nonlocal countdown
        countdown -= 1
        if countdown:
            return statement, parameters
        return "SELECT 1 / 0", [{}] if isinstance(parameters, list | tuple) and parameters else {}

    postgresql.listen(postgresql.context.database.engine, "before_cursor_execute", sabotage, retval=True)
    for position in range(1, until_commit + 1):
        countdown = position
        assert attempt(postgresql, plan, "admin") == "database_error"
        assert postgresql.dump() == before, statements[position - 1]
        assert postgresql.count("console_receipt") == postgresql.count("console_audit", "receipt_id > 0") == receipts

    # The next statement belongs to the look afterwards, which can't undo a committed erasure.
    countdown = until_commit + 1
    assert attempt(postgresql, plan, "admin") == "done"
    assert postgresql.count("user_user", "is_active") == 0
    with postgresql.owner.read() as connection:
        report = verification.verify(connection, postgresql.context.keys)
        assert not report.problems and report.head.id > until_commit


@pytest.mark.parametrize("stalled_at", ["storage_location", "console_audit"])
def test_killing_the_process_in_the_middle_of_a_cleanup_leaves_nothing(postgresql, stalled_at):
    _, employee, _ = plant_company(postgresql.world, "zqc")
    before = postgresql.dump(own=True)
    start = partial(Forked, employee, settings=postgresql.environment, function=close_a_company)

    with holding(postgresql, stall(postgresql, stalled_at, "INSERT OR UPDATE")):
        process = start()
        wait_for_waiters(postgresql, 1)
        assert postgresql.count("pg_locks", "relation = 'user_user'::regclass AND mode = 'RowExclusiveLock'") == 1
        process.kill()
        process.wait()

    assert postgresql.dump(own=True) == before
    assert start().wait() == 0
    assert [entry.outcome for entry in postgresql.audit()] == ["done"]


def test_pages_say_when_the_database_is_down_and_recover_by_themselves(postgresql, server):
    user_id, client = postgresql.stage.cooling_user(), postgresql.client("agent")
    path, form = client.get(f"/people/{user_id}/archive").form()
    form |= {"requester": "staff", "reference": "SUP-1"}
    server.stop()
    try:
        for page in (client.get("/people"), client.get("/people", {"HX-Request": "true"}), client.post(path, form)):
            assert (page.status, "The database is unavailable" in page.text) == (503, True)
        health = client.get("/healthz")
        assert (health.status, "unreachable" in health.body) == (503, True)
    finally:
        server.start()
    assert client.get("/healthz").status == 200

    server.stop()
    server.start()
    assert client.post(path, form).status == 303


def test_archiving_locks_the_profile_before_it_plans(postgresql):
    user_id = postgresql.stage.cooling_user()
    plan = postgresql.plan("archive", user_id)
    with ThreadPoolExecutor() as pool, holding(postgresql, stall(postgresql, "console_receipt")):
        pool.submit(attempt, postgresql, plan, "admin")
        wait_for_waiters(postgresql, 1)
        assert postgresql.sql(f"SELECT id FROM user_farmer WHERE user_id = {user_id} FOR UPDATE SKIP LOCKED") == []


def test_a_closure_locks_the_companys_other_employees(postgresql):
    company = postgresql.stage.company
    former = postgresql.world.employee(company, is_active=False)
    plan = postgresql.plan("anonymize", postgresql.stage.employee)
    with ThreadPoolExecutor() as pool, holding(postgresql, stall(postgresql, "console_receipt")):
        pool.submit(attempt, postgresql, plan, "admin")
        wait_for_waiters(postgresql, 1)
        assert postgresql.sql(f"SELECT id FROM user_user WHERE id = {former} FOR UPDATE SKIP LOCKED") == []
