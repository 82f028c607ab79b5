"""The verdicts of QA checks when nothing else happens meanwhile."""

import json

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.demo.scenarios import SCENARIOS
from console.demo.simulated_app import Manner
from console.qa.checks import CHECKABLE
from tests.support.planting import plant_company, plant_person, tables_holding
from tests.support.qa import app_does, failed, not_passed, start, verdict


@pytest.mark.parametrize("group", dict.fromkeys(scenario.group for scenario in SCENARIOS))
def test_the_consoles_own_way_with_every_scenario_never_fails(platform, group):
    for number, scenario in enumerate(SCENARIOS):
        if scenario.group == group and scenario.action in CHECKABLE:
            user_id = scenario.build(platform.new_stage(number)).user_id
            check, plan = start(platform, scenario.action, user_id), platform.plan(scenario.action, user_id)
            if not scenario.blockers:
                platform.act(scenario.action, user_id)
            found = verdict(platform, check)
            is_settled = not scenario.blockers or any(blocker.in_policy for blocker in plan.blockers)
            # The policy blocks a last employee's deletion only for their own produce.
            if plan.closure and scenario.blockers:
                is_settled = False
            expected = ("pass" if is_settled else "unknown", [], False, not scenario.blockers)
            assert (found.result, found.advice, found.left_data, found.by_console) == expected, (scenario.key, found)


# Each puts back one change that the policy requires, after a deletion that was right.
UNDONE = {
    **{
        f"the employee's {column}": ("identity", t.user, "employee", column)
        for column in ("first_name", "last_name", "phone", "email", "gender", "language")
    },
    "the employee's flag": ("inactive", t.user, "employee", "is_active"),
    "the company's name": ("company", t.company, "company", "name"),
    **{f"a unit's {column}": ("units", t.unit, "unit", column) for column in ("name", "deleted")},
    **{f"a location's {column}": ("locations", t.location, "location", column) for column in ("street", "deleted")},
    "an operator's flag": ("operators", t.user, "operator", "is_active"),
    "a cooling user's phone": ("cooling_users", t.user, "customer", "phone"),
    "a cooling user's code": ("cooling_users", t.farmer, "profile", "user_code"),
}


def test_leaving_out_any_one_required_change_fails_its_own_step_alone(platform):
    for number, (what, (step, table, whose, column)) in enumerate(UNDONE.items()):
        stage = platform.new_stage(number)
        customer, company = stage.cooling_user(smartphone=True), stage.company
        ids = {"employee": stage.employee, "operator": stage.operator, "customer": customer, "company": company.id}
        ids |= {
            "unit": company.unit_id,
            "location": company.location_id,
            "profile": platform.world.id_in(t.farmer, customer),
        }
        before, check = getattr(platform.row(table, ids[whose]), column), start(platform, "anonymize", stage.employee)
        app_does(platform, check)
        platform.world.update(table, ids[whose], **{column: before})
        assert failed(platform, check) == [step], what


@pytest.mark.parametrize("link", [t.farmer_company, t.farmer_unit, t.unit_operator], ids=lambda table: table.name)
def test_a_link_that_stays_fails_the_step_for_links(sqlite, link):
    user_id, _ = plant_person(sqlite.world, sqlite.stage.company, "zqp")
    row, check = sqlite.dump()[link.name][-1], start(sqlite, "anonymize", user_id)
    app_does(sqlite, check)
    sqlite.world.insert(link, **row)
    assert failed(sqlite, check) == ["links"]


@pytest.mark.parametrize(
    ("situation", "manner", "steps"),
    [
        (scenario_builders.smartphone_account, Manner.CORRECTLY, []),
        (scenario_builders.smartphone_account, Manner.LEAVES_FIELDS, ["identity", "links"]),
        (scenario_builders.smartphone_account, Manner.WRITES_BACK, ["inactive", "identity"]),
        (scenario_builders.produce_in_storage, Manner.CORRECTLY, []),
        (scenario_builders.produce_in_storage, Manner.IGNORES_BLOCKERS, ["blocked"]),
        (scenario_builders.one_of_two_operators, Manner.CORRECTLY, []),
        (scenario_builders.one_of_two_operators, Manner.CRASHES_AT_ONCE, ["carried_out"]),
        (scenario_builders.last_employee, Manner.CORRECTLY, []),
        (
            scenario_builders.last_employee,
            Manner.CRASHES,
            ["inactive", "identity", "locations", "operators", "cooling_users"],
        ),
    ],
)
def test_each_of_the_apps_real_faults_is_caught(platform, situation, manner, steps):
    check = start(platform, "anonymize", situation(platform.stage).user_id)
    app_does(platform, check, manner)
    assert failed(platform, check) == steps
    assert ("stopped halfway" in verdict(platform, check).summary) == (manner is Manner.CRASHES)


def test_only_the_policys_words_fail_the_app_and_the_rest_is_advice(platform):
    stage, world = platform.stage, platform.world
    shared, buyer = stage.cooling_user(smartphone=True), scenario_builders.pending_buyer(platform.new_stage(2)).user_id
    world.link(shared, stage.other_company)
    checks = [start(platform, "anonymize", who) for who in (stage.employee, buyer, buyer)]
    assert "an order is awaiting payment" in verdict(platform, checks.pop()).steps[0].found
    for check in checks:
        app_does(platform, check)
    world.delete_in_the_app(shared)
    world.update(t.user, buyer, first_name="", last_name="")
    closure, blocked = (verdict(platform, check) for check in checks)
    assert (closure.result, blocked.result, blocked.left_data) == ("pass", "pass", True)
    assert "would have kept a shared customer" in closure.advice[-1]
    assert "would have refused: an order" in blocked.advice[0] and "birthday" in blocked.advice[1]


@pytest.mark.parametrize(
    ("action", "change", "steps"),
    [
        ("archive", "UPDATE user_user SET last_login = '2026-12-01', password = 'new'", {}),
        ("archive", "UPDATE user_farmer SET parent_name = 'Other' WHERE user_id = :subject", {}),
        ("archive", "UPDATE user_user SET first_name = 'Other' WHERE id = :subject", {"preserved": "unknown"}),
        ("archive", "UPDATE user_user SET is_active = false WHERE id = :subject", {"preserved": "fail"}),
        ("archive", "DELETE FROM user_farmer_cooling_units", {"preserved": "unknown", "colleagues": "unknown"}),
        ("anonymize", "UPDATE user_user SET phone = '+919000000001' WHERE id = :colleague", {}),
        ("anonymize", "UPDATE user_user SET is_active = false WHERE id = :colleague", {"colleagues": "fail"}),
        ("anonymize", "DELETE FROM storage_cratepartialcheckout", {"history": "fail"}),
        ("anonymize", "UPDATE storage_coolingunit SET deleted = true", {"other_companies": "unknown"}),
        ("anonymize", "UPDATE user_company SET name = 'Deleted company ' || id", {"other_companies": "fail"}),
        ("anonymize", "UPDATE user_user SET first_name = 'Removed' WHERE id = :subject", {"identity": "unknown"}),
    ],
)
def test_it_reports_what_changed_and_should_not_have(platform, action, change, steps):
    user_id = platform.stage.cooling_user()
    check = start(platform, action, user_id)
    app_does(platform, check)
    platform.sql(
        change,
        **{name: who for name, who in (("subject", user_id), ("colleague", platform.stage.operator)) if name in change},
    )
    assert not_passed(platform, check) == steps


def test_archiving_an_archived_profile_again_fails(platform):
    check = start(platform, "archive", platform.stage.cooling_user(archived=True))
    app_does(platform, check, Manner.IGNORES_BLOCKERS)
    assert failed(platform, check) == ["blocked"]


def test_a_viewer_checks_on_a_read_only_console_and_nothing_personal_is_stored(platform):
    platform.configure(read_only=True)
    company, employee, markers = plant_company(platform.world, "zqc")
    markers += plant_person(platform.world, company, "zqp")[1]
    viewer, before = platform.client("viewer"), platform.dump()
    path = viewer.submit(f"/people/{employee}", "form[action$=check]", action="anonymize").location
    assert platform.dump() == before and "console_check" not in tables_holding(platform.dump(own=True), markers)
    app_does(platform, 1, Manner.LEAVES_FIELDS)
    page = viewer.get(viewer.submit(path, "form[action$=finish]").location)
    assert "identity" in page.values("data-failed") and "| **Fail** |" in page.soup.pre.text
    assert f"/people/{employee}/anonymize" in page.values("href") and "zq" not in page.text
    failures = page.values("data-failed")
    assert page.values("data-step")[: len(failures)] == failures
    assert "As expected" not in page.text and page.text.count("Expected:") == len(failures)
    app_does_more = "UPDATE user_user SET gender = NULL, language = NULL"
    platform.sql(app_does_more)
    viewer.send(f"{path}/finish")
    assert viewer.get(path).values("data-failed") == page.values("data-failed")


def test_with_no_record_a_persons_page_shows_the_same_steps(platform):
    client, stage = platform.client("viewer"), platform.stage
    deleted, archived, erased = (
        scenario_builders.deleted_in_the_app(stage).user_id,
        stage.cooling_user(archived=True),
        stage.cooling_user(),
    )
    assert client.get(f"/people/{erased}").values("data-step") == ()
    platform.act("anonymize", erased)
    pages = [client.get(f"/people/{who}") for who in (deleted, archived, erased)]
    assert [page.values("data-failed") for page in pages] == [("identity", "links"), (), ()]
    assert all(page.values("data-step") for page in pages)


def test_the_commands_exit_0_for_a_pass_1_for_a_fail_and_2_when_they_cannot_judge(platform, run):
    user_id = platform.stage.cooling_user()
    blocked = scenario_builders.produce_in_storage(platform.new_stage(1)).user_id
    numbers = [run(platform, "check", "start", "archive", who).output for who in (user_id, user_id, blocked, blocked)]
    assert numbers == ["1\n", "2\n", "3\n", "4\n"]
    assert [run(platform, "check", "finish", number).exit_code for number in (1, 3, 99)] == [1, 0, 2]
    platform.sql("UPDATE storage_crate SET weight = 0")
    platform.sql("UPDATE user_farmer SET is_archived = true, archived_at = :now WHERE NOT is_unknown", now=clock.now())
    result = run(platform, "check", "finish", 2, "--json")
    assert (result.exit_code, json.loads(result.output)["result"]) == (0, "pass")
    assert (
        run(platform, "check", "finish", 4).exit_code == run(platform, "check", "start", "archive", 999).exit_code == 2
    )
