"""The one path by which a plan is carried out: for a confirmation, a bulk action, or a ledger replay."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import logs
from console.audit import chain
from console.context import Context
from console.errors import Forbidden, Refusal
from console.lifecycle import approval
from console.lifecycle.actions.definition import ActionResult
from console.lifecycle.case import Case
from console.lifecycle.locking import all_or_nothing, load_locked_case
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF, Procedure, Requester
from console.lifecycle.planning import plan_for, refusal_for, require_requester
from console.lifecycle.stored_plan import ids_part
from console.records.receipts.free_text_scan import scan_and_store
from console.records.receipts.receipt import add_receipt, describe_check
from console.records.requests import request_store
from console.staff.members import Permission, StaffMember, load_member

_log = logging.getLogger(__name__)


class AuditedInput(NamedTuple):
    """What a refusal's audit entry may keep of the requester and reference that were given."""

    requester: str | None
    reference: str | None


@dataclass(kw_only=True)
class ActionCommand(ABC):
    """Someone's decision to carry out a plan that they saw.

    Its subclasses differ in how the plan was shown. None of them can skip a blocker, a permission or an approval.
    """

    action: Action
    user_id: int | None
    company_id: int | None = None
    # None means a ledger replay, which repeats what was confirmed and approved before.
    actor: StaffMember | None
    requester: str
    reference: str = field(repr=False)
    identity_check: str = ""
    allowed_procedures: Collection[Procedure] = tuple(Procedure)
    # These two are for a bulk action, which is approved as a whole.
    run_id: int | None = None
    bulk_proposal: approval.Proposal | None = None

    @abstractmethod
    def load_case(self, connection: sa.Connection) -> Case:
        """Reads whom the command is about, as they are now."""

    def has_nothing_to_do(self, case: Case, plan: Plan) -> bool:
        """Returns True to end with no change, no receipt and no error. It runs under the locks, before any check.

        A subclass may take a lock of its own here, or raise a `Refusal` that says why there is nothing to do.
        """
        return plan.is_done

    @abstractmethod
    def require_unchanged(self, case: Case, plan: Plan) -> None:
        """Raises a `Refusal` unless this is the plan that was shown."""

    def require_valid_input(self, case: Case, plan: Plan) -> None:  # noqa: B027
        """Raises `Invalid` if something that was typed can't be used."""

    def record_done(self, connection: sa.Connection, receipt_id: int | None) -> None:  # noqa: B027
        """Updates the command's own records, inside the action's transaction."""

    def record_refusal(self, connection: sa.Connection, refusal: Refusal) -> AuditedInput | None:
        """Updates the command's own records after a refusal. Returns None if the refusal needs no audit entry."""
        return AuditedInput(self.requester, self.reference)

    def scan_free_text(self, context: Context, case: Case, receipt_id: int) -> None:
        """Runs the free-text scan after an erasure has committed. A bulk action scans once for many erasures."""
        scan_and_store(context, {receipt_id: list(case.identities)})


class _Applied(NamedTuple):
    case: Case
    receipt_id: int


def carry_out(context: Context, command: ActionCommand) -> int | None:
    """Checks and applies the command in one transaction. Returns the receipt's id, or None if there was nothing to do.

    A `Refusal` is audited, and means that none of Coldtivate's records was changed.
    """
    try:
        applied = all_or_nothing(context, lambda connection: _check_and_apply(context, connection, command))
    except Refusal as refusal:
        _audit_refusal(context, command, refusal)
        raise
    if applied is None:
        return None
    command.action.definition.after_commit(context, applied.case, applied.receipt_id)
    if command.action.definition.erases:
        command.scan_free_text(context, applied.case, applied.receipt_id)
    return applied.receipt_id


def _check_and_apply(context: Context, connection: sa.Connection, command: ActionCommand) -> _Applied | None:
    # The staff member may have been demoted or disabled since the preview.
    actor = load_member(connection, command.actor.id) if command.actor else None
    if actor:
        actor.require(Permission.ACT)

    # Lock the rows, and plan again.
    case = load_locked_case(connection, command.load_case)
    plan = plan_for(case)
    if command.has_nothing_to_do(case, plan):
        command.record_done(connection, None)
        return None

    # Refuse anything but the plan that was shown, from someone who may confirm it.
    if plan.blockers:
        raise refusal_for(plan.blockers)
    command.require_unchanged(case, plan)
    command.require_valid_input(case, plan)
    if actor:
        requester = _authorize(context, command, actor, case, plan)
    else:
        requester = Requester(STAFF, "Staff", Procedure.REPLAY)

    # Apply it, and roll back unless every verification passes.
    company_ids = {company.id for company in plan.person.companies} if plan.person else set()
    receipt_id = add_receipt(connection, company_ids | {plan.closure.company.id} if plan.closure else company_ids)
    result = plan.action.definition.apply(case, requester, receipt_id)
    if failed := [describe_check(check) for check, passed in result.checks.items() if not passed]:
        raise Refusal(
            "read_back_failed",
            f"The result failed its verification: {'; '.join(failed)}. "
            "The console undid the action, so nothing was changed.",
        )

    # Record it, in the same transaction.
    request_store.close_as_done(connection, plan.action.value, plan.user_ids, receipt_id)
    command.record_done(connection, receipt_id)
    if plan.action.definition.erases:
        request_store.cancel_open_requests(context, connection, plan.user_ids, actor.id if actor else None)
    _audit_action(context, connection, command, plan, requester, receipt_id, result)
    return _Applied(case, receipt_id)


def _authorize(context: Context, command: ActionCommand, actor: StaffMember, case: Case, plan: Plan) -> Requester:
    """Checks the requester, the staff member's role and any second admin's approval. Returns the requester."""
    requester = require_requester(case, plan, command.requester)
    if requester.procedure not in command.allowed_procedures:
        raise Forbidden("wrong_procedure", "That requester can't ask for the action in this way.")
    proposal = command.bulk_proposal or approval.Proposal.of_request(case.open_request, plan)
    if refusal := approval.why_not_confirm(case.connection, context.settings, plan, actor, proposal, requester):
        raise refusal
    return requester


def _audit_action(
    context: Context,
    connection: sa.Connection,
    command: ActionCommand,
    plan: Plan,
    requester: Requester,
    receipt_id: int,
    result: ActionResult,
) -> None:
    company = plan.closure.company if plan.closure else None
    changes = [
        {
            "place": change.label,
            "table": change.table,
            "columns": change.columns,
            "outcome": change.outcome,
            "rows": result.rows[change.key],
        }
        for change in plan.changes
    ]
    chain.record(
        connection,
        context.keys,
        plan.action.event,
        staff_id=command.actor.id if command.actor else None,
        user_id=plan.person.id if plan.person else None,
        company_id=company.id if company else None,
        requester=requester.value,
        reference=command.reference,
        fingerprint=ids_part(plan.fingerprint),
        receipt_id=receipt_id,
        procedure=requester.procedure.value,
        run_id=command.run_id,
        identity_check=command.identity_check or None,
        people=len(plan.user_ids),
        company_joined_at=company.joined_at.isoformat() if company and company.joined_at else None,
        checks=result.checks,
        changes=changes,
        **result.detail,
    )


def _audit_refusal(context: Context, command: ActionCommand, refusal: Refusal) -> None:
    """Records the refusal in a transaction of its own, because the action's was rolled back."""
    try:
        with context.database.write() as connection:
            audited = command.record_refusal(connection, refusal)
            if audited is None:
                return
            chain.record(
                connection,
                context.keys,
                command.action.event,
                staff_id=command.actor.id if command.actor else None,
                refused=refusal.code,
                user_id=command.user_id,
                company_id=command.company_id,
                requester=audited.requester,
                reference=audited.reference,
                run_id=command.run_id,
            )
    except DBAPIError as error:
        _log.error("A refusal (%s) could not be audited: %s", refusal.code, logs.describe(error))
