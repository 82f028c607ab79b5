"""The result of an action, kept for good."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.coldtivate.people.person import load_people
from console.coldtivate.personal_data.outside_database import OUTSIDE
from console.desk import reply_facts
from console.lifecycle.plan import Action
from console.records.receipts import follow_ups
from console.records.receipts.receipt import load_receipt
from console.recovery.current_state import check_again
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.text.formatting import count_of
from console.web import state
from console.web.access import needs
from console.web.views.requests import reply_for

blueprint = Blueprint("receipts", __name__, url_prefix="/receipts")


@blueprint.get("/<id:receipt_id>")
@needs(Permission.VIEW)
def receipt(receipt_id: int) -> ResponseReturnValue:
    connection, schema = state.reader(), state.schema()
    stored = load_receipt(connection, schema, receipt_id)
    action = Action(stored.entry.event.code)
    # An erased person has no language left, and a receipt shows nothing else about anyone.
    people = {} if action.definition.erases else load_people(connection, schema, [stored.entry.user_id or 0])
    return render_template(
        "receipt.html",
        receipt=stored,
        entry=stored.entry,
        action=action,
        now=check_again(connection, schema, stored),
        outside=OUTSIDE,
        **reply_for(reply_facts.of_receipt(connection, stored.entry), next(iter(people.values()), None)),
    )


@blueprint.post("/<id:receipt_id>")
@needs(Permission.ACT)
def tick_off(receipt_id: int) -> ResponseReturnValue:
    items = [item for value in request.form.getlist("item") if (item := parse_id(value))]
    ticked = follow_ups.tick_off(state.context(), receipt_id, items, actor=state.member())
    flash(f"{count_of(ticked, 'item')} ticked off.")
    return redirect(url_for("receipts.receipt", receipt_id=receipt_id), 303)
