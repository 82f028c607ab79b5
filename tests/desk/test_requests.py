import dataclasses
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.errors import Forbidden
from console.records.requests.request_store import COMMAND_LINE, Request
from console.staff import accounts
from console.staff.members import Role
from console.storage import tables as own


def record(client, user_id, action="anonymize", days_ago=0, **changes):
    fields = {"requester": user_id if action == "anonymize" else "staff", "reference": "SUP-1"}
    fields["received_on"] = clock.now().date() - timedelta(days=days_ago)
    return client.submit(f"/people/{user_id}/{action}/request", "main form", **fields | changes)


def states(client):
    return client.get("/requests").values("data-state")


def test_a_request_follows_its_plan_from_blocked_to_ready_to_done(platform):
    user_id, agent = scenario_builders.produce_in_storage(platform.stage).user_id, platform.client("agent")
    for path in (f"/people/{user_id}", f"/people/{user_id}/anonymize"):
        assert agent.get(path).has(f"a.button[href='/people/{user_id}/anonymize/request']")
    assert record(agent, user_id, days_ago=2).location == "/requests/1"
    assert platform.row(own.request, 1).due_on == clock.now().date() + timedelta(days=28)
    assert states(agent) == ("blocked",) and "Produce is still in storage" in agent.get("/requests").text
    assert "Nothing is overdue or ready" in agent.get("/").text

    platform.sql("UPDATE storage_crate SET weight = 0")
    platform.sql("UPDATE storage_produce SET cmp_checkout_completed = true")
    assert states(agent) == ("ready",)
    assert agent.get("/").soup.select_one(f"a[href='/people/{user_id}/anonymize']")

    # The dialog has the request's requester and reference filled in.
    assert agent.submit(f"/people/{user_id}/anonymize", confirm=f"anonymize {user_id}").status == 303
    assert states(agent) == ("done",)
    assert "Receipt 1" in agent.get("/requests/1").text and "Receipt 1" in agent.get("/").text


def test_overdue_requests_come_first_and_the_period_is_a_setting(platform):
    platform.configure(request_due_days=7)
    agent = platform.client("agent")
    recent, overdue, withdrawn = (scenario_builders.produce_in_storage(platform.stage).user_id for _ in range(3))
    for user_id, days_ago in ((recent, 7), (overdue, 8), (withdrawn, 50)):
        record(agent, user_id, days_ago=days_ago)
    agent.send("/requests/3/withdraw")
    rows = agent.get("/requests").soup.select("tbody tr")
    assert [(row.a["href"], "Overdue" in row.text) for row in rows] == [
        (f"/requests/{number}", number == 2) for number in (2, 1, 3)
    ]
    assert all(len(row.select("a, button")) == 1 for row in rows)
    assert "Overdue" in agent.get("/").text
    assert agent.send("/requests/3/withdraw").status == 409


def test_a_person_has_one_open_request_for_each_action_even_in_a_race(platform):
    user_id, agents = platform.stage.cooling_user(), [platform.client("agent") for _ in range(4)]
    with ThreadPoolExecutor() as pool:
        assert sorted(pool.map(lambda agent: record(agent, user_id).status, agents)) == [303, 409, 409, 409]
    assert record(agents[0], user_id, "archive").status == 303
    agents[0].submit("/requests/1", "details form[action$=withdraw]")
    assert record(agents[0], user_id).status == 303


def test_an_action_from_anywhere_closes_the_request(platform):
    agent = platform.client("agent")
    in_the_app, with_the_company = platform.stage.cooling_user(), platform.stage.cooling_user()
    record(agent, in_the_app, "archive")
    record(agent, with_the_company)
    platform.world.archive(in_the_app)
    before = platform.dump(own=True)
    assert states(agent) == ("ready", "done")
    assert agent.get("/").status == 200 and platform.dump(own=True) == before
    assert agent.send("/requests/2/close").status == 409
    assert agent.submit("/requests/1", "form[action$=close]").status == 303
    platform.world.update(t.farmer, platform.world.id_in(t.farmer, in_the_app), is_archived=False)
    platform.act("anonymize", platform.stage.employee)
    assert states(agent) == ("done", "done")


def test_lists_name_the_person_of_a_closed_request_unless_they_are_erased_or_gone(platform):
    agent, gone = platform.client("agent"), platform.world.user()
    kept, erased = (platform.world.cooling_user(platform.stage.company, name) for name in ("Nkechi Eze", "Asha Rao"))
    for user_id, action in ((gone, "anonymize"), (erased, "anonymize"), (kept, "archive")):
        record(agent, user_id, action)
    agent.send("/requests/1/withdraw")
    platform.sql("DELETE FROM user_user WHERE id = :id", id=gone)
    platform.act("anonymize", erased, erased)
    platform.act("archive", kept)

    rows = agent.get("/requests").soup.select("tbody tr")
    assert [(row.a.text, "no longer exists" in row.text) for row in rows] == [
        ("Archive: Nkechi Eze", False),
        (f"Anonymize: Deleted user #{erased}", False),
        (f"Anonymize: User #{gone}", True),
    ]
    home = agent.get("/").text
    assert "Nkechi Eze" in home and f"user #{erased}" in home and "Disable" not in home


def test_a_requests_fields_are_its_tables_columns_in_order():
    assert [field.name for field in dataclasses.fields(Request)] == own.request.c.keys()


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"reference": "Nkechi rang"}, 400),
        ({"received_on": "2999-01-01"}, 400),
        ({"received_on": "soon"}, 400),
        ({"requester": ""}, 400),
        ({"requester": 1}, 403),
    ],
)
def test_a_bad_request_is_not_recorded(platform, changes, status):
    user_id = platform.world.cooling_user(platform.stage.company, "Nkechi Eze")
    assert record(platform.client("agent"), user_id, **changes).status == status
    assert platform.count("console_request") == 0


@pytest.mark.parametrize("action", ["anonymize", "archive"])
def test_a_withdrawal_stops_the_open_dialog_and_a_new_preview_mentions_it(platform, action):
    user_id, agent = platform.stage.cooling_user(), platform.client("agent")
    record(agent, user_id, action)
    path, form = agent.get(f"/people/{user_id}/{action}").form()
    platform.client("admin").send("/requests/1/withdraw")
    before = platform.dump()
    answer = agent.post(path, form | {"confirm": f"anonymize {user_id}"})
    assert answer.status == 409 and "was withdrawn" in answer.soup.select_one("[role=alert]").text
    assert platform.dump() == before
    assert agent.get(path).values("data-warning") == ("request_withdrawn",)
    record(agent, user_id, action)
    assert agent.get(path).values("data-warning") == ()


def test_a_request_whose_operator_was_deactivated_is_not_ready_and_says_why(platform):
    user_id, agent = platform.stage.cooling_user(), platform.client("agent")
    record(agent, user_id, requester=platform.stage.operator)
    platform.world.update(t.user, platform.stage.operator, is_active=False)
    assert states(agent) == ("blocked",) and "requester may no longer ask" in agent.get("/requests").text
    assert agent.get(f"/people/{user_id}/anonymize").values("data-warning") == ("requester_lapsed",)


def approve(client, user_id):
    return client.submit(f"/people/{user_id}/anonymize", "form[action$=approve]")


@pytest.mark.parametrize(
    ("setting", "for_a_person", "for_a_company"), [("off", 0, 0), ("company", 0, 1), ("all", 1, 1)]
)
def test_the_setting_decides_what_needs_a_second_admin(sqlite, setting, for_a_person, for_a_company):
    sqlite.configure(second_approval=setting)
    user_id, admin = sqlite.stage.cooling_user(), sqlite.client("admin")
    paths = (f"{user_id}/archive", f"{user_id}/anonymize", f"{sqlite.stage.employee}/anonymize")
    assert [not admin.get(f"/people/{path}").soup.dialog for path in paths] == [False, for_a_person, for_a_company]


def test_closing_a_company_waits_for_an_admin_other_than_the_proposer(platform):
    platform.configure(second_approval="company")
    employee, admin = platform.stage.employee, platform.client("admin")
    with pytest.raises(Forbidden, match="second admin"):
        platform.act("anonymize", employee, employee)
    record(admin, employee)
    assert states(admin) == ("awaiting approval",)
    fingerprint = platform.plan("anonymize", employee).fingerprint
    for client in (admin, platform.client("agent")):
        assert client.send("/requests/1/approve", fingerprint=fingerprint).status == 403

    assert approve(platform.client("second"), employee).status == 303
    assert states(admin) == ("ready",)
    with pytest.raises(Forbidden, match="requester"):
        platform.act("anonymize", employee, "staff")
    platform.act("anonymize", employee, employee)
    assert states(admin) == ("done",)


def test_an_approval_lapses_when_the_plan_changes_or_the_approver_is_demoted(platform):
    platform.configure(second_approval="company")
    employee, admin, second = platform.stage.employee, platform.client("admin"), platform.client("second")
    record(admin, employee)
    path, seen = second.get(f"/people/{employee}/anonymize").form("form[action$=approve]")
    second.post(path, seen)
    platform.stage.cooling_user()

    assert "no longer counts" in admin.get(f"/people/{employee}/anonymize").text
    with pytest.raises(Forbidden):
        platform.act("anonymize", employee, employee)
    assert second.post(path, seen).status == 409

    approve(second, employee)
    assert states(admin) == ("ready",)
    accounts.change_role(platform.context, platform.member("second").id, Role.AGENT, actor=None)
    assert states(admin) == ("awaiting approval",)


def test_one_admin_cannot_both_approve_and_confirm_an_agents_request(platform):
    platform.configure(second_approval="company")
    employee, admin = platform.stage.employee, platform.client("admin")
    record(platform.client("agent"), employee)
    approve(admin, employee)
    page = admin.get(f"/people/{employee}/anonymize")
    assert "someone else must confirm" in page.text and not page.soup.dialog
    with pytest.raises(Forbidden, match="someone else must confirm"):
        platform.act("anonymize", employee, employee)
    assert platform.act("anonymize", employee, employee, who="second")


def test_an_outdated_form_is_not_blamed_on_a_withdrawal_that_it_showed(platform):
    user_id, agent = platform.stage.cooling_user(), platform.client("agent")
    record(agent, user_id, "archive")
    agent.send("/requests/1/withdraw")
    path, form = agent.get(f"/people/{user_id}/archive").form()
    answer = agent.post(path, form | {"fingerprint": "0" * 64})
    assert answer.status == 409 and "was withdrawn" not in answer.soup.select_one("[role=alert]").text


def test_the_approver_cannot_confirm_a_request_that_a_command_recorded(sqlite):
    sqlite.configure(second_approval="all")
    user_id = sqlite.stage.cooling_user()
    record(sqlite.client("agent"), user_id)
    sqlite.sql("UPDATE console_request SET recorded_by = :command", command=COMMAND_LINE)
    approve(sqlite.client("admin"), user_id)
    with pytest.raises(Forbidden, match="someone else must confirm"):
        sqlite.act("anonymize", user_id, user_id)
