"""Previewing and confirming any action, and its receipt."""

import sqlalchemy as sa
from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms import SelectMultipleField

from console.coldtivate.people import companies
from console.coldtivate.people.activity import last_activity
from console.coldtivate.people.person import Person, load_people
from console.desk import reply_facts, sent_replies
from console.errors import Refusal
from console.lifecycle import approval
from console.lifecycle.confirming import AlreadyDone, Confirmation, confirm
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import STAFF
from console.lifecycle.planning import does_not_apply, load_case, passed_rules, plan_for
from console.records.receipts import follow_ups
from console.records.receipts.file_removal import remove_files
from console.records.receipts.receipt import load_receipt
from console.records.requests import request_store
from console.recovery.current_state import state_of_receipt
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.text.formatting import count_of
from console.web import errors, state
from console.web.access import needs
from console.web.forms import (
    ConfirmationForm,
    Form,
    RequesterForm,
    chosen_language,
    identity_check_field,
    next_path,
    text_field,
)
from console.web.page_parts import record_view, reply_box

action_pages = Blueprint("actions", __name__)
receipt_pages = Blueprint("receipts", __name__, url_prefix="/receipts")
BLUEPRINTS = (action_pages, receipt_pages)
# After a refusal whose code starts with one of these, the plan is unchanged, so the dialog opens again.
_REFUSALS_TO_CORRECT_IN_DIALOG = ("invalid_", "requester_", "proxy_", "busy")


class ActionForm(ConfirmationForm, RequesterForm):
    """The dialog of one action's preview."""

    identity_check = identity_check_field()


@action_pages.get("/people/<id:user_id>/<action:action>")
@needs(Permission.VIEW)
def preview(user_id: int, action: Action) -> ResponseReturnValue:
    page = _render_preview(user_id, action, None)
    record_view(user_id, f"{action} preview")
    return page


@action_pages.post("/people/<id:user_id>/<action:action>")
@needs(Permission.ACT, large_body=True)
def apply(user_id: int, action: Action) -> ResponseReturnValue:
    form = ActionForm.validated()
    confirmation = Confirmation(
        fingerprint=form.fingerprint.data,
        requester=form.requester.data,
        reference=form.reference.data,
        phrase=form.confirm.data,
        identity_check=form.identity_check.data,
    )
    try:
        receipt_id = confirm(state.context(), action, user_id, confirmation, actor=current_user)
    except AlreadyDone as repeat:
        return render_template("already_done.html", message=str(repeat), receipt_id=repeat.receipt_id), 409
    except Refusal as refusal:
        return _render_preview(user_id, action, refusal), errors.status_of(refusal)
    # An erasure clears the person's language, so the dialog sends it along, and only the receipt's address has it.
    reply_goes_to_the_person = confirmation.requester in (STAFF, str(user_id))
    language = chosen_language() if reply_goes_to_the_person else None
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id, language=language), 303)


def _render_preview(user_id: int, action: Action, refusal: Refusal | None) -> str:
    connection = state.reader()
    case = load_case(connection, action, user_id)
    plan = plan_for(case)
    open_request = case.open_request
    form = ActionForm(obj=open_request)
    form.offer_requesters(requester for requester in plan.requesters if current_user.may(requester.permission))
    if refusal:
        form.add_errors(refusal)
    ids_to_erase = [user_id, *plan.named_ids] if action.definition.erases else []
    is_correctable = refusal is not None and refusal.code.startswith(_REFUSALS_TO_CORRECT_IN_DIALOG)
    return render_template(
        "preview/preview.html",
        activity=last_activity(connection, ids_to_erase, allow_slow_scan=True),
        plan=plan,
        passed=passed_rules(case, plan),
        applies=not does_not_apply(action, plan.blockers),
        person=plan.person,
        description=action.definition.summary(case),
        texts=action.definition.texts,
        operators={
            blocker.code: companies.operators_of(connection, (record.unit_id for record in blocker.records.sample))
            for blocker in plan.blockers
            if blocker.records and blocker.records.kind == "crate"
        },
        open_request=open_request,
        approval=approval.status_for(connection, state.context().settings, plan, current_user, open_request),
        owners=_owners_of_listed_records(connection, plan) if plan.closure else None,
        form=form,
        reopens_dialog=is_correctable and form.fingerprint.data == plan.fingerprint,
    )


def _owners_of_listed_records(connection: sa.Connection, plan: Plan) -> dict[int, Person]:
    listed = [finding.records for finding in (*plan.blockers, *plan.warnings) if finding.records]
    owner_ids = {record.user_id for records in listed for record in records.sample if record.user_id}
    return load_people(connection, owner_ids)


class TakeBackForm(Form):
    entry = text_field()


class ToDosForm(Form):
    item = SelectMultipleField(validate_choice=False)


@receipt_pages.get("/<id:receipt_id>")
@needs(Permission.VIEW)
def receipt(receipt_id: int) -> ResponseReturnValue:
    connection = state.reader()
    stored = load_receipt(connection, receipt_id)
    user_id = stored.entry.user_id
    now = state_of_receipt(connection, stored.entry)
    # A company closure's reply goes to its last employee, and tells of nobody else.
    own_state = state_of_receipt(connection, stored.entry, user_id) if stored.entry.company_id and user_id else now
    closed_request = request_store.closed_by_receipt(connection, user_id, receipt_id) if user_id else None
    ids_to_show = {person_id for person_id in (user_id, parse_id(stored.entry.requester or "")) if person_id}
    sees_ledger = current_user.may(Permission.SEE_LEDGER)
    return render_template(
        "receipts/receipt.html",
        receipt=stored,
        entry=stored.entry,
        action=Action(stored.entry.event.code),
        people=load_people(connection, ids_to_show),
        now=now,
        closed_request=closed_request,
        tasks=[task for task in stored.tasks if sees_ledger or not task.is_ledger_export],
        reply_box=reply_box(
            reply_facts.for_receipt(connection, stored.entry, own_state, closed_request),
            sent_replies.sent_for_receipt(connection, user_id, receipt_id) if user_id else [],
        ),
    )


@receipt_pages.post("/<id:receipt_id>")
@needs(Permission.ACT)
def tick_off(receipt_id: int) -> ResponseReturnValue:
    task_ids = [task_id for value in ToDosForm().item.data or () if (task_id := parse_id(value))]
    count = follow_ups.tick_off(state.context(), receipt_id, task_ids, actor=current_user)
    remove_files(state.context(), receipt_id)
    flash(f"You marked {count_of(count, 'to-do')} as done.")
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id, language=chosen_language()), 303)


@receipt_pages.post("/<id:receipt_id>/sent")
@needs(Permission.ACT)
def mark_sent(receipt_id: int) -> ResponseReturnValue:
    sent_replies.mark_receipt_reply_sent(state.context(), receipt_id, actor=current_user)
    flash("The reply is marked as sent.")
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id, language=chosen_language()), 303)


@action_pages.post("/people/<id:user_id>/take-back-reply")
@needs(Permission.ACT)
def take_back_reply(user_id: int) -> ResponseReturnValue:
    """Takes back "Mark as sent", from a receipt or from a request's page."""
    entry_id = parse_id(TakeBackForm.validated().entry.data) or 0
    sent_replies.take_back(state.context(), user_id, entry_id, actor=current_user)
    flash("The reply is no longer marked as sent.")
    return redirect(next_path(), 303)
