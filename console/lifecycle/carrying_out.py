"""The one path by which a plan is carried out: for a confirmation, a run's item, or a replay."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import logs
from console.audit import chain
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.errors import Refusal
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.locking import all_or_nothing, locked_case
from console.lifecycle.plan import Action, Plan, Requester
from console.lifecycle.planning import plan_for, refusal_for, requester_of
from console.records.requests import request_store
from console.staff.members import Permission, StaffMember, load_member
from console.storage.tables import receipt

_log = logging.getLogger(__name__)


@dataclass(kw_only=True)
class ActionCommand(ABC):
    """Someone's decision that a plan be carried out. Orders differ in what was seen, never in what is checked."""

    action: Action
    user_id: int | None
    company_id: int | None = None
    # None is the command line, replaying what was confirmed and approved once already.
    actor: StaffMember | None
    requester: str
    reference: str = field(repr=False)
    run_id: int | None = None

    @abstractmethod
    def open(self, connection: sa.Connection, schema: Schema) -> Case: ...

    @abstractmethod
    def require_unchanged(self, case: Case, plan: Plan) -> None:
        """Raise unless the plan is what was seen."""

    def claim(self, connection: sa.Connection) -> bool:
        """False if someone else has taken this order meanwhile."""
        return True

    def is_fulfilled(self, case: Case, plan: Plan) -> bool:
        """True ends it quietly, with no receipt."""
        return plan.is_done

    def requester_in(self, case: Case, plan: Plan) -> Requester:
        return requester_of(case, plan, self.requester)

    def proposal(self, case: Case, plan: Plan) -> approval.Proposal | None:
        return approval.Proposal.of_request(case.open_request, plan)

    def note_done(self, connection: sa.Connection, receipt_id: int | None) -> None:  # noqa: B027
        """In the action's own transaction."""

    def note_refusal(self, connection: sa.Connection, schema: Schema, refusal: Refusal) -> dict[str, str | None] | None:
        """Returns the requester and reference for the refusal's audit entry, or None if it gets no entry."""
        return {"requester": self.requester, "reference": self.reference}


def carry_out(context: Context, order: ActionCommand) -> int | None:
    """Returns the receipt's id, or None if nothing was left to do. A `Refusal` means that nothing was changed."""
    try:
        done = all_or_nothing(context, lambda connection: _carry_out(context, connection, order))
    except Refusal as refusal:
        _record_refusal(context, order, refusal)
        raise
    if done is None:
        return None
    case, receipt_id = done
    order.action.definition.after_commit(context, case, receipt_id)
    return receipt_id


def _carry_out(context: Context, connection: sa.Connection, order: ActionCommand) -> tuple[Case, int] | None:
    actor = order.actor and load_member(connection, order.actor.id)
    if actor:
        actor.require(Permission.ACT)
    if not order.claim(connection):
        return None
    case = locked_case(connection, order.open)
    plan = plan_for(case)
    if order.is_fulfilled(case, plan):
        order.note_done(connection, None)
        return None
    if plan.blockers:
        raise refusal_for(plan.blockers)
    order.require_unchanged(case, plan)
    requester = order.requester_in(case, plan)
    proposal = order.proposal(case, plan)
    if actor and (obstacle := approval.why_not_confirm(connection, context.settings, plan, actor, proposal, requester)):
        raise obstacle
    return case, _apply(context, case, plan, order, requester)


def _apply(context: Context, case: Case, plan: Plan, order: ActionCommand, requester: Requester) -> int:
    connection = case.connection
    receipt_id: int = connection.execute(receipt.insert().returning(receipt.c.id)).scalar_one()
    result = plan.action.definition.apply(case, plan, requester, receipt_id)
    if failed := [check for check, passed in result.checks.items() if not passed]:
        raise Refusal(
            "read_back_failed",
            f"Reading the result back showed that something was left. Failed: {'; '.join(failed)}. "
            "All of it was rolled back, so nothing was changed.",
        )
    request_store.close_as_done(connection, plan.action.value, plan.user_ids, receipt_id)
    order.note_done(connection, receipt_id)
    company = plan.closure.company if plan.closure else None
    chain.record(
        connection,
        context.keys,
        plan.action.event,
        staff_id=order.actor.id if order.actor else None,
        user_id=plan.person.id if plan.person else None,
        company_id=company.id if company else None,
        requester=requester.value,
        reference=order.reference,
        fingerprint=plan.fingerprint,
        receipt_id=receipt_id,
        procedure=requester.procedure.value,
        run_id=order.run_id,
        people=len(plan.user_ids),
        company_joined_at=company.joined_at.isoformat() if company and company.joined_at else None,
        checks=result.checks,
        changes=[
            {"place": c.label, "table": c.table, "columns": c.columns, "outcome": c.outcome, "rows": result.rows[c.key]}
            for c in plan.changes
        ],
        **result.detail,
    )
    return receipt_id


def _record_refusal(context: Context, order: ActionCommand, refusal: Refusal) -> None:
    try:
        with context.database.write() as connection:
            if typed := order.note_refusal(connection, context.schema.current(connection), refusal):
                chain.record(
                    connection,
                    context.keys,
                    order.action.event,
                    staff_id=order.actor.id if order.actor else None,
                    refused=refusal.code,
                    user_id=order.user_id,
                    company_id=order.company_id,
                    requester=typed["requester"],
                    reference=typed["reference"],
                    run_id=order.run_id,
                )
    except DBAPIError as error:
        _log.error("A refusal (%s) could not be audited: %s", refusal.code, logs.describe(error))
