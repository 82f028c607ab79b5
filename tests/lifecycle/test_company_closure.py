import pytest

from console import clock
from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from tests.support.platform import codes, statements_during

TIES = {
    "link": lambda world, user_id, other: world.insert(
        t.farmer_company, farmer_id=world.id_in(t.farmer, user_id), company_id=other.id
    ),
    "created there": lambda world, user_id, other: world.update(
        t.farmer, world.id_in(t.farmer, user_id), created_by_id=world.id_in(t.operator, other.default_operator)
    ),
    "uses its unit": lambda world, user_id, other: world.insert(
        t.farmer_unit, farmer_id=world.id_in(t.farmer, user_id), coolingunit_id=other.unit_id
    ),
    "operator": lambda world, user_id, other: world.insert(t.operator, user_id=user_id, company_id=other.id),
    "employee": lambda world, user_id, other: world.insert(t.employee, user_id=user_id, company_id=other.id),
}


@pytest.mark.parametrize("tie", TIES)
def test_a_tie_to_another_open_company_keeps_the_identity_and_loses_only_this_companys_links(platform, tie):
    stage = platform.stage
    user_id = stage.cooling_user()
    TIES[tie](platform.world, user_id, stage.other_company)
    before = platform.row(t.user, user_id), platform.row(t.farmer, user_id, "user_id")
    links_elsewhere = platform.count("user_farmer_companies", f"company_id = {stage.other_company.id}")

    platform.act("anonymize", stage.employee)

    assert (platform.row(t.user, user_id), platform.row(t.farmer, user_id, "user_id")) == before
    assert platform.count("user_farmer_companies") == links_elsewhere
    assert platform.count("user_farmer_cooling_units", f"coolingunit_id = {stage.company.unit_id}") == 0


def test_a_tie_to_a_closed_company_keeps_nobody(platform):
    stage, closed = platform.stage, platform.stage.new_company(" West")
    user_id = stage.cooling_user()
    platform.world.link(user_id, closed)
    platform.world.close_in_the_app(closed, platform.world.employee(closed))
    assert user_id in platform.plan("anonymize", stage.employee).user_ids


def test_unlinked_archived_and_deactivated_members_go_too_but_a_deactivated_employee_stays(platform):
    world, company = platform.world, platform.stage.company
    just_created = world.user()
    world.profile(just_created, company, linked=False)
    others = [platform.stage.cooling_user(archived=True), world.operator(company, is_active=False)]
    former = world.employee(company, "Former Colleague", is_active=False)

    platform.act("anonymize", platform.stage.employee)

    gone = (just_created, *others, company.walk_in, company.default_operator, platform.stage.operator)
    assert {platform.row(t.user, user_id).last_name for user_id in gone} == {"Disable"}
    assert platform.row(t.user, former).last_name == "Colleague"


def test_a_deactivated_employee_never_closes_the_company(platform):
    platform.world.update(t.user, platform.stage.employee, is_active=False)
    assert platform.plan("anonymize", platform.stage.employee).closure is None


def test_a_bank_account_is_blanked_only_when_no_open_company_shares_it(platform):
    world = platform.world
    bank = world.insert(t.bank_account, account_name="Shared", account_number="1", bank_name="Bank")
    first, second = (world.employee(world.company(name, bank_account_id=bank)) for name in ("One", "Two"))
    platform.act("anonymize", first)
    assert platform.row(t.bank_account, bank).account_name == "Shared"
    platform.act("anonymize", second)
    assert platform.row(t.bank_account, bank).account_name == ""


def test_only_this_companys_invitations_are_expired(platform):
    stage, later = platform.stage, clock.now().replace(year=2999)
    senders = (stage.operator, platform.world.operator(stage.other_company))
    ours, theirs = (
        platform.world.insert(t.invitation, sender_id=s, phone="+15550100", expiration_date=later) for s in senders
    )
    platform.act("anonymize", stage.employee)
    assert platform.row(t.invitation, ours).expiration_date <= clock.now()
    assert platform.row(t.invitation, theirs).expiration_date == later


def test_an_administrator_among_its_people_blocks_it_and_an_anonymized_member_does_not(platform):
    scenario_builders.deleted_in_the_app(platform.stage)
    assert platform.plan("anonymize", platform.stage.employee).blockers == ()
    platform.world.update(t.user, platform.stage.operator, is_superuser=True)
    (blocker,) = platform.plan("anonymize", platform.stage.employee).blockers
    assert (blocker.code, [person.id for person in blocker.people]) == ("administrator", [platform.stage.operator])


def test_a_members_pending_order_blocks_it(platform):
    buyer = platform.stage.cooling_user()
    other = platform.stage.other_company
    platform.world.order(buyer, platform.world.check_in(platform.world.cooling_user(other), other.unit_id)[0])
    assert codes(platform.plan("anonymize", platform.stage.employee).blockers) == ("order_awaiting_payment",)


def test_the_warning_counts_each_kind_and_says_how_to_avoid_it(platform):
    page = platform.client("viewer").get(f"/people/{scenario_builders.last_employee(platform.stage).user_id}/anonymize")
    words = " ".join(page.soup.select_one("#closure-in-words").text.split())
    drawn = page.soup.select_one("svg[role=img]").text
    for count in ("1 location", "2 cooling units", "1 operator", "11 cooling users", "1 person"):
        assert count in words and count in drawn
    assert "4 smartphone accounts" in words and "2 system accounts" in words
    assert "must first invite another registered employee" in page.text
    assert len(page.soup.select("#going li")) == 14


def test_the_number_of_statements_does_not_grow_with_the_company(platform):
    def close_company_of(size):
        company = platform.world.company(f"Company of {size}")
        for _ in range(size):
            user_id = platform.world.cooling_user(company, smartphone=True)
            platform.world.use_the_app(user_id, company)
            platform.world.check_in(user_id, company.unit_id, collected=True, picture="a.jpg")
        plan = platform.plan("anonymize", platform.world.employee(company))
        with statements_during(platform) as statements:
            platform.confirm(plan)
        return len(statements)

    assert close_company_of(2) == close_company_of(40)
