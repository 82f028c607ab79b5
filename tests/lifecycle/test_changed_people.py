"""An operator can give a profile to someone else. A plan is for the person whom staff saw."""

import pytest

from console.coldtivate.schema import tables as t
from tests.support.installations import SECRET_KEY
from tests.support.requests import record

NEW_NAME, NEW_PHONE = {"first_name": "Zuleika"}, {"phone": "+919005559999"}


def send(client, page, **fields):
    path, untouched = page.form()
    return client.post(path, untouched | {"requester": "staff", "reference": "SUP-1", "confirm": page.phrase} | fields)


def hashes_stored(platform):
    return (
        platform.count("console_request", "identity_hashes IS NOT NULL OR approved_fingerprint IS NOT NULL")
        + platform.count("console_run_item", "identity_hashes IS NOT NULL")
        + platform.count("console_audit", "length(fingerprint) > 64")
    )


@pytest.mark.parametrize("action", ["archive", "anonymize"])
@pytest.mark.parametrize(
    ("change", "what"), [(NEW_NAME, "name"), (NEW_PHONE, "phone"), (NEW_NAME | NEW_PHONE, "name and phone")]
)
def test_a_confirmation_is_refused_and_says_who_changed_and_what(platform, action, change, what):
    user_id, admin = platform.stage.cooling_user(), platform.client("admin")
    page = admin.get(f"/people/{user_id}/{action}")
    platform.world.update(t.user, user_id, **change)
    before = platform.dump()
    answer = send(admin, page)
    assert (answer.status, platform.dump()) == (409, before)
    assert f"User #{user_id} now has a different {what}." in answer.text
    assert send(admin, answer).status == 303
    assert hashes_stored(platform) == 0


def test_one_member_among_hundreds_stops_a_company_closure_and_is_named(sqlite):
    members = [sqlite.world.cooling_user(sqlite.stage.company) for _ in range(250)]
    admin = sqlite.client("admin")
    page = admin.get(f"/people/{sqlite.stage.employee}/anonymize")
    sqlite.world.update(t.user, members[200], **NEW_NAME)
    answer = send(admin, page)
    assert (answer.status, f"User #{members[200]} now has a different name." in answer.text) == (409, True)
    assert send(admin, answer).status == 303


def test_an_approval_lapses_and_the_request_warns_until_it_closes(platform):
    platform.configure(second_approval="all")
    user_id = platform.stage.cooling_user()
    path = f"/people/{user_id}/anonymize"
    agent, admin, second = record(platform, user_id), platform.client("admin"), platform.client("second")
    stale_form = second.get(path).form("form[action$=approve]")
    assert second.post(*stale_form).status == 303
    assert admin.get(path).has("dialog") and not agent.get("/requests/1").values("data-warning")

    platform.world.update(t.user, user_id, **NEW_NAME)
    who = f"User #{user_id} now has a different name."
    for page in (admin.get(path), agent.get("/requests/1")):
        assert (page.values("data-warning"), who in page.text, page.has("dialog")) == (
            ("changed_since_request",),
            True,
            False,
        )
    assert who in second.post(*stale_form).text
    assert "Zuleika" not in repr({name: rows for name, rows in platform.dump(own=True).items() if "console" in name})

    assert second.submit(path, "form[action$=approve]").status == 303
    assert send(admin, admin.get(path)).status == 303
    assert hashes_stored(platform) == 0


@pytest.mark.parametrize("ending", ["withdraw", "refuse"])
def test_a_request_for_a_copy_warns_too_and_forgets_the_hashes_when_it_ends(sqlite, ending):
    user_id = sqlite.stage.cooling_user()
    agent = record(sqlite, user_id, "data", requester=user_id)
    sqlite.world.update(t.user, user_id, **NEW_PHONE)
    assert "different phone" in agent.get("/requests/1").text
    assert agent.send(f"/requests/1/{ending}", reason="identity").status == 303
    assert hashes_stored(sqlite) == 0


def test_a_bulk_action_refuses_to_start_and_later_skips_whoever_changed(platform):
    early, late, same, stopped = (platform.stage.cooling_user() for _ in range(4))
    admin = platform.client("admin")
    page = admin.send("/lists/runs", action="anonymize", requester="staff", people=[early, late, same])
    platform.world.update(t.user, early, **NEW_PHONE)
    refused = send(admin, page)
    assert (refused.status, f"User #{early} now has a different phone." in refused.text) == (409, True)

    started = send(admin, refused)
    platform.world.update(t.user, late, **NEW_NAME)
    finished = platform.finish_run(admin, started)
    assert "2 of 3 done, 1 skipped" in finished.text and f"User #{late} now has a different name." in finished.text
    assert platform.row(t.user, late).first_name == "Zuleika"

    send(admin, admin.send("/lists/runs", action="archive", requester="staff", people=stopped))
    assert hashes_stored(platform) == 1
    admin.send("/runs/2/stop")
    assert hashes_stored(platform) == 0


def test_a_new_key_with_the_old_one_kept_changes_nobody(sqlite):
    user_id = sqlite.stage.cooling_user()
    record(sqlite, user_id)
    sqlite.configure(secret_key=SECRET_KEY[::-1], old_secret_keys=(SECRET_KEY,))
    assert sqlite.client("admin").get(f"/people/{user_id}/anonymize").values("data-warning") == ()


def test_the_first_of_two_employees_is_warned_that_the_second_request_closes_the_company(platform):
    first, second = platform.stage.employee, platform.world.employee(platform.stage.company)
    agent = record(platform, first, requester=first)
    assert agent.get(f"/people/{first}/anonymize").values("data-warning") == ()
    record(platform, second, requester=second)
    page = agent.get(f"/people/{first}/anonymize")
    assert page.has(f"[data-warning=colleagues_leaving] a[href='/people/{second}']")
    platform.world.employee(platform.stage.company)
    assert agent.get(f"/people/{first}/anonymize").values("data-warning") == ()
