"""A confirmation covers exactly what its preview showed, whenever the backend writes."""

import psycopg
import pytest

from console.coldtivate.schema import tables as t
from tests.support.planting import plant_company
from tests.support.platform import difference, statements_during


def fill_in(page, **fields):
    path, form = page.form()
    return path, form | {"requester": "staff", "reference": "SUP-1", "confirm": page.phrase} | fields


def write_back(platform, user_id, **values):
    platform.world.update(t.user, user_id, first_name="Amina", last_name="Bello", **values)


@pytest.mark.parametrize("is_active", [True, False], ids=["by a sign-in", "by an edit form"])
def test_a_deleted_account_that_is_written_back_needs_a_new_preview(platform, is_active):
    user_id, admin = platform.stage.cooling_user(), platform.client("admin")
    platform.world.delete_in_the_app(user_id)
    path, form = fill_in(admin.get(f"/people/{user_id}/anonymize"))
    write_back(platform, user_id, is_active=is_active)
    before = platform.dump()

    refused = admin.post(path, form)

    assert (refused.status, platform.dump()) == (409, before)
    assert "Amina Bello" in refused.soup.h1.text
    assert admin.post(*fill_in(refused)).status == 303


def test_a_company_member_who_is_written_back_ends_the_approval(platform):
    platform.configure(second_approval="company")
    member, employee = platform.stage.cooling_user(), platform.stage.employee
    platform.world.delete_in_the_app(member)
    admin, second, preview = platform.client("admin"), platform.client("second"), f"/people/{employee}/anonymize"
    assert admin.submit(f"{preview}/request", "main form", requester="staff", reference="SUP-1").status == 303
    approval = second.get(preview).form("form[action$=approve]")
    assert second.post(*approval).status == 303
    path, form = fill_in(admin.get(preview))
    write_back(platform, member, is_active=True)
    before = platform.dump()

    refused = admin.post(path, form)

    assert (refused.status, platform.dump()) == (409, before)
    assert "An earlier approval no longer counts" in refused.text and not refused.has("dialog")
    assert second.post(*approval).status == 409
    new_fingerprint = platform.plan("anonymize", employee).fingerprint
    assert admin.post(path, form | {"fingerprint": new_fingerprint}).status == 403


# Each gives one of the closing company's records to an open company.
MOVES = {
    "unit and bank account": "UPDATE storage_coolingunit SET location_id = {open_location} WHERE id = {unit};"
    "UPDATE user_company SET bank_account_id = {bank} WHERE id = {open}",
    "bank account": "UPDATE user_company SET bank_account_id = {bank} WHERE id = {open}",
    "location": "UPDATE storage_location SET company_id = {open} WHERE id = {location}",
    "payout account": "UPDATE marketplace_paystackaccount SET owned_on_behalf_of_company_id = {open} "
    "WHERE owned_on_behalf_of_company_id = {closing}",
    "delivery contact": "UPDATE marketplace_companydeliverycontact SET company_id = {open}",
    "sensor": "UPDATE storage_sensorintegration SET cooling_unit_id = {open_unit}",
}


@pytest.mark.parametrize("move", MOVES)
def test_what_moves_to_an_open_company_during_a_confirmation_is_not_erased(postgresql, move):
    closing, employee, _ = plant_company(postgresql.world, "zqc")
    staying = postgresql.stage.company
    move_it = MOVES[move].format(
        closing=closing.id,
        unit=postgresql.world.unit(closing.location_id, "Spare room"),
        location=closing.location_id,
        bank=postgresql.row(t.company, closing.id).bank_account_id,
        open=staying.id,
        open_unit=staying.unit_id,
        open_location=staying.location_id,
    )
    admin = postgresql.client("admin")
    path, form = fill_in(admin.get(f"/people/{employee}/anonymize"))
    start_again = postgresql.snapshot()
    with statements_during(postgresql) as statements:
        assert admin.post(path, form).status == 303
    moments = {
        "before the first lock": lambda sql: "FOR UPDATE" in sql,
        "before the first write": lambda sql: sql.startswith("INSERT INTO console_receipt"),
    }
    assert all(any(map(has_come, statements)) for has_come in moments.values())
    waiting, moved = [], []

    def backend(_connection, _cursor, statement, *_):
        if waiting and waiting[0](statement):
            waiting.clear()
            try:
                with psycopg.connect(postgresql.owner_url) as connection:
                    connection.execute(f"SET lock_timeout = '20ms'; {move_it}")
            except psycopg.errors.LockNotAvailable:
                return
            moved.append(postgresql.dump())

    postgresql.listen(postgresql.context.database.engine, "before_cursor_execute", backend)
    for moment, has_come in moments.items():
        start_again()
        waiting[:], moved[:] = [has_come], []
        status = admin.post(path, form).status
        if moment == "before the first lock":
            assert (status, postgresql.dump()) == (409, moved[0])
        elif moved:
            # The console's role can't lock a sensor's row, so the delete itself must leave it.
            assert (move, status) == ("sensor", 303)
            assert t.sensor.name not in difference(moved[0], postgresql.dump())
        else:
            assert status == 303


def test_a_colleague_who_is_hired_just_before_the_locks_does_not_stop_an_unrelated_plan(postgresql):
    company = postgresql.stage.company
    leaving, hired = postgresql.world.employee(company), []

    def backend(_connection, _cursor, statement, *_):
        if "FOR UPDATE" in statement and not hired:
            hired.append(postgresql.world.employee(company))

    plan = postgresql.plan("anonymize", leaving)
    postgresql.listen(postgresql.context.database.engine, "before_cursor_execute", backend)
    assert postgresql.confirm(plan)
    assert postgresql.row(t.user, hired[0]).is_active
