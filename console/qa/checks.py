"""Starting and finishing a check. It writes nothing of Coldtivate's, so a viewer may, even on a read-only console."""

import hashlib
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.people.person import Person
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.errors import NotFound, Refusal
from console.keys import Keyring
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.planning import open_case, plan_for
from console.qa.expectation import Expectation, expect
from console.qa.judging import Judge
from console.qa.snapshot import Reader
from console.qa.verdict import Verdict
from console.staff.members import StaffMember
from console.storage.sql import in_list
from console.storage.tables import check

CHECKABLE = tuple(action for action in Action if not action.definition.is_beyond_policy)


@dataclass(frozen=True)
class Check:
    id: int
    action: Action
    user_id: int
    started_at: datetime
    # The first until it is finished, and the second from then on.
    expectation: Expectation | None
    finished_at: datetime | None
    verdict: Verdict | None

    @property
    def heading(self) -> str:
        return f"Check {self.id}, {self.action} user {self.user_id}"


def start_check(context: Context, action: Action, user_id: int, *, actor: StaffMember | None) -> int:
    if action not in CHECKABLE:
        raise Refusal(
            "beyond_policy", "The policy doesn't describe that action, so there is nothing to hold the app to."
        )
    with context.database.read() as connection:
        case = open_case(connection, _suitable(context.schema.current(connection), action), action, user_id)
        expected = expect(case, plan_for(case), context.keys)
    with context.database.write() as connection:
        row = check.insert().values(
            action=action.value, user_id=user_id, started_at=clock.now(), expectation=expected.dumps()
        )
        number: int = connection.execute(row.returning(check.c.id)).scalar_one()
        chain.record(
            connection,
            context.keys,
            Event.CHECK_STARTED,
            staff_id=actor.id if actor else None,
            user_id=user_id,
            check_id=number,
            action=action.value,
        )
    return number


def finish_check(context: Context, number: int, *, actor: StaffMember | None) -> Check:
    """The first verdict stands for good."""
    with context.database.read() as connection:
        found = load_check(connection, number)
        if (expected := found.expectation) is None:
            return found
        schema = _suitable(context.schema.current(connection), found.action)
        verdict = Judge(_reader(connection, schema, context.keys, expected), found.action, expected).verdict()
    with context.database.write() as connection:
        unfinished = check.update().where(check.c.id == number, check.c.verdict.is_(None))
        # The digests have served their purpose.
        if connection.execute(
            unfinished.values(expectation=None, verdict=verdict.dumps(), finished_at=clock.now())
        ).rowcount:
            chain.record(
                connection,
                context.keys,
                Event.CHECK_FINISHED,
                staff_id=actor.id if actor else None,
                user_id=found.user_id,
                check_id=number,
                result=verdict.result,
            )
        return load_check(connection, number)


def load_check(connection: sa.Connection, number: int) -> Check:
    row = connection.execute(sa.select(check).where(check.c.id == number)).first()
    if row is None:
        raise NotFound("No check has that number.")
    expectation, verdict = (
        row.expectation and Expectation.loads(row.expectation),
        row.verdict and Verdict.loads(row.verdict),
    )
    return Check(row.id, Action(row.action), row.user_id, row.started_at, expectation, row.finished_at, verdict)


def checks_of(connection: sa.Connection, user_id: int) -> list[tuple[int, str, str | None]]:
    """The latest few, as (number, action, result)."""
    rows = connection.execute(
        sa.select(*check.c["id", "action", "verdict"])
        .where(check.c.user_id == user_id)
        .order_by(check.c.id.desc())
        .limit(10)
    )
    return [(number, action, Verdict.loads(verdict).result if verdict else None) for number, action, verdict in rows]


def sign_of_change(connection: sa.Connection, schema: Schema, keys: Keyring, found: Check) -> str:
    """Cheap enough to ask every few seconds. Empty until the app acts; then it differs while the app works."""
    if (expected := found.expectation) is None:
        return ""
    now = _reader(connection, schema, keys, expected).snapshot([found.user_id], expected.companies, found.user_id)
    if not Judge.has_begun(expected, now):
        return ""
    gone = connection.scalar(
        sa.select(sa.func.count()).where(in_list(t.user.c.id, "users"), placeholders.is_anonymized(t.user)),
        {"users": expected.going},
    )
    return hashlib.sha256(repr((now, gone)).encode()).hexdigest()[:16]


def state_now(connection: sa.Connection, schema: Schema, keys: Keyring, person: Person) -> Verdict | None:
    """For someone who is anonymized or archived: the steps of what seems to have been done."""
    action = Action.ANONYMIZE if person.is_anonymized else Action.ARCHIVE
    if (
        not (person.is_anonymized or person.is_archived)
        or schema.problems(action.definition.needs)
        or schema.problems(Action.ANONYMIZE)
    ):
        return None
    case = action.definition.add_company_closure(Case.single(connection, schema, action.definition, person))
    expected = expect(case, None, keys)
    return Judge(_reader(connection, schema, keys, expected), action, expected).state_now()


def _reader(connection: sa.Connection, schema: Schema, keys: Keyring, expected: Expectation) -> Reader:
    if not keys.knows(expected.key_id):
        raise Refusal("unknown_key", "This check was started under another secret key, so it can't be judged.")
    return Reader(connection, schema, keys, expected.key_id, expected.salt)


def _suitable(schema: Schema, action: Action) -> Schema:
    if problems := schema.problems(action.definition.needs) or schema.problems(Action.ANONYMIZE):
        raise Refusal("database_unsuitable", f"The app can't be checked here: {'; '.join(problems)}.")
    return schema
