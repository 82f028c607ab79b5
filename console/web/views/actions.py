"""Previewing and confirming any action."""

import sqlalchemy as sa
from flask import Blueprint, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from console.coldtivate.people import companies
from console.coldtivate.people.activity import last_activity
from console.coldtivate.people.person import Person, load_people, load_person
from console.errors import Refusal
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.confirming import AlreadyDone, Confirmation, confirm
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF
from console.lifecycle.planning import plan_for
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import needs
from console.web.reply_box import chosen_language
from console.web.views.people import record_view

blueprint = Blueprint("actions", __name__)
# After a refusal whose code starts with one of these, the plan is unchanged, so the dialog opens again.
_REFUSALS_TO_CORRECT_IN_DIALOG = ("invalid_", "requester_", "proxy_", "busy")


@blueprint.get("/people/<id:user_id>/<action:action>")
@needs(Permission.VIEW)
def preview(user_id: int, action: Action) -> ResponseReturnValue:
    page = _render(user_id, action, None)
    record_view(user_id, f"{action} preview")
    return page


@blueprint.post("/people/<id:user_id>/<action:action>")
@needs(Permission.ACT, takes_a_list=True)
def apply(user_id: int, action: Action) -> ResponseReturnValue:
    confirmation = Confirmation(
        fingerprint=inputs.field("fingerprint"),
        requester=inputs.field("requester"),
        reference=inputs.field("reference"),
        phrase=inputs.field("confirm"),
    )
    try:
        receipt_id = confirm(state.context(), action, user_id, confirmation, actor=state.member())
    except AlreadyDone as repeat:
        return render_template("already_done.html", message=str(repeat), receipt_id=repeat.receipt_id), 409
    except Refusal as refusal:
        return _render(user_id, action, refusal), errors.status_of(refusal)
    # An erasure clears the person's language, so the dialog sends it along, and only the receipt's address has it.
    reply_goes_to_the_person = confirmation.requester in (STAFF, str(user_id))
    language = chosen_language() if reply_goes_to_the_person else None
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id, language=language), 303)


def _render(user_id: int, action: Action, refusal: Refusal | None) -> str:
    person = load_person(state.reader(), user_id)
    connection = state.reader()
    case = action.definition.add_company_closure(Case.single(connection, action.definition, person))
    plan = plan_for(case)
    ids_to_erase = [user_id, *plan.named_ids] if action.definition.erases else []
    return render_template(
        "preview/preview.html",
        activity=last_activity(connection, ids_to_erase, allow_slow_scan=True),
        plan=plan,
        person=plan.person,
        description=action.definition.summary(case),
        texts=action.definition.texts,
        operators={
            blocker.code: companies.operators_of(connection, (record.unit_id for record in blocker.records.sample))
            for blocker in plan.blockers
            if blocker.records and blocker.records.kind == "crate"
        },
        open_request=case.open_request,
        approval=approval.status_for(connection, state.context().settings, plan, state.member(), case.open_request),
        owners=_owners_of_listed_records(connection, plan) if plan.closure else None,
        requesters=[requester for requester in plan.requesters if state.member().may(requester.permission)],
        errors=errors.messages_of(refusal) if refusal else {},
        reopens_dialog=_can_be_corrected_in_dialog(refusal, plan),
    )


def _owners_of_listed_records(connection: sa.Connection, plan: Plan) -> dict[int, Person]:
    listed = [finding.records for finding in (*plan.blockers, *plan.warnings) if finding.records]
    owner_ids = {record.user_id for records in listed for record in records.sample if record.user_id}
    return load_people(connection, owner_ids)


def _can_be_corrected_in_dialog(refusal: Refusal | None, plan: Plan) -> bool:
    if refusal is None or inputs.field("fingerprint") != plan.fingerprint:
        return False
    return refusal.code.startswith(_REFUSALS_TO_CORRECT_IN_DIALOG)
