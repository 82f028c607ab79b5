"""A confirmation: an order for exactly the plan that one member saw, from the form that they filled in."""

from collections.abc import Collection
from dataclasses import dataclass, field

import sqlalchemy as sa

from console.audit import entries
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.errors import Forbidden, Invalid, Refusal
from console.lifecycle.carrying_out import ActionCommand, carry_out
from console.lifecycle.case import Case
from console.lifecycle.locking import STALE
from console.lifecycle.plan import STAFF, Action, Plan, Procedure, Requester
from console.lifecycle.planning import open_case
from console.lifecycle.reference import reference_problem_in, tidy
from console.staff.members import StaffMember
from console.storage.sql import parse_id
from console.text.tidying import ascii_digits, visible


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
    actor: StaffMember,
    procedures: Collection[Procedure] = tuple(Procedure),
) -> int:
    """Returns the receipt's id. A `Refusal` is audited, and means that nothing else changed."""
    order = _Confirmed(
        action=action,
        user_id=user_id,
        actor=actor,
        requester=confirmation.requester,
        reference=tidy(confirmation.reference),
        form=confirmation,
        procedures=procedures,
    )
    receipt_id = carry_out(context, order)
    assert receipt_id is not None
    return receipt_id


@dataclass(kw_only=True)
class _Confirmed(ActionCommand):
    user_id: int
    actor: StaffMember
    form: Confirmation
    procedures: Collection[Procedure]

    def open(self, connection: sa.Connection, schema: Schema) -> Case:
        return open_case(connection, schema, self.action, self.user_id)

    def is_fulfilled(self, case: Case, plan: Plan) -> bool:
        if self.form.fingerprint != plan.fingerprint and self.form.fingerprint.isalnum():
            earlier = entries.with_fingerprint(case.connection, self.user_id, self.action.event, self.form.fingerprint)
            if earlier and earlier.receipt_id and earlier.staff_id == self.actor.id:
                raise AlreadyDone(earlier.receipt_id)
        return False

    def require_unchanged(self, case: Case, plan: Plan) -> None:
        if self.form.fingerprint != plan.fingerprint:
            ended = [warning for warning in plan.warnings if warning.code.startswith("request_")]
            raise Refusal(ended[0].code, f"{ended[0].names[-1]}. {STALE}") if ended else Refusal("stale", STALE)
        if case.open_request and not self.reference:
            self.reference = case.open_request.reference
        problems = form_problems(case, self.requester, self.reference)
        if plan.phrase and (problem := phrase_problem(self.form.phrase, plan.phrase)):
            problems["confirm"] = problem
        if problems:
            raise Invalid(problems, f"invalid_{next(iter(problems))}")

    def requester_in(self, case: Case, plan: Plan) -> Requester:
        requester = super().requester_in(case, plan)
        if requester.procedure not in self.procedures:
            raise Forbidden("wrong_procedure", f"That requester would make it {requester.procedure}.")
        return requester

    def note_refusal(self, connection: sa.Connection, schema: Schema, refusal: Refusal) -> dict[str, str | None] | None:
        """Only those typed values that are known to be harmless."""
        if isinstance(refusal, AlreadyDone):
            return None
        case = self.open(connection, schema)
        # Once someone is anonymized, there is no name left to hold the reference against.
        is_clean = not case.subject.is_anonymized and not reference_problem_in(case, self.reference, self.requester)
        known = connection.scalar(sa.select(t.user.c.id).where(t.user.c.id == parse_id(self.requester)))
        requester = STAFF if self.requester == STAFF else None if known is None else str(known)
        return {"requester": requester, "reference": self.reference if is_clean else None}


def phrase_problem(typed: str, phrase: str) -> str | None:
    return (
        None
        if " ".join(ascii_digits(visible(typed)).lower().split()) == phrase
        else f"Type the phrase exactly: {phrase}"
    )


def form_problems(case: Case, requester: str, reference: str) -> dict[str, str]:
    """With the two fields that every action and request has."""
    problems = {} if requester else {"requester": "Choose the requester: who asked for this."}
    if problem := reference_problem_in(case, reference, requester):
        problems["reference"] = problem
    return problems
