"""What a reply says, and to whom."""

import dataclasses
from collections import Counter
from datetime import date

import pytest
from babel.messages import extract, pofile

from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.desk import replies
from console.desk.request_queue import RequestState
from console.lifecycle import Action
from tests.support.requests import in_days, record


def reply_on(page):
    """Returns the language of the first reply, and the English text."""
    texts = page.soup.select(".reply")
    return (texts[0]["lang"], texts[-1].text) if texts else (None, "")


def test_a_reply_has_the_live_facts_in_their_language_with_the_english_beside_it(platform):
    platform.configure(support_contact="help@example.org")
    user_id = scenario_builders.produce_in_storage(platform.stage).user_id
    platform.world.check_in(user_id, platform.world.unit(platform.stage.company.location_id, "Back room"))
    platform.world.update(t.user, user_id, language="ar")
    page = record(platform, user_id, requester=user_id).get("/requests/1")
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
    platform.act("anonymize", user_id, user_id)
    french, english = platform.client("viewer").get("/requests/1", language="fr").soup.select(".reply")
    assert "sans le nom" in french.text and "kept, without the name" in english.text


def test_a_reply_goes_to_the_requester_in_their_language_and_names_coldtivate_and_the_reference(sqlite):
    user_id, operator = (
        sqlite.world.cooling_user(sqlite.stage.company, "Asha Rao", language="hi"),
        sqlite.stage.operator,
    )
    sqlite.world.update(t.user, operator, language="ha")
    agent = record(sqlite, user_id, requester=operator, reference="SUP-77")
    language, text = reply_on(agent.get("/requests/1"))
    assert language == "ha" and all(fact in text for fact in ("Coldtivate", "SUP-77", "Asha Rao"))
    receipt = agent.submit(f"/people/{user_id}/anonymize", confirm=f"anonymize {user_id}").location
    language, text = reply_on(agent.get(receipt))
    assert language == "ha" and f"#{user_id}" in text and "Asha" not in text


def test_staffs_own_decision_has_no_your_request(sqlite):
    user_id = sqlite.stage.cooling_user()
    agent = record(sqlite, user_id, "archive")
    assert reply_on(agent.get("/requests/1")) == (None, "")
    _, text = reply_on(agent.get(f"/receipts/{sqlite.act('archive', user_id)}"))
    assert "We decided" in text and "request" not in text


def test_the_receipt_opens_in_the_erased_language_and_says_done_only_while_that_is_true(platform):
    user_id, agent = platform.stage.cooling_user(smartphone=True), platform.client("agent")
    platform.world.update(t.user, user_id, language="yo")
    path = f"/people/{user_id}/anonymize"
    assert "Yoruba" in agent.get(path).soup.select_one("dialog #how-to-reach").text
    receipt = agent.submit(path, requester=user_id, reference="SUP-1", confirm=f"anonymize {user_id}").location
    language, text = reply_on(agent.get(receipt))
    assert language == "yo" and "Paystack" in text and "backups" in text and "This is done" not in text
    assert "'yo'" not in repr(platform.dump(own=True)) and '"yo"' not in repr(platform.audit())

    (to_do,) = agent.get(receipt).soup.select("[name=item]")
    marked = agent.submit(receipt, "#elsewhere form", item=to_do["value"])
    language, text = reply_on(agent.get(marked.location))
    assert language == "yo" and "This is done" in text and "backups" in text and "Paystack" not in text

    platform.world.update(t.user, user_id, first_name="Back", phone="+2348025550147")
    assert reply_on(agent.get(receipt)) == (None, "")


def test_the_last_employee_is_told_that_the_company_would_close_until_a_successor_joins(platform):
    employee, other = platform.stage.employee, platform.stage.cooling_user()
    agent = record(platform, employee, requester=employee)
    record(platform, other)
    page = agent.get("/requests/1")
    assert "also closes the company" in reply_on(page)[1] and "invite another" in reply_on(page)[1]
    assert "successor" in page.values("value") and "successor" not in agent.get("/requests/2").values("value")
    assert agent.submit("/requests/1", "form[action$=hold]", reason="successor", until=in_days(9)).status == 303
    assert "We are waiting for another" in reply_on(agent.get("/requests/1"))[1]

    platform.world.employee(platform.stage.company)
    page = agent.get("/requests/1")
    assert "has joined" in page.text and "company" not in reply_on(page)[1]


def test_marking_a_reply_as_sent_is_audited_and_shown_on_the_request_and_the_receipt(platform):
    user_id = platform.stage.cooling_user()
    agent = record(platform, user_id, requester=user_id, received_on="2024-03-01")
    assert agent.submit("/requests/1", "form[action$=sent]").status == 303
    receipt = f"/receipts/{platform.act('anonymize', user_id, user_id)}"
    assert agent.submit(receipt, "form[action$=sent]").status == 303
    sent = [(entry.detail["state"], entry.detail["request_id"]) for entry in platform.audit("reply_sent")]
    assert sent == [("ready", 1), ("done", 1)]
    assert len(agent.get("/requests/1").soup.select("#sent li")) == 2
    page = agent.get(receipt)
    assert "/requests/1" in page.values("href") and "Received on 1 Mar 2024. Due on 31 Mar 2024." in page.text
    assert agent.send("/requests/1/sent", state="Asha rang").status == 400


@pytest.mark.parametrize("language", replies.LANGUAGES[1:])
def test_every_catalogue_has_every_message_and_fills_it_in(language):
    wanted = {message for _, message, *_ in extract.extract_from_file("python", replies.__file__) if message}
    wanted = {message[:2] if isinstance(message, tuple) else message for message in wanted}
    with (replies.CATALOGUES / f"{language}.po").open("rb") as file:
        translated = {message.id for message in pofile.read_po(file) if message.id and all(message.string)}
    # An action's own name may be missing, because a reply then uses the English.
    assert wanted <= translated <= wanted | {action.definition.texts.asked_for for action in Action}
    for state in RequestState:
        facts = replies.ReplyFacts(
            Action.ANONYMIZE,
            state,
            "SUP-7",
            other_person="Asha Rao",
            next_date=date(2999, 1, 9),
            reason="legal",
            crates_by_unit=Counter(A=1, B=2, C=11),
            closes_company=True,
            unfinished=frozenset(replies.Unfinished),
        )
        theirs, english = replies.write_replies(facts, language, "help@example.org")
        assert "%" not in theirs.text and not set(theirs.text.splitlines()) & set(english.text.splitlines())
        assert all(fact in theirs.text for fact in ("Coldtivate", "SUP-7", "Asha Rao", "help@example.org"))


def test_an_action_with_no_translation_is_named_in_english(monkeypatch):
    definition = type(Action.ARCHIVE.definition)
    monkeypatch.setattr(definition, "texts", dataclasses.replace(definition.texts, asked_for="hiding the phone"))
    hindi, english = replies.write_replies(replies.ReplyFacts(Action.ARCHIVE, RequestState.DONE, "SUP-1"), "hi", None)
    assert "hiding the phone" in hindi.text and hindi.text != english.text


@pytest.mark.parametrize("state", [RequestState.READY, RequestState.BLOCKED])
def test_an_overdue_reply_promises_no_date_that_has_passed(state):
    facts = replies.ReplyFacts(Action.ANONYMIZE, state, "SUP-1", next_date=date(2020, 1, 2), is_overdue=True)
    (reply,) = replies.write_replies(facts, "en", None)
    assert "sorry for the delay" in reply.text and "2020" not in reply.text
