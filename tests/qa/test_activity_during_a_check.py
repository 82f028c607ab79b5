"""The verdicts of QA checks when something else happens between start and finish."""

from datetime import timedelta

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo.simulated_app import Manner
from tests.support import activity
from tests.support.activity import Scene
from tests.support.qa import app_does, failed, not_passed, start, verdict


@pytest.mark.parametrize(("column", "before", "after"), [("gender", "fe", "ot"), ("language", None, "hi")])
def test_a_value_that_was_edited_and_then_left_by_the_deletion_is_never_a_pass(platform, column, before, after):
    user_id = platform.stage.cooling_user(smartphone=True)
    platform.world.update(t.user, user_id, **{column: before})
    check = start(platform, "anonymize", user_id)
    app_does(platform, check)
    platform.world.update(t.user, user_id, **{column: after})
    assert not_passed(platform, check) == {"identity": "unknown"}


@pytest.mark.parametrize("action", ["anonymize", "archive"])
@pytest.mark.parametrize("manner", [Manner.CORRECTLY, Manner.IGNORES_BLOCKERS])
@pytest.mark.parametrize("is_checked_out_again", [False, True])
def test_a_crate_that_is_checked_in_meanwhile_settles_nothing(sqlite, action, manner, is_checked_out_again):
    scene = Scene(sqlite, "account")
    check = start(sqlite, action, scene.subject)
    activity.checks_a_crate_in(scene)
    app_does(sqlite, check, manner)
    if is_checked_out_again:
        activity.checks_their_crates_out(scene)
    assert verdict(sqlite, check).result == "unknown"


def test_a_deletion_that_leaves_fields_fails_whether_or_not_a_new_crate_blocked_it(sqlite):
    scene = Scene(sqlite, "account")
    check = start(sqlite, "anonymize", scene.subject)
    app_does(sqlite, check, Manner.LEAVES_FIELDS)
    activity.checks_a_crate_in(scene)
    assert not_passed(sqlite, check) == {"identity": "fail", "links": "fail", "blocked": "unknown"}


def test_a_blocker_counts_only_if_the_same_crate_stayed(platform):
    scene = Scene(platform, "account")
    activity.checks_a_crate_in(scene)
    check = start(platform, "anonymize", scene.subject)
    activity.checks_their_crates_out(scene)
    app_does(platform, check)
    activity.checks_a_crate_in(scene)
    assert not_passed(platform, check) == {"blocked": "unknown"}


@pytest.mark.parametrize("action", ["anonymize", "archive"])
def test_a_check_in_that_is_moved_to_another_owner_is_no_fail_but_a_removed_crate_is(platform, action):
    for number, result in enumerate(("unknown", "fail")):
        scene = Scene(platform, "account", number)
        (crate,) = platform.world.check_in(scene.subject, scene.company.unit_id)
        check = start(platform, action, scene.subject)
        activity.their_check_ins_are_moved_to_another_owner(scene)
        app_does(platform, check)
        if result == "fail":
            platform.sql(f"DELETE FROM storage_crate WHERE id = {crate}")
        assert not_passed(platform, check) == {"blocked": "unknown", "history": result}


@pytest.mark.parametrize(("manner", "result"), [(Manner.CRASHES_AT_ONCE, "unknown"), (Manner.CORRECTLY, "pass")])
def test_someone_who_signs_up_meanwhile_may_be_refused_or_deleted(platform, manner, result):
    scene = Scene(platform, "profile")
    check = start(platform, "anonymize", scene.subject)
    activity.signs_up_in_the_app(scene)
    app_does(platform, check, manner)
    assert verdict(platform, check).result == result


def test_a_hold_in_the_console_does_not_excuse_an_app_that_does_nothing(sqlite):
    user_id, admin = sqlite.stage.cooling_user(), sqlite.client("admin")
    admin.send(f"/people/{user_id}/anonymize/request", requester="staff", reference="", received_on="2026-01-05")
    admin.send("/requests/1/hold", reason="legal", until=clock.now().date() + timedelta(days=9))
    assert [blocker.code for blocker in sqlite.plan("anonymize", user_id).blockers] == ["on_hold"]
    check = start(sqlite, "anonymize", user_id)
    assert failed(sqlite, check) == ["carried_out"]
    assert "the app can't see that" in verdict(sqlite, check).steps[0].found


@pytest.mark.parametrize(
    ("kind", "change"),
    [("account", activity.places_an_order), ("last employee", activity.a_customer_checks_a_crate_in)],
)
def test_a_dependency_that_came_and_went_may_explain_a_refusal(platform, kind, change):
    scene = Scene(platform, kind)
    check = start(platform, "anonymize", scene.subject)
    change(scene)
    platform.sql("UPDATE marketplace_order SET status = 'payment-expired' WHERE status = 'payment-pending'")
    platform.sql("UPDATE storage_crate SET weight = 0")
    platform.sql("UPDATE storage_produce SET cmp_checkout_completed = true")
    assert not_passed(platform, check) == {"carried_out": "unknown"}


def test_archiving_sixteen_of_the_companys_cooling_users_fails(platform):
    user_ids = [platform.world.cooling_user(platform.stage.company) for _ in range(16)]
    check = start(platform, "archive", user_ids[0])
    for user_id in user_ids:
        platform.world.archive(user_id)
    assert failed(platform, check) == ["colleagues"]
    assert "and 5 more" in verdict(platform, check).steps_worst_first[0].found


def test_a_right_refusal_passes_though_the_person_signs_in_with_another_language(platform):
    scene = Scene(platform, "account")
    activity.checks_a_crate_in(scene)
    check = start(platform, "anonymize", scene.subject)
    app_does(platform, check)
    activity.signs_in_with_another_language(scene)
    found = verdict(platform, check)
    assert (found.result, "language" in found.steps[0].evidence.notes[0]) == ("pass", True)


RIGHT_DELETIONS = {
    activity.an_operator_is_unassigned: "unknown",
    activity.a_customer_is_unlinked: "unknown",
    activity.a_customer_blanks_their_email: "unknown",
    activity.the_company_edits_its_address: "pass",
    activity.a_survey_is_saved_again: "pass",
    activity.a_crate_in_their_cart_is_delisted: "pass",
}


def test_a_right_deletion_during_ordinary_use_passes_with_a_note_or_cannot_be_judged(platform):
    for number, (change, result) in enumerate(RIGHT_DELETIONS.items()):
        scene = Scene(platform, "account", number)
        check = start(platform, "anonymize", scene.subject)
        change(scene)
        app_does(platform, check)
        found = verdict(platform, check)
        has_a_note = any(step.evidence.notes for step in found.steps)
        assert (found.result, has_a_note) == (result, result == "pass"), change.__name__


def test_losing_an_item_of_a_paid_order_or_a_whole_survey_is_never_a_pass(platform):
    for number, table in enumerate((t.order_item, t.survey_crop)):
        scene = Scene(platform, "account", number)
        platform.world.update(t.order, scene.cart, status="paid")
        check = start(platform, "anonymize", scene.subject)
        app_does(platform, check)
        platform.sql(f"DELETE FROM {table.name}")
        assert not_passed(platform, check) == {"history": "unknown"}


@pytest.mark.parametrize("values", [{"is_active": False}, {"first_name": "User", "last_name": "Disable"}])
def test_a_colleague_who_is_deactivated_or_anonymized_still_fails_it(sqlite, values):
    scene = Scene(sqlite, "account")
    check = start(sqlite, "anonymize", scene.subject)
    activity.an_operator_is_unassigned(scene)
    app_does(sqlite, check)
    sqlite.world.update(t.user, scene.customer, **values)
    assert not_passed(sqlite, check) == {"colleagues": "fail"}


def test_what_staff_do_in_the_console_is_not_blamed_on_the_app(platform):
    stage = platform.stage
    subject, archived, erased, disturbed = (stage.cooling_user() for _ in range(4))
    check = start(platform, "anonymize", subject)
    platform.act("archive", archived)
    platform.act("anonymize", erased)
    app_does(platform, check)
    assert verdict(platform, check).result == "pass"

    check = start(platform, "anonymize", disturbed)
    platform.act("archive", disturbed)
    assert (verdict(platform, check).result, verdict(platform, check).steps) == ("unknown", [])


def test_an_employee_who_becomes_the_last_one_meanwhile_cannot_be_judged(sqlite):
    scene = Scene(sqlite, "employee")
    check = start(sqlite, "anonymize", scene.subject)
    sqlite.act("deactivate", scene.stage.employee)
    app_does(sqlite, check)
    assert not scene.is_open and verdict(sqlite, check).result == "unknown"


@pytest.mark.parametrize("other_action", ["archive", "anonymize", "close"])
def test_two_checks_at_once_in_one_company_do_not_fail_each_other(sqlite, other_action):
    stage = sqlite.stage
    neighbour = stage.cooling_user()
    check = start(sqlite, "anonymize", stage.cooling_user())
    if other_action == "close":
        other = start(sqlite, "anonymize", stage.employee)
    else:
        other = start(sqlite, other_action, neighbour)
    for number in (check, other):
        app_does(sqlite, number)
    assert verdict(sqlite, other).result != "fail"
    assert verdict(sqlite, check).result == "unknown"


def test_the_open_page_does_not_take_ordinary_use_for_the_apps_action(sqlite):
    scene, viewer = Scene(sqlite, "last employee"), sqlite.client("viewer")
    check = start(sqlite, "anonymize", scene.subject)

    def progress():
        return viewer.send(f"/checks/{check}/look").form("form")[1]["seen"]

    for change in activity.ORDINARY_USE:
        change(scene)
    assert progress() == ""
    sqlite.world.delete_in_the_app(scene.subject)
    assert viewer.send(f"/checks/{check}/look", seen=progress()).headers["HX-Redirect"] == f"/checks/{check}"


@pytest.mark.parametrize(("is_editable", "expected"), [(True, "unknown"), (False, "fail")])
def test_a_refusal_is_no_failure_if_a_new_check_in_may_have_been_moved_away(
    postgresql, real_schema, is_editable, expected
):
    scene = Scene(postgresql, "profile")
    postgresql.sql(f"UPDATE storage_coolingunit SET editable_checkins = {is_editable}")
    check = start(postgresql, "anonymize", scene.subject)
    activity.a_customer_checks_a_crate_in(scene)
    assert verdict(postgresql, check).result == expected
