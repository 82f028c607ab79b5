"""Confirming: lock, plan again, and apply only if that is still the plan that staff saw."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import logs
from console.audit import chain, entries
from console.coldtivate import tables as t
from console.context import Context
from console.errors import Forbidden, Invalid, Refusal
from console.lifecycle import approval
from console.lifecycle.applying import Attribution, apply_plan
from console.lifecycle.case import Case, open_case
from console.lifecycle.locking import STALE, action_transaction, locked_case
from console.lifecycle.plan import STAFF, Action, Finding, Plan, Procedure, Requester
from console.lifecycle.planning import plan_for
from console.lifecycle.reference import reference_problem_in
from console.lifecycle.requesters import check_requester
from console.lifecycle.sweep import sweep_and_store
from console.staff.members import Member, Permission, load_member
from console.storage.sql import parse_id

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Confirmation:
    fingerprint: str
    # A user id, or `staff`.
    requester: str
    reference: str = field(repr=False)
    phrase: str = field(default="", repr=False)


class AlreadyDone(Refusal):
    """The same form, sent twice. The first one's audit entry stands for both."""

    def __init__(self, receipt_id: int) -> None:
        super().__init__("already_done", "You have already confirmed this, and it was done once.")
        self.receipt_id = receipt_id


def confirm(
    context: Context,
    action: Action,
    user_id: int,
    confirmation: Confirmation,
    *,
    actor: Member,
    procedures: Collection[Procedure] = tuple(Procedure),
) -> int:
    """Returns the receipt's id. A `Refusal` is audited, and means that nothing else changed."""
    try:
        with action_transaction(context) as connection:
            actor = load_member(connection, actor.id)
            actor.require(Permission.ACT)
            case = locked_case(connection, action, lambda schema: open_case(connection, schema, action, user_id))
            plan = plan_for(case, action)
            _check_plan(connection, plan, user_id, confirmation, actor)
            requester = _check_form(case, plan, confirmation)
            if requester.procedure not in procedures:
                raise Forbidden("wrong_procedure", f"That requester would make it {requester.procedure}.")
            actor.require(plan.permission)
            actor.require(requester.permission)
            approval.require(connection, context.settings, plan, actor, requester.value)
            by = Attribution(actor.id, requester.value, confirmation.reference, requester.procedure)
            receipt_id = apply_plan(context, case, plan, by)
    except AlreadyDone:
        raise
    except Refusal as refusal:
        record_refusal(context, action, user_id, confirmation, actor, refusal.code)
        raise
    if action is Action.ANONYMIZE:
        sweep_and_store(context, case.schema, receipt_id, case.identities)
    return receipt_id


def refuse_if_blocked(blockers: tuple[Finding, ...]) -> None:
    if blockers:
        raise Refusal(blockers[0].code, f"{'. '.join(blocker.title for blocker in blockers)}. Nothing was changed.")


def record_refusal(
    context: Context, action: Action, user_id: int, confirmation: Confirmation, actor: Member, code: str
) -> None:
    """Stores only those typed values that are known to be harmless."""
    try:
        with context.database.write() as connection:
            case = open_case(connection, context.schema.current(connection), action, user_id)
            # Once someone is anonymized, there is no name left to hold the reference against.
            can_check = case.person is not None and not case.person.is_anonymized
            is_clean = can_check and not reference_problem_in(case, confirmation.reference, confirmation.requester)
            chain.record(
                connection,
                context.keys,
                action.event,
                staff_id=actor.id,
                refused=code,
                user_id=user_id,
                requester=_known_requester(connection, confirmation.requester),
                reference=confirmation.reference if is_clean else None,
            )
    except DBAPIError as error:
        _log.error("A refusal (%s) could not be audited: %s", code, logs.describe(error))


def _known_requester(connection: sa.Connection, value: str) -> str | None:
    if value == STAFF:
        return value
    user_id = connection.scalar(sa.select(t.user.c.id).where(t.user.c.id == parse_id(value)))
    return None if user_id is None else str(user_id)


def _check_plan(connection: sa.Connection, plan: Plan, user_id: int, confirmation: Confirmation, actor: Member) -> None:
    is_previewed = confirmation.fingerprint == plan.fingerprint
    if not is_previewed and confirmation.fingerprint.isalnum():
        earlier = entries.with_fingerprint(connection, user_id, plan.action.event, confirmation.fingerprint)
        if earlier and earlier.receipt_id and earlier.staff_id == actor.id:
            raise AlreadyDone(earlier.receipt_id)
    refuse_if_blocked(plan.blockers)
    if not is_previewed:
        raise Refusal("stale", STALE)


def _check_form(case: Case, plan: Plan, confirmation: Confirmation) -> Requester:
    problems = form_problems(case, confirmation.requester, confirmation.reference)
    if plan.phrase and (problem := phrase_problem(confirmation.phrase, plan.phrase)):
        problems["confirm"] = problem
    if problems:
        raise Invalid(problems, f"invalid_{next(iter(problems))}")
    return check_requester(case.connection, plan, confirmation.requester)


def phrase_problem(typed: str, phrase: str) -> str | None:
    return None if " ".join(typed.lower().split()) == phrase else f"Type the phrase exactly: {phrase}"


def form_problems(case: Case, requester: str, reference: str) -> dict[str, str]:
    """With the two fields that every action and request has."""
    problems = {} if requester else {"requester": "Choose the requester: who asked for this."}
    if problem := reference_problem_in(case, reference, requester):
        problems["reference"] = problem
    return problems
