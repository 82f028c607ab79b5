"""A stand-in for Coldtivate's app, for the demo: it does an action by the policy, or with one of the app's real faults.

It is written from the policy and from how the backend behaves, and uses none of the console's own actions.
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
    CORRECTLY = "Correctly"
    LEAVES_FIELDS = "Leaving gender, language, the user code and the links"
    IGNORES_BLOCKERS = "Ignoring what blocks it"
    CRASHES = "Crashing halfway through the company"
    WRITES_BACK = "With a login that writes the identity back"


def manners(action: Action, expected: Expectation) -> list[Manner]:
    """Those that would make a difference here."""
    if expected.blocked:
        return [Manner.CORRECTLY, Manner.IGNORES_BLOCKERS]
    faults = [Manner.LEAVES_FIELDS, *[Manner.CRASHES] * (expected.closing is not None), Manner.WRITES_BACK]
    return [Manner.CORRECTLY, *(faults if action.definition.erases else ())]


def act(connection: sa.Connection, action: Action, expected: Expectation, manner: Manner) -> None:
    if expected.blocked and manner is not Manner.IGNORES_BLOCKERS:
        return
    user_id, theirs = expected.user_id, t.user.c.id == expected.user_id
    if not action.definition.erases:
        archived = _ARCHIVED_AFTER[action]
        connection.execute(
            t.farmer.update()
            .where(t.farmer.c.user_id == user_id)
            .values(is_archived=archived, archived_at=clock.now() if archived else None)
        )
        return
    loaded = connection.execute(sa.select(t.user).where(theirs)).one()
    if expected.closing is not None:
        _close(connection, expected.closing, as_far_as_units=manner is Manner.CRASHES)
    for who in () if manner is Manner.CRASHES else (user_id, *expected.operators, *expected.cooling_users):
        World(connection).delete_in_the_app(who)
        if manner is not Manner.LEAVES_FIELDS:
            _clear_the_rest(connection, who)
    if manner is Manner.WRITES_BACK:
        connection.execute(t.user.update().where(theirs).values(loaded._asdict()))


_ARCHIVED_AFTER = {Action.ARCHIVE: True, Action.RESTORE: False}


def _clear_the_rest(connection: sa.Connection, user_id: int) -> None:
    profile = sa.select(t.farmer.c.id).where(t.farmer.c.user_id == user_id)
    connection.execute(t.user.update().where(t.user.c.id == user_id).values(gender=None, language=None))
    connection.execute(t.farmer.update().where(t.farmer.c.user_id == user_id).values(user_code=None))
    connection.execute(t.unit_operator.delete().where(t.unit_operator.c.user_id == user_id))
    for links in (t.farmer_company, t.farmer_unit):
        connection.execute(links.delete().where(links.c.farmer_id.in_(profile)))


def _close(connection: sa.Connection, company_id: int, *, as_far_as_units: bool) -> None:
    its = t.location.c.company_id == company_id
    World(connection).update(t.company, company_id, name=f"{placeholders.COMPANY_PREFIX}{company_id}", logo=None)
    connection.execute(
        t.unit.update()
        .where(t.unit.c.location_id.in_(sa.select(t.location.c.id).where(its)))
        .values(name=placeholders.UNIT_NAME, deleted=True)
    )
    if not as_far_as_units:
        address = dict.fromkeys(("street", "city", "state", "zip_code"), "")
        connection.execute(
            t.location.update()
            .where(its)
            .values(name=None, street_number=None, point=placeholders.ORIGIN, deleted=True, **address)
        )
