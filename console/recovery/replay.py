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
from console.recovery.ledger import IntendedReturn, Ledger, LedgerErasure, load_intended_returns
from console.storage.sql import in_list
from console.text.formatting import count_of


class State(StrEnum):
    STILL_ERASED = "still erased"
    ABSENT = "not in this database"
    REAPPEARED = "came back"
    ERASED_AGAIN = "erased again"
    RETURNED = "meant to come back"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Outcome:
    record: str
    state: State
    note: str = ""
    needs_a_person: bool = False
    # These users should have been erased, and weren't.
    waiting: tuple[int, ...] = ()


def replay(context: Context, ledger: Ledger, *, apply: bool) -> Iterator[Outcome]:
    """Repeats the erasures in the ledger's order, each in its own transaction. Without `apply` it only reports."""
    if apply:
        context.require_writable()
        replay_records.record_returns(context, ledger)
    with context.database.read() as connection:
        returns = [*ledger.returns, *load_intended_returns(connection)]
    to_replay = []
    for erasure in ledger.erasures:
        returned, rest = _without_intended_returns(erasure, returns)
        yield from returned
        to_replay += rest
    all_recorded = {user_id: joined for erasure in to_replay for user_id, joined in erasure.users}
    for erasure in to_replay:
        with context.database.read() as connection:
            outcomes, matched = _match_to_database(
                connection, _with_erased_employees(connection, erasure, all_recorded)
            )
        if matched:
            try:
                command = _ReplayCommand.of(matched)
                outcomes.append(_erase(context, command) if apply else _report_without_erasing(context, command))
            except Refusal as refusal:
                waiting = tuple(user_id for user_id, _ in matched.users)
                outcomes.append(Outcome(_describe(matched), State.SKIPPED, str(refusal), True, waiting))
        for outcome in outcomes:
            if apply and outcome.waiting:
                replay_records.queue(context, outcome.waiting, f"ledger entry {erasure.entry}")
            yield outcome
    if apply:
        replay_records.record_rollback(context, ledger)


def _without_intended_returns(
    erasure: LedgerErasure, returns: list[IntendedReturn]
) -> tuple[list[Outcome], list[LedgerErasure]]:
    """Returns an outcome for each record that was meant to come back since, and the erasures that remain."""
    later = [each for each in returns if datetime.fromisoformat(each.at) > datetime.fromisoformat(erasure.at)]
    returned_users = {(each.user_id, each.joined_at) for each in later}
    outcomes, users = [], []
    for user_id, joined_at in erasure.users:
        if (user_id, joined_at) in returned_users:
            outcomes.append(Outcome(f"user {user_id}", State.RETURNED))
        else:
            users.append((user_id, joined_at))

    if erasure.company_id is not None:
        if all(each.company_id != erasure.company_id for each in later):
            last_employee_id = erasure.user_id if erasure.user_id in dict(users) else None
            return outcomes, [replace(erasure, users=users, user_id=last_employee_id)]
        outcomes.append(Outcome(f"company {erasure.company_id}", State.RETURNED))
    # With no company to close, each person is erased alone.
    return outcomes, [
        replace(erasure, user_id=user_id, company_id=None, users=[(user_id, joined_at)]) for user_id, joined_at in users
    ]


def _with_erased_employees(
    connection: sa.Connection, erasure: LedgerErasure, all_recorded: dict[int, str]
) -> LedgerErasure:
    """Adds employees who were erased separately and are active again. They would otherwise keep the company open."""
    staff = {} if erasure.company_id is None else employees(connection, erasure.company_id)
    back = {user_id: all_recorded[user_id] for user_id, active in staff.items() if active and user_id in all_recorded}
    return replace(erasure, users=list((dict(erasure.users) | back).items()))


def _match_to_database(connection: sa.Connection, erasure: LedgerErasure) -> tuple[list[Outcome], LedgerErasure | None]:
    """Leaves out each record that is absent, or whose id is now someone else's.

    Returns an outcome for those, and the erasure of the rest if there is anything to erase.
    """
    recorded_join_times = {user_id: datetime.fromisoformat(joined_at) for user_id, joined_at in erasure.users}
    query = sa.select(t.user.c.id, t.user.c.date_joined).where(in_list(t.user.c.id, "users"))
    join_times = dict(connection.execute(query, {"users": list(recorded_join_times)}).all())
    same_people = {user_id for user_id in join_times if join_times[user_id] == recorded_join_times[user_id]}
    id_was_reused = "The id now belongs to someone else: the join time differs."
    outcomes = [
        Outcome(f"user {user_id}", State.SKIPPED, id_was_reused) for user_id in sorted(join_times.keys() - same_people)
    ]
    absent = Outcome(_describe(erasure), State.ABSENT)

    if erasure.company_id is None:
        if not join_times:
            return [absent], None
        return outcomes, erasure if same_people else None

    company = connection.execute(sa.select(t.company.c.date_joined).where(t.company.c.id == erasure.company_id)).first()
    if company is None:
        if not same_people:
            return [*outcomes, absent], None
        note = "The company isn't in this database, but some of its people are. Anonymize them one by one."
        waiting = tuple(sorted(same_people))
        return [*outcomes, Outcome(_describe(erasure), State.SKIPPED, note, needs_a_person=True, waiting=waiting)], None

    company_joined_at = datetime.fromisoformat(erasure.company_joined_at) if erasure.company_joined_at else None
    # A company's join time is optional. Without one, it is the same company only if one of its people is the same.
    has_only_strangers = company_joined_at is None and recorded_join_times and not same_people
    if company.date_joined != company_joined_at or has_only_strangers:
        return [*outcomes, Outcome(_describe(erasure), State.SKIPPED, id_was_reused)], None
    users = [(user_id, joined_at) for user_id, joined_at in erasure.users if user_id in same_people]
    last_employee_id = erasure.user_id if erasure.user_id in same_people else None
    return outcomes, replace(erasure, users=users, user_id=last_employee_id)


@dataclass(kw_only=True)
class _ReplayCommand(ActionCommand):
    """Erases one ledger entry again. The entry's list of people takes the place of a preview."""

    erasure: LedgerErasure

    @classmethod
    def of(cls, erasure: LedgerErasure) -> "_ReplayCommand":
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

    def load_case(self, connection: sa.Connection, schema: Schema) -> Case:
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


def _report_without_erasing(context: Context, command: _ReplayCommand) -> Outcome:
    with context.database.read() as connection:
        case = command.load_case(connection, context.schema.current(connection))
        plan = plan_for(case)
        if command.has_nothing_to_do(case, plan):
            return Outcome(_describe(command.erasure), State.STILL_ERASED)
    if plan.blockers:
        raise refusal_for(plan.blockers)
    rows = count_of(sum(change.rows for change in plan.changes), "row")
    return Outcome(_describe(command.erasure), State.REAPPEARED, f"{rows} in {count_of(len(plan.changes), 'place')}")


def _erase(context: Context, command: _ReplayCommand) -> Outcome:
    if (receipt_id := carry_out(context, command)) is None:
        return Outcome(_describe(command.erasure), State.STILL_ERASED)
    return Outcome(_describe(command.erasure), State.ERASED_AGAIN, f"receipt {receipt_id}")


def _describe(erasure: LedgerErasure) -> str:
    if erasure.company_id is None:
        return f"user {erasure.user_id}"
    through = "" if erasure.user_id is None else f", through user {erasure.user_id}"
    return f"company {erasure.company_id} ({count_of(len(erasure.users), 'person', 'people')}{through})"
