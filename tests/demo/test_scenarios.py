"""The demo's scenarios, played through the pages: every procedure, Troubleshooting entry and rule."""

import pytest

from console.demo.scenarios import SCENARIOS
from console.lifecycle.rules.rule import BLOCKERS, WARNINGS


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.key)
def test_a_scenario_ends_as_its_definition_says(platform, scenario):
    cast = scenario.build(platform.stage)
    client, path = platform.client(scenario.role), f"/people/{cast.user_id}/{scenario.action}"
    before = platform.dump()

    assert client.get(f"/people/{cast.user_id}").status == 200
    preview = client.get(path)
    assert (preview.values("data-blocker"), preview.values("data-warning")) == (scenario.blockers, scenario.warnings)
    assert platform.dump() == before
    refusal = scenario.refusal or next(iter(scenario.blockers), None)
    assert preview.has(f"dialog option[value='{cast.requester}']") == (refusal is None)
    assert not (scenario.blockers and preview.has("dialog"))

    plan = platform.plan(scenario.action, cast.user_id)
    form = {"fingerprint": plan.fingerprint, "requester": cast.requester, "confirm": plan.phrase or ""}
    answer = client.send(path, reference="SUP-1", **form)

    (entry,) = platform.audit()
    assert (entry.event.code, entry.user_id, entry.detail.get("reason")) == (scenario.action, cast.user_id, refusal)
    if refusal:
        assert 400 <= answer.status < 500
        assert answer.has("[role=alert] a[href^='/help']")
        assert platform.dump() == before
    else:
        receipt = client.get(answer.location)
        assert "Passed" in receipt.text
        assert "Failed" not in receipt.text
        assert platform.dump() != before


def test_the_demo_has_a_case_for_each_blocker_and_warning_that_data_can_cause():
    shown = {code for scenario in SCENARIOS for code in (*scenario.blockers, *scenario.warnings)}
    tested_elsewhere = {
        "archival_unavailable",
        "database_unsuitable",
        "unknown_columns",
        "company_has_employee",
        "other_company_last_employee",
        "request_withdrawn",
        "requester_lapsed",
        "came_back",
        "on_hold",
        "request_refused",
        "company_closed",
        "data_copy_requested",
        "changed_since_request",
        "colleagues_leaving",
        "cannot_be_undone",
    }
    assert {*BLOCKERS, *WARNINGS} - shown == tested_elsewhere
