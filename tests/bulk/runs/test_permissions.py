"""A bulk action that only an admin can start is closed to agents, at every address."""

import pytest

from console.coldtivate.schema import tables as t
from console.demo import scenario_builders


def start_chosen(client, path, user_id, action, **fields):
    preview = client.send(path, action=action, people=user_id, **fields)
    address, form = preview.form()
    assert client.post(address or path, form | {"reference": "SUP-1", "confirm": preview.phrase}).status == 303


def incomplete_deletions(platform, admin):
    scenario_builders.deleted_in_the_app(platform.stage)
    assert admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 1").status == 303


def list_on_staffs_decision(platform, admin):
    start_chosen(admin, "/lists/runs", platform.stage.cooling_user(), "anonymize", requester="staff")


def list_with_data_that_reappeared(platform, admin):
    user_id = platform.stage.cooling_user()
    platform.act("anonymize", user_id)
    platform.world.update(t.user, user_id, first_name="Asha", is_active=True)
    start_chosen(admin, "/lists/runs", user_id, "anonymize", requester=platform.stage.operator)


def retention_review(platform, admin):
    joined = platform.world.days_ago(2000, 2001)
    user_id = platform.world.cooling_user(platform.stage.company, date_joined=joined)
    start_chosen(admin, "/retention/runs", user_id, "anonymize", months=24)


@pytest.mark.parametrize(
    "start", [incomplete_deletions, list_on_staffs_decision, list_with_data_that_reappeared, retention_review]
)
def test_an_agent_cannot_open_or_steer_an_admins_bulk_action_and_gets_no_link_to_it(platform, start):
    admin, agent = platform.client("admin"), platform.client("agent")
    start(platform, admin)

    def has_link(client):
        links = [link for page in ("/lists", "/retention", "/leftovers") for link in client.get(page).values("href")]
        return any(link.endswith("/runs/1") for link in links)

    def answers():
        statuses = set()
        for path in ("/runs/1", "/leftovers/runs/1"):
            statuses.add(agent.get(path).status)
            for verb in ("step", "approve", "stop"):
                for headers in ({}, {"HX-Request": "true"}):
                    statuses.add(agent.post(f"{path}/{verb}", {"csrf_token": agent.token()}, headers).status)
        return statuses

    assert (has_link(admin), has_link(agent)) == (True, False)
    assert answers() == {403}
    assert (platform.count("console_run_item", "outcome IS NULL"), len(platform.audit("denied"))) == (1, 12)
    assert "1 of 1 done" in platform.finish_run(admin, "/runs/1").text
    assert answers() == {403}


def test_an_agent_can_resume_a_bulk_action_that_they_could_have_started(platform):
    start_chosen(platform.client("admin"), "/lists/runs", platform.stage.cooling_user(), "archive", requester="staff")
    agent = platform.client("agent")
    assert "/runs/1" in agent.get("/lists").values("href")
    assert "1 of 1 done" in platform.finish_run(agent, "/runs/1").text
