"""The support desk's invented past, so that no page is empty. The console's own actions make it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

from console import clock
from console.bulk.runs import selection
from console.bulk.runs.planned_run import start_run
from console.bulk.runs.steps import advance_run
from console.context import Context
from console.demo import simulated_app
from console.demo.names import HIMACHALI
from console.demo.world import InventedCompany, World
from console.desk.requests import record_request, withdraw_request
from console.desk.sent_replies import mark_receipt_reply_sent
from console.lifecycle import Action, Confirmation, preview
from console.lifecycle.confirming import confirm
from console.lifecycle.plan_parts import STAFF
from console.qa.checks import finish_check, start_check
from console.staff.members import StaffMember

# This many days always include the whole of the last calendar quarter.
DAYS = 185
# Each is an action, how many days ago it was asked for, how many days it took, and whether its person starts archived.
# A request that took None days was withdrawn.
_CLOSED_REQUESTS = (
    (Action.ARCHIVE, 172, 1, False),
    (Action.ANONYMIZE, 160, 4, False),
    (Action.ARCHIVE, 149, 0, False),
    (Action.ANONYMIZE, 140, 33, False),
    (Action.RESTORE, 101, 1, True),
    (Action.ANONYMIZE, 93, None, False),
    (Action.ARCHIVE, 80, 2, False),
    (Action.ANONYMIZE, 66, 6, False),
    (Action.RESTORE, 45, 0, True),
)


@contextmanager
def days_ago(days: int) -> Iterator[None]:
    token = clock.set_back_by.set(timedelta(days=days))
    try:
        yield
    finally:
        clock.set_back_by.reset(token)


def add_history(context: Context, world: World, company: InventedCompany, agent: StaffMember) -> None:
    """Adds closed requests, a bulk action, a QA check, and then three open requests."""

    def new_person(*, crates: int = 0, is_archived: bool = False) -> int:
        with context.database.write() as world.connection:
            user_id = world.cooling_user(company, HIMACHALI, smartphone=True)
            world.check_in(user_id, company.unit_id, crates or 2, collected=not crates)
            if is_archived:
                world.archive(user_id)
        return user_id

    def record(action: Action, user_id: int, reference: str, age: int = 0) -> int:
        requester = _requester_of(action, user_id)
        received = str(clock.now().date() - timedelta(days=age))
        return record_request(context, action, user_id, requester, reference, received, actor=agent).id

    for action, age, days_taken, is_archived in _CLOSED_REQUESTS:
        with days_ago(age):
            user_id, reference = new_person(is_archived=is_archived), f"SUP-{2000 - age}"
            request_id = record(action, user_id, reference)
        with days_ago(age - (days_taken or 0)):
            if days_taken is None:
                withdraw_request(context, request_id, actor=agent)
            else:
                _carry_out(context, action, user_id, reference, agent)
    with days_ago(40):
        _archive_a_list(context, [new_person() for _ in range(3)], agent)
        _check_the_app(context, new_person(), agent)
    # The first is overdue and blocked, the second is ready, and the third is blocked but not yet due.
    for number, (age, crates) in enumerate(((34, 2), (12, 0), (3, 2))):
        record(Action.ANONYMIZE, new_person(crates=crates), f"SUP-{2041 + 7 * number}", age)


def _requester_of(action: Action, user_id: int) -> str:
    return str(user_id) if action.definition.erases else STAFF


def _carry_out(context: Context, action: Action, user_id: int, reference: str, agent: StaffMember) -> None:
    plan = preview(context, action, user_id)
    form = Confirmation(plan.fingerprint, _requester_of(action, user_id), reference, plan.phrase or "")
    receipt_id = confirm(context, action, user_id, form, actor=agent)
    mark_receipt_reply_sent(context, receipt_id, actor=agent)


def _archive_a_list(context: Context, user_ids: list[int], agent: StaffMember) -> None:
    plan_run = partial(selection.of_list, action=Action.ARCHIVE, user_ids=user_ids, requester=STAFF)
    with context.database.read() as connection:
        fingerprint = plan_run(connection).fingerprint(context.keys)
    advance_run(context, start_run(context, plan_run, fingerprint, "SUP-1988", "", actor=agent), actor=agent)


def _check_the_app(context: Context, user_id: int, agent: StaffMember) -> None:
    number = start_check(context, Action.ARCHIVE, user_id, actor=agent, label="2.3.0")
    with context.database.write() as connection:
        simulated_app.act(connection, Action.ARCHIVE, user_id, simulated_app.Manner.CORRECTLY)
    finish_check(context, number, actor=agent)
