"""A simulated Coldtivate app, for the demo and the tests. It follows the policy, or has one of the real app's faults.

It is written from the policy and from how the backend behaves. It uses none of the console's own rules, and decides
from the database as it is when it acts. Otherwise a QA check would only be agreeing with itself.
"""

from enum import Enum

import sqlalchemy as sa

from console import clock
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.demo.world import World
from console.lifecycle.plan import Action
from console.qa.expectation import Expectation


class Manner(Enum):
    """How the app behaves. Each value is the label of a button."""

    CORRECTLY = "Correctly"
    LEAVES_FIELDS = "Leaving gender, language, the user code and the links"
    IGNORES_BLOCKERS = "Ignoring what blocks the action"
    CRASHES = "Crashing halfway through the company"
    WRITES_BACK = "With a sign-in that writes the identity back"
    CRASHES_AT_ONCE = "Crashing before anything is changed, as it does for an operator"


def manners(action: Action, expected: Expectation) -> list[Manner]:
    """Returns the manners that would make a difference in this check."""
    if expected.policy_blockers:
        return [Manner.CORRECTLY, Manner.IGNORES_BLOCKERS]
    if not action.definition.erases:
        return [Manner.CORRECTLY]
    crash = Manner.CRASHES_AT_ONCE if expected.closing_company_id is None else Manner.CRASHES
    return [Manner.CORRECTLY, Manner.LEAVES_FIELDS, crash, Manner.WRITES_BACK]


def act(connection: sa.Connection, action: Action, user_id: int, manner: Manner) -> None:
    """Does what the app would do when it is asked for this action."""
    if manner is Manner.CRASHES_AT_ONCE:
        return
    if manner is not Manner.IGNORES_BLOCKERS and is_blocked(connection, action, user_id):
        return
    if action.definition.erases:
        _delete_account(connection, user_id, manner)
    else:
        _set_archived(connection, user_id, {Action.ARCHIVE: True, Action.RESTORE: False}[action])


def act_with_real_faults(connection: sa.Connection, action: Action, user_id: int) -> None:
    """Does what the public copy of Coldtivate's backend does. That copy checks no dependencies before a deletion."""
    if not action.definition.erases:
        # That copy has no archiving, so no fault of it is known.
        act(connection, action, user_id, Manner.CORRECTLY)
    elif _company_that_closes(connection, user_id) is not None:
        _delete_account(connection, user_id, Manner.CRASHES)
    elif connection.scalar(sa.select(sa.exists().where(t.operator.c.user_id == user_id))):
        # The backend raises an error while it unassigns the operator, which is before it changes the account.
        act(connection, action, user_id, Manner.CRASHES_AT_ONCE)
    else:
        _delete_account(connection, user_id, Manner.LEAVES_FIELDS)


def is_blocked(connection: sa.Connection, action: Action, user_id: int) -> bool:
    """Returns whether the policy blocks the action at this moment."""
    is_theirs = (t.produce.c.checkin_id == t.checkin.c.id, t.checkin.c.owned_by_user_id == user_id)
    has_crate = sa.exists().where(*is_theirs, t.crate.c.produce_id == t.produce.c.id, t.crate.c.weight > 0)
    has_open_checkout = sa.exists().where(*is_theirs, ~t.produce.c.cmp_checkout_completed)
    is_archived = sa.exists().where(t.farmer.c.user_id == user_id, t.farmer.c.is_archived)
    conditions = {
        Action.ARCHIVE: has_crate | is_archived,
        Action.RESTORE: ~is_archived,
        Action.ANONYMIZE: has_crate | has_open_checkout,
    }
    return bool(connection.scalar(sa.select(conditions[action])))


def _set_archived(connection: sa.Connection, user_id: int, is_archived: bool) -> None:
    update = t.farmer.update().where(t.farmer.c.user_id == user_id)
    connection.execute(update.values(is_archived=is_archived, archived_at=clock.now() if is_archived else None))


def _delete_account(connection: sa.Connection, user_id: int, manner: Manner) -> None:
    account_before = connection.execute(sa.select(t.user).where(t.user.c.id == user_id)).one()
    user_ids = {user_id}
    company_id = _company_that_closes(connection, user_id)
    if company_id is not None:
        user_ids |= _members_to_delete(connection, company_id)
        _delete_company_and_units(connection, company_id)
    if manner is Manner.CRASHES:
        return
    if company_id is not None:
        _delete_locations(connection, company_id)
    for each_id in user_ids:
        World(connection).delete_in_the_app(each_id)
        if manner is not Manner.LEAVES_FIELDS:
            _clear_other_fields_and_links(connection, each_id)
    if manner is Manner.WRITES_BACK:
        connection.execute(t.user.update().where(t.user.c.id == user_id).values(account_before._asdict()))


def _company_that_closes(connection: sa.Connection, user_id: int) -> int | None:
    """Returns the id of the company whose last active employee this is, if there is one."""
    company_id: int | None = connection.scalar(
        sa.select(t.employee.c.company_id).where(t.employee.c.user_id == user_id)
    )
    if company_id is None:
        return None
    active_employees = sa.select(t.user.c.id).where(
        t.employee.c.company_id == company_id, t.employee.c.user_id == t.user.c.id, t.user.c.is_active
    )
    return company_id if set(connection.scalars(active_employees)) == {user_id} else None


def _members_to_delete(connection: sa.Connection, company_id: int) -> set[int]:
    """Returns the company's active operators, and the cooling users who are linked to no other company."""
    operators = sa.select(t.user.c.id).where(
        t.operator.c.company_id == company_id, t.operator.c.user_id == t.user.c.id, t.user.c.is_active
    )
    linked = sa.select(t.farmer.c.user_id).where(t.farmer_company.c.farmer_id == t.farmer.c.id)
    is_this_company = t.farmer_company.c.company_id == company_id
    cooling_users = sa.except_(linked.where(is_this_company), linked.where(~is_this_company))
    return {*connection.scalars(operators), *connection.scalars(cooling_users)}


def _clear_other_fields_and_links(connection: sa.Connection, user_id: int) -> None:
    """Clears what the policy names and the real backend leaves."""
    profile_id = sa.select(t.farmer.c.id).where(t.farmer.c.user_id == user_id)
    connection.execute(t.user.update().where(t.user.c.id == user_id).values(gender=None, language=None))
    connection.execute(t.farmer.update().where(t.farmer.c.user_id == user_id).values(user_code=None))
    connection.execute(t.unit_operator.delete().where(t.unit_operator.c.user_id == user_id))
    for links in (t.farmer_company, t.farmer_unit):
        connection.execute(links.delete().where(links.c.farmer_id.in_(profile_id)))


def _delete_company_and_units(connection: sa.Connection, company_id: int) -> None:
    World(connection).update(t.company, company_id, name=f"{placeholders.COMPANY_PREFIX}{company_id}", logo=None)
    location_ids = sa.select(t.location.c.id).where(t.location.c.company_id == company_id)
    units = t.unit.update().where(t.unit.c.location_id.in_(location_ids))
    connection.execute(units.values(name=placeholders.UNIT_NAME, deleted=True))


def _delete_locations(connection: sa.Connection, company_id: int) -> None:
    address = dict.fromkeys(("street", "city", "state", "zip_code"), "")
    locations = t.location.update().where(t.location.c.company_id == company_id)
    connection.execute(
        locations.values(name=None, street_number=None, point=placeholders.ORIGIN, deleted=True, **address)
    )
