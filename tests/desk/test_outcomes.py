"""From a request's arrival to the reply."""

import dataclasses
from collections import Counter
from datetime import date, timedelta

import pytest
from babel.messages import extract, pofile

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.desk import replies
from console.desk.request_queue import State
from console.lifecycle import Action
from tests.support.platform import codes


def record(platform, user_id, action="anonymize", **fields):
    agent = platform.client("agent")
    assert (
        agent.submit(f"/people/{user_id}/{action}/request", "main form", **{"requester": "staff"} | fields).status
        == 303
    )
    return agent


def in_days(days):
    return clock.now().date() + timedelta(days=days)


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


def test_a_reply_has_the_live_facts_in_their_language_with_the_english_beside_it(platform):
    platform.configure(support_contact="help@example.org")
    user_id = scenario_builders.produce_in_storage(platform.stage).user_id
    platform.world.check_in(user_id, platform.world.unit(platform.stage.company.location_id, "Back room"))
    platform.world.update(t.user, user_id, language="ar")
    page = record(platform, user_id).get("/requests/1")
    arabic, english = page.soup.select(".reply")
    assert (arabic["lang"], arabic["dir"], "3 صناديق" in arabic.text, "صندوق واحد" in arabic.text) == (
        "ar",
        "rtl",
        True,
        True,
    )
    for fact in (
        "3 crates are still stored in Solan room 1",
        "1 crate is still stored in Back room",
        "help@example.org",
        str(in_days(30).year),
    ):
        assert fact in english.text
    assert "Model-translated, unreviewed" in page.text

    platform.sql("UPDATE storage_crate SET weight = 0")
    assert "doesn't answer a request for deletion" in platform.client("viewer").get("/requests/1").text
    platform.sql("UPDATE storage_produce SET cmp_checkout_completed = true")
    assert (
        "doesn't answer a request"
        in platform.client("viewer").get(f"/receipts/{platform.act('archive', user_id)}").text
    )
    platform.act("anonymize", user_id)
    french, english = platform.client("viewer").get("/requests/1", language="fr").soup.select(".reply")
    assert "C'est fait" in french.text and "kept, without the name" in english.text


@pytest.mark.parametrize("language", replies.LANGUAGES[1:])
def test_every_catalogue_has_every_message_and_fills_it_in(language):
    wanted = {message for _, message, *_ in extract.extract_from_file("python", replies.__file__) if message}
    wanted = {message[:2] if isinstance(message, tuple) else message for message in wanted}
    with (replies.CATALOGUES / f"{language}.po").open("rb") as file:
        translated = {message.id for message in pofile.read_po(file) if message.id and all(message.string)}
    # An action's own name may be missing, because a reply then uses the English.
    assert wanted <= translated <= wanted | {action.definition.texts.asked_for for action in Action}
    for state in State:
        situation = replies.ReplyFacts(
            Action.ANONYMIZE, state, date(2027, 1, 9), "legal", crates=Counter(A=1, B=2, C=11)
        )
        theirs, english = replies.replies(situation, language, "help@example.org")
        assert "%" not in theirs.text and not set(theirs.text.splitlines()) & set(english.text.splitlines())


def test_an_action_with_no_translation_is_named_in_english(monkeypatch):
    definition = type(Action.ARCHIVE.definition)
    monkeypatch.setattr(definition, "texts", dataclasses.replace(definition.texts, asked_for="hiding the phone"))
    hindi, english = replies.replies(replies.ReplyFacts(Action.ARCHIVE, State.DONE, date(2027, 1, 9)), "hi", None)
    assert "hiding the phone" in hindi.text and hindi.text != english.text


def test_with_no_ticket_the_requests_own_number_is_the_reference(platform):
    user_id = platform.stage.cooling_user()
    agent = record(platform, user_id, "archive")
    assert agent.submit(f"/people/{user_id}/archive", reference="").status == 303
    assert [entry.reference for entry in platform.audit()] == ["Request 1"] * 2


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        ("\u200eSUP-1234\u200e", "SUP-1234"),
        *((text, text) for text in ("01234567", "08-12-2026-101", "COLD-17")),
        *((text, None) for text in ("0812 202 6101", "9123456780", "https://tickets.example.org/" + "7" * 53)),
        *((text, None) for text in ("Sahyadri Cold Rooms", "for sahyadri", "T-arao77", "Dinanath", "acct 5566778899")),
    ],
)
def test_what_a_reference_may_hold(sqlite, typed, stored):
    world = sqlite.world
    company = world.company("Sahyadri Cold Rooms")
    employee = world.employee(company, "Asha Rao", username="arao77")
    world.profile(employee, company, parent_name="Dinanath Kumar")
    world.update(t.paystack, world.payout_account(employee, "Payouts"), account_number="5566778899")
    admin, path = sqlite.client("admin"), f"/people/{employee}/anonymize"
    assert not admin.get(path).values("maxlength")
    answer = admin.submit(path, requester="staff", reference=typed, confirm=f"close company {company.id}")
    assert (answer.status, sqlite.audit()[0].reference) == (303 if stored else 400, stored)
    assert "Receipt 1" in admin.get("/audit", reference=typed.lower()).text if stored else "reference" in answer.text


def test_pages_for_an_agent_on_the_phone(platform):
    user_id, viewer = scenario_builders.produce_in_storage(platform.stage).user_id, platform.client("viewer")
    platform.world.update(t.user, platform.stage.operator, phone="+2348025550147")
    assert "+234 802 555 0147" in viewer.get(f"/people/{user_id}/anonymize").soup.select_one(".operators").text

    joined = clock.now().replace(2025, 1, 1, 20, 0)
    platform.world.update(t.user, user_id, language="yo", date_joined=joined)
    assert "Language Yoruba Joined 1 Jan 2025, 20:00 UTC Last activity" in viewer.get(f"/people/{user_id}").text
    viewer.raw.set_cookie("zone", "Africa/Lagos")
    assert "1 Jan 2025, 21:00 WAT" in viewer.get(f"/people/{user_id}").text
    assert viewer.send("/account/time-zone", time_zone="../etc").status == 400
    viewer.submit("/account", "form[action$=zone]", time_zone="Asia/Kolkata")
    assert "2 Jan 2025, 01:30 IST" in viewer.get(f"/people/{user_id}").text


def test_companies_can_be_browsed(platform):
    one, two, closed = (platform.new_stage(number) for number in range(3))
    ids = [str(stage.company.id) for stage in (one, two, closed)]
    platform.world.employee(two.company)
    platform.world.close_in_the_app(closed.company, closed.employee)
    client = platform.client("viewer")
    asked = ({"show": "one_employee"}, {"show": "closed"}, {"q": "ibadan"}, {})
    assert [sorted(client.get("/companies", **each).values("data-company")) for each in asked] == [
        ids[:1],
        ids[2:],
        ids[1:2],
        ids[:2],
    ]


def test_their_data_can_be_read_as_a_page(platform):
    user_id = platform.world.cooling_user(platform.stage.company, "Asha Rao", language="hi")
    platform.world.check_in(user_id, platform.stage.company.unit_id, additional_info="<b>Second picking</b>")
    page = platform.client("admin").submit(f"/people/{user_id}", "form:has([name=format])")
    assert all(
        fact in page.text
        for fact in ("First name Asha", "Language Hindi", "Cold room Solan room 1", "Note <b>Second picking</b>")
    )
    assert "user_user" not in page.text and platform.audit()[-1].event.code == "data_downloaded"


@pytest.mark.parametrize("state", [State.READY, State.BLOCKED])
def test_an_overdue_reply_promises_no_date_that_has_passed(state):
    (reply,) = replies.replies(replies.ReplyFacts(Action.ANONYMIZE, state, date(2020, 1, 2)), "en", None)
    assert "sorry for the delay" in reply.text and "2020" not in reply.text
