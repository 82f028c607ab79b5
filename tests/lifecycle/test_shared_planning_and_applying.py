"""The shape that keeps every action on one path."""

import re

import pytest

from console.coldtivate.people.person import load_people
from console.demo.scenarios import SCENARIOS
from console.lifecycle import Action
from console.lifecycle.planning import load_cases, plan_for
from tests.support.platform import statements_during
from tests.support.processes import ROOT


def files_with(pattern):
    paths = [*(ROOT / "console").rglob("*.py"), *(ROOT / "templates").rglob("*.html")]
    return {str(path.relative_to(ROOT)) for path in paths if re.search(pattern, path.read_text(encoding="utf-8"))}


def test_nothing_branches_on_which_action_it_is():
    assert files_with(r"(\bis( not)?|==|!=|sameas|\bin \(?) ?Action\.[A-Z]") == set()


def test_one_function_applies_a_plan_and_one_package_writes_requests():
    assert files_with(r"definition\.apply\(") == {"console/lifecycle/carrying_out.py"}
    assert files_with(r"\brequest\.(insert|update|delete)\(") == {"console/records/requests/request_store.py"}


@pytest.mark.parametrize("action", Action)
def test_a_plan_is_the_same_for_one_person_as_among_many(platform, action):
    for number, scenario in enumerate(SCENARIOS):
        if scenario.action == action:
            scenario.build(platform.new_stage(number))
    ids = [user_id for (user_id,) in platform.sql("SELECT id FROM user_user WHERE first_name <> 'Default'")]
    with platform.context.database.read() as connection:
        cases = load_cases(connection, action, load_people(connection, ids).values())
        together = {case.subject.id: plan_for(case).fingerprint for case in cases}
    assert together == {user_id: platform.plan(action, user_id).fingerprint for user_id in ids}


def test_planning_many_takes_no_more_statements_than_planning_two(platform):
    def statements_for(size):
        ids = [platform.stage.cooling_user(smartphone=True) for _ in range(size)]
        with platform.context.database.read() as connection, statements_during(platform) as statements:
            for case in load_cases(connection, Action.ANONYMIZE, load_people(connection, ids).values()):
                plan_for(case)
        return len(statements)

    assert statements_for(2) == statements_for(12)
