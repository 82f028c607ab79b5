"""A page says "can be undone" only if it can, and an undo reverses nothing else."""

from datetime import timedelta

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from tests.support.platform import codes
from tests.support.requests import in_days, record


def promises_an_undo(platform, action, user_id):
    return "can be undone" in platform.client("admin").get(f"/people/{user_id}/{action}").text


@pytest.mark.parametrize("elsewhere", ["works", "stores"])
def test_access_is_given_back_to_someone_with_one_closed_company_and_one_open(platform, elsewhere):
    stage = platform.stage
    if elsewhere == "works":
        platform.world.insert(t.employee, user_id=stage.operator, company_id=stage.other_company.id)
    else:
        platform.world.profile(stage.operator, stage.other_company)
    platform.act("anonymize", stage.employee)
    assert promises_an_undo(platform, "deactivate", stage.operator)
    platform.act("deactivate", stage.operator)
    platform.act("reactivate", stage.operator)
    assert platform.row(t.user, stage.operator).is_active


def test_a_smartphone_user_who_was_kept_by_a_closure_is_archived_and_restored(platform):
    user_id = platform.world.user()
    platform.world.profile(user_id, platform.stage.company, linked=False, smartphone=True)
    platform.act("anonymize", platform.stage.employee)
    assert promises_an_undo(platform, "archive", user_id)
    platform.act("archive", user_id)
    platform.act("restore", user_id)
    assert not platform.row(t.farmer, user_id, "user_id").is_archived


def test_no_undo_is_promised_where_it_would_be_blocked(platform):
    managed, operator, held = (
        platform.stage.cooling_user(),
        platform.stage.operator,
        platform.new_stage(1).cooling_user(archived=True),
    )
    platform.world.close_in_the_app(platform.stage.company, platform.stage.employee)
    record(platform, held, "restore").send("/requests/1/hold", reason="legal", until=in_days(9))
    platform.sql("UPDATE user_farmer SET is_archived = false")
    for action, user_id in (("archive", managed), ("deactivate", operator), ("archive", held)):
        assert "cannot_be_undone" in codes(platform.plan(action, user_id).warnings)
        assert not promises_an_undo(platform, action, user_id)
    in_bulk = platform.client("admin").send("/lists/runs", action="archive", requester="staff", people=managed)
    assert in_bulk.has("dialog") and "can be undone" not in in_bulk.text


def test_restoring_a_bulk_action_leaves_later_archives_and_its_button_then_goes(platform):
    untouched, by_the_console, by_the_backend = people = [platform.stage.cooling_user() for _ in range(3)]
    admin = platform.client("admin")

    def carry_out(preview):
        path, fields = preview.form()
        return platform.finish_run(admin, admin.post(path, fields | {"reference": "SUP-1"}))

    left_open = carry_out(admin.send("/lists/runs", action="archive", requester="staff", people=people))
    platform.act("restore", by_the_console)
    platform.act("archive", by_the_console)
    later = clock.now() + timedelta(seconds=1)
    platform.world.update(t.farmer, platform.world.id_in(t.farmer, by_the_backend), archived_at=later)
    assert admin.get("/runs/1").form("#restore")[1]["people"] == str(untouched)

    carry_out(admin.post(*left_open.form("#restore")))
    assert [platform.row(t.farmer, user_id, "user_id").is_archived for user_id in people] == [False, True, True]
    assert not admin.get("/runs/1").has("#restore")


def test_a_sign_in_after_the_removal_shows_that_someone_else_turned_the_account_off(platform):
    user_id = platform.world.operator(platform.stage.company)
    platform.act("deactivate", user_id)
    platform.world.refresh_token(user_id, clock.now())
    assert platform.plan("reactivate", user_id).blockers == ()
    platform.world.insert(t.token, user_id=user_id, created_at=clock.now())
    assert codes(platform.plan("reactivate", user_id).blockers) == ("not_removed_here",)


def test_giving_access_back_warns_of_an_active_account_with_the_same_email(platform):
    user_id = platform.world.employee(platform.stage.company, email="ada@example.org")
    platform.act("deactivate", user_id)
    other = platform.world.user(email="ADA@example.org", is_active=False)
    assert platform.plan("reactivate", user_id).warnings == ()
    platform.world.update(t.user, other, is_active=True)
    page = platform.client("admin").get(f"/people/{user_id}/reactivate")
    assert page.has(f"[data-warning=shared_email] a[href='/people/{other}']")
