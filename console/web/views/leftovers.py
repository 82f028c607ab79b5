"""Leftovers, and the run that finishes them."""

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.coldtivate.people import load_people
from console.errors import Refusal
from console.lifecycle import runs
from console.lifecycle.leftovers import find_leftovers
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import needs

blueprint = Blueprint("leftovers", __name__, url_prefix="/leftovers")
PAGE_SIZE = 50


@blueprint.get("")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page, connection, schema = inputs.page_number(), state.reader(), state.schema()
    found = find_leftovers(connection, schema)
    shown = list(found.accounts)[(page - 1) * PAGE_SIZE : page * PAGE_SIZE]
    people = load_people(connection, schema, shown)
    return render_template(
        "leftovers/listing.html",
        found=found,
        accounts=[people[user_id] for user_id in shown],
        page=page,
        has_next_page=len(found.accounts) > page * PAGE_SIZE,
        unfinished_run=runs.unfinished_run_id(connection),
    )


@blueprint.route("/runs", methods=["GET", "POST"])
@needs(Permission.FINISH_LEFTOVERS)
def new_run() -> ResponseReturnValue:
    problems, status = {}, 200
    if request.method == "POST":
        fingerprint, reference, phrase = map(inputs.field, ("fingerprint", "reference", "confirm"))
        try:
            run_id = runs.start_run(state.context(), fingerprint, reference, phrase, actor=state.member())
        except Refusal as refusal:
            problems, status = errors.messages_of(refusal), errors.status_of(refusal)
        else:
            return redirect(url_for("leftovers.run", run_id=run_id, go=1), 303)
    plan = runs.plan_run(state.reader(), state.schema())
    return render_template("leftovers/preview.html", plan=plan, errors=problems), status


@blueprint.get("/runs/<id:run_id>")
@needs(Permission.FINISH_LEFTOVERS)
def run(run_id: int) -> ResponseReturnValue:
    found = runs.load_run(state.context(), state.reader(), run_id)
    # Opening a run's address doesn't resume it; coming from its own confirmation does.
    keeps_going = "go" in request.args and request.headers.get("Sec-Fetch-Site") == "same-origin"
    return render_template("leftovers/run.html", run=found, keeps_going=keeps_going)


@blueprint.post("/runs/<id:run_id>/<any(step, approve, stop):verb>")
@needs(Permission.FINISH_LEFTOVERS)
def steer(run_id: int, verb: str) -> ResponseReturnValue:
    steps = {"step": runs.advance_run, "approve": runs.approve_run, "stop": runs.stop_run}
    steps[verb](state.context(), run_id, actor=state.member())
    if state.wants_fragment():
        found = runs.load_run(state.context(), state.reader(), run_id)
        return render_template("leftovers/progress.html", run=found, keeps_going=True)
    return redirect(url_for("leftovers.run", run_id=run_id), 303)
