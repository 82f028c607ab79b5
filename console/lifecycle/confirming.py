"""Confirming one action from its dialog: the form must match the plan that the staff member saw."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import sqlalchemy as sa

from console.audit import entries
from console.coldtivate.people.identity_hashes import ChangedPerson, describe_changes
from console.coldtivate.schema import tables as t
from console.context import Context
from console.errors import Invalid, Refusal
from console.lifecycle.carrying_out import ActionCommand, AuditedInput, carry_out
from console.lifecycle.case import Case
from console.lifecycle.locking import STALE
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF, Procedure
from console.lifecycle.planning import load_case
from console.lifecycle.reference import reference_problem_in, tidy
from console.lifecycle.rules.warnings import request_refused, request_withdrawn
from console.lifecycle.stored_plan import identities_part, ids_part
from console.records.requests.reasons import identity_check_problem, person_to_identify
from console.staff.members import StaffMember
from console.storage.sql import parse_id
from console.text.tidying import ascii_digits, visible

PERSON_CHANGED = "person_changed"


@dataclass(frozen=True)
class Confirmation:
    fingerprint: str
    # A user id, or `staff`.
    requester: str
    reference: str = field(repr=False)
    phrase: str = field(default="", repr=False)
    # The code of how the requester's identity was checked, if staff recorded that.
    identity_check: str = ""


class AlreadyDone(Refusal):
    """The same form was sent twice. It is raised for the second, which gets no audit entry."""

    def __init__(self, receipt_id: int) -> None:
        super().__init__("already_done", "You have already confirmed this, and it was done once.")
        self.receipt_id = receipt_id


class PersonChanged(Refusal):
    """An account has another name or phone than the preview showed, so it may be someone else's now."""

    def __init__(self, changed: list[ChangedPerson]) -> None:
        advice = "The account may have been given to someone else. Nothing was changed. Read the new preview."
        super().__init__(PERSON_CHANGED, f"{describe_changes(changed)} {advice}")
        self.changed = changed


def confirm(
    context: Context,
    action: Action,
    user_id: int,
    confirmation: Confirmation,
    *,
    actor: StaffMember,
    procedures: Collection[Procedure] = tuple(Procedure),
) -> int:
    """Carries the action out, and returns the receipt's id. A `Refusal` is audited, and changes nothing else."""
    command = _ConfirmedCommand(
        action=action,
        user_id=user_id,
        actor=actor,
        requester=confirmation.requester,
        reference=tidy(confirmation.reference),
        identity_check=confirmation.identity_check,
        form=confirmation,
        allowed_procedures=procedures,
    )
    receipt_id = carry_out(context, command)
    assert receipt_id is not None
    return receipt_id


@dataclass(kw_only=True)
class _ConfirmedCommand(ActionCommand):
    user_id: int
    actor: StaffMember
    form: Confirmation

    def load_case(self, connection: sa.Connection) -> Case:
        return load_case(connection, self.action, self.user_id)

    def has_nothing_to_do(self, case: Case, plan: Plan) -> bool:
        """Never ends quietly, because staff must learn why nothing happened. A form sent twice gets `AlreadyDone`."""
        shown = ids_part(self.form.fingerprint)
        if shown != ids_part(plan.fingerprint) and shown.isalnum():
            earlier = entries.with_fingerprint(case.connection, self.user_id, self.action.event, shown)
            if earlier and earlier.receipt_id and earlier.staff_id == self.actor.id:
                raise AlreadyDone(earlier.receipt_id)
        return False

    def require_unchanged(self, case: Case, plan: Plan) -> None:
        require_same_plan(plan, self.form.fingerprint)

    def require_valid_input(self, case: Case, plan: Plan) -> None:
        """Checks the requester, reference and phrase. An empty reference becomes that of the open request."""
        if case.open_request and not self.reference:
            self.reference = case.open_request.reference
        problems = form_problems(case, self.requester, self.reference, self.identity_check)
        if plan.phrase and (problem := phrase_problem(self.form.phrase, plan.phrase)):
            problems["confirm"] = problem
        if problems:
            first_field = next(iter(problems))
            raise Invalid(problems, f"invalid_{first_field}")

    def record_refusal(self, connection: sa.Connection, refusal: Refusal) -> AuditedInput | None:
        """Keeps only those typed values that are known to hold no personal data."""
        if isinstance(refusal, AlreadyDone):
            return None
        case = self.load_case(connection)
        # An anonymized person has no name left to compare the reference with.
        is_safe = not case.subject.is_anonymized and not reference_problem_in(case, self.reference, self.requester)
        return AuditedInput(_known_requester(connection, self.requester), self.reference if is_safe else None)


def require_same_plan(plan: Plan, shown_fingerprint: str) -> None:
    """Refuses an outdated form. It names the cause if a person has changed, or if the request has ended."""
    if shown_fingerprint == plan.fingerprint:
        return
    if changed := plan.who_changed(identities_part(shown_fingerprint)):
        raise PersonChanged(changed)
    for warning in plan.warnings:
        other_warnings = tuple(other for other in plan.warnings if other is not warning)
        has_ended = warning.code in (request_withdrawn.code, request_refused.code)
        if has_ended and replace(plan, warnings=other_warnings).fingerprint == shown_fingerprint:
            raise Refusal(warning.code, f"{warning.names[-1]}. {STALE}")
    raise Refusal("stale", STALE)


def _known_requester(connection: sa.Connection, typed: str) -> str | None:
    """Returns `STAFF` or an existing user's id. Any other number could be a phone."""
    if typed == STAFF:
        return STAFF
    user_id = connection.scalar(sa.select(t.user.c.id).where(t.user.c.id == parse_id(typed)))
    return None if user_id is None else str(user_id)


def phrase_problem(typed: str, phrase: str) -> str | None:
    """Returns a message unless the phrase was typed. Case, spacing and the digits' script don't matter."""
    if " ".join(ascii_digits(visible(typed)).lower().split()) == phrase:
        return None
    return f"Type the phrase exactly: {phrase}"


def form_problems(case: Case, requester: str, reference: str, identity_check: str) -> dict[str, str]:
    """Checks what a request and a confirmation both ask for. Returns a message for each field with a problem."""
    problems = {}
    if not requester:
        problems["requester"] = "Choose the requester: who asked for this."
    if problem := reference_problem_in(case, reference, requester):
        problems["reference"] = problem
    if identity_check:
        person = person_to_identify(case.connection, requester, case.subject.id)
        if problem := identity_check_problem(identity_check, person):
            problems["identity_check"] = problem
    return problems
