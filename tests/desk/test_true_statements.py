"""A receipt, a request and a reply say only what is true now."""

from datetime import UTC, datetime, timedelta

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders as builders
from tests.support.requests import in_days, record


def reply_of(page):
    return " ".join(element.text for element in page.soup.select("#reply-en"))


def test_a_later_action_changes_the_receipt_the_request_and_the_reply_together(platform):
    user_id = platform.stage.cooling_user()
    agent = record(platform, user_id, "archive")
    platform.act("archive", user_id)

    def seen():
        pages = [agent.get(path) for path in ("/receipts/1", "/requests/1")]
        return {(*page.values("data-standing"), "No data was deleted" in reply_of(page)) for page in pages}

    assert seen() == {("still true", True)}
    receipt = agent.get("/receipts/1")
    assert receipt.soup.h1.text == "Profile archived (receipt 1)" and receipt.has(f"[href$='/{user_id}/restore']")
    platform.act("restore", user_id)
    platform.act("archive", user_id)
    assert seen() == {("undone", False)}
    assert agent.get("/receipts/1").has("#now [href='/receipts/2']")
    assert not agent.get("/receipts/1").has("[href$='/restore']")
    assert agent.get("/receipts/3").values("data-standing") == ("still true",)
    platform.act("anonymize", user_id)
    assert seen() == {("erased since", False)}
    assert not any(reply_of(agent.get(f"/receipts/{number}")) for number in (1, 2, 3))


def test_a_second_erasures_reply_remembers_what_the_first_scan_found(platform):
    stage, world = platform.stage, platform.world
    user_id = world.cooling_user(stage.company, email="fola@example.org")
    world.check_in(stage.cooling_user(), stage.company.unit_id, additional_info="write to fola@example.org")
    platform.act("anonymize", user_id, user_id)
    world.update(t.user, user_id, first_name="Fola", last_name="Ade", is_active=True)
    page = platform.client("admin").get(f"/receipts/{platform.act('anonymize', user_id, user_id)}")
    assert "This is done" not in reply_of(page) and "emails or notes" in reply_of(page)
    assert page.has("[data-other-scan] [href='/receipts/1']")


def test_a_members_reply_tells_nothing_of_the_other_members_of_a_closure(platform):
    stage, world = platform.stage, platform.world
    plain, other = stage.cooling_user(), world.cooling_user(stage.company, email="fola@example.org")
    world.payout_account(other, "Savings")
    elsewhere = stage.other_company
    world.check_in(world.cooling_user(elsewhere), elsewhere.unit_id, additional_info="fola@example.org")
    agent = record(platform, plain, requester=plain)
    record(platform, other, requester=other)
    platform.act("anonymize", stage.employee, stage.employee)
    own, others = (reply_of(agent.get(f"/requests/{number}")) for number in (1, 2))
    assert "This is done" in own and "Paystack" not in own and "notes" not in own
    assert "Paystack" in others and "notes" in others
    assert "Paystack" not in reply_of(agent.get("/receipts/1"))


@pytest.mark.parametrize("has_joined", [True, False])
def test_a_request_says_that_an_employee_joined_only_if_one_did(platform, has_joined):
    stage = platform.stage
    agent = record(platform, stage.employee, requester=stage.employee)
    agent.send("/requests/1/hold", reason="successor", until=in_days(9))
    if has_joined:
        platform.world.employee(stage.company)
    else:
        platform.world.update(t.user, stage.employee, is_active=False)
    assert ("Another registered employee has joined" in agent.get("/requests/1").text) == has_joined


def test_a_closures_preview_does_not_say_that_the_erased_were_kept_or_deleted_by_the_app(platform):
    stage, admin = platform.stage, platform.client("admin")
    revived, _ = stage.cooling_user(), stage.cooling_user()
    platform.act("anonymize", stage.employee, stage.employee)
    platform.world.update(t.user, revived, first_name="Asha", last_name="Rao", is_active=True)
    platform.world.update(t.company, stage.company.id, logo="company_logos/new.png")
    page = admin.get(f"/people/{stage.employee}/anonymize")
    assert "reappeared" in page.soup.select_one("#kept").text
    assert "were already deleted" in page.text and "app already deleted" not in page.text
    assert "were kept" not in page.text and "who are kept" not in page.text


@pytest.mark.parametrize(("zone", "is_late"), [("UTC", True), ("America/Sao_Paulo", False)])
def test_lateness_follows_the_dates_on_the_page(platform, monkeypatch, zone, is_late):
    user_id = platform.stage.cooling_user()
    record(platform, user_id, "archive")
    ((due_on,),) = platform.sql("SELECT due_on FROM console_request")
    just_after = datetime.fromisoformat(str(due_on)).replace(tzinfo=UTC) + timedelta(days=1, hours=1)
    monkeypatch.setattr(clock, "now", lambda: just_after)
    platform.act("archive", user_id)
    client = platform.client("viewer")
    client.raw.set_cookie("zone", zone)
    for path in ("/requests/1", "/receipts/1", "/requests?show=closed"):
        assert client.get(path).has(".tag.overdue") == is_late, path
    assert f"On time {0 if is_late else 100}%" in client.get("/requests?show=closed").text


def test_the_figures_count_actions_without_a_request_apart(platform):
    stage = platform.stage
    requested = stage.cooling_user()
    agent = record(platform, requested, "archive")
    for action, user_id in [("archive", requested), *(("anonymize", stage.cooling_user()) for _ in range(2))]:
        platform.act(action, user_id)
    text = agent.get("/requests", since=in_days(-1)).text
    assert "Requests 1" in text and "Done without a recorded request Anonymized 2 These" in text
    assert not agent.get("/requests", until=in_days(-1)).has("#without-request")


def test_the_copy_of_someones_data_has_their_holds_and_the_reasons_for_refusals(platform):
    user_id, admin = platform.stage.cooling_user(), platform.client("admin")
    record(platform, user_id, requester=user_id)
    admin.send("/requests/1/hold", reason="legal", until=in_days(9))
    admin.send("/requests/1/lift")
    admin.submit("/requests/1", "form[action$=refuse]", reason="legal")
    body = admin.send(f"/people/{user_id}/data").body
    assert '"hold_reason": "legal"' in body and '"refusal_reason": "legal"' in body
    printed = admin.send(f"/people/{user_id}/data", format="page").text
    assert "Reason for the hold" in printed and "Reason for refusing" in printed


@pytest.mark.parametrize("path", ["/receipts/1", "/requests/1"])
def test_staff_can_take_back_mark_as_sent(platform, path):
    user_id = platform.stage.cooling_user()
    agent = record(platform, user_id, "archive")
    platform.act("archive", user_id)
    agent.submit(path, "#reply form[method=post]")
    assert platform.count("console_request", "last_replied_at IS NOT NULL") == 1
    assert not platform.client("viewer").get(path).has("#sent form")
    assert agent.submit(path, "#sent form").location == path
    assert not any(agent.get(each).has("#sent") for each in ("/receipts/1", "/requests/1"))
    assert platform.count("console_request", "first_replied_at IS NULL AND last_replied_at IS NULL") == 1


def test_a_blocked_last_operator_is_told_why(platform):
    user_id = builders.only_operator_with_produce(platform.stage).user_id
    page = record(platform, user_id, requester=user_id).get("/requests/1")
    assert "must first assign another operator" in reply_of(page)
