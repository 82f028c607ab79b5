"""Requests for a copy of someone's data."""

from tests.support.platform import codes
from tests.support.requests import in_days, record


def test_an_agent_records_the_request_and_an_admin_completes_it_after_downloading(platform):
    user_id, admin = platform.stage.cooling_user(), platform.client("admin")
    admin.send(f"/people/{user_id}/data")
    agent = record(platform, user_id, "data", requester=user_id)
    assert f"/people/{user_id}/data/request" not in agent.get(f"/people/{user_id}").values("href")
    assert str(platform.sql("SELECT due_on FROM console_request")[0][0]) == str(in_days(30))
    assert "a copy of your data" in agent.get("/requests/1").text and "/requests/1" in admin.get("/").values("href")

    assert agent.send("/requests/1/complete").status == 403
    # The download from before the request doesn't count.
    assert admin.submit("/requests/1", "form[action$=complete]").status == 409
    assert admin.submit("/requests/1", "form[action$=data]").status == 200
    assert admin.submit("/requests/1", "form[action$=complete]").status == 303
    page = agent.get("/requests/1")
    assert page.values("data-state") == ("done",) and "comes with this message" in page.text


def test_only_the_account_holder_can_ask_for_a_copy(sqlite):
    user_id, agent = sqlite.stage.cooling_user(), sqlite.client("agent")
    for requester in (sqlite.stage.operator, "staff"):
        assert agent.submit(f"/people/{user_id}/data/request", "main form", requester=requester).status == 403
    assert agent.get(f"/people/{sqlite.stage.company.walk_in}/data/request").status == 409
    assert sqlite.count("console_request") == 0


def test_an_erasure_warns_of_an_open_request_for_a_copy_and_cancels_every_open_request(platform):
    user_id, colleague = platform.stage.cooling_user(), platform.stage.cooling_user()
    agent = record(platform, user_id, "data", requester=user_id)
    record(platform, user_id, "archive")
    record(platform, colleague, "archive")
    assert codes(platform.plan("anonymize", user_id).warnings) == ("data_copy_requested",)
    platform.act("anonymize", user_id)
    assert agent.get("/requests").values("data-state") == ("ready", "cancelled", "cancelled")
    platform.act("anonymize", platform.stage.employee)
    assert agent.get("/requests").values("data-state") == ("cancelled",) * 3
    assert len(platform.audit("request_cancelled")) == 3


def test_their_data_can_be_read_as_a_page(platform):
    user_id = platform.world.cooling_user(platform.stage.company, "Asha Rao", language="hi")
    platform.world.check_in(user_id, platform.stage.company.unit_id, additional_info="<b>Second picking</b>")
    page = platform.client("admin").submit(f"/people/{user_id}", "form:has([name=format])")
    assert all(
        fact in page.text
        for fact in ("First name Asha", "Language Hindi", "Cold room Solan room 1", "Note <b>Second picking</b>")
    )
    assert not any(word in page.text.lower() for word in ("superuser", "staff no", "username"))
    assert '"is_superuser": false' in platform.client("admin").send(f"/people/{user_id}/data").body
    assert "user_user" not in page.text and platform.audit()[-1].event.code == "data_downloaded"


def test_a_request_for_an_action_is_not_taken_for_one_for_a_copy(sqlite):
    user_id = sqlite.stage.cooling_user()
    sqlite.act("archive", user_id)
    record(sqlite, user_id, "restore")
    assert sqlite.plan("anonymize", user_id).warnings == ()


def test_an_admin_can_still_download_the_data_until_the_reply_is_sent(sqlite):
    user_id, admin = sqlite.stage.cooling_user(), sqlite.client("admin")
    record(sqlite, user_id, "data", requester=user_id)
    admin.submit("/requests/1", "form[action$=data]")
    admin.submit("/requests/1", "form[action$=complete]")
    assert admin.submit("/requests/1", "form[action$=data]").status == 200
    admin.submit("/requests/1", "form[action$=sent]")
    assert not admin.get("/requests/1").has("form[action$=data]")
