"""A receipt: the permanent record of an action, with its to-dos and its reply."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.coldtivate.people.person import load_people
from console.desk import reply_facts, sent_replies
from console.lifecycle.plan import Action
from console.records.receipts import follow_ups
from console.records.receipts.file_removal import remove_files
from console.records.receipts.receipt import load_receipt
from console.records.requests import request_store
from console.recovery.current_state import check_again
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.text.formatting import count_of
from console.web import state
from console.web.access import needs
from console.web.reply_box import chosen_language, reply_box

blueprint = Blueprint("receipts", __name__, url_prefix="/receipts")


@blueprint.get("/<id:receipt_id>")
@needs(Permission.VIEW)
def receipt(receipt_id: int) -> ResponseReturnValue:
    connection = state.reader()
    stored = load_receipt(connection, receipt_id)
    user_id = stored.entry.user_id
    now = check_again(connection, stored)
    closed_request = request_store.closed_by_receipt(connection, user_id, receipt_id) if user_id else None
    ids_to_show = {person_id for person_id in (user_id, parse_id(stored.entry.requester or "")) if person_id}
    sees_ledger = state.member().may(Permission.SEE_LEDGER)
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
            reply_facts.for_receipt(connection, stored, now, closed_request),
            sent_replies.sent_for_receipt(connection, user_id, receipt_id) if user_id else [],
        ),
    )


@blueprint.post("/<id:receipt_id>")
@needs(Permission.ACT)
def tick_off(receipt_id: int) -> ResponseReturnValue:
    task_ids = [task_id for value in request.form.getlist("item") if (task_id := parse_id(value))]
    count = follow_ups.tick_off(state.context(), receipt_id, task_ids, actor=state.member())
    remove_files(state.context(), receipt_id)
    flash(f"You marked {count_of(count, 'to-do')} as done.")
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id, language=chosen_language()), 303)


@blueprint.post("/<id:receipt_id>/sent")
@needs(Permission.ACT)
def mark_sent(receipt_id: int) -> ResponseReturnValue:
    sent_replies.mark_receipt_reply_sent(state.context(), receipt_id, actor=state.member())
    flash("The reply is marked as sent.")
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id, language=chosen_language()), 303)
