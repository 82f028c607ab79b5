"""The request desk."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console import clock
from console.coldtivate.people.person import Person
from console.desk import outcomes, replies, reply_facts, requests
from console.desk.request_queue import CLOSED, board, queue_entries
from console.errors import Invalid, Refusal
from console.lifecycle.plan import Action
from console.lifecycle.planning import open_case, plan_for, refusal_for
from console.records.requests import request_store
from console.staff.members import Permission
from console.text import formatting
from console.text.formatting import language_name
from console.web import errors, inputs, state
from console.web.access import needs
from console.web.views.people import record_view

blueprint = Blueprint("desk", __name__)
# By the last part of the address: what to call, with which fields, and what to say afterwards.
_STEPS: dict[str, tuple[Callable[..., None], tuple[str, ...], str]] = {
    "hold": (outcomes.hold_request, ("reason", "until"), "The request is on hold."),
    "refuse": (outcomes.refuse_request, ("reason",), "The request is refused."),
    "extend": (outcomes.extend_request, (), "The due date is extended."),
    "identity": (outcomes.note_identity_check, ("identity_check",), "The identity check is noted."),
}


@blueprint.get("/requests")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page, asked = inputs.page_number(), {name: request.args.get(name, "") for name in ("show", "action")}
    if asked["show"] not in ("", "open", "closed", *CLOSED) or asked["action"] not in ("", *Action):
        raise Invalid({"show": "That filter doesn't exist. Choose from the lists."})
    cards, has_next_page = board(state.context(), state.reader(), page, **asked)
    actions = [(action.value, action.label) for action in Action]
    return render_template(
        "requests.html", cards=cards, asked=asked, actions=actions, page=page, has_next_page=has_next_page
    )


@blueprint.get("/requests/<id:request_id>")
@needs(Permission.VIEW)
def one(request_id: int, problems: dict[str, str] | None = None) -> str:
    connection = state.bulk_reader()
    (card,) = queue_entries(state.context(), connection, [request_store.load(connection, request_id)])
    page = render_template(
        "request.html",
        card=card,
        errors=problems or {},
        **reply_for(reply_facts.of_request(connection, card), card.person),
    )
    record_view(card.request.user_id, "request")
    return page


def reply_for(situation: replies.ReplyFacts | None, person: Person | None) -> dict[str, Any]:
    """In their own language; or, as once that is erased, in the one that staff choose."""
    language = request.args.get("language") or (person and person.language) or "en"
    written = replies.replies(situation, language, state.context().settings.support_contact) if situation else []
    return {"replies": written, "languages": [(code, language_name(code)) for code in replies.LANGUAGES]}


@blueprint.post("/requests/<id:request_id>/<any(hold, refuse, extend, identity):step>")
@needs(Permission.ACT)
def decide(request_id: int, step: str) -> ResponseReturnValue:
    take, fields, done = _STEPS[step]
    try:
        take(state.context(), request_id, *map(inputs.field, fields), actor=state.member())
    except Refusal as refusal:
        return one(request_id, errors.messages_of(refusal)), errors.status_of(refusal)
    flash(done)
    return redirect(url_for("desk.one", request_id=request_id), 303)


@blueprint.post("/requests/<id:request_id>/lift")
@needs(Permission.LIFT_HOLD)
def lift(request_id: int) -> ResponseReturnValue:
    outcomes.lift_hold(state.context(), request_id, actor=state.member())
    flash("The hold is lifted. Nothing runs by itself.")
    return redirect(url_for("desk.one", request_id=request_id), 303)


@blueprint.route("/people/<id:user_id>/<action:action>/request", methods=["GET", "POST"])
@needs(Permission.ACT)
def record(user_id: int, action: Action) -> ResponseReturnValue:
    problems, status = {}, 200
    if request.method == "POST":
        requester, reference, received = map(inputs.field, ("requester", "reference", "received_on"))
        try:
            recorded = requests.record_request(
                state.context(),
                action,
                user_id,
                requester,
                reference,
                received,
                actor=state.member(),
                identity_check=inputs.field("identity_check"),
            )
        except Refusal as refusal:
            problems, status = errors.messages_of(refusal), errors.status_of(refusal)
        else:
            flash(f"The request is recorded. It is due on {formatting.day(recorded.due_on)}.")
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
