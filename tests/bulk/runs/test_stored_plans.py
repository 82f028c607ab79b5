import pytest

from console.bulk.runs import steps
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.errors import Forbidden
from console.staff import accounts
from console.staff.members import Role

RUN = "/leftovers/runs/1"


def start(platform, size, who="admin"):
    client = platform.client(who)
    assert client.submit("/leftovers/runs", reference="SUP-1", confirm=f"finish {size}").status == 303
    return client


def half_closed(platform):
    """A company and its former employee, with Asha still to anonymize."""
    asha = platform.world.cooling_user(platform.stage.company, "Asha Rao")
    platform.world.close_in_the_app(platform.stage.company, platform.stage.employee)
    return asha


def test_the_preview_and_the_page_list_every_named_person_with_their_warnings(platform):
    asha = half_closed(platform)
    twin = platform.world.user("Twin Sister", phone=platform.row(t.user, asha).phone)
    preview = platform.client("admin").get("/leftovers/runs")
    for page in (preview, start(platform, 2).get(RUN)):
        roll = page.soup.select_one("#roll")
        assert {f"/people/{who}" for who in (asha, twin, platform.stage.operator)} <= {a["href"] for a in roll("a")}
        assert "Asha Rao" in roll.text and "shared_phone" in page.values("data-warning")


def test_the_second_admin_sees_the_stored_plans_and_their_approval_lapses_with_their_role(platform):
    platform.configure(second_approval="company")
    asha = half_closed(platform)
    admin, second, other = start(platform, 2), platform.client("second"), platform.stage.other_company
    order = platform.world.order(asha, platform.world.check_in(platform.world.cooling_user(other), other.unit_id)[0])
    page = second.get(RUN)
    assert "Asha Rao" in page.text and "An order is awaiting payment" in page.text
    assert second.submit(RUN, "form[action$=approve]").status == 303

    platform.world.update(t.order, order, status="cancelled")
    accounts.disable(platform.context, platform.member("second").id, actor=None)
    before = platform.dump()
    assert admin.send(f"{RUN}/step").status == 403
    assert "no longer counts" in admin.get(RUN).text and platform.dump() == before


@pytest.mark.parametrize("check_first", [True, False])
def test_a_run_that_closes_a_company_needs_approval_in_company_mode(platform, monkeypatch, check_first):
    platform.configure(second_approval="company")
    half_closed(platform)
    admin, before = start(platform, 2), platform.dump()
    assert not admin.get(RUN).soup.select("form[action$=step]")
    if not check_first:
        # The item's own transaction must refuse too.
        monkeypatch.setattr(steps.Run, "approval_status", lambda *_: steps.approval.ApprovalStatus(None, False, False))
    assert admin.send(f"{RUN}/step").status == 403
    assert platform.dump() == before and platform.count("console_run_item", "outcome IS NULL") == 2


def test_a_company_that_was_revived_is_skipped(platform):
    asha = half_closed(platform)
    # With a logo left, the company's row is in the stored plan, so only its being open tells.
    platform.world.update(t.company, platform.stage.company.id, logo="left.png")
    admin = start(platform, 2)
    platform.world.update(t.company, platform.stage.company.id, name="Back in business")
    admin.send(f"{RUN}/step")
    assert platform.row(t.user, asha).first_name == "Asha"
    assert platform.row(t.company, platform.stage.company.id).name == "Back in business"


@pytest.mark.parametrize("role", [Role.AGENT, Role.VIEWER])
def test_the_role_is_checked_again_inside_each_items_transaction(platform, role):
    scenario_builders.deleted_in_the_app(platform.stage)
    start(platform, 1)
    as_they_were, before = platform.member("admin"), platform.dump()
    accounts.change_role(platform.context, as_they_were.id, role, actor=None)
    with pytest.raises(Forbidden, match="Your role is"):
        steps.advance_run(platform.context, 1, actor=as_they_were)
    assert platform.dump() == before and platform.count("console_run_item", "outcome IS NULL") == 1


@pytest.mark.parametrize("requester", ["staff", "holder"])
def test_an_agent_cannot_finish_leftovers_whoever_asks(platform, requester):
    user_id = scenario_builders.deleted_in_the_app(platform.stage).user_id
    with pytest.raises(Forbidden, match="finish incomplete deletions"):
        platform.act("anonymize", user_id, user_id if requester == "holder" else requester, who="agent")


def test_a_row_or_a_warning_that_came_after_the_preview_skips_the_item(platform):
    row, warned = (scenario_builders.deleted_in_the_app(platform.stage).user_id for _ in range(2))
    admin = start(platform, 2)
    platform.world.log_change("user", "user", row, "New")
    platform.world.check_in(warned, platform.stage.company.unit_id, collected=True, paid=False)
    assert "0 of 2 done, 2 skipped" in platform.finish_run(admin, RUN).text


def test_a_user_who_was_hard_deleted_is_skipped_with_a_reason(platform):
    gone, _ = (platform.world.user() for _ in range(2))
    for user_id in (gone, _):
        platform.world.delete_in_the_app(user_id)
    admin = start(platform, 2)
    platform.sql("DELETE FROM user_user WHERE id = :id", id=gone)
    assert "no longer exists" in admin.get(RUN).text
    page = platform.finish_run(admin, RUN)
    assert "1 of 2 done, 1 skipped" in page.text and "no longer exists" in page.text
