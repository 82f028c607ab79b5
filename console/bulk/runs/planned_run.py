"""A bulk action before it starts: its plans, and starting it."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.bulk.runs.stored import LEFT_OUT, RunKind, load_run, unfinished_run_ids
from console.coldtivate.people.identity_hashes import hash_identities, who_changed
from console.coldtivate.people.person import Identity, load_people
from console.coldtivate.personal_data import current_values, erasure
from console.coldtivate.schema.live_schema import schema_of
from console.context import Context
from console.errors import Invalid, Refusal
from console.keys import Keyring
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.closure import plan_closure
from console.lifecycle.confirming import PersonChanged, phrase_problem
from console.lifecycle.locking import STALE, all_or_nothing
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF, Change, Requester
from console.lifecycle.planning import plan_for
from console.lifecycle.reference import reference_problem, tidy
from console.lifecycle.stored_plan import identities_part, make_fingerprint
from console.recovery import reappeared_data
from console.recovery.incomplete_deletions import find_incomplete_deletions
from console.settings import Settings
from console.staff.members import StaffMember, load_member
from console.storage.database import take_lock
from console.storage.sql import parse_id
from console.storage.tables import run, run_item
from console.text.formatting import count_of


class LeftOut(NamedTuple):
    """A person or company that the bulk action won't change."""

    case: Case
    reason: str


@dataclass(frozen=True)
class PlannedRun:
    kind: RunKind
    action: Action
    plans: list[Plan]
    left_out: list[LeftOut]
    requester: str = STAFF
    # In a retention review, nobody has been active since this time.
    cutoff: datetime | None = None
    # The code of a reason for each row of a list that gave the bulk action no person.
    rows_left_out: list[str] = field(default_factory=list)

    @cached_property
    def stored_plans(self) -> list[str]:
        quiet_since = self.cutoff.isoformat() if self.cutoff else None
        return [replace(plan.as_seen, quiet_since=quiet_since).dumps() for plan in self.plans]

    @property
    def title(self) -> str:
        if self.kind.staff_chose_the_people:
            return f"{self.action.capitalize()} {count_of(len(self.plans), 'person', 'people')}"
        companies = sum(plan.closure is not None for plan in self.plans)
        accounts = len(self.plans) - companies
        return f"Finish {count_of(accounts, 'account')} and {count_of(companies, 'company', 'companies')}"

    @property
    def asked_by(self) -> str:
        return self.requester_of(self.plans[0]).label

    def requester_of(self, plan: Plan) -> Requester:
        return next(requester for requester in plan.requesters if requester.value == self.requester)

    @property
    def identities(self) -> list[Identity]:
        return list({identity.user_id: identity for plan in self.plans for identity in plan.identities}.values())

    def fingerprint(self, keys: Keyring) -> str:
        plan_ids = (self.kind.value, self.action.value, self.requester, self.stored_plans)
        return make_fingerprint(plan_ids, hash_identities(keys, self.identities))

    @property
    def can_be_undone(self) -> bool:
        return all(plan.can_be_undone for plan in self.plans)

    @property
    def phrase(self) -> str | None:
        """What staff must type to confirm an erasure."""
        if not self.action.definition.erases:
            return None
        return self.title.lower().replace(",", "") if self.kind.staff_chose_the_people else f"finish {len(self.plans)}"

    @property
    def left_out_count(self) -> int:
        return len(self.left_out) + len(self.rows_left_out)

    @property
    def named_count(self) -> int:
        """How many of the people in its plans still have a name."""
        return len({user_id for plan in self.plans for user_id in plan.named_ids})

    @cached_property
    def warning_counts(self) -> Counter[str]:
        """How many plans have each warning, by the warning's code."""
        return Counter(warning.code for plan in self.plans for warning in plan.warnings)

    @property
    def changes(self) -> list[Change]:
        """All of its plans' changes together. A row that two plans share counts once."""
        change_by_key: dict[str, Change] = {}
        rows_by_key: dict[str, Counter[int]] = {}
        for plan in self.plans:
            for change in plan.changes:
                change_by_key.setdefault(change.key, change)
                rows = rows_by_key.setdefault(change.key, Counter())
                for row_id, times in Counter(change.row_ids or plan.user_ids).items():
                    rows[row_id] = max(rows[row_id], times)
        return [replace(change, rows=rows_by_key[key].total()) for key, change in change_by_key.items()]


def of_incomplete_deletions(connection: sa.Connection) -> PlannedRun:
    deletions = find_incomplete_deletions(connection)
    blocked = [
        LeftOut(deletion.case, deletion.blockers[0].code)
        for deletion in (*deletions.companies, *deletions.accounts)
        if deletion.blockers
    ]
    return PlannedRun(
        RunKind.INCOMPLETE_DELETIONS, Action.ANONYMIZE, [plan_for(case) for case in deletions.ready], blocked
    )


def of_reappeared_company(connection: sa.Connection, company_id: int) -> PlannedRun:
    """Returns a bulk action of one company. It has no employee left from whose page it could be closed again."""
    if not reappeared_data.find_among(connection, [], [company_id]):
        return PlannedRun(RunKind.REAPPEARED_COMPANY, Action.ANONYMIZE, [], [])
    case = Case.single(connection, Action.ANONYMIZE.definition, None, plan_closure(connection, company_id))
    plan = plan_for(case)
    if plan.blockers:
        return PlannedRun(RunKind.REAPPEARED_COMPANY, Action.ANONYMIZE, [], [LeftOut(case, plan.blockers[0].code)])
    return PlannedRun(RunKind.REAPPEARED_COMPANY, Action.ANONYMIZE, [plan], [])


def start_run(
    context: Context,
    plan_run: Callable[[sa.Connection], PlannedRun],
    fingerprint: str,
    reference: str,
    phrase: str,
    *,
    actor: StaffMember,
) -> int:
    """Stores the plans if they are still those that were previewed, and returns the id. Nobody is changed yet."""
    reference = tidy(reference)

    def start(connection: sa.Connection) -> int:
        planned = plan_run(connection)
        if changed := who_changed(context.keys, identities_part(fingerprint), planned.identities):
            raise PersonChanged(changed)
        if fingerprint != planned.fingerprint(context.keys) or not planned.plans:
            raise Refusal("stale", STALE)
        if refusal := why_not_start(context.settings, planned, load_member(connection, actor.id)):
            raise refusal
        problems = {
            "reference": _reference_problem(connection, planned, reference),
            "confirm": phrase_problem(phrase, planned.phrase) if planned.phrase else None,
        }
        if messages := {name: problem for name, problem in problems.items() if problem}:
            raise Invalid(messages)
        _require_no_unfinished_run(connection, planned, actor)
        return _store(context, connection, planned, reference, actor)

    return all_or_nothing(context, start)


def why_not_start(settings: Settings, planned: PlannedRun, actor: StaffMember) -> Refusal | None:
    """Returns what stops this staff member from starting it. A second admin's approval comes afterwards."""
    if not planned.plans:
        reason = "Everyone is left out" if planned.left_out_count else "Nobody is in this bulk action"
        return Refusal("stale", f"{reason}, so there is nothing to start.")
    for plan in planned.plans:
        if refusal := approval.why_not_propose(settings, plan, actor, planned.requester_of(plan)):
            return refusal
    return None


def _reference_problem(connection: sa.Connection, planned: PlannedRun, reference: str) -> str | None:
    """Returns a message if the reference can't be used, such as when it holds someone's personal data."""
    requester_id = parse_id(planned.requester)
    requesters = load_people(connection, [] if requester_id is None else [requester_id]).values()
    people = planned.identities
    texts = []
    if not schema_of(connection).problems("anonymize"):
        scope = erasure.Scope.of(people, [plan.closure.company.id for plan in planned.plans if plan.closure])
        texts = list(current_values.texts_to_erase(connection, erasure.rows_to_erase(connection, scope)))
    return reference_problem(reference, [person.identity for person in requesters], people, texts)


def _require_no_unfinished_run(connection: sa.Connection, planned: PlannedRun, actor: StaffMember) -> None:
    """Refuses the bulk action if another of its kind is still waiting to change one of its people."""
    take_lock(connection, "runs")
    user_ids = [plan.user_ids[0] for plan in planned.plans] if planned.kind.staff_chose_the_people else None
    if not (unfinished := unfinished_run_ids(connection, planned.kind, user_ids)):
        return
    may_open = actor.may(load_run(connection, unfinished[0]).permission)
    advice = "Continue or stop it first." if may_open else "Ask an admin to continue or stop it first."
    raise Refusal("run_unfinished", f"Bulk action {unfinished[0]} isn't finished. {advice}")


def _store(context: Context, connection: sa.Connection, planned: PlannedRun, reference: str, actor: StaffMember) -> int:
    insert = run.insert().values(
        kind=planned.kind.value,
        action=planned.action.value,
        requester=planned.requester,
        reference=reference,
        started_by=actor.id,
        started_at=clock.now(),
    )
    run_id: int = connection.execute(insert.returning(run.c.id)).scalar_one()
    items = [
        _item_row(plan)
        | {
            "previewed_user_ids": json.dumps(plan.user_ids),
            "terms": stored_plan,
            "identity_hashes": plan.identity_hashes,
        }
        for plan, stored_plan in zip(planned.plans, planned.stored_plans, strict=True)
    ]
    items += [_item_row(case) | {"outcome": LEFT_OUT + reason} for case, reason in planned.left_out]
    items += [_item_row(None) | {"outcome": LEFT_OUT + reason} for reason in planned.rows_left_out]
    connection.execute(run_item.insert().values(run_id=run_id), items)
    chain.record(
        connection,
        context.keys,
        Event.RUN_STARTED,
        staff_id=actor.id,
        requester=planned.requester,
        reference=reference,
        run_id=run_id,
        items=len(planned.plans),
        action=planned.action.value,
    )
    return run_id


def _item_row(subject: Plan | Case | None) -> dict[str, Any]:
    return {
        "user_id": subject.person.id if subject and subject.person else None,
        "company_id": subject.closure.company.id if subject and subject.closure else None,
        "previewed_user_ids": "[]",
        "terms": None,
        "identity_hashes": None,
        "outcome": None,
    }
