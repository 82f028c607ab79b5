"""Erasing again what a restored backup brought back. It never erases anyone who isn't in the ledger."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

import sqlalchemy as sa

from console.audit import chain
from console.audit.events import Event
from console.coldtivate import tables as t
from console.coldtivate.companies import Member, employees
from console.coldtivate.people import load_person
from console.coldtivate.schema import Schema
from console.context import Context
from console.errors import Refusal
from console.lifecycle.applying import Attribution, apply_plan
from console.lifecycle.blockers import blockers, companies_left_without_employees
from console.lifecycle.case import Case, closure_of
from console.lifecycle.confirming import refuse_if_blocked
from console.lifecycle.ledger import Erasure, Ledger
from console.lifecycle.locking import action_transaction, locked_case
from console.lifecycle.plan import STAFF, Action, Procedure
from console.lifecycle.planning import plan_for
from console.lifecycle.sweep import sweep_and_store
from console.storage.sql import among
from console.wording import count_of


class State(StrEnum):
    STILL_ERASED = "still erased"
    ABSENT = "not in this database"
    CAME_BACK = "came back"
    ERASED_AGAIN = "erased again"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Outcome:
    record: str
    state: State
    note: str = ""


def replay(context: Context, ledger: Ledger, *, apply: bool) -> Iterator[Outcome]:
    """In the ledger's order, one transaction for each erasure. Without `apply` it only reads."""
    if apply:
        context.require_writable()
    everyone = {user_id: joined for erasure in ledger.erasures for user_id, joined in erasure.users}
    for erasure in ledger.erasures:
        with context.database.read() as connection:
            outcomes, verified = _verify(connection, _with_erased_employees(connection, erasure, everyone))
        yield from outcomes
        if verified is None:
            continue
        try:
            yield _erase(context, verified) if apply else _foresee(context, verified)
        except Refusal as refusal:
            if apply:
                _record_skip(context, verified, refusal.code)
            yield Outcome(_name(verified), State.SKIPPED, str(refusal))


def _with_erased_employees(connection: sa.Connection, erasure: Erasure, everyone: dict[int, str]) -> Erasure:
    """An employee who was erased separately, and is active again, would otherwise keep the company open."""
    staff = {} if erasure.company_id is None else employees(connection, erasure.company_id)
    back = {user_id: everyone[user_id] for user_id, active in staff.items() if active and user_id in everyone}
    return replace(erasure, users=list((dict(erasure.users) | back).items()))


def _verify(connection: sa.Connection, erasure: Erasure) -> tuple[list[Outcome], Erasure | None]:
    """Leaves out each record that is absent, or whose id is now someone else's."""
    recorded = {user_id: datetime.fromisoformat(joined) for user_id, joined in erasure.users}
    query = sa.select(t.user.c.id, t.user.c.date_joined).where(among(t.user.c.id, "users"))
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
        gone = Outcome(_name(erasure), State.SKIPPED, stray) if same else Outcome(_name(erasure), State.ABSENT)
        return [*outcomes, gone], None
    recorded_at = erasure.company_joined_at and datetime.fromisoformat(erasure.company_joined_at)
    # A company's join time is optional. Without one, its people have to vouch for it.
    if company.date_joined != recorded_at or (recorded_at is None and recorded and not same):
        return [*outcomes, Outcome(_name(erasure), State.SKIPPED, reused)], None
    users = [(user_id, at) for user_id, at in erasure.users if user_id in same]
    return outcomes, replace(erasure, users=users, user_id=erasure.user_id if erasure.user_id in same else None)


def _open(connection: sa.Connection, schema: Schema, erasure: Erasure) -> Case:
    person = None if erasure.user_id is None else load_person(connection, schema, erasure.user_id)
    if erasure.company_id is None or schema.problems(Action.ANONYMIZE):
        return Case(connection, schema, person)
    closure = closure_of(connection, erasure.company_id)
    recorded = {user_id for user_id, _ in erasure.users}
    members = {member.user_id: member for member in (*closure.erased, *closure.kept)}
    # The ledger decides who goes: the backup may be from before someone joined the company or left another.
    unlinked = Member(erasure.company_id, 0, False, False, False, False, False)
    erased = [members.get(user_id) or unlinked._replace(user_id=user_id) for user_id in sorted(recorded)]
    kept = [member for user_id, member in members.items() if user_id not in recorded]
    staying = {user_id: active for user_id, active in closure.employees.items() if user_id not in recorded}
    return Case(connection, schema, person, replace(closure, erased=tuple(erased), kept=tuple(kept), employees=staying))


def _needs_erasing(case: Case) -> bool:
    if not case.schema.problems(Action.ANONYMIZE) and not case.pending:
        return False
    # Erasing a last employee by themselves would leave a company that nobody runs.
    orphans = () if case.closure else tuple(companies_left_without_employees(case))
    refuse_if_blocked((*blockers(case, Action.ANONYMIZE), *orphans))
    return True


def _foresee(context: Context, erasure: Erasure) -> Outcome:
    with context.database.read() as connection:
        case = _open(connection, context.schema.current(connection), erasure)
        if not _needs_erasing(case):
            return Outcome(_name(erasure), State.STILL_ERASED)
        rows = count_of(sum(found.rows for found in case.pending), "row")
        return Outcome(_name(erasure), State.CAME_BACK, f"{rows} in {count_of(len(case.pending), 'place')}")


def _erase(context: Context, erasure: Erasure) -> Outcome:
    with action_transaction(context) as connection:
        case = locked_case(connection, Action.ANONYMIZE, lambda schema: _open(connection, schema, erasure))
        if not _needs_erasing(case):
            return Outcome(_name(erasure), State.STILL_ERASED)
        by = Attribution(None, STAFF, _reference(erasure), Procedure.REPLAY)
        receipt_id = apply_plan(context, case, plan_for(case, Action.ANONYMIZE), by)
    sweep_and_store(context, case.schema, receipt_id, case.identities)
    return Outcome(_name(erasure), State.ERASED_AGAIN, f"receipt {receipt_id}")


def _record_skip(context: Context, erasure: Erasure, code: str) -> None:
    with context.database.write() as connection:
        chain.record(
            connection,
            context.keys,
            Event.ANONYMIZE,
            staff_id=None,
            refused=code,
            user_id=erasure.user_id,
            company_id=erasure.company_id,
            reference=_reference(erasure),
        )


def _reference(erasure: Erasure) -> str:
    return f"ledger entry {erasure.entry}"


def _name(erasure: Erasure) -> str:
    if erasure.company_id is None:
        return f"user {erasure.user_id}"
    through = "" if erasure.user_id is None else f", through user {erasure.user_id}"
    return f"company {erasure.company_id} ({count_of(len(erasure.users), 'person', 'people')}{through})"
