from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders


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


def actions_on(page):
    return [link.text for link in page.soup.select("#actions [data-action] a.button")]


def test_a_persons_page_has_buttons_only_for_the_actions_that_apply(sqlite):
    stage, agent = sqlite.stage, sqlite.client("agent")
    blocked = scenario_builders.produce_in_storage(stage).user_id
    people = (stage.cooling_user(), stage.cooling_user(archived=True), stage.world.operator(stage.company), blocked)
    assert [actions_on(agent.get(f"/people/{user_id}")) for user_id in people] == [
        ["Archive…", "Anonymize…"],
        ["Restore…", "Anonymize…"],
        ["Anonymize…", "Remove access…"],
        ["Record a request to archive…", "Record a request to anonymize…"],
    ]
    assert actions_on(sqlite.client("viewer").get(f"/people/{blocked}")) == []


def test_an_agent_does_not_see_the_ledger_to_do(sqlite):
    path = f"/receipts/{sqlite.act('anonymize', sqlite.stage.cooling_user(smartphone=True))}"
    assert ["ledger" in sqlite.client(who).get(path).text for who in ("agent", "admin")] == [False, True]
