"""Nobody is erased by surprise."""

import pytest

from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from tests.support.platform import codes


def name_of(platform, user_id):
    return platform.row(t.user, user_id).first_name


def test_whoever_a_closure_kept_is_never_that_companys_leftover(platform):
    stage = platform.stage
    asha = platform.world.cooling_user(stage.company, "Asha Rao")
    platform.world.link(asha, stage.other_company)
    platform.act("anonymize", stage.employee)
    platform.sql("DELETE FROM user_farmer_companies")
    platform.sql("DELETE FROM user_farmer_cooling_units")
    admin = platform.client("admin")
    assert "Every deleted company is finished" in admin.get("/leftovers").text

    # Even when something else makes the company a leftover again.
    platform.world.log_change("user", "company", stage.company.id, "Its old name")
    platform.finish_run(admin, admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 1"))
    assert (name_of(platform, asha), platform.count("django_admin_log", "object_repr LIKE 'Its%'")) == ("Asha", 0)


def test_of_those_whom_a_company_only_created_a_smartphone_account_is_kept_and_a_managed_one_goes(platform):
    world, company = platform.world, platform.stage.company
    own, managed = world.user("Asha Rao"), world.user("Ravi Das")
    world.profile(own, company, linked=False, smartphone=True)
    world.profile(managed, company, linked=False)
    page = platform.client("viewer").get(f"/people/{platform.stage.employee}/anonymize").soup
    assert "Asha Rao" in page.select_one("#kept").text and "aren't on its list" in page.select_one("#kept").text
    assert "Ravi Das" in page.select_one("#going").text
    platform.act("anonymize", platform.stage.employee)
    assert (name_of(platform, own), name_of(platform, managed)) == ("Asha", "User")


@pytest.mark.parametrize("has_profile", [False, True])
def test_an_operator_who_is_an_employee_elsewhere_is_kept_and_named_with_that_company(platform, has_profile):
    stage, world = platform.stage, platform.world
    operator = world.operator(stage.company, "Asha Rao")
    world.insert(t.employee, user_id=operator, company_id=stage.other_company.id)
    if has_profile:
        world.profile(operator, stage.company, linked=False, created_by_id=None)
    kept = platform.client("viewer").get(f"/people/{stage.employee}/anonymize").soup.select_one("#kept")
    assert "Asha Rao" in kept.text and kept.select_one(f"a[href='/companies/{stage.other_company.id}']")
    platform.act("anonymize", stage.employee)
    assert name_of(platform, operator) == "Asha"


def test_a_link_to_a_unit_is_membership_everywhere(platform):
    stage, world = platform.stage, platform.world
    user_id = world.user("Asha Rao")
    profile = world.profile(user_id, stage.company, linked=False, created_by_id=None)
    world.insert(t.farmer_unit, farmer_id=profile, coolingunit_id=stage.company.unit_id)
    client = platform.client("viewer")
    assert client.get("/people", q="asha rao", company=stage.company.id).found() == [user_id]
    assert "Asha Rao" in client.get(f"/companies/{stage.company.id}").text
    assert str(stage.operator) in [requester.value for requester in platform.plan("archive", user_id).requesters]
    assert user_id in platform.plan("anonymize", stage.employee).user_ids


@pytest.mark.parametrize("twin", ["archived", "deactivated", "email"])
def test_the_preview_and_receipt_link_to_every_twin(platform, twin):
    world, company = platform.world, platform.stage.company
    user_id = world.cooling_user(company, phone="+2348025550147", email="Fola@example.org")
    same = {"email": "fOLA@EXAMPLE.org"} if twin == "email" else {"phone": "+2348025550147"}
    twins = [world.cooling_user(company, is_active=twin != "deactivated", **same) for _ in range(22)]
    for other in twins if twin == "archived" else ():
        world.archive(other)
    client = platform.client("viewer")
    links = {f"/people/{other}" for other in twins}
    assert links <= set(client.get(f"/people/{user_id}/anonymize").values("href"))
    assert links <= set(client.get(f"/receipts/{platform.act('anonymize', user_id)}").values("href"))


def test_a_closure_warns_of_its_peoples_twins_outside_it(platform):
    stage, world = platform.stage, platform.world
    for company in (stage.company, stage.company, stage.other_company):
        outsider = world.cooling_user(company, phone="+2348025550147")
    warning = platform.plan("anonymize", stage.employee).warnings[1]
    assert (warning.code, [person.id for person in warning.people]) == ("shared_phone", [outsider])


def test_the_app_crashed_so_leftovers_links_to_the_employee_with_a_remedy_that_can_be_done(platform):
    stage = platform.stage
    platform.world.check_in(stage.cooling_user(), stage.company.unit_id)
    scenario_builders.crashed_in_the_app(stage)
    admin, path = platform.client("admin"), f"/people/{stage.employee}/anonymize"
    listing = admin.get("/leftovers")
    assert path in listing.values("href") and "/leftovers/runs" not in listing.values("href")
    blockers = platform.plan("anonymize", stage.employee).blockers
    assert codes(blockers) == ("company_has_produce", "produce_in_storage")
    assert all("backend team" in blocker.remedy for blocker in blockers)


@pytest.mark.parametrize("job", ["employee", "operator"])
def test_of_someone_with_a_job_only_the_profile_is_archived(platform, job):
    user_id = getattr(platform.world, job)(platform.stage.company, "Nkechi Eze")
    platform.world.profile(user_id, platform.stage.company)
    platform.act("archive", user_id)
    client = platform.client("viewer")
    assert [tag.text for tag in client.get(f"/people/{user_id}").soup.select("h1 .tag")] == [
        "Active",
        "Profile archived",
    ]
    assert [client.get("/people", q="nkechi", status=s).found() for s in ("", "active", "archived")] == [[user_id]] * 3


@pytest.mark.parametrize("stored", ["0001-01-01 00:00+05:53", "0001-06-01", "0200-01-01 BC", "infinity", "20000-01-01"])
def test_a_time_that_python_cannot_hold_is_shown_and_erased(postgresql, stored):
    user_id = postgresql.stage.cooling_user()
    postgresql.sql("UPDATE user_farmer SET birthday = :stored", stored=stored)
    postgresql.sql("UPDATE user_user SET date_joined = :stored, last_login = :stored", stored=stored)
    admin = postgresql.client("admin")
    assert "Birthday" in admin.get(f"/people/{user_id}/anonymize").text
    assert admin.get(f"/people/{user_id}").status == admin.send(f"/people/{user_id}/data").status == 200
    postgresql.act("anonymize", user_id)
    assert postgresql.row(t.farmer, user_id, "user_id").birthday is None
