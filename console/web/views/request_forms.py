"""The form that records a request: for an action, or for a copy of someone's data."""

from collections.abc import Callable, Sequence
from functools import partial

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console import clock
from console.coldtivate.people.person import Person, load_person
from console.desk.data_requests import record_data_request, why_no_copy
from console.desk.requests import record_request
from console.errors import Refusal
from console.lifecycle.actions.requesters import account_holder
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Requester
from console.lifecycle.planning import load_case, plan_for, refusal_for
from console.records.requests.request_store import DATA_COPY, Request
from console.staff.members import Permission
from console.text import formatting
from console.web import errors, inputs, state
from console.web.access import needs
from console.web.views.people import record_view

blueprint = Blueprint("request_forms", __name__, url_prefix="/people/<id:user_id>")


@blueprint.route("/<action:action>/request", methods=["GET", "POST"])
@needs(Permission.ACT)
def for_action(user_id: int, action: Action) -> ResponseReturnValue:
    case = load_case(state.reader(), action, user_id)
    plan = plan_for(case)
    if not plan.requesters:
        raise refusal_for(plan.blockers)
    record = partial(record_request, state.context(), action, user_id)
    return _show_or_record(case.subject, action.value, plan.requesters, record)


@blueprint.route("/data/request", methods=["GET", "POST"])
@needs(Permission.ACT)
def for_data_copy(user_id: int) -> ResponseReturnValue:
    person = load_person(state.reader(), user_id)
    if refusal := why_no_copy(person):
        raise refusal
    record = partial(record_data_request, state.context(), user_id)
    return _show_or_record(person, DATA_COPY, [account_holder(person)], record)


def _show_or_record(
    person: Person, kind: str, requesters: Sequence[Requester], record: Callable[..., Request]
) -> ResponseReturnValue:
    problems = {}
    status = 200
    if request.method == "POST":
        try:
            recorded = record(
                inputs.field("requester"),
                inputs.field("reference"),
                inputs.field("received_on"),
                actor=state.member(),
                identity_check=inputs.field("identity_check"),
            )
        except Refusal as refusal:
            problems = errors.messages_of(refusal)
            status = errors.status_of(refusal)
        else:
            flash(f"The request is recorded. It is due on {formatting.day(recorded.due_on)}.")
            return redirect(url_for("requests.show", request_id=recorded.id), 303)
    page = render_template(
        "requests/form.html",
        person=person,
        kind=kind,
        requesters=requesters,
        today=clock.local(clock.now()).date(),
        errors=problems,
    )
    record_view(person.id, "request form")
    return page, status
