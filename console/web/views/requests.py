"""One request: its page, and what staff do with it there."""

from collections.abc import Callable

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from console.desk import data_requests, outcomes, reply_facts, requests, sent_replies
from console.desk.identity_checks import possible_checks
from console.desk.request_queue import queue_entries
from console.errors import Refusal
from console.records.requests import request_store
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import needs
from console.web.reply_box import chosen_language, reply_box
from console.web.views.people import record_view

blueprint = Blueprint("requests", __name__, url_prefix="/requests/<id:request_id>")


@blueprint.get("")
@needs(Permission.VIEW)
def show(request_id: int) -> ResponseReturnValue:
    return _render(request_id, {})


@blueprint.post("/<any(hold, refuse, extend, identity):step>")
@needs(Permission.ACT)
def decide(request_id: int, step: str) -> ResponseReturnValue:
    return _try_on_page(request_id, lambda: _take_step(request_id, step))


def _take_step(request_id: int, step: str) -> str:
    """Returns the message to show afterwards."""
    context = state.context()
    actor = state.member()
    if step == "hold":
        outcomes.hold_request(context, request_id, inputs.field("reason"), inputs.field("until"), actor=actor)
        return "The request is on hold."
    if step == "refuse":
        outcomes.refuse_request(context, request_id, inputs.field("reason"), actor=actor)
        return "The request is refused."
    if step == "extend":
        outcomes.extend_request(context, request_id, actor=actor)
        return "The due date is extended."
    outcomes.note_identity_check(context, request_id, inputs.field("identity_check"), actor=actor)
    return "The identity check is recorded."


@blueprint.post("/complete")
@needs(Permission.DOWNLOAD_DATA)
def complete(request_id: int) -> ResponseReturnValue:
    def complete_it() -> str:
        data_requests.complete_data_request(state.context(), request_id, actor=state.member())
        return "The request is done. Send the reply below, with the copy of their data."

    return _try_on_page(request_id, complete_it)


@blueprint.post("/sent")
@needs(Permission.ACT)
def mark_sent(request_id: int) -> ResponseReturnValue:
    sent_replies.mark_request_reply_sent(state.context(), request_id, inputs.field("state"), actor=state.member())
    flash("The reply is marked as sent.")
    return redirect(url_for("requests.show", request_id=request_id, language=chosen_language()), 303)


@blueprint.post("/lift")
@needs(Permission.LIFT_HOLD)
def lift(request_id: int) -> ResponseReturnValue:
    outcomes.lift_hold(state.context(), request_id, actor=state.member())
    flash("The hold is lifted. Nothing happens until someone confirms the action.")
    return redirect(url_for("requests.show", request_id=request_id), 303)


@blueprint.post("/withdraw")
@needs(Permission.ACT)
def withdraw(request_id: int) -> ResponseReturnValue:
    requests.withdraw_request(state.context(), request_id, actor=state.member())
    flash("The request is withdrawn.")
    return redirect(url_for("request_list.listing"), 303)


@blueprint.post("/close")
@needs(Permission.ACT)
def close(request_id: int) -> ResponseReturnValue:
    requests.close_request(state.context(), request_id, actor=state.member())
    flash("The request is closed, because it was done in the app.")
    return redirect(url_for("requests.show", request_id=request_id), 303)


@blueprint.post("/approve")
@needs(Permission.APPROVE, takes_a_list=True)
def approve(request_id: int) -> ResponseReturnValue:
    approved = requests.approve_request(state.context(), request_id, inputs.field("fingerprint"), actor=state.member())
    flash("You have approved this plan. If the plan changes, it needs a new approval.")
    return redirect(url_for("actions.preview", user_id=approved.user_id, action=approved.action), 303)


def _try_on_page(request_id: int, change: Callable[[], str]) -> ResponseReturnValue:
    """Makes a change, and shows the request's page with the change's message or its refusal."""
    try:
        flash(change())
    except Refusal as refusal:
        return _render(request_id, errors.messages_of(refusal)), errors.status_of(refusal)
    return redirect(url_for("requests.show", request_id=request_id), 303)


def _render(request_id: int, problems: dict[str, str]) -> str:
    connection = state.reader()
    stored = request_store.load(connection, request_id)
    (entry,) = queue_entries(state.context(), connection, [stored])
    page = render_template(
        "requests/request.html",
        entry=entry,
        errors=problems,
        hold_reasons=outcomes.hold_reasons_for(stored, closes_company=entry.closes_company),
        identity_checks=possible_checks(entry.requester or entry.person),
        reply_box=reply_box(
            reply_facts.for_request(connection, entry),
            sent_replies.sent_for_request(connection, stored.user_id, stored.id),
        ),
    )
    record_view(stored.user_id, "request")
    return page
