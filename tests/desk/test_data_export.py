import json

import pytest

from console.coldtivate.schema import tables as t
from tests.support.planting import plant_company, plant_person


def test_the_download_has_the_persons_data_but_no_secrets_and_nobody_elses(platform):
    company, _, others = plant_company(platform.world, "zqc")
    others += plant_person(platform.world, company, "zqother")[1][:3]
    user_id, (_, phone, code, *_) = plant_person(platform.world, company, "zqp")
    platform.world.payout_account(user_id, "zqc company money", on_behalf_of=platform.stage.company.id)
    before = platform.dump()

    answer = platform.client("admin").submit(f"/people/{user_id}", "form[action$=data]")

    assert answer.headers["Content-Disposition"] == f'attachment; filename="user-{user_id}.json"'
    for place in ("first", "last", "mail", "login", "parent", "country", "payee", "iban", "note", "photo"):
        assert f"zqp{place}" in answer.body
    assert phone in answer.body and code in answer.body
    assert not [text for text in ("zqphash", "zqpreset", '"jti"', '"token"', *others) if text in answer.body]
    tables = json.loads(answer.body)["tables"]
    assert (len(tables[t.crate.name]), len(tables[t.checkout.name]), len(tables[t.admin_log.name])) == (2, 1, 5)
    assert [(entry.event.code, entry.user_id) for entry in platform.audit()] == [("data_downloaded", user_id)]
    assert platform.dump() == before


def test_surveys_are_in_it(postgresql, real_schema):
    user_id, world = postgresql.stage.cooling_user(), postgresql.world
    for who, reason in ((user_id, "rain"), (postgresql.stage.cooling_user(), "goats")):
        survey = world.insert("user_farmersurvey", farmer_id=world.id_in(t.farmer, who))
        world.insert("user_farmersurveycommodity", farmer_survey_id=survey, reason_for_loss=reason)
    tables = json.loads(postgresql.client("admin").send(f"/people/{user_id}/data").body)["tables"]
    assert [row["reason_for_loss"] for row in tables["user_farmersurveycommodity"]] == ["rain"]


def test_it_leaves_out_who_else_handled_a_record(platform):
    user_id, _ = plant_person(platform.world, platform.stage.company, "zqp")
    tables = json.loads(platform.client("admin").send(f"/people/{user_id}/data").body)["tables"]
    columns = {(table, column) for table, rows in tables.items() for column in rows[0]}
    assert {("user_farmer", "parent_name"), ("django_admin_log", "object_repr")} <= columns
    assert not {column for _, column in columns} & {"created_by_id", "archived_by_id", "operator_id", "change_message"}


def test_sales_check_out_dates_and_requests_are_in_it_but_no_invitation_that_only_shares_the_phone(platform):
    world, unit, admin = platform.world, platform.stage.company.unit_id, platform.client("admin")
    seller, buyer = (world.cooling_user(platform.stage.company, phone="+2348025550147") for _ in range(2))
    world.order(buyer, world.check_in(seller, unit, collected=True)[0], "paid")
    world.insert(t.invitation, phone="+2348025550147", expiration_date=world.days_ago(1, 2))
    admin.submit(f"/people/{seller}/archive/request", "main form", requester="staff", reference="SUP-9")
    platform.sql("UPDATE storage_crate SET weight = " + ("'NaN'" if platform.is_postgresql else "9e999"))

    tables = json.loads(admin.send(f"/people/{seller}/data").body, parse_constant=pytest.fail)["tables"]

    assert [row["ordered_produce_weight"] for row in tables[t.order_item.name]] == [10]
    assert [(row["status"], "created_by_user_id" in row) for row in tables[t.order.name]] == [("paid", False)]
    assert tables[t.checkout.name][0]["movement_id"] in [row["id"] for row in tables[t.movement.name] if row["date"]]
    assert [row["reference"] for row in tables["console_request"]] == ["SUP-9"]
    assert t.invitation.name not in tables
