"""A whole test pass against the simulated app, on new invented accounts."""

from collections.abc import Callable
from functools import partial

import sqlalchemy as sa

from console.context import Context
from console.demo import database, simulated_app
from console.demo.qa_accounts import QaStage, QaWorld
from console.lifecycle.plan import Action
from console.qa.checks import finish_check, start_check_in
from console.qa.policy_cases import ALL_CASES
from console.staff.members import StaffMember
from console.storage.tables import check

App = Callable[[sa.Connection, Action, int], None]
APPS: dict[str, App] = {
    "correct": partial(simulated_app.act, manner=simulated_app.Manner.CORRECTLY),
    "real-faults": simulated_app.act_with_real_faults,
}


def run_both_passes(context: Context, actor: StaffMember) -> list[str]:
    """Checks every case of the policy against each of `APPS`, and returns the two labels."""
    context.require_writable()
    database.require_demo(context)
    with context.database.read() as connection:
        count = sa.select(sa.func.count()).where(check.c.label.like(f"demo-%-{next(iter(APPS))}"))
        number = connection.execute(count).scalar_one() // len(ALL_CASES) + 1
    apps_by_label = {f"demo-{number}-{name}": app for name, app in APPS.items()}
    for label, app in apps_by_label.items():
        for case in ALL_CASES:
            with context.database.write() as connection:
                user_id = QaStage(QaWorld(connection), case).build()
                check_id = start_check_in(context, connection, case.action, user_id, actor=actor, label=label)
                app(connection, case.action, user_id)
            finish_check(context, check_id, actor=actor)
    return list(apps_by_label)
