import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.errors import Forbidden
from console.recovery import reappeared_data


def flagged_on(platform, *paths):
    client = platform.client("viewer")
    return [bool(client.get(path).soup.select_one("#reappeared")) for path in paths]


def come_back(platform, user_id):
    """As an edit form that was left open does."""
    platform.world.update(t.user, user_id, first_name="Asha", last_name="Rao", phone="+919123456789")


@pytest.mark.parametrize("with_company", [False, True])
def test_a_login_that_overlaps_the_erasure_is_flagged_everywhere_and_an_admin_erases_again(
    postgresql, run, with_company
):
    operator = postgresql.stage.operator
    with ThreadPoolExecutor() as pool, postgresql.owner.write() as login:
        row = login.execute(sa.select(t.user).where(t.user.c.id == operator)).one()
        receipt = pool.submit(
            postgresql.act, "anonymize", postgresql.stage.employee if with_company else operator
        ).result()
        pages = ("/", "/leftovers", f"/people/{operator}", f"/receipts/{receipt}")
        assert flagged_on(postgresql, *pages) == [False] * 4
        login.execute(t.user.update().where(t.user.c.id == operator).values(row._asdict()))

    assert flagged_on(postgresql, *pages) == [True] * 4
    text = postgresql.client("viewer").get(pages[-1]).text
    assert "Data reappeared" in text and "Passed" in text and "still anonymized" not in text
    result = run(postgresql, "upkeep")
    assert (result.exit_code, result.output.startswith(f"user {operator}: Personal data reappeared")) == (1, True)
    assert postgresql.row(t.user, operator).is_active

    with pytest.raises(Forbidden, match="Only an admin"):
        postgresql.act("anonymize", operator, operator, who="agent")
    postgresql.act("anonymize", operator)
    assert flagged_on(postgresql, *pages) == [False] * 4
    assert "still anonymized" in postgresql.client("viewer").get(pages[-1]).text
    assert run(postgresql, "upkeep").exit_code == 0


def test_any_mapped_data_counts_but_someone_new_under_the_same_id_does_not(platform):
    user_id = platform.stage.cooling_user()
    platform.act("anonymize", user_id)
    platform.world.payout_account(user_id, "Asha Rao")
    assert flagged_on(platform, "/") == [True]
    platform.world.update(t.user, user_id, first_name="New", date_joined=platform.world.days_ago(0, 1))
    assert flagged_on(platform, "/") == [False]


def test_a_company_that_came_back_is_flagged_and_closed_again_from_a_preview(platform):
    company = platform.stage.company
    receipt = platform.act("anonymize", platform.stage.employee)
    platform.world.update(t.company, company.id, name="Solan Cold Link")
    newcomer = platform.world.cooling_user(company, "Asha Rao")
    pages = ("/", "/leftovers", f"/companies/{company.id}", f"/receipts/{receipt}")
    assert flagged_on(platform, *pages) == [True] * 4
    admin = platform.client("admin")
    platform.finish_run(
        admin, admin.submit(f"/companies/{company.id}/anonymize", reference="SUP-2", confirm="finish 1")
    )
    assert flagged_on(platform, *pages) == [False] * 4
    assert platform.row(t.user, newcomer).first_name == "Asha"


def test_the_home_page_knows_of_an_old_erasure_once_upkeep_has_looked_and_says_so(sqlite, run):
    oldest, *others = (sqlite.stage.cooling_user() for _ in range(reappeared_data.RECENT + 2))
    for user_id in (oldest, *others):
        sqlite.act("anonymize", user_id)
    come_back(sqlite, oldest)
    assert flagged_on(sqlite, "/", "/leftovers") == [False, True]
    assert "No scheduled check of the older ones has run" in sqlite.client("viewer").get("/").text
    run(sqlite, "upkeep")
    assert flagged_on(sqlite, "/") == [True]


@pytest.mark.parametrize("backed_up", ["before the erasure", "after the data reappeared"])
def test_an_intended_return_is_audited_and_a_replay_honours_it(platform, backup, ledger, run, backed_up):
    user_id, other, admin = platform.stage.cooling_user(), platform.stage.cooling_user(), platform.client("admin")
    restore = backup()
    receipt = platform.act("anonymize", user_id)
    platform.act("anonymize", other)
    assert admin.send(f"/people/{user_id}/return", reference="SUP-3").status == 409
    come_back(platform, user_id)
    restore = backup() if backed_up == "after the data reappeared" else restore
    assert admin.send(f"/people/{user_id}/return", reference="Asha is back").status == 400
    assert admin.submit(f"/people/{user_id}", "#reappeared form", reference="SUP-3").status == 303
    assert (platform.audit()[-1].event.code, platform.audit()[-1].user_id) == ("return_intended", user_id)
    assert "recorded that it may stay" in admin.get(f"/receipts/{receipt}").text
    assert run(platform, "upkeep", "--ledger", ledger).exit_code == 0
    assert json.loads(ledger.read_text())["version"] == 2

    restore()
    assert f"user {user_id}: meant to come back" in run(platform, "ledger", "replay", ledger, "--apply").output
    assert platform.sql("SELECT id FROM user_user WHERE last_name = 'Disable'") == [(other,)]
    assert run(platform, "upkeep", "--ledger", ledger).exit_code == 0

    # A later erasure stands again.
    platform.act("anonymize", user_id)
    run(platform, "ledger", "export", ledger)
    restore()
    run(platform, "ledger", "replay", ledger, "--apply")
    assert platform.row(t.user, user_id).last_name == "Disable"


def test_the_reference_of_an_intended_return_is_held_to_the_same_rule_as_any_other(platform):
    company, user_id, admin = platform.stage.company, platform.stage.cooling_user(), platform.client("admin")
    platform.act("anonymize", platform.stage.employee)
    come_back(platform, user_id)
    platform.world.update(t.farmer, platform.world.id_in(t.farmer, user_id), parent_name="Dinanath")
    platform.world.insert(t.paystack, owned_by_user_id=user_id, account_number="0044556677")
    platform.world.update(t.company, company.id, name="Solan Cold Link")
    for path, reference in (
        (f"/people/{user_id}", "d/o Dinanath"),
        (f"/people/{user_id}", "ACC-0044556677"),
        (f"/companies/{company.id}", "Solan reopened"),
    ):
        assert admin.submit(path, "#reappeared form", reference=reference).status == 400, reference
    assert [entry.event.code for entry in platform.audit()] == ["anonymize"]


def test_a_replay_spares_a_company_that_was_meant_to_come_back(platform, backup, ledger, run):
    company, customer = platform.stage.company, platform.stage.cooling_user()
    restore = backup()
    platform.act("anonymize", platform.stage.employee)
    platform.world.update(t.company, company.id, name="Reopened")
    platform.client("admin").submit(f"/companies/{company.id}", "#reappeared form", reference="SUP-3")
    run(platform, "ledger", "export", ledger)
    restore()
    run(platform, "ledger", "replay", ledger, "--apply")
    assert not platform.row(t.company, company.id).name.startswith("Deleted")
    assert platform.row(t.user, customer).last_name == "Disable"


def test_a_receipt_of_an_archival_says_whether_it_still_holds(platform):
    user_id, client = platform.stage.cooling_user(), platform.client("viewer")
    path = f"/receipts/{platform.act('archive', user_id)}"
    assert "still archived" in client.get(path).text
    platform.act("restore", user_id)
    assert "Undone" in client.get(path).text


def let_stay(platform, *paths):
    admin = platform.client("admin")
    assert {admin.send(f"{path}/return", reference="SUP-2").status for path in paths} == {303}
    return admin


def test_what_may_stay_is_no_incomplete_deletion_and_no_bulk_action_erases_it(platform):
    stage = platform.stage
    returned, nameless, kept = (stage.cooling_user() for _ in range(3))
    platform.world.link(kept, stage.other_company)
    platform.act("anonymize", stage.employee)
    platform.sql("DELETE FROM user_farmer_companies")
    platform.sql("DELETE FROM user_farmer_cooling_units")
    come_back(platform, returned)
    platform.world.update(t.user, nameless, gender="fe")
    platform.world.update(t.unit, stage.company.unit_id, name="Back room")
    admin = let_stay(platform, f"/people/{returned}", f"/people/{nameless}", f"/companies/{stage.company.id}")

    assert "0 companies" in admin.get("/leftovers").text and not admin.get("/leftovers/runs").has("dialog")
    listed = admin.send("/lists/runs", action="anonymize", requester="staff", people=returned)
    assert "their data may stay" in listed.text and not listed.has("dialog")
    assert admin.get(f"/people/{returned}/anonymize").has("dialog")


def test_a_waiting_bulk_action_skips_whoever_may_stay_by_then(platform):
    user_id, admin = platform.stage.cooling_user(), platform.client("admin")
    platform.act("anonymize", user_id)
    come_back(platform, user_id)
    page = admin.send("/lists/runs", action="anonymize", requester="staff", people=user_id)
    path, fields = page.form()
    started = admin.post(path, fields | {"reference": "SUP-1", "confirm": page.phrase})
    let_stay(platform, f"/people/{user_id}")
    assert "1 skipped" in platform.finish_run(admin, started).text
    assert platform.row(t.user, user_id).first_name == "Asha"


def test_someone_who_returned_and_then_deleted_their_account_in_the_app_is_an_incomplete_deletion(platform):
    user_id = platform.stage.cooling_user()
    platform.act("anonymize", user_id)
    come_back(platform, user_id)
    platform.world.update(t.user, user_id, gender="fe")
    admin = let_stay(platform, f"/people/{user_id}")
    platform.world.delete_in_the_app(user_id)
    assert f"/people/{user_id}/anonymize" in admin.get("/leftovers").values("href")


def test_a_coupon_that_an_earlier_erasure_left_is_an_incomplete_deletion(platform, run):
    stage, admin = platform.stage, platform.client("admin")
    user_id, outsider = stage.cooling_user(), platform.world.cooling_user(stage.other_company)
    platform.act("anonymize", stage.employee)
    for owner, company_id in ((user_id, None), (stage.employee, stage.company.id), (outsider, None)):
        owners = {"created_by_user_id": owner, "owned_by_user_id": owner, "owned_on_behalf_of_company_id": company_id}
        platform.world.insert(t.coupon, code="ASHA10", **owners)
    assert flagged_on(platform, "/", "/leftovers", f"/companies/{stage.company.id}") == [False] * 3
    assert "reappeared" not in run(platform, "upkeep").output

    platform.finish_run(admin, admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 2"))
    coupons = platform.sql("SELECT code, revoked_at IS NULL FROM marketplace_coupon ORDER BY id")
    assert coupons == [("void-1", False), ("void-2", False), ("ASHA10", True)]
