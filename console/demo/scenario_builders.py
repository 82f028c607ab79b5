"""Builds the data of each scenario. Each function returns the person to act on, and who asks."""

from console.coldtivate.schema import tables as t
from console.demo.stage import Cast, Stage


def managed_profile(stage: Stage) -> Cast:
    return Cast(stage.cooling_user(), stage.operator)


def archived_profile(stage: Stage) -> Cast:
    return Cast(stage.cooling_user(archived=True), stage.employee)


def smartphone_account(stage: Stage) -> Cast:
    user_id = stage.cooling_user(smartphone=True)
    stage.world.check_in(user_id, stage.company.unit_id, collected=True, picture="produces_picture/at-the-stall.jpg")
    return Cast(user_id, user_id)


def staff_decides(stage: Stage) -> Cast:
    return Cast(stage.cooling_user(smartphone=True))


def one_of_two_employees(stage: Stage) -> Cast:
    user_id = stage.world.employee(stage.company, stage.names)
    return Cast(user_id, user_id)


def one_of_two_operators(stage: Stage) -> Cast:
    user_id = stage.world.operator(stage.company, stage.names)
    return Cast(user_id, user_id)


def operator_who_left(stage: Stage) -> Cast:
    user_id = one_of_two_operators(stage).user_id
    stage.world.insert(t.token, user_id=user_id)
    return Cast(user_id, stage.employee)


def employee_who_left(stage: Stage) -> Cast:
    """Makes the second of two employees, with an invitation that nobody has used yet."""
    world, user_id = stage.world, one_of_two_employees(stage).user_id
    invitation = {"phone": world.phone(), "code": world.code(8), "expiration_date": world.days_ago(-400, -300)}
    world.insert(t.invitation, sender_id=user_id, **invitation)
    return Cast(user_id, stage.employee)


def operator_with_a_profile(stage: Stage) -> Cast:
    cast = operator_who_left(stage)
    stage.world.profile(cast.user_id, stage.company)
    return cast


def turned_off_elsewhere(stage: Stage) -> Cast:
    return Cast(stage.world.operator(stage.company, stage.names, is_active=False), stage.employee)


def only_operator(stage: Stage) -> Cast:
    return Cast(stage.operator, stage.operator)


def only_operator_with_produce(stage: Stage) -> Cast:
    stage.world.check_in(stage.cooling_user(), stage.company.unit_id, 2)
    return only_operator(stage)


def only_created_there(stage: Stage) -> Cast:
    world = stage.world
    world.profile(world.user(stage.names), stage.company, linked=False, smartphone=True, user_code=world.code(8))
    return Cast(stage.employee, stage.employee)


def crashed_in_the_app(stage: Stage) -> Cast:
    stage.cooling_user()
    stage.world.crash_in_the_app(stage.company)
    return Cast(stage.employee, stage.employee)


def last_employee(stage: Stage) -> Cast:
    world, company = stage.world, stage.company
    world.update(t.company, company.id, logo="company_logos/signboard.png")
    world.payout_account(stage.employee, "Company payouts", on_behalf_of=company.id)
    world.unit(company.location_id, "Back room")
    for number in range(11):
        stage.cooling_user(smartphone=number < 4)
    return shared_customer(stage)


def last_employee_of_a_small_company(stage: Stage) -> Cast:
    stage.cooling_user(smartphone=True)
    return Cast(stage.employee, stage.employee)


def shared_customer(stage: Stage) -> Cast:
    stage.world.link(stage.cooling_user(smartphone=True), stage.other_company)
    return Cast(stage.employee, stage.employee)


def deactivated_colleague(stage: Stage) -> Cast:
    stage.world.employee(stage.company, stage.names, is_active=False)
    return Cast(stage.employee, stage.employee)


def crate_in_company_unit(stage: Stage) -> Cast:
    stage.world.check_in(stage.world.cooling_user(stage.other_company, stage.names), stage.company.unit_id, 2)
    return Cast(stage.employee, stage.employee)


def crate_on_company_behalf(stage: Stage) -> Cast:
    elsewhere = stage.other_company
    stage.world.check_in(stage.world.operator(elsewhere, stage.names), elsewhere.unit_id, on_behalf_of=stage.company.id)
    return Cast(stage.employee, stage.employee)


def member_with_produce_elsewhere(stage: Stage) -> Cast:
    stage.world.check_in(stage.cooling_user(), stage.other_company.unit_id)
    return Cast(stage.employee, stage.employee)


def operator_runs_another_company(stage: Stage) -> Cast:
    stage.world.insert(t.employee, user_id=stage.operator, company_id=stage.new_company(" West").id)
    return Cast(stage.employee, stage.employee)


def produce_in_storage(stage: Stage) -> Cast:
    user_id = stage.cooling_user(smartphone=True)
    stage.world.check_in(user_id, stage.company.unit_id, 3)
    return Cast(user_id, user_id)


def managed_profile_with_produce(stage: Stage) -> Cast:
    cast = managed_profile(stage)
    stage.world.check_in(cast.user_id, stage.company.unit_id, 2)
    return cast


def operator_with_produce(stage: Stage) -> Cast:
    cast = one_of_two_operators(stage)
    stage.world.profile(cast.user_id, stage.company)
    stage.world.check_in(cast.user_id, stage.company.unit_id, 2)
    return cast


def unfinished_checkout(stage: Stage) -> Cast:
    cast = managed_profile(stage)
    stage.world.check_in(cast.user_id, stage.company.unit_id, collected=True, cmp_checkout_completed=False)
    return cast


def pending_buyer(stage: Stage) -> Cast:
    cast = managed_profile(stage)
    stage.world.order(cast.user_id, stage.world.check_in(stage.cooling_user(), stage.company.unit_id)[0])
    return cast


def pending_seller(stage: Stage) -> Cast:
    cast = managed_profile(stage)
    stage.world.order(
        stage.cooling_user(), stage.world.check_in(cast.user_id, stage.company.unit_id, collected=True)[0]
    )
    return cast


def unpaid_checkout(stage: Stage) -> Cast:
    cast = managed_profile(stage)
    stage.world.check_in(cast.user_id, stage.company.unit_id, collected=True, paid=False)
    return cast


def no_profile(stage: Stage) -> Cast:
    return Cast(stage.operator)


def deleted_in_the_app(stage: Stage) -> Cast:
    user_id = stage.cooling_user(smartphone=True)
    stage.world.delete_in_the_app(user_id)
    return Cast(user_id)


def nothing_left(stage: Stage) -> Cast:
    user_id = stage.world.user()
    stage.world.delete_in_the_app(user_id, completely=True)
    return Cast(user_id)


def company_closed_in_the_app(stage: Stage) -> Cast:
    stage.cooling_user(smartphone=True)
    stage.world.close_in_the_app(stage.company, stage.employee)
    return Cast(stage.employee)


def archived_in_closed_company(stage: Stage) -> Cast:
    user_id = stage.cooling_user(archived=True)
    # Produce that nobody collected keeps this company out of the bulk action for incomplete deletions.
    stage.world.check_in(stage.cooling_user(), stage.company.unit_id)
    stage.world.close_in_the_app(stage.company, stage.employee)
    return Cast(user_id)


def shared_phone(stage: Stage) -> Cast:
    return _sharing_a_phone(stage, managed_profile(stage))


def shared_email(stage: Stage) -> Cast:
    cast, email = smartphone_account(stage), f"twin{stage.world.serial()}@example.org"
    stage.world.update(t.user, cast.user_id, email=email)
    stage.world.user(stage.names, email=email.upper(), is_active=False)
    return cast


def shared_invitation(stage: Stage) -> Cast:
    phone = stage.world.phone(stage.company.country)
    stage.world.insert(t.invitation, phone=phone, expiration_date=stage.world.days_ago(-400, -300))
    return _sharing_a_phone(stage, managed_profile(stage), phone)


def reassigned_phone(stage: Stage) -> Cast:
    return _sharing_a_phone(stage, archived_profile(stage))


def two_companies(stage: Stage) -> Cast:
    cast = managed_profile(stage)
    stage.world.link(cast.user_id, stage.other_company)
    return cast


def walk_in(stage: Stage) -> Cast:
    return Cast(stage.company.walk_in)


def default_operator(stage: Stage) -> Cast:
    return Cast(stage.company.default_operator)


def administrator(stage: Stage) -> Cast:
    return Cast(stage.world.user(stage.names, is_staff=True, email="platform.admin@example.org"))


def outsider_asks(stage: Stage) -> Cast:
    return Cast(stage.cooling_user(), stage.world.operator(stage.other_company, stage.names))


def outsider_asks_to_restore(stage: Stage) -> Cast:
    return Cast(stage.cooling_user(archived=True), stage.world.operator(stage.other_company, stage.names))


def neighbour_asks(stage: Stage) -> Cast:
    return Cast(stage.cooling_user(smartphone=True), stage.cooling_user(smartphone=True))


def operator_asks_for_smartphone(stage: Stage) -> Cast:
    return Cast(stage.cooling_user(smartphone=True), stage.operator)


def operator_asks_for_colleague(stage: Stage) -> Cast:
    colleague = stage.world.operator(stage.company, stage.names)
    stage.world.profile(colleague, stage.company)
    return Cast(colleague, stage.operator)


def _sharing_a_phone(stage: Stage, cast: Cast, phone: str = "") -> Cast:
    phone = phone or stage.world.phone(stage.company.country)
    for user_id in (cast.user_id, stage.cooling_user()):
        stage.world.update(t.user, user_id, phone=phone)
    return cast
