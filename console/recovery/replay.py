"""Erasing again what a restored backup brought back. It never erases anyone who isn't in the ledger."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

import sqlalchemy as sa

from console.coldtivate.people.companies import employees
from console.coldtivate.people.person import load_person
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.errors import Refusal
from console.lifecycle.carrying_out import ActionCommand, carry_out
from console.lifecycle.case import Case
from console.lifecycle.closure import closure_from_ledger
from console.lifecycle.locking import STALE
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF
from console.lifecycle.planning import plan_for, refusal_for
from console.recovery import replay_records
from console.recovery.ledger import Erasure, Ledger, Return, returns_in
from console.storage.sql import in_list
from console.text.formatting import count_of


class State(StrEnum):
    STILL_ERASED = "still erased"
    ABSENT = "not in this database"
    CAME_BACK = "came back"
    ERASED_AGAIN = "erased again"
    RETURNED = "meant to come back"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Outcome:
    record: str
    state: State
    note: str = ""
    needs_a_person: bool = False
    # Those who should be erased, and weren't.
    waiting: tuple[int, ...] = ()


def replay(context: Context, ledger: Ledger, *, apply: bool) -> Iterator[Outcome]:
    """In the ledger's order, one transaction for each erasure. Without `apply` it only reads."""
    if apply:
        context.require_writable()
        replay_records.record_returns(context, ledger)
    with context.database.read() as connection:
        returns = [*ledger.returns, *returns_in(connection)]
    standing = []
    for erasure in ledger.erasures:
        lifted, rest = _less_returns(erasure, returns)
        yield from lifted
        standing += rest
    everyone = {user_id: joined for erasure in standing for user_id, joined in erasure.users}
    for erasure in standing:
        with context.database.read() as connection:
            outcomes, verified = _verify(connection, _with_erased_employees(connection, erasure, everyone))
        if verified:
            try:
                outcomes.append((_erase if apply else _foresee)(context, _Replayed.of(verified)))
            except Refusal as refusal:
                waiting = tuple(user_id for user_id, _ in verified.users)
                outcomes.append(Outcome(_name(verified), State.SKIPPED, str(refusal), True, waiting))
        for outcome in outcomes:
            if apply and outcome.waiting:
                replay_records.queue(context, outcome.waiting, f"ledger entry {erasure.entry}")
            yield outcome
    if apply:
        replay_records.record_rollback(context, ledger)


def _less_returns(erasure: Erasure, returns: list[Return]) -> tuple[list[Outcome], list[Erasure]]:
    """Who was meant to come back since, and what is left to erase."""
    later = [each for each in returns if datetime.fromisoformat(each.at) > datetime.fromisoformat(erasure.at)]
    back = {(each.user_id, each.joined_at) for each in later}
    users = [(user_id, joined) for user_id, joined in erasure.users if (user_id, joined) not in back]
    lifted = [
        Outcome(f"user {user_id}", State.RETURNED) for user_id, joined in erasure.users if (user_id, joined) in back
    ]
    if erasure.company_id is not None and all(each.company_id != erasure.company_id for each in later):
        through = erasure.user_id if erasure.user_id in dict(users) else None
        return lifted, [replace(erasure, users=users, user_id=through)]
    if erasure.company_id is not None:
        lifted.append(Outcome(f"company {erasure.company_id}", State.RETURNED))
    return lifted, [replace(erasure, user_id=user[0], company_id=None, users=[user]) for user in users]


def _with_erased_employees(connection: sa.Connection, erasure: Erasure, everyone: dict[int, str]) -> Erasure:
    """An employee who was erased separately, and is active again, would otherwise keep the company open."""
    staff = {} if erasure.company_id is None else employees(connection, erasure.company_id)
    back = {user_id: everyone[user_id] for user_id, active in staff.items() if active and user_id in everyone}
    return replace(erasure, users=list((dict(erasure.users) | back).items()))


def _verify(connection: sa.Connection, erasure: Erasure) -> tuple[list[Outcome], Erasure | None]:
    """Leaves out each record that is absent, or whose id is now someone else's."""
    recorded = {user_id: datetime.fromisoformat(joined) for user_id, joined in erasure.users}
    query = sa.select(t.user.c.id, t.user.c.date_joined).where(in_list(t.user.c.id, "users"))
    joined = {row.id: row.date_joined for row in connection.execute(query, {"users": list(recorded)})}
    same = {user_id for user_id in joined if joined[user_id] == recorded[user_id]}
    reused = "The id now belongs to someone else: the join time differs."
    outcomes = [Outcome(f"user {user_id}", State.SKIPPED, reused) for user_id in sorted(joined.keys() - same)]

    if erasure.company_id is None:
        absent = [] if joined else [Outcome(_name(erasure), State.ABSENT)]
        return outcomes + absent, erasure if same else None
    company = connection.execute(sa.select(t.company.c.date_joined).where(t.company.c.id == erasure.company_id)).first()
    if company is None:
        stray = "The company isn't in this database, but some of its people are. Anonymize them one by one."
        gone = (
            Outcome(_name(erasure), State.SKIPPED, stray, True, tuple(sorted(same)))
            if same
            else Outcome(_name(erasure), State.ABSENT)
        )
        return [*outcomes, gone], None
    recorded_at = erasure.company_joined_at and datetime.fromisoformat(erasure.company_joined_at)
    # A company's join time is optional. Without one, its people have to vouch for it.
    if company.date_joined != recorded_at or (recorded_at is None and recorded and not same):
        return [*outcomes, Outcome(_name(erasure), State.SKIPPED, reused)], None
    users = [(user_id, at) for user_id, at in erasure.users if user_id in same]
    return outcomes, replace(erasure, users=users, user_id=erasure.user_id if erasure.user_id in same else None)


@dataclass(kw_only=True)
class _Replayed(ActionCommand):
    """What was seen is the ledger's list of people."""

    erasure: Erasure

    @classmethod
    def of(cls, erasure: Erasure) -> "_Replayed":
        return cls(
            action=Action.ANONYMIZE,
            user_id=erasure.user_id,
            company_id=erasure.company_id,
            actor=None,
            requester=STAFF,
            reference=f"ledger entry {erasure.entry}",
            erasure=erasure,
        )

    @property
    def recorded(self) -> set[int]:
        return {user_id for user_id, _ in self.erasure.users}

    def open_case(self, connection: sa.Connection, schema: Schema) -> Case:
        person = None if self.user_id is None else load_person(connection, schema, self.user_id)
        closure = None if self.company_id is None else closure_from_ledger(connection, self.company_id, self.recorded)
        return Case.single(connection, schema, self.action.definition, person, closure)

    def require_unchanged(self, case: Case, plan: Plan) -> None:
        if not case.user_id_set <= self.recorded:
            raise Refusal("stale", STALE)

    def has_nothing_to_do(self, case: Case, plan: Plan) -> bool:
        """Tells whether no personal data reappeared. An invitation that still works is an incomplete deletion."""
        if plan.is_done:
            return True
        is_one_erased_person = not case.closure and case.subject.is_anonymized and bool(plan.changes)
        return is_one_erased_person and not any(found.place.is_personal for found in case.rows_to_erase)


def _foresee(context: Context, order: _Replayed) -> Outcome:
    with context.database.read() as connection:
        case = order.open_case(connection, context.schema.current(connection))
        plan = plan_for(case)
        if order.has_nothing_to_do(case, plan):
            return Outcome(_name(order.erasure), State.STILL_ERASED)
    if plan.blockers:
        raise refusal_for(plan.blockers)
    rows = count_of(sum(change.rows for change in plan.changes), "row")
    return Outcome(_name(order.erasure), State.CAME_BACK, f"{rows} in {count_of(len(plan.changes), 'place')}")


def _erase(context: Context, order: _Replayed) -> Outcome:
    if (receipt_id := carry_out(context, order)) is None:
        return Outcome(_name(order.erasure), State.STILL_ERASED)
    return Outcome(_name(order.erasure), State.ERASED_AGAIN, f"receipt {receipt_id}")


def _name(erasure: Erasure) -> str:
    if erasure.company_id is None:
        return f"user {erasure.user_id}"
    through = "" if erasure.user_id is None else f", through user {erasure.user_id}"
    return f"company {erasure.company_id} ({count_of(len(erasure.users), 'person', 'people')}{through})"
