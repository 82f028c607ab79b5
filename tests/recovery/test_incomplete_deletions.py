import pytest

from console.bulk.runs import steps
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from tests.support.planting import plant_company, plant_person, tables_holding


@pytest.fixture
def one_at_a_time(monkeypatch):
    monkeypatch.setattr(steps, "STEP_SECONDS", 0)


def listed(platform):
    links = platform.client("viewer").get("/leftovers").soup.select("a[href$=anonymize]")
    return [int(link["href"].split("/")[2]) for link in links]


def start_run(client, size):
    answer = client.submit("/leftovers/runs", reference="SUP-1", confirm=f"finish {size}")
    assert answer.status == 303, answer.text
    return answer.location.partition("?")[0]


def step(client, run):
    return client.post(f"{run}/step", {"csrf_token": client.token()}, {"HX-Request": "true"})


def test_only_deleted_accounts_that_still_hold_data_are_listed(platform):
    unfinished = scenario_builders.deleted_in_the_app(platform.stage).user_id
    scenario_builders.nothing_left(platform.stage)
    platform.world.cooling_user(platform.stage.company, is_active=False)
    platform.act("anonymize", platform.stage.cooling_user(smartphone=True))
    assert listed(platform) == [unfinished]


def test_one_stray_copy_is_enough_to_be_listed(platform):
    user_id = scenario_builders.nothing_left(platform.stage).user_id
    platform.world.log_change("user", "user", user_id, "Asha")
    assert listed(platform) == [user_id]


def test_an_admin_finishes_a_company_through_its_former_employees_preview(platform):
    company, employee, markers = plant_company(platform.world, "zqc")
    markers += plant_person(platform.world, company, "zqp")[1]
    platform.world.close_in_the_app(company, employee)
    assert listed(platform) == [employee, employee]
    assert "Only an admin" in platform.client("agent").get(f"/people/{employee}/anonymize").text

    form = {"requester": "staff", "reference": "SUP-1", "confirm": f"close company {company.id}"}
    assert platform.client("admin").submit(f"/people/{employee}/anonymize", **form).status == 303
    assert listed(platform) == []
    assert tables_holding(platform.dump(), markers) == set()


def test_a_run_is_previewed_shows_progress_and_is_resumed_by_another_admin(platform, one_at_a_time):
    stage, admin = platform.stage, platform.client("admin")
    ready = [scenario_builders.deleted_in_the_app(stage).user_id for _ in range(2)]
    blocked = scenario_builders.deleted_in_the_app(stage).user_id
    platform.world.check_in(blocked, stage.company.unit_id)
    company, employee, markers = plant_company(platform.world, "zqc")
    platform.world.close_in_the_app(company, employee)
    before = platform.dump()
    assert "Finish 3 accounts and 1 company" in admin.get("/leftovers/runs").text

    run = start_run(admin, 4)
    assert platform.dump() == before
    assert "1 of 5 done, 1 left out" in step(admin, run).text
    second = platform.client("second")
    assert second.get("/leftovers").soup.select_one(f"a[href='{run}']")
    assert [step(second, run).soup.h2.text for _ in range(4)][-2:] == ["Finished: 4 of 5 done, 1 left out"] * 2

    assert listed(platform) == [blocked]
    assert tables_holding(platform.dump(), markers) == set()
    assert [entry.user_id for entry in platform.audit("anonymize")] == [None, *ready, employee]


def test_a_run_skips_what_changed_after_its_preview(platform, one_at_a_time):
    stage, admin, world = platform.stage, platform.client("admin"), platform.world
    blocked, revived = (scenario_builders.deleted_in_the_app(stage).user_id for _ in range(2))
    company = world.company("Closed")
    world.update(t.company, company.id, name=f"Deleted company {company.id}")
    run = start_run(admin, 3)
    world.check_in(blocked, stage.company.unit_id)
    world.update(t.user, revived, is_active=True, first_name="Back")
    world.cooling_user(company)
    before = platform.dump()

    assert "Finished: 0 of 3 done, 3 skipped" in [step(admin, run) for _ in range(3)][-1].text
    assert platform.dump() == before
    assert [entry.detail["reason"] for entry in platform.audit("anonymize")] == ["stale", "produce_in_storage", "stale"]


def test_a_closed_company_that_has_an_active_employee_is_left_out_of_a_run(platform):
    platform.world.update(t.company, platform.stage.company.id, name=f"Deleted company {platform.stage.company.id}")
    admin = platform.client("admin")
    assert "An employee is still active" in admin.get("/leftovers").text
    assert not admin.get("/leftovers/runs").soup.select("dialog")


def test_a_run_needs_its_phrase_and_a_fresh_preview_and_can_be_stopped(platform):
    scenario_builders.deleted_in_the_app(platform.stage)
    admin = platform.client("admin")
    path, form = admin.get("/leftovers/runs").form()
    assert admin.post(path, form | {"reference": "SUP-1", "confirm": "finish"}).status == 400
    scenario_builders.deleted_in_the_app(platform.stage)
    assert admin.post(path, form | {"reference": "SUP-1", "confirm": "finish 1"}).status == 409

    run = start_run(admin, 2)
    assert admin.submit(path, reference="SUP-1", confirm="finish 2").status == 409
    admin.send(f"{run}/stop")
    assert "Stopped: 0 of 2 done, 2 not started" in step(admin, run).text


def test_a_run_is_no_way_round_the_second_admin(platform):
    platform.configure(second_approval="all")
    scenario_builders.deleted_in_the_app(platform.stage)
    admin = platform.client("admin")
    run = start_run(admin, 1)
    assert step(admin, run).status == admin.send(f"{run}/approve").status == 403
    assert platform.client("second").send(f"{run}/approve").status == 303
    assert "Finished: 1 of 1 done" in step(admin, run).text


def test_a_former_employee_of_a_blocked_company_is_listed_as_their_preview_has_it(platform):
    scenario_builders.archived_in_closed_company(platform.stage)
    admin = platform.client("admin")
    assert platform.plan("anonymize", platform.stage.employee).blockers
    assert "Ready" not in admin.get("/leftovers").text
    assert not admin.get("/leftovers/runs").soup.dialog
