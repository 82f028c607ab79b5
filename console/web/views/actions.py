"""Previewing and confirming any action."""

from flask import Blueprint, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from console.coldtivate.people import companies
from console.coldtivate.people.activity import last_activity
from console.coldtivate.people.person import load_people, load_person
from console.errors import Refusal
from console.lifecycle import approval
from console.lifecycle.case import Case
from console.lifecycle.confirming import AlreadyDone, Confirmation, confirm
from console.lifecycle.plan import Action
from console.lifecycle.planning import plan_for
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import needs
from console.web.views.people import record_view

blueprint = Blueprint("actions", __name__)
# The plan is still the one that was read, so the dialog can simply be tried again.
_FIXED_IN_THE_DIALOG = ("invalid_", "requester_", "proxy_", "busy")


@blueprint.get("/people/<id:user_id>/<action:action>")
@needs(Permission.VIEW)
def preview(user_id: int, action: Action) -> ResponseReturnValue:
    page = _render(user_id, action, None)
    record_view(user_id, f"{action} preview")
    return page


@blueprint.post("/people/<id:user_id>/<action:action>")
@needs(Permission.ACT)
def apply(user_id: int, action: Action) -> ResponseReturnValue:
    confirmation = Confirmation(*map(inputs.field, ("fingerprint", "requester", "reference", "confirm")))
    try:
        receipt_id = confirm(state.context(), action, user_id, confirmation, actor=state.member())
    except AlreadyDone as repeat:
        return render_template("already_done.html", message=str(repeat), receipt_id=repeat.receipt_id), 409
    except Refusal as refusal:
        return _render(user_id, action, refusal), errors.status_of(refusal)
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id), 303)


def _render(user_id: int, action: Action, refusal: Refusal | None) -> str:
    schema = state.schema()
    person = load_person(state.reader(), schema, user_id)
    connection = state.reader_for(person)
    case = action.definition.add_company_closure(Case.single(connection, schema, action.definition, person))
    plan = plan_for(case)
    listed = [finding.records for finding in (*plan.blockers, *plan.warnings) if finding.records]
    owner_ids = {record.user_id for records in listed for record in records.sample if record.user_id}
    to_erase = [user_id, *plan.named_ids] if action.definition.erases else []
    return render_template(
        "preview.html",
        activity=last_activity(connection, schema, to_erase, may_take_seconds=True),
        plan=plan,
        person=plan.person,
        words=action.definition.texts,
        operators={
            found.code: companies.operators_of(connection, (record.unit_id for record in found.records.sample))
            for found in plan.blockers
            if found.records and found.records.kind == "crate"
        },
        open_request=case.open_request,
        standing=approval.status_for(connection, state.context().settings, plan, state.member(), case.open_request),
        owners=load_people(connection, schema, owner_ids) if plan.closure else None,
        requesters=[requester for requester in plan.requesters if state.member().may(requester.permission)],
        errors=errors.messages_of(refusal) if refusal else {},
        reopens=refusal is not None
        and refusal.code.startswith(_FIXED_IN_THE_DIALOG)
        and inputs.field("fingerprint") == plan.fingerprint,
    )
