import pytest

from console import lifecycle
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.errors import Forbidden
from tests.support.platform import changed_columns, codes, difference


@pytest.mark.parametrize("asked_by", ["operator", "employee", "staff"])
def test_archiving_sets_the_three_fields_and_nothing_else(platform, asked_by):
    user_id, requester = platform.stage.cooling_user(), getattr(platform.stage, asked_by, None)
    before = platform.dump()
    platform.act("archive", user_id, requester or "staff", who="agent")

    changes = difference(before, platform.dump())
    assert list(changes) == ["user_farmer"]
    assert changed_columns(changes["user_farmer"]) == {
        "is_archived",
        "archived_at",
        *["archived_by_id"] * bool(requester),
    }
    assert platform.row(t.farmer, user_id, "user_id").archived_by_id == requester
    assert platform.audit()[0].staff_email == "agent@example.org"

    platform.act("restore", user_id)
    assert platform.dump() == before


def test_a_profile_belongs_to_the_company_of_the_operator_who_made_it(platform):
    user_id = platform.world.user()
    platform.world.profile(user_id, platform.stage.company, linked=False)
    offered = {requester.value for requester in platform.plan("archive", user_id).requesters}
    assert offered == {str(platform.stage.operator), str(platform.stage.employee), "staff"}


def test_a_deactivated_operator_cannot_ask(platform):
    user_id = platform.stage.cooling_user()
    platform.world.update(t.user, platform.stage.operator, is_active=False)
    for action in ("archive", "anonymize"):
        with pytest.raises(Forbidden, match="isn't authorized"):
            platform.act(action, user_id, platform.stage.operator)


def test_an_employee_cannot_ask_for_a_proxy_deletion(platform):
    with pytest.raises(Forbidden, match="isn't authorized"):
        platform.act("anonymize", platform.stage.cooling_user(), platform.stage.employee)


def test_a_user_code_alone_makes_a_smartphone_account(platform):
    user_id = platform.stage.cooling_user()
    platform.world.update(t.farmer, platform.world.id_in(t.farmer, user_id), user_code="AB12CD34")
    with pytest.raises(Forbidden, match="smartphone"):
        platform.act("anonymize", user_id, platform.stage.operator)


def test_a_crate_with_weight_blocks_whatever_the_nightly_caches_say(platform):
    user_id = platform.stage.cooling_user()
    platform.world.check_in(user_id, platform.stage.company.unit_id, cmp_checkout_completed=True)
    assert codes(platform.plan("archive", user_id).blockers) == ("produce_in_storage",)


@pytest.mark.parametrize("status", ["cart", "abandoned-cart", "payment-expired", "paid", "cancelled"])
def test_only_an_order_awaiting_payment_blocks(platform, status):
    buyer, seller = platform.stage.cooling_user(), platform.stage.cooling_user()
    platform.world.order(
        buyer, platform.world.check_in(seller, platform.stage.company.unit_id, collected=True)[0], status
    )
    assert platform.plan("anonymize", buyer).blockers == platform.plan("anonymize", seller).blockers == ()


def test_produce_does_not_stop_a_restore_nor_does_one_closed_company_of_two(platform):
    stage = platform.stage
    user_id = stage.cooling_user(archived=True)
    platform.world.check_in(user_id, stage.company.unit_id)
    platform.world.link(user_id, stage.other_company)
    platform.world.close_in_the_app(stage.company, stage.employee)
    assert platform.plan("restore", user_id).blockers == ()


def test_the_four_operations_go_by_the_policys_names(platform):
    managed, holder = platform.stage.cooling_user(), scenario_builders.smartphone_account(platform.stage).user_id

    def call(operation, action, user_id, requester):
        plan = platform.plan(action, user_id)
        form = lifecycle.Confirmation(plan.fingerprint, str(requester), "SUP-1", plan.phrase or "")
        return operation(platform.context, user_id, form, actor=platform.member("agent"))

    call(lifecycle.archive_farmer_profile, "archive", managed, "staff")
    call(lifecycle.restore_farmer_profile, "restore", managed, "staff")
    with pytest.raises(Forbidden):
        call(lifecycle.delete_user_account, "anonymize", managed, platform.stage.operator)
    call(lifecycle.anonymize_farmer_profile, "anonymize", managed, platform.stage.operator)
    call(lifecycle.delete_user_account, "anonymize", holder, holder)
    done = [entry.detail["procedure"] for entry in platform.audit() if entry.outcome == "done"]
    assert done == ["staff's own decision", "staff's own decision", "proxy deletion", "own deletion"]
