"""The role, status and company filters."""

from itertools import zip_longest

from console.coldtivate.schema import tables as t
from console.search.sql.filters import ROLES, STATUSES


def test_the_form_keeps_every_filter_that_search_has(sqlite):
    client = sqlite.client("viewer")
    for role, status in zip_longest(ROLES, STATUSES, fillvalue=""):
        asked = {"q": "asha", "role": role, "status": status, "company": "udi"}
        assert client.get("/people", **asked).form("form.search")[1] == asked


def test_filters_narrow_by_role_status_and_company(platform):
    world, company, other = platform.world, platform.stage.company, platform.stage.other_company
    farmer, operator, employee = (
        make(company, "Nkechi Eze") for make in (world.cooling_user, world.operator, world.employee)
    )
    elsewhere, deleted = world.cooling_user(other, "Nkechi Eze", is_active=False), world.user()
    world.delete_in_the_app(deleted)
    client = platform.client("viewer")

    def found(**filters):
        return client.get("/people", **{"q": "nkechi"} | filters).found()

    assert [found(role=role) for role in ("cooling_user", "operator", "employee")] == [
        [farmer, elsewhere],
        [operator],
        [employee],
    ]
    assert found(status="active") == found(company=company.id) == [farmer, operator, employee]
    assert found(status="deactivated") == found(company="east") == [elsewhere]
    assert found(company=company.id, role="operator") == [operator]
    assert found(company="nowhere") == []
    assert found(q="", status="anonymized") == [deleted]
    assert client.get("/people", role="king").status == 400


def test_every_kind_of_tie_counts_in_a_company_filter(platform):
    world, company, other = platform.world, platform.stage.company, platform.stage.other_company
    linked, at_a_unit, created = (world.cooling_user(other, "Nkechi Eze") for _ in range(3))
    world.insert(t.farmer_company, farmer_id=world.id_in(t.farmer, linked), company_id=company.id)
    world.insert(t.farmer_unit, farmer_id=world.id_in(t.farmer, at_a_unit), coolingunit_id=company.unit_id)
    staff = [make(company, "Nkechi Eze") for make in (world.operator, world.employee)]
    world.update(t.farmer, world.id_in(t.farmer, created), created_by_id=world.id_in(t.operator, staff[0]))
    similar = world.cooling_user(company, "Nkechi Ezeh Obi"), world.cooling_user(company, "Nkeshi Eze")
    for make in (world.cooling_user, world.operator, world.employee):
        make(other, "Nkechi Eze")
    coded = world.cooling_user(company, "Ravi Das")
    world.update(t.farmer, world.id_in(t.farmer, coded), user_code="ADAEZEOK")
    for _ in range(3):
        world.cooling_user(other, "Adaeze Okafor")

    client = platform.client("viewer")
    page = client.get("/people", q="nkechi eze", company=company.id)
    assert page.found("main") == [linked, at_a_unit, created, *staff, *similar]
    assert client.get("/people", q="adaeze ok", company=company.id).found() == [coded]


def test_archived_profiles_are_behind_a_filter_and_counted(platform):
    user_id = platform.world.cooling_user(platform.stage.company, "Nkechi Eze")
    platform.world.archive(user_id)
    client = platform.client("viewer")
    assert user_id not in client.get("/people").found()
    for status in ("", "active"):
        page = client.get("/people", q="nkechi", status=status)
        assert page.found("main") == [] and "1 archived profile matched" in page.text
    assert client.get(page.soup.find("a", string="Show archived")["href"]).found() == [user_id]
