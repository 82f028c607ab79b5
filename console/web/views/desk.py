"""The request desk."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console import clock, wording
from console.desk import requests
from console.desk.board import board
from console.errors import Refusal
from console.lifecycle.plan import Action
from console.lifecycle.planning import open_case, plan_for, refusal_for
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import needs
from console.web.views.people import record_view

blueprint = Blueprint("desk", __name__)


@blueprint.get("/requests")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page = inputs.page_number()
    cards, has_next_page = board(state.context(), state.reader(), page)
    return render_template("requests.html", cards=cards, page=page, has_next_page=has_next_page)


@blueprint.route("/people/<id:user_id>/<action:action>/request", methods=["GET", "POST"])
@needs(Permission.ACT)
def record(user_id: int, action: Action) -> ResponseReturnValue:
    problems, status = {}, 200
    if request.method == "POST":
        requester, reference, received = map(inputs.field, ("requester", "reference", "received_on"))
        try:
            recorded = requests.record_request(
                state.context(), action, user_id, requester, reference, received, actor=state.member()
            )
        except Refusal as refusal:
            problems, status = errors.messages_of(refusal), errors.status_of(refusal)
        else:
            flash(f"The request is recorded. It is due on {wording.day(recorded.due_on)}.")
            return redirect(url_for("desk.listing"), 303)
    plan = plan_for(open_case(state.reader(), state.schema(), action, user_id))
    if not plan.requesters:
        raise refusal_for(plan.blockers)
    page = render_template("request_form.html", plan=plan, today=clock.now().date(), errors=problems)
    record_view(user_id, "request form")
    return page, status


@blueprint.post("/requests/<id:request_id>/withdraw")
@needs(Permission.ACT)
def withdraw(request_id: int) -> ResponseReturnValue:
    requests.withdraw_request(state.context(), request_id, actor=state.member())
    flash("The request is withdrawn.")
    return redirect(url_for("desk.listing"), 303)


@blueprint.post("/requests/<id:request_id>/close")
@needs(Permission.ACT)
def close(request_id: int) -> ResponseReturnValue:
    requests.close_request(state.context(), request_id, actor=state.member())
    flash("The request is closed, as done in the app.")
    return redirect(url_for("desk.listing"), 303)


@blueprint.post("/requests/<id:request_id>/approve")
@needs(Permission.APPROVE)
def approve(request_id: int) -> ResponseReturnValue:
    approved = requests.approve_request(state.context(), request_id, inputs.field("fingerprint"), actor=state.member())
    flash("Approved. The approval lapses if this plan changes.")
    return redirect(url_for("actions.preview", user_id=approved.user_id, action=approved.action), 303)
