from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from console import clock
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.demo import scenario_builders
from console.errors import Forbidden, Refusal
from console.records.receipts.removed_access import failed_removals
from tests.lifecycle.test_locking_and_rollback import attempt, holding, race, stall, wait_for_waiters
from tests.support.platform import changed_columns, codes, difference


def test_removing_access_turns_the_account_off_and_revokes_tokens_and_giving_it_back_turns_it_on(platform):
    cast = scenario_builders.operator_with_a_profile(platform.stage)
    before = platform.dump()
    platform.act("deactivate", cast.user_id, cast.requester, who="agent")
    changes = difference(before, platform.dump())
    assert (changes.keys(), changed_columns(changes[t.user.name])) == (
        {t.user.name, t.revoked_token.name},
        {"is_active"},
    )
    assert f"/people/{cast.user_id}/reactivate" in platform.client("agent").get(f"/people/{cast.user_id}").values(
        "href"
    )
    platform.act("reactivate", cast.user_id, cast.requester, who="agent")
    assert difference(before, platform.dump()).keys() == {t.revoked_token.name}


def test_only_another_active_employee_of_their_company_or_an_admin_decides(platform):
    stage, world = platform.stage, platform.world
    user_id = scenario_builders.one_of_two_employees(stage).user_id
    for requester in (
        user_id,
        stage.operator,
        world.employee(stage.company, is_active=False),
        world.employee(stage.other_company),
        "staff",
    ):
        with pytest.raises(Forbidden):
            platform.act("deactivate", user_id, requester, who="agent")
    assert platform.act("deactivate", user_id, "staff")


@pytest.mark.parametrize(
    ("situation", "code"),
    [
        (scenario_builders.only_operator_with_produce, "last_operator_with_produce"),
        (scenario_builders.operator_with_produce, "produce_in_storage"),
        (scenario_builders.default_operator, "stand_in"),
    ],
)
def test_what_blocks_it(platform, situation, code):
    user_id = situation(platform.stage).user_id
    platform.world.update(t.user, user_id, is_staff=True)
    assert set(codes(platform.plan("deactivate", user_id).blockers)) == {code, "administrator"}


@pytest.mark.parametrize("since", ["anonymized", "closed", "used again", "given back"])
def test_access_is_not_given_back_when_more_has_happened_since(platform, since):
    user_id = scenario_builders.operator_who_left(platform.stage).user_id
    platform.act("deactivate", user_id)
    if since == "anonymized":
        platform.world.delete_in_the_app(user_id)
    elif since == "closed":
        platform.world.crash_in_the_app(platform.stage.company)
    elif since == "used again":
        platform.world.update(t.user, user_id, last_login=clock.now())
    else:
        platform.act("reactivate", user_id)
        platform.world.update(t.user, user_id, is_active=False)
    expected = {"anonymized": "already_anonymized", "closed": "company_closed"}.get(since, "not_removed_here")
    assert codes(platform.plan("reactivate", user_id).blockers) == (expected,)


def invite(platform, sender, code, *, days_left=3):
    expiry = platform.world.days_ago(-days_left, -days_left)
    return platform.world.insert(t.invitation, sender_id=sender, phone="+15550100", code=code, expiration_date=expiry)


def flagged_pages(platform, user_id, receipt_id):
    viewer, paths = platform.client("viewer"), ("/", f"/people/{user_id}", f"/receipts/{receipt_id}")
    return [viewer.get(path).has("#failed-removals") for path in paths]


@pytest.mark.parametrize("action", ["deactivate", "anonymize"])
def test_the_invitations_that_they_sent_stop_working_and_nobody_elses_do(platform, action):
    user_id = scenario_builders.one_of_two_employees(platform.stage).user_id
    # Signing up as an employee ignores the expiry, so the expired invitation matters too.
    theirs = [invite(platform, user_id, "open"), invite(platform, user_id, "expired", days_left=-9)]
    colleagues = platform.row(t.invitation, invite(platform, platform.stage.employee, "other"))
    assert "invitations that they sent" in platform.client("admin").get(f"/people/{user_id}/{action}").text

    platform.act(action, user_id)

    voided = [platform.row(t.invitation, invitation) for invitation in theirs]
    assert len({row.code for row in voided} - {"open", "expired"}) == 2
    # The backend shows the code of an open invitation to anyone who is signed in.
    assert all(row.expiration_date <= clock.now() for row in voided)
    assert platform.row(t.invitation, colleagues.id) == colleagues


def test_an_invitation_sent_after_the_preview_needs_a_new_preview(platform):
    user_id = scenario_builders.employee_who_left(platform.stage).user_id
    plan = platform.plan("deactivate", user_id)
    invite(platform, user_id, "late")
    with pytest.raises(Refusal) as refusal:
        platform.confirm(plan)
    assert (refusal.value.code, platform.row(t.user, user_id).is_active) == ("stale", True)


def test_a_copy_of_their_data_does_not_have_the_phones_that_they_invited(platform):
    invite(platform, platform.stage.employee, "open")
    export = platform.client("admin").send(f"/people/{platform.stage.employee}/data").body
    assert t.invitation.name in export and "+15550100" not in export


def test_an_erased_persons_invitation_is_an_incomplete_deletion_and_not_data_that_reappeared(platform, run, tmp_path):
    user_id = scenario_builders.one_of_two_employees(platform.stage).user_id
    platform.act("anonymize", user_id)
    invite(platform, user_id, "left")
    admin = platform.client("admin")
    assert not admin.get("/").has("#reappeared") and not platform.plan("anonymize", user_id).warnings
    assert run(platform, "upkeep", "--ledger", tmp_path / "ledger").exit_code == 0
    assert "1 still erased" in run(platform, "ledger", "replay", tmp_path / "ledger").output
    platform.finish_run(admin, admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 1"))
    assert platform.count(t.invitation.name, "code = 'left'") == 0


@pytest.mark.parametrize("way_in", ["sign-in", "invitation"])
@pytest.mark.parametrize("remedy", ["deactivate", "reactivate"])
def test_a_removal_that_no_longer_holds_is_flagged_until_it_is_settled(platform, run, way_in, remedy):
    cast = scenario_builders.employee_who_left(platform.stage)
    receipt_id = platform.act("deactivate", cast.user_id)
    assert (flagged_pages(platform, cast.user_id, receipt_id), run(platform, "upkeep").exit_code) == ([False] * 3, 0)

    if way_in == "sign-in":
        platform.world.update(t.user, cast.user_id, is_active=True)
    else:
        invite(platform, cast.user_id, "late")
    agent, path = platform.client("agent"), f"/people/{cast.user_id}/{remedy}"
    # A refused attempt settles nothing.
    assert agent.submit(path, requester="staff", reference="SUP-2").status == 403
    assert flagged_pages(platform, cast.user_id, receipt_id) == [True] * 3
    upkeep = run(platform, "upkeep")
    assert (upkeep.exit_code, upkeep.output.partition(":")[0]) == (1, f"user {cast.user_id}")
    assert ("active again" in upkeep.output) == (way_in == "sign-in")

    assert agent.get(f"/people/{cast.user_id}").has(f"#failed-removals a[href='{path}']")
    assert agent.submit(path, requester=cast.requester, reference="SUP-2").status == 303
    assert (flagged_pages(platform, cast.user_id, receipt_id), run(platform, "upkeep").exit_code) == ([False] * 3, 0)
    assert platform.row(t.user, cast.user_id).is_active == (remedy == "reactivate")


def test_someone_who_was_erased_after_the_removal_is_flagged_only_as_reappeared(platform):
    user_id = scenario_builders.operator_who_left(platform.stage).user_id
    platform.act("deactivate", user_id)
    platform.act("anonymize", platform.stage.employee)
    platform.world.update(t.user, user_id, is_active=True, first_name="Asha")
    home = platform.client("viewer").get("/")
    assert (home.has("#reappeared"), home.has("#failed-removals")) == (True, False)


def test_finding_failed_removals_reads_few_rows_of_a_long_audit_log(postgresql):
    user_id = scenario_builders.operator_who_left(postgresql.stage).user_id
    postgresql.act("deactivate", user_id)
    postgresql.world.update(t.user, user_id, is_active=True)
    postgresql.sql(
        "INSERT INTO console_audit (id, at, event, outcome, user_id, detail, key_id, hash) "
        "SELECT n, now(), 'viewed', 'done', :user, '{}', '', '' FROM generate_series(1000, 21000) n",
        user=user_id,
    )
    postgresql.sql("ANALYZE console_audit")
    rows_read = sa.text(
        "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = 'console_audit'"
    )
    with postgresql.owner.write() as connection:
        connection.exec_driver_sql("SET LOCAL track_counts = on")
        schema_of(connection)
        before = connection.scalar(rows_read)
        assert [removal.user_id for removal in failed_removals(connection)] == [user_id]
        assert 0 < connection.scalar(rows_read) - before < 100


@pytest.mark.parametrize("action", ["deactivate", "anonymize"])
def test_only_a_receipt_about_access_says_that_a_phone_cannot_be_signed_out(platform, action):
    receipt_id = platform.act(action, scenario_builders.operator_who_left(platform.stage).user_id)
    text = platform.client("viewer").get(f"/receipts/{receipt_id}").text
    assert ("can't sign out a phone" in text) == (action == "deactivate")
    assert "sign-ins with a password are revoked" in text


def test_the_preview_says_who_is_left_and_that_the_phone_cannot_be_invited_again(platform):
    stage, agent = platform.stage, platform.client("agent")
    path = f"/people/{scenario_builders.one_of_two_employees(stage).user_id}/deactivate"
    platform.world.employee(stage.company, is_active=False)
    page = agent.get(path)
    assert page.has(f"[data-warning=one_employee_left] a[href='/people/{stage.employee}']")
    assert "No company can invite that number again" in page.text
    platform.world.employee(stage.company)
    assert agent.get(path).values("data-warning") == ()


def test_two_removals_at_once_cannot_leave_a_company_without_an_employee(postgresql):
    employees = (postgresql.stage.employee, scenario_builders.one_of_two_employees(postgresql.stage).user_id)
    first, second = (postgresql.plan("deactivate", user_id) for user_id in employees)
    assert race(postgresql, (first, "admin"), (second, "second")) == ["done", "last_active_employee"]
    assert [postgresql.row(t.user, user_id).is_active for user_id in employees] == [False, True]


def test_the_backend_cannot_turn_a_colleague_off_while_access_is_being_removed(postgresql):
    plan = postgresql.plan("deactivate", scenario_builders.one_of_two_employees(postgresql.stage).user_id)
    unlocked = f"SELECT id FROM user_user WHERE id = {postgresql.stage.employee} FOR NO KEY UPDATE SKIP LOCKED"
    with ThreadPoolExecutor() as pool, holding(postgresql, stall(postgresql, "console_receipt")):
        removal = pool.submit(attempt, postgresql, plan, "admin")
        wait_for_waiters(postgresql, 1)
        assert postgresql.sql(unlocked) == []
    assert (removal.result(), len(postgresql.sql(unlocked))) == ("done", 1)
