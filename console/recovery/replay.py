"""Erasing again what a restored backup brought back. It never erases anyone who isn't in the ledger."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

import sqlalchemy as sa

from console.coldtivate.people.companies import employees
from console.coldtivate.people.person import load_person
from console.coldtivate.schema import tables as t
from console.context import Context
from console.errors import Refusal
from console.lifecycle.carrying_out import ActionCommand, carry_out
from console.lifecycle.case import Case
from console.lifecycle.closure import closure_from_ledger
from console.lifecycle.locking import STALE
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF
from console.lifecycle.planning import plan_for, refusal_for
from console.lifecycle.rules.blockers import other_company_last_employee, system_account
from console.records.receipts import erasure_records
from console.recovery import replay_records
from console.recovery.ledger import IntendedReturn, Ledger, LedgerErasure, load_intended_returns
from console.storage.sql import in_list
from console.text.formatting import count_of


class ReplayState(StrEnum):
    STILL_ERASED = "still erased"
    ABSENT = "not in this database"
    REAPPEARED = "came back"
    ERASED_AGAIN = "erased again"
    RETURNED = "meant to come back"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class ReplayOutcome:
    record: str
    state: ReplayState
    note: str = ""
    needs_a_person: bool = False

    def __str__(self) -> str:
        return f"{self.record}: {self.state}" + (f" ({self.note})" if self.note else "")


def replay(
    context: Context, ledger: Ledger, *, apply: bool, despite_employees: Collection[int] = ()
) -> Iterator[ReplayOutcome]:
    """Repeats the erasures in the ledger's order, each in its own transaction. Without `apply` it only reports.

    The companies in `despite_employees` are closed even if they have an active employee who isn't in the ledger.
    """
    if apply:
        context.require_writable()
        replay_records.skip_used_numbers(context, ledger)
        replay_records.record_returns(context, ledger)
    with context.database.read() as connection:
        returns = [*ledger.returns, *load_intended_returns(connection)]
    to_replay = []
    for erasure in ledger.erasures:
        returned, rest = without_intended_returns(erasure, returns)
        yield from returned
        to_replay += rest
    all_recorded = {user_id: joined for erasure in to_replay for user_id, joined in erasure.users}
    attempt = _erase if apply else _report_without_erasing
    refused = []
    for erasure in to_replay:
        with context.database.read() as connection:
            outcomes, matched = _match_to_database(
                connection, _with_erased_employees(connection, erasure, all_recorded)
            )
        yield from outcomes
        for each in matched:
            command = _ReplayCommand.of(each, ignores_employees=each.company_id in despite_employees)
            try:
                yield attempt(context, command)
            except Refusal:
                refused.append(command)
    # A later erasure can clear the way, as when a company closes and takes its last employee with it.
    for command in refused:
        try:
            yield attempt(context, command)
        except Refusal as refusal:
            yield _leave_to_staff(context, command.erasure, refusal, returns, apply=apply)
    if apply:
        replay_records.record_rollback(context, ledger)


def left_to_erase(context: Context, ledger: Ledger) -> Iterator[ReplayOutcome]:
    """Yields what a replay has yet to erase. Erasures that this database knows are checked for reappeared data."""
    with context.database.read() as connection:
        user_ids = {user_id for erasure in ledger.erasures for user_id, _ in erasure.users}
        company_ids = {erasure.company_id for erasure in ledger.erasures if erasure.company_id is not None}
        erased = erasure_records.erased_people(connection, user_ids).keys()
        closed = {None, *erasure_records.closed_companies(connection, company_ids)}
    unknown = [
        each for each in ledger.erasures if each.company_id not in closed or not erased >= dict(each.users).keys()
    ]
    for outcome in replay(context, replace(ledger, erasures=unknown), apply=False):
        if outcome.needs_a_person or outcome.state is ReplayState.REAPPEARED:
            yield outcome


def _leave_to_staff(
    context: Context, erasure: LedgerErasure, refusal: Refusal, returns: list[IntendedReturn], *, apply: bool
) -> ReplayOutcome:
    """Says what stops an erasure. With `apply`, it records a request for each thing that staff must do."""
    if refusal.code == system_account.code:
        return ReplayOutcome(describe(erasure), ReplayState.SKIPPED, "This is a system account, not a person.")
    action, user_ids, note = Action.ANONYMIZE, set(dict(erasure.users)), str(refusal)
    with context.database.read() as connection:
        staff = {} if erasure.company_id is None else employees(connection, erasure.company_id)
        employer = None
        if erasure.company_id is None and erasure.user_id and refusal.code == other_company_last_employee.code:
            employer = load_person(connection, erasure.user_id).employee_of
    if employer and any(each.company_id == employer.id for each in returns):
        # A request would lead staff to close the company that an admin decided to keep.
        note = (
            f"They are the last employee of company {employer.id}, whose data may stay. "
            f"The company must add another employee first, or you can run: ledger keep --user {erasure.user_id}"
        )
        return ReplayOutcome(describe(erasure), ReplayState.SKIPPED, note, needs_a_person=True)
    # Erasing the company's people one by one wouldn't close it, so staff are asked to clear the way instead.
    if colleagues := {user_id for user_id, is_active in staff.items() if is_active} - user_ids:
        action, user_ids = Action.DEACTIVATE, colleagues
        note += (
            f" It can't close while {', '.join(f'user {user_id}' for user_id in sorted(colleagues))} is an "
            "active employee, so remove their access again. If they are now its last employee, "
            f"first add --close-company {erasure.company_id} to the replay."
        )
    if apply:
        replay_records.queue(context, action, user_ids, _reference_of(erasure))
    return ReplayOutcome(describe(erasure), ReplayState.SKIPPED, note, needs_a_person=True)


def without_intended_returns(
    erasure: LedgerErasure, returns: list[IntendedReturn]
) -> tuple[list[ReplayOutcome], list[LedgerErasure]]:
    """Returns an outcome for each record that was meant to come back since, and the erasures that remain."""
    later = [each for each in returns if datetime.fromisoformat(each.at) > datetime.fromisoformat(erasure.at)]
    returned_users = {(each.user_id, each.joined_at) for each in later}
    outcomes, users = [], []
    for user_id, joined_at in erasure.users:
        if (user_id, joined_at) in returned_users:
            outcomes.append(ReplayOutcome(f"user {user_id}", ReplayState.RETURNED))
        else:
            users.append((user_id, joined_at))

    if erasure.company_id is not None:
        if all(each.company_id != erasure.company_id for each in later):
            last_employee_id = erasure.user_id if erasure.user_id in dict(users) else None
            return outcomes, [replace(erasure, users=users, user_id=last_employee_id)]
        outcomes.append(ReplayOutcome(f"company {erasure.company_id}", ReplayState.RETURNED))
    return outcomes, _one_by_one(erasure, users)


def _one_by_one(erasure: LedgerErasure, users: list[tuple[int, str]]) -> list[LedgerErasure]:
    """Returns an erasure for each person alone, for when there is no company to close."""
    return [replace(erasure, user_id=user_id, company_id=None, users=[(user_id, at)]) for user_id, at in users]


def _with_erased_employees(
    connection: sa.Connection, erasure: LedgerErasure, all_recorded: dict[int, str]
) -> LedgerErasure:
    """Adds employees who were erased separately and are active again. They would otherwise keep the company open."""
    staff = {} if erasure.company_id is None else employees(connection, erasure.company_id)
    back = {user_id: all_recorded[user_id] for user_id, active in staff.items() if active and user_id in all_recorded}
    return replace(erasure, users=list((dict(erasure.users) | back).items()))


def _match_to_database(
    connection: sa.Connection, erasure: LedgerErasure
) -> tuple[list[ReplayOutcome], list[LedgerErasure]]:
    """Leaves out each record that is absent, or whose id is now someone else's.

    Returns an outcome for those, and the erasures of the rest.
    """
    recorded_join_times = {user_id: datetime.fromisoformat(joined_at) for user_id, joined_at in erasure.users}
    query = sa.select(t.user.c.id, t.user.c.date_joined).where(in_list(t.user.c.id, "users"))
    join_times = dict(connection.execute(query, {"users": list(recorded_join_times)}).all())
    same_people = {user_id for user_id in join_times if join_times[user_id] == recorded_join_times[user_id]}
    id_was_reused = "The id now belongs to someone else: the join time differs."
    outcomes = [
        ReplayOutcome(f"user {user_id}", ReplayState.SKIPPED, id_was_reused)
        for user_id in sorted(join_times.keys() - same_people)
    ]
    users = [(user_id, joined_at) for user_id, joined_at in erasure.users if user_id in same_people]
    absent = ReplayOutcome(describe(erasure), ReplayState.ABSENT)
    if erasure.company_id is None:
        return outcomes if join_times else [absent], _one_by_one(erasure, users)

    company = connection.execute(sa.select(t.company.c.date_joined).where(t.company.c.id == erasure.company_id)).first()
    if company is None:
        return [*outcomes, absent], _one_by_one(erasure, users)
    company_joined_at = datetime.fromisoformat(erasure.company_joined_at) if erasure.company_joined_at else None
    # A company's join time is optional. Without one, it is the same company only if one of its people is the same.
    has_only_strangers = company_joined_at is None and recorded_join_times and not same_people
    if company.date_joined != company_joined_at or has_only_strangers:
        return [*outcomes, ReplayOutcome(describe(erasure), ReplayState.SKIPPED, id_was_reused)], _one_by_one(
            erasure, users
        )
    last_employee_id = erasure.user_id if erasure.user_id in same_people else None
    return outcomes, [replace(erasure, users=users, user_id=last_employee_id)]


@dataclass(kw_only=True)
class _ReplayCommand(ActionCommand):
    """Erases one ledger entry again. The entry's list of people takes the place of a preview."""

    erasure: LedgerErasure
    ignores_employees: bool

    @classmethod
    def of(cls, erasure: LedgerErasure, *, ignores_employees: bool) -> "_ReplayCommand":
        return cls(
            action=Action.ANONYMIZE,
            user_id=erasure.user_id,
            company_id=erasure.company_id,
            actor=None,
            requester=STAFF,
            reference=_reference_of(erasure),
            erasure=erasure,
            ignores_employees=ignores_employees,
        )

    @property
    def recorded(self) -> set[int]:
        return {user_id for user_id, _ in self.erasure.users}

    def load_case(self, connection: sa.Connection) -> Case:
        person = None if self.user_id is None else load_person(connection, self.user_id)
        closure = None if self.company_id is None else closure_from_ledger(connection, self.company_id, self.recorded)
        if closure and self.ignores_employees:
            closure = replace(closure, employees={})
        return Case.single(connection, self.action.definition, person, closure)

    def require_unchanged(self, case: Case, plan: Plan) -> None:
        if not case.user_id_set <= self.recorded:
            raise Refusal("stale", STALE)

    def has_nothing_to_do(self, case: Case, plan: Plan) -> bool:
        """Tells whether no personal data reappeared. An invitation or coupon that is left is an incomplete deletion."""
        return plan.is_done or (bool(plan.changes) and not any(rows.place.is_personal for rows in case.rows_to_erase))


def _report_without_erasing(context: Context, command: _ReplayCommand) -> ReplayOutcome:
    with context.database.read() as connection:
        case = command.load_case(connection)
        plan = plan_for(case)
        if command.has_nothing_to_do(case, plan):
            return ReplayOutcome(describe(command.erasure), ReplayState.STILL_ERASED)
    if plan.blockers:
        raise refusal_for(plan.blockers)
    rows = count_of(sum(change.rows for change in plan.changes), "row")
    return ReplayOutcome(
        describe(command.erasure), ReplayState.REAPPEARED, f"{rows} in {count_of(len(plan.changes), 'place')}"
    )


def _erase(context: Context, command: _ReplayCommand) -> ReplayOutcome:
    if (receipt_id := carry_out(context, command)) is None:
        return ReplayOutcome(describe(command.erasure), ReplayState.STILL_ERASED)
    replaced = f", which replaces receipt {command.erasure.receipt_id}" if command.erasure.receipt_id else ""
    return ReplayOutcome(describe(command.erasure), ReplayState.ERASED_AGAIN, f"receipt {receipt_id}{replaced}")


def _reference_of(erasure: LedgerErasure) -> str:
    return erasure.reference or f"ledger entry {erasure.entry}"


def describe(erasure: LedgerErasure) -> str:
    if erasure.company_id is None:
        return f"user {erasure.user_id}"
    through = "" if erasure.user_id is None else f", through user {erasure.user_id}"
    return f"company {erasure.company_id} ({count_of(len(erasure.users), 'person', 'people')}{through})"
