"""A whole test pass against the simulated app, on new invented accounts."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.context import Context
from console.demo import database, simulated_app
from console.demo.world import World
from console.lifecycle.plan import Action
from console.qa import policy_cases as cases
from console.qa.checks import finish_check, start_check
from console.staff.members import StaffMember

App = Callable[[sa.Connection, Action, int], None]
APPS: dict[str, App] = {
    "correct": partial(simulated_app.act, manner=simulated_app.Manner.CORRECTLY),
    "real-faults": simulated_app.act_with_real_faults,
}
_COMPANY_PREFIX = "QA Rooms "


def run_both_passes(context: Context, actor: StaffMember) -> list[str]:
    """Checks every case of the policy against each of `APPS`, and returns the two labels."""
    context.require_writable()
    database.require_demo(context)
    with context.database.write() as connection:
        count = sa.select(sa.func.count()).where(t.company.c.name.startswith(_COMPANY_PREFIX))
        number = connection.execute(count).scalar_one() // len(APPS) + 1
        # Another seed gives other usernames and user codes, which must be unique.
        world = World(connection, seed=connection.execute(sa.select(sa.func.max(t.user.c.id))).scalar_one())
        apps_by_label = {f"demo-{number}-{name}": app for name, app in APPS.items()}
        accounts = {label: make_test_accounts(world, label) for label in apps_by_label}
    for label, app in apps_by_label.items():
        for case, user_id in accounts[label].items():
            check_number = start_check(context, case.action, user_id, actor=actor, label=label)
            with context.database.write() as connection:
                app(connection, case.action, user_id)
            finish_check(context, check_number, actor=actor)
    return list(apps_by_label)


def make_test_accounts(world: World, name: str) -> dict[cases.PolicyCase, int]:
    """Makes two companies, and returns the id of a test account for each case of the policy."""
    first_id = world.connection.scalar(sa.select(sa.func.max(t.user.c.id))) or 0
    serials = itertools.count(first_id)

    def contact() -> dict[str, Any]:
        """Returns a phone and an email that no scenario's person has, as sharing one would add a warning there."""
        serial = next(serials)
        return {"phone": f"+919005{560_000 + serial}", "email": f"qa{serial}@example.org"}

    company = world.company(f"{_COMPANY_PREFIX}{name}")
    world.employee(company, **contact())
    world.operator(company, **contact())

    def cooling_user(*, smartphone: bool = False, archived: bool = False, crates: bool = False) -> int:
        user_id = world.cooling_user(company, smartphone=smartphone, **contact())
        world.check_in(user_id, company.unit_id, collected=not crates)
        if archived:
            world.archive(user_id)
        return user_id

    operator_with_produce = world.operator(company, **contact())
    world.profile(operator_with_produce, company)
    world.check_in(operator_with_produce, company.unit_id)
    with_unfinished_checkout = cooling_user()
    world.check_in(with_unfinished_checkout, company.unit_id, collected=True, cmp_checkout_completed=False)
    closing_company = world.company(f"Closing {_COMPANY_PREFIX}{name}")
    world.operator(closing_company, **contact())
    world.cooling_user(closing_company, smartphone=True, **contact())
    return {
        cases.ARCHIVE: cooling_user(),
        cases.RESTORE: cooling_user(archived=True),
        cases.DELETE_ACCOUNT: cooling_user(smartphone=True),
        cases.DELETE_EMPLOYEE: world.employee(company, **contact()),
        cases.DELETE_OPERATOR: world.operator(company, **contact()),
        cases.DELETE_PROFILE: cooling_user(),
        cases.LAST_EMPLOYEE: world.employee(closing_company, **contact()),
        cases.ARCHIVE_WITH_PRODUCE: cooling_user(crates=True),
        cases.ALREADY_ARCHIVED: cooling_user(archived=True),
        cases.NOT_ARCHIVED: cooling_user(),
        cases.ACCOUNT_WITH_PRODUCE: cooling_user(smartphone=True, crates=True),
        cases.OPERATOR_WITH_PRODUCE: operator_with_produce,
        cases.PROFILE_WITH_PRODUCE: cooling_user(crates=True),
        cases.UNFINISHED_CHECKOUT: with_unfinished_checkout,
    }
