import pytest

from console.coldtivate.schema import tables as t
from tests.support.requests import record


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
