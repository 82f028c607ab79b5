"""Starting and finishing a QA check. It changes none of Coldtivate's data, so a viewer may, even when read-only."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.coldtivate.people.person import Person
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.context import Context
from console.errors import Refusal
from console.keys import Keyring
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.planning import load_case
from console.qa import stored
from console.qa.comparison import Comparison, Observation, has_app_acted
from console.qa.expectation import Expectation, record_expectation, record_state
from console.qa.judging import judge, judge_present_state
from console.qa.policy_cases import policy_case_for
from console.qa.side_effects import find_other_actions
from console.qa.snapshot import SnapshotReader
from console.qa.stored import QaCheck, clean_label
from console.qa.verdict import RESULT_WORDS, Verdict
from console.staff.members import StaffMember
from console.storage.sql import in_list
from console.storage.tables import check

CHECKABLE = tuple(action for action in Action if not action.definition.is_beyond_policy)
_CHECKS_ON_A_PERSONS_PAGE = 10


def start_check(context: Context, action: Action, user_id: int, *, actor: StaffMember | None, label: str = "") -> int:
    """Records how things are before the app acts, and returns the check's number."""
    if action not in CHECKABLE:
        raise Refusal("beyond_policy", "The policy doesn't describe that action, so the app can't be checked for it.")
    expire_checks(context)
    with context.database.write() as connection:
        return start_check_in(context, connection, action, user_id, actor=actor, label=label)


def start_check_in(
    context: Context, connection: sa.Connection, action: Action, user_id: int, *, actor: StaffMember | None, label: str
) -> int:
    """Does the same inside the caller's transaction."""
    # The time is taken first, so that whatever changes while the state is read counts as during the check.
    started_at = clock.now()
    require_suitable(schema_of(connection), action)
    case = load_case(connection, action, user_id)
    label = clean_label(label, case)
    expected = record_expectation(case, context.keys)
    policy_case = policy_case_for(action, case.subject, expected)
    insert = check.insert().values(
        action=action.value,
        user_id=user_id,
        label=label or None,
        policy_case=policy_case.key if policy_case else None,
        started_at=started_at,
        expectation=expected.dumps(),
    )
    number: int = connection.execute(insert.returning(check.c.id)).scalar_one()
    _audit(context, connection, Event.CHECK_STARTED, actor, user_id, check_id=number, action=action.value)
    return number


def finish_check(context: Context, number: int, *, actor: StaffMember | None) -> QaCheck:
    """Judges the app, and returns the check with its verdict. A check keeps its first verdict permanently."""
    expire_checks(context)
    with context.database.read() as connection:
        expected = stored.load_expectation(connection, number)
        qa_check = stored.load_check(connection, number)
        if expected is None:
            return qa_check
        schema = schema_of(connection)
        require_suitable(schema, qa_check.action)
        observed = Observation(_snapshot_reader(connection, context.keys, expected), qa_check.action, expected)
        verdict = judge(observed, find_other_actions(connection, qa_check), qa_check.started_at)
    with context.database.write() as connection:
        if _store_verdict(connection, number, verdict, clock.now()):
            _audit(
                context,
                connection,
                Event.CHECK_FINISHED,
                actor,
                qa_check.user_id,
                check_id=number,
                result=verdict.result,
            )
        return stored.load_check(connection, number)


def expire_checks(context: Context) -> None:
    """Removes the digests of every check that nobody finished in time."""
    query = sa.select(check.c.id, check.c.user_id, check.c.started_at).where(stored.is_overdue()).order_by(check.c.id)
    with context.database.read() as connection:
        overdue = connection.execute(query).all()
    for number, user_id, started_at in overdue:
        with context.database.write() as connection:
            if _store_verdict(connection, number, stored.EXPIRED, started_at + stored.LIFETIME):
                _audit(context, connection, Event.CHECK_EXPIRED, None, user_id, check_id=number)


def checks_of(connection: sa.Connection, user_id: int) -> list[tuple[int, Action, str | None]]:
    """Returns the number, action and result in words of the person's latest checks. A waiting one has no result."""
    latest = stored.find_checks(connection, stored.CheckFilter(user_id=user_id), limit=_CHECKS_ON_A_PERSONS_PAGE)
    return [
        (each.id, each.action, RESULT_WORDS[each.verdict.result].lower() if each.verdict else None) for each in latest
    ]


def app_progress(connection: sa.Connection, keys: Keyring, qa_check: QaCheck) -> str:
    """Returns an empty string until the app acts, and then a text that keeps changing while the app works.

    It reads only the person and their companies, so a page can ask every few seconds.
    """
    expected = stored.load_expectation(connection, qa_check.id)
    if expected is None:
        return ""
    now = _snapshot_reader(connection, keys, expected).take([qa_check.user_id], expected.company_ids, qa_check.user_id)
    if not has_app_acted(qa_check.action, expected, Comparison(expected.before, now)):
        return ""
    count = sa.select(sa.func.count()).where(in_list(t.user.c.id, "users"), placeholders.is_anonymized(t.user))
    anonymized = connection.scalar(count, {"users": expected.affected})
    return hashlib.sha256(repr((now, anonymized)).encode()).hexdigest()[:16]


def state_now(connection: sa.Connection, keys: Keyring, person: Person) -> Verdict | None:
    """Returns the policy's steps for the present state of someone who is anonymized or archived, or else None."""
    action = Action.ANONYMIZE if person.is_anonymized else Action.ARCHIVE
    if not (person.is_anonymized or person.is_archived) or schema_problems(schema_of(connection), action):
        return None
    case = action.definition.add_company_closure(Case.single(connection, action.definition, person))
    expected = record_state(case, keys)
    return judge_present_state(Observation(_snapshot_reader(connection, keys, expected), action, expected))


def _store_verdict(connection: sa.Connection, number: int, verdict: Verdict, finished_at: datetime) -> bool:
    """Replaces the check's digests with the verdict. Returns False if it has a verdict already."""
    unfinished = check.update().where(check.c.id == number, check.c.verdict.is_(None))
    update = unfinished.values(
        expectation=None, verdict=verdict.dumps(), result=verdict.result, finished_at=finished_at
    )
    return bool(connection.execute(update).rowcount)


def _audit(
    context: Context, connection: sa.Connection, event: Event, actor: StaffMember | None, user_id: int, **details: Any
) -> None:
    chain.record(connection, context.keys, event, staff_id=actor.id if actor else None, user_id=user_id, **details)


def _snapshot_reader(connection: sa.Connection, keys: Keyring, expected: Expectation) -> SnapshotReader:
    if not keys.knows(expected.key_id):
        raise Refusal("unknown_key", "This check was started under another secret key, so it can't be judged.")
    return SnapshotReader(connection, keys, expected.key_id, expected.salt)


def schema_problems(schema: Schema, action: Action) -> Sequence[str]:
    # A snapshot reads every column that anonymizing does, whichever action is checked.
    return schema.problems(action.definition.schema_requirements) or schema.problems(Action.ANONYMIZE)


def require_suitable(schema: Schema, action: Action) -> None:
    if problems := schema_problems(schema, action):
        raise Refusal("database_unsuitable", f"The app can't be checked here: {'; '.join(problems)}.")
