"""Holding, refusing and extending a request."""

from datetime import timedelta

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from tests.support.platform import codes
from tests.support.requests import in_days, record


def test_a_hold_blocks_the_erasure_by_every_path_even_once_withdrawn_and_only_an_admin_lifts_it(
    platform, run, tmp_path
):
    stage, user_id = platform.stage, platform.stage.cooling_user()
    platform.act("anonymize", user_id)
    run(platform, "ledger", "export", tmp_path / "ledger")
    platform.world.update(t.user, user_id, gender="fe")
    agent, admin = record(platform, user_id), platform.client("admin")
    started = admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 1")
    assert agent.submit("/requests/1", "form[action$=hold]", reason="legal", until=in_days(9)).status == 303
    assert agent.get("/requests").values("data-state") == ("held",)

    assert (
        agent.send("/requests/1/hold", reason="legal", until=in_days(1)).status
        == agent.send("/requests/1/lift").status
        == 403
    )
    agent.send("/requests/1/withdraw")
    assert [codes(platform.plan("anonymize", who).blockers) for who in (user_id, stage.employee)] == [("on_hold",)] * 2
    assert "1 skipped" in platform.finish_run(admin, started).text
    assert run(platform, "ledger", "replay", tmp_path / "ledger", "--apply").exit_code == 1
    assert platform.row(t.user, user_id).gender == "fe"

    assert admin.submit("/requests/1", "form[action$=lift]").status == 303
    assert platform.plan("anonymize", user_id).blockers == ()
    (held,) = platform.audit("request_held")
    assert (held.detail["hold_reason"], held.detail["hold_until"], len(platform.audit("hold_lifted"))) == (
        "legal",
        str(in_days(9)),
        1,
    )


def test_an_agent_can_extend_a_hold_but_not_weaken_it_in_any_way(platform):
    user_id = platform.stage.cooling_user()
    agent, admin = record(platform, user_id), platform.client("admin")
    agent.send("/requests/1/hold", reason="legal", until=in_days(9))

    def hold():
        ((reason, until),) = platform.sql("SELECT hold_reason, hold_until FROM console_request WHERE id = 1")
        return reason, str(until)

    for reason, days in (("cooling_off", 9), ("cooling_off", 30), ("dispute", 9), ("legal", 8)):
        assert agent.send("/requests/1/hold", reason=reason, until=in_days(days)).status == 403
    assert hold() == ("legal", str(in_days(9)))
    assert not agent.get("/requests/1").has("#hold-reason") and admin.get("/requests/1").has("#hold-reason")
    assert agent.submit("/requests/1", "form[action$=hold]", until=in_days(20)).status == 303

    # Closing the request, and holding a new one for less, leaves the first hold as it is.
    assert agent.send("/requests/1/refuse", reason="duplicate").status == 303
    assert record(platform, user_id).send("/requests/2/hold", reason="cooling_off", until=in_days(1)).status == 303
    assert admin.send("/requests/2/hold", reason="dispute", until=in_days(1)).status == 303
    assert admin.send("/requests/2/lift").status == 303
    assert hold() == ("legal", str(in_days(20)))
    assert codes(platform.plan("anonymize", user_id).blockers) == ("on_hold",)

    # A hold that has ended protects nothing.
    assert agent.send("/requests/2/hold", reason="cooling_off", until=in_days(1)).status == 303


def test_a_hold_on_another_action_stops_an_erasure_but_no_third_action(platform):
    user_id = scenario_builders.operator_with_a_profile(platform.stage).user_id
    record(platform, user_id, "archive").send("/requests/1/hold", reason="legal", until=in_days(9))
    blockers = [codes(platform.plan(action, user_id).blockers) for action in ("archive", "anonymize", "deactivate")]
    assert blockers == [("on_hold",), ("on_hold",), ()]
    assert codes(platform.plan("anonymize", platform.stage.employee).blockers) == ("on_hold",)


@pytest.mark.parametrize(("step", "warning"), [("refuse", "request_refused"), ("withdraw", "request_withdrawn")])
def test_only_a_new_erasure_request_replaces_the_warning_about_an_earlier_one(platform, step, warning):
    user_id = scenario_builders.operator_with_a_profile(platform.stage).user_id
    agent = record(platform, user_id)
    agent.send(f"/requests/1/{step}", reason="legal")
    record(platform, user_id, "archive")
    for action in ("archive", "restore", "deactivate", "reactivate"):
        platform.act(action, user_id)
        assert warning in codes(platform.plan("anonymize", user_id).warnings), action
    assert warning in codes(platform.plan("anonymize", platform.stage.employee).warnings)
    assert ("The law requires keeping" in agent.get(f"/people/{user_id}/anonymize").text) == (step == "refuse")
    record(platform, user_id)
    assert warning not in codes(platform.plan("anonymize", user_id).warnings)


def test_a_refused_archiving_warns_until_the_profile_is_archived_anyway(platform):
    user_id = scenario_builders.operator_with_a_profile(platform.stage).user_id
    record(platform, user_id, "archive").send("/requests/1/refuse", reason="identity")
    platform.act("deactivate", user_id)
    assert codes(platform.plan("archive", user_id).warnings) == ("request_refused",)
    platform.act("archive", user_id)
    platform.act("restore", user_id)
    assert platform.plan("archive", user_id).warnings == ()


def test_when_a_hold_ends_the_request_is_ready_and_nothing_runs(platform, monkeypatch):
    record(platform, platform.stage.cooling_user()).send("/requests/1/hold", reason="cooling_off", until=in_days(2))
    before, later = platform.dump(), clock.now() + timedelta(days=2)
    monkeypatch.setattr(clock, "now", lambda: later)
    assert platform.client("agent").get("/requests").values("data-state") == ("ready",)
    assert platform.dump() == before


@pytest.mark.parametrize(
    ("step", "fields"),
    [
        ("hold", {"reason": "Asha's cousin sued", "until": "2030-01-01"}),
        *(("hold", {"reason": "legal", "until": until}) for until in ("", "2020-01-01", "9999-01-01")),
        ("refuse", {}),
        ("identity", {"identity_check": "Her mother said so"}),
    ],
)
def test_only_listed_reasons_and_sensible_dates_are_taken(sqlite, step, fields):
    agent = record(sqlite, sqlite.stage.cooling_user())
    before = sqlite.sql("SELECT * FROM console_request")
    assert agent.send(f"/requests/1/{step}", **fields).status == 400
    assert sqlite.sql("SELECT * FROM console_request") == before


def test_refusing_extending_and_listing(platform):
    refused, extended = platform.stage.cooling_user(), platform.stage.cooling_user()
    agent = record(platform, refused, received_on=in_days(-5), identity_check="call_back")
    record(platform, extended, "archive")
    path, dialog = platform.client("admin").get(f"/people/{refused}/anonymize").form()
    assert agent.submit("/requests/1", "form[action$=refuse]", reason="identity").status == 303
    assert [agent.send("/requests/2/extend").status for _ in range(2)] == [303, 409]
    assert platform.sql("SELECT id FROM console_request WHERE due_on = :day", day=in_days(60)) == [(2,)]
    assert platform.plan("anonymize", refused).fingerprint != dialog["fingerprint"]
    assert agent.get(path).values("data-warning") == ("request_refused",)

    shown = [
        agent.get("/requests", **asked).values("data-state")
        for asked in ({"show": "closed"}, {"show": "done"}, {"action": "archive"})
    ]
    assert shown == [("refused",), (), ("ready",)]
    assert "Took 5 days" in agent.get("/requests").text and "Called back" in agent.get("/requests/1").text
    assert "/requests/1" in platform.client("viewer").get(f"/people/{refused}").values("href")
    assert [entry.event.code for entry in platform.audit()][2:] == ["request_refused", "request_extended"]


def test_extending_an_overdue_request_keeps_it_overdue_and_late(platform):
    late, in_time = platform.stage.cooling_user(), platform.stage.cooling_user()
    agent = record(platform, late, requester=late, received_on=in_days(-31))
    record(platform, in_time, requester=in_time, received_on=in_days(-30))
    for number in (1, 2):
        assert agent.submit(f"/requests/{number}", "form[action$=extend]").status == 303
    first, second = (agent.get(f"/requests/{number}").text for number in (1, 2))
    assert "Overdue" in first and "sorry for the delay" in first
    assert "Overdue" not in second and "sorry" not in second
    assert len(agent.get("/requests", show="overdue").values("data-state")) == 1

    receipts = [agent.get(f"/receipts/{platform.act('anonymize', user_id, user_id)}") for user_id in (late, in_time)]
    assert [page.soup.select_one("#record .tag").text for page in receipts] == ["Late", "On time"]
    assert "On time 50%" in agent.get("/requests", show="done").text


@pytest.mark.parametrize(("how", "column"), [("email", "email"), ("call_back", "phone")])
def test_an_identity_check_needs_the_requester_to_have_that_detail(sqlite, how, column):
    user_id = sqlite.world.cooling_user(sqlite.stage.company, **{column: ""})
    sqlite.world.update(t.user, sqlite.stage.operator, email="operator@example.org")
    agent, form = sqlite.client("agent"), f"/people/{user_id}/anonymize/request"
    refused = agent.submit(form, "main form", requester=user_id, identity_check=how)
    assert refused.status == 400 and f"no {column} on record" in refused.text
    record(sqlite, user_id, requester=user_id)
    assert how not in agent.get("/requests/1").values("value")
    assert agent.send("/requests/1/identity", identity_check=how).status == 400
    record(sqlite, user_id, "archive", requester=sqlite.stage.operator, identity_check=how)


def test_the_persons_page_shows_a_hold_and_a_refused_erasure(sqlite):
    user_id = sqlite.stage.cooling_user()
    agent = record(sqlite, user_id)
    assert not agent.get(f"/people/{user_id}").has("[data-hold], #refused")
    agent.send("/requests/1/hold", reason="legal", until=in_days(9))
    agent.send("/requests/1/refuse", reason="legal")
    page = agent.get(f"/people/{user_id}")
    assert page.has("[data-hold]") and "The law requires" in page.soup.select_one("#refused").text
