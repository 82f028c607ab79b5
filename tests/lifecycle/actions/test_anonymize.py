import logging

import pytest

from console import clock
from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.errors import Refusal
from console.records.receipts import free_text_scan
from tests.support.planting import plant_company, plant_person, tables_holding
from tests.support.platform import codes, difference

HISTORY = ("operation_movement", "operation_checkin", "operation_checkout", "storage_crate", "storage_produce")


def tick_everything_off(client, receipt_id):
    path = f"/receipts/{receipt_id}"
    items = [box["value"] for box in client.get(path).soup.select("[type=checkbox]")]
    assert client.send(path, item=items).status == 303


def test_no_trace_of_a_person_is_left_in_any_table_or_log(platform, caplog):
    caplog.set_level(logging.DEBUG, "console")
    user_id, markers = plant_person(platform.world, platform.stage.company, "zqp")
    before, client = platform.dump(), platform.client("agent")
    assert len(tables_holding(before, markers)) >= 7

    answer = client.submit(
        f"/people/{user_id}/anonymize", requester=user_id, reference="SUP-1", confirm=f"anonymize {user_id}"
    )
    assert tables_holding(platform.dump(own=True), markers) == {"console_follow_up"}
    tick_everything_off(client, answer.location.rpartition("/")[2])

    assert tables_holding(platform.dump(own=True), markers) == set()
    assert not [marker for marker in markers if marker in caplog.text + client.get(answer.location).text]
    assert [len(platform.dump()[table]) for table in HISTORY] == [len(before[table]) for table in HISTORY]


def test_each_place_gets_the_treatment_that_the_platform_expects(platform):
    user_id, _ = plant_person(platform.world, platform.stage.company, "zqp")
    profile = platform.row(t.farmer, user_id, "user_id")
    platform.act("anonymize", user_id)

    user = platform.row(t.user, user_id)
    assert (user.first_name, user.last_name, user.is_active) == ("User", "Disable", False)
    assert {user.phone, user.email, user.gender, user.language, user.last_login} == {None}
    assert (user.is_email_public, user.is_phone_public, user.password[0], len(user.username)) == (False, False, "!", 30)
    erased = {"birthday": None, "country": None, "user_code": None, "parent_name": "", "smartphone": False}
    assert platform.row(t.farmer, profile.id)._asdict() == profile._asdict() | erased
    for table in (t.user_group, t.user_permission, t.reset_code, t.unit_operator):
        assert platform.count(table.name, f"user_id = {user_id}") == 0
    for table in (t.farmer_company, t.farmer_unit):
        assert platform.count(table.name, f"farmer_id = {profile.id}") == 0
    assert platform.count(t.revoked_token.name) == platform.count(t.token.name) == 2
    invitation, payout = platform.row(t.invitation, 1), platform.row(t.paystack, 1)
    assert invitation.phone == "" and invitation.expiration_date <= clock.now()
    assert (payout.account_name, payout.account_number, payout.bank_code, payout.is_default_account) == (
        "",
        "",
        "",
        False,
    )
    assert payout.paystack_subaccount_code.startswith("ACCT_")
    assert platform.sql("SELECT gender FROM farmer_metrics") == [("ot",)]
    assert platform.sql("SELECT first_name, last_name FROM impact_metrics") == [("User", "Disable")]


def test_closing_a_company_reaches_every_place_in_the_map_and_leaves_no_trace(platform):
    company, employee, markers = plant_company(platform.world, "zqc")
    markers += plant_person(platform.world, company, "zqp")[1]
    other = platform.stage.other_company
    (crate,) = platform.world.check_in(employee, other.unit_id, collected=True, additional_info="zqc sells")
    platform.world.buy(platform.world.cooling_user(other), crate, other.unit_id)
    plan = platform.plan("anonymize", employee)
    optional = set() if "is_active" in platform.world.live[t.delivery_contact.name] else {"contacts_shown"}
    assert [change.key for change in plan.changes] == [place.key for place in PLACES if place.key not in optional]

    tick_everything_off(platform.client("agent"), platform.confirm(plan, employee))

    assert tables_holding(platform.dump(own=True), markers) == set()
    assert platform.row(t.company, company.id).name == f"Deleted company {company.id}"
    assert platform.count("storage_coolingunit", "NOT deleted OR name <> 'Deleted cooling unit'") == 1
    assert platform.count("storage_location", "NOT deleted OR street_number IS NOT NULL") == 1
    assert platform.count("user_user", "is_active") == len(("system", "system", "employee", "buyer"))
    assert platform.count("storage_sensorintegration") == 0


def test_a_closed_companys_location_is_at_zero_zero(postgresql, real_schema):
    postgresql.act("anonymize", postgresql.stage.employee)
    assert postgresql.sql("SELECT ST_AsText(point) FROM storage_location") == [("POINT(0 0)",)]


def test_a_full_dump_and_the_servers_log_have_no_trace(postgresql, server):
    company, employee, markers = plant_company(postgresql.world, "zqdump")
    markers += plant_person(postgresql.world, company, "zqdumped")[1]
    assert markers[0] in server.tool("pg_dump", postgresql.owner_url)
    logged = len((server.folder / "log").read_text())
    tick_everything_off(postgresql.client("agent"), postgresql.act("anonymize", employee))
    everything = server.tool("pg_dump", postgresql.owner_url) + (server.folder / "log").read_text()[logged:]
    assert not [marker for marker in markers if marker in everything]


def test_three_people_and_two_companies_trip_no_unique_constraint(platform):
    for tag in ("zqa", "zqb", "zqc"):
        platform.act("anonymize", plant_person(platform.world, platform.stage.company, tag)[0])
    for tag in ("zqd", "zqe"):
        platform.act("anonymize", plant_company(platform.world, tag)[1])
    assert [entry.outcome for entry in platform.audit()] == ["done"] * 5


def test_a_namesake_is_unchanged_in_every_table(platform):
    namesake, _ = plant_person(platform.world, platform.stage.company, "zqp")
    platform.world.update(t.user, namesake, username="another")
    theirs = platform.dump()
    platform.act("anonymize", plant_person(platform.world, platform.stage.company, "zqp")[0])
    assert not [pair for pairs in difference(theirs, platform.dump()).values() for pair in pairs if pair[0]]


def test_the_companys_payout_account_survives_the_employee_who_set_it_up(platform):
    leaver = scenario_builders.one_of_two_employees(platform.stage).user_id
    account = platform.world.payout_account(leaver, "Company payouts", on_behalf_of=platform.stage.company.id)
    before = platform.row(t.paystack, account)
    platform.act("anonymize", leaver, leaver)
    assert platform.row(t.paystack, account) == before


def test_an_empty_phone_matches_no_invitation_and_no_other_person(platform):
    user_id = platform.world.cooling_user(platform.stage.company, phone="")
    platform.world.insert(t.invitation, phone="", expiration_date=clock.now().replace(year=2999))
    plan = platform.plan("anonymize", user_id)
    assert plan.warnings == ()
    assert "invitations" not in [change.key for change in plan.changes]


def test_the_old_name_phone_and_code_find_nothing(platform):
    platform.build_indexes()
    user_id, (_, phone, code, *_) = plant_person(platform.world, platform.stage.company, "zqp")
    client, queries = platform.client("viewer"), ("zqpfirst zqplast", phone, code, "zqpmail@example.org")
    assert [client.get("/people", q=query, status="all").found("main") for query in queries] == [[user_id]] * 4
    platform.act("anonymize", user_id)
    assert [client.get("/people", q=query, status="all").found("main") for query in queries] == [[]] * 4


def test_if_the_verification_finds_anything_all_of_it_is_rolled_back(platform):
    user_id, _ = plant_person(platform.world, platform.stage.company, "zqp")
    if platform.is_postgresql:
        platform.sql("CREATE FUNCTION stubborn() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN OLD; END'")
        platform.sql(
            "CREATE TRIGGER stubborn BEFORE UPDATE ON user_invitationuser FOR EACH ROW EXECUTE FUNCTION stubborn()"
        )
    else:
        platform.sql("CREATE TRIGGER stubborn BEFORE UPDATE ON user_invitationuser BEGIN SELECT RAISE(IGNORE); END")
    before = platform.dump()
    with pytest.raises(Refusal, match=r"failed its verification.*Invitations.*undid"):
        platform.act("anonymize", user_id)
    assert platform.dump() == before
    assert [entry.detail["reason"] for entry in platform.audit()] == ["read_back_failed"]


def test_the_look_afterwards_says_where_but_not_what_and_changes_nothing(platform):
    world, unit = platform.world, platform.stage.company.unit_id
    user_id = world.cooling_user(
        platform.stage.company, smartphone=True, phone="+2348025550147", email="Fola@example.org"
    )
    code = platform.row(t.farmer, user_id, "user_id").user_code
    (crate,) = world.check_in(platform.stage.cooling_user(), unit, additional_info="ask 0802 555-0147 first")
    world.update(t.crate, crate, tag=f"for {code.lower()}")
    world.check_in(platform.stage.cooling_user(), unit, additional_info="call ०८०२५५५०१४७, not 0802 555 0148")
    platform.sql("ALTER TABLE user_user ADD COLUMN backup_contact text")
    platform.sql("UPDATE user_user SET backup_contact = 'to:fola@EXAMPLE.org.' WHERE id = :id", id=user_id)

    plan = platform.plan("anonymize", user_id)
    assert [(warning.code, warning.names) for warning in plan.warnings] == [
        ("unknown_columns", ("user_user.backup_contact",))
    ]
    page = platform.client("viewer").get(f"/receipts/{platform.confirm(plan)}")

    assert "The phone, in 2 rows of storage_produce.additional_info" in page.text
    assert "The user code, in 1 row of storage_crate.tag" in page.text
    assert "The email, in 1 row of user_user.backup_contact" in page.text
    assert "cut short" not in page.text
    assert not [value for value in ("0147", code, "fola@") if value.lower() in page.text.lower()]
    assert platform.row(t.crate, crate).tag == f"for {code.lower()}"


def test_the_look_finds_any_of_a_large_companys_people(platform):
    people = [platform.world.cooling_user(platform.stage.company) for _ in range(40)]
    outsider = platform.world.cooling_user(platform.stage.other_company)
    note = f"for {platform.row(t.user, people[31]).phone}"
    platform.world.check_in(outsider, platform.stage.other_company.unit_id, additional_info=note)
    page = platform.client("viewer").get(f"/receipts/{platform.act('anonymize', platform.stage.employee)}")
    assert "The phone, in 1 row of storage_produce.additional_info" in page.text


def test_a_scan_that_runs_out_of_time_says_so(platform, monkeypatch):
    monkeypatch.setattr(free_text_scan, "TIME_LIMIT_SECONDS", 0)
    receipt_id = platform.act("anonymize", platform.stage.cooling_user())
    assert "The free-text scan is incomplete" in platform.client("viewer").get(f"/receipts/{receipt_id}").text


def test_an_unknown_table_that_the_role_cannot_read_is_reported_as_unsearched(postgresql):
    postgresql.sql('CREATE TABLE "Sms outbox" (id int, "to" text)')
    receipt_id = postgresql.act("anonymize", postgresql.stage.cooling_user())
    text = postgresql.client("viewer").get(f"/receipts/{receipt_id}").text
    assert "Sms outbox.to" in text.partition("scan is incomplete")[2]


def test_the_receipt_lists_what_to_do_elsewhere_until_it_is_ticked_off(platform):
    company, employee, _ = plant_company(platform.world, "zqc")
    subaccount, client = platform.row(t.paystack, 1).paystack_subaccount_code, platform.client("agent")
    receipt_id = platform.act("anonymize", employee, employee, reference="SUP-55")

    text = client.get(f"/receipts/{receipt_id}").text
    for expected in ("admin@example.org", "UTC", "SUP-55", f"company #{company.id}", "Locations 2 records"):
        assert expected in text
    assert all(task in text for task in ("zqclogo.png", subaccount, "backup"))
    assert platform.client("viewer").send(f"/receipts/{receipt_id}", item=1).status == 403

    tick_everything_off(client, receipt_id)
    text = client.get(f"/receipts/{receipt_id}").text
    assert "zqclogo.png" not in text and "To do" not in text
    assert platform.audit()[-1].event.code == "follow_up_done"


def test_a_loose_end_offers_archiving_instead(platform):
    user_id = scenario_builders.pending_buyer(platform.stage).user_id
    assert codes(platform.plan("anonymize", user_id).blockers) == ("order_awaiting_payment",)
    page = platform.client("agent").get(f"/people/{user_id}/anonymize")
    assert page.soup.select_one(f"[data-blocker] a[href='/people/{user_id}/archive']")


def notes(platform):
    return [note for (note,) in platform.sql("SELECT additional_info FROM storage_produce ORDER BY id")]


def test_copies_of_a_sellers_note_go_down_the_whole_chain_and_a_buyers_own_words_stay(platform):
    world, unit = platform.world, platform.stage.company.unit_id
    seller, *buyers = (platform.stage.world.cooling_user(platform.stage.company) for _ in range(5))
    (crate,) = world.check_in(seller, unit, collected=True, additional_info="Ask for Asha")
    for buyer in buyers[:3]:
        (crate,) = world.buy(buyer, crate, unit)
    world.update(t.produce, 3, additional_info="My own words")
    world.check_in(buyers[3], unit, collected=True, additional_info="Ask for Asha")
    platform.act("anonymize", seller)
    assert notes(platform) == [None, None, "My own words", None, "Ask for Asha"]


def test_a_note_on_produce_held_for_a_company_goes_with_the_company_and_not_the_person(platform):
    stage, other = platform.stage, platform.stage.other_company
    leaver = scenario_builders.one_of_two_employees(stage).user_id
    (crate,) = platform.world.check_in(
        leaver, other.unit_id, collected=True, on_behalf_of=stage.company.id, additional_info="Lot 7"
    )
    platform.world.buy(platform.world.cooling_user(other), crate, other.unit_id)
    platform.act("anonymize", leaver)
    assert notes(platform) == ["Lot 7"] * 2
    platform.act("anonymize", stage.employee)
    assert notes(platform) == [None] * 2


def test_a_label_with_a_longer_phone_is_someone_elses(platform):
    user_id = platform.world.cooling_user(platform.stage.company, phone="+234802555014")
    for label in ("To +234802555014 (operator)", "+2348025550147"):
        platform.world.log_change("user", "invitationuser", 77, label)
    platform.act("anonymize", user_id)
    assert platform.sql("SELECT object_repr FROM django_admin_log ORDER BY id") == [
        ("Deleted invitation",),
        ("+2348025550147",),
    ]


def test_the_receipt_says_what_it_could_not_look_for_and_has_only_this_erasures_to_dos(platform):
    client, employee = platform.client("admin"), scenario_builders.one_of_two_employees(platform.stage).user_id
    text = client.get(
        f"/receipts/{platform.act('anonymize', scenario_builders.deleted_in_the_app(platform.stage).user_id)}"
    ).text
    assert "No user code of theirs was found" in text and "couldn't look for their phone or email" in text
    assert "couldn't check those invitations" in text and "support mailbox" not in text
    assert "Twilio" in client.get("/help").text

    platform.world.delete_in_the_app(employee)
    page = client.get(f"/receipts/{platform.act('anonymize', employee)}")
    assert [task.text.split()[0] for task in page.soup.select("#elsewhere li > :first-child")] == ["Whoever", "Delete"]


def test_archiving_is_not_offered_instead_to_someone_who_is_already_archived(sqlite):
    user_id = scenario_builders.pending_buyer(sqlite.stage).user_id
    sqlite.act("archive", user_id)
    (blocker,) = sqlite.plan("anonymize", user_id).blockers
    assert (blocker.code, blocker.offers_archiving) == ("order_awaiting_payment", False)
