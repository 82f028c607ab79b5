"""A run's preview, its page, and steering it."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.bulk.runs import people_list, steps, stored
from console.bulk.runs.batch import Batch, start_run, why_not_start
from console.coldtivate.people.activity import LastActivity
from console.coldtivate.schema.live_schema import Schema
from console.errors import Refusal
from console.lifecycle.plan import Action
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import authorize, needs

blueprint = Blueprint("runs", __name__)
_STEPS = {"step": steps.advance_run, "approve": steps.approve_run, "stop": steps.stop_run}


def preview_or_start(
    make_batch: Callable[[sa.Connection, Schema], Batch], *, starts: bool, **page: Any
) -> ResponseReturnValue:
    problems, status = {}, 200
    if starts:
        fingerprint, reference, phrase = map(inputs.field, ("fingerprint", "reference", "confirm"))
        try:
            run_id = start_run(state.context(), make_batch, fingerprint, reference, phrase, actor=state.member())
        except Refusal as refusal:
            problems, status = errors.messages_of(refusal), errors.status_of(refusal)
        else:
            return redirect(f"{_path(stored.load_run(state.reader(), run_id))}?go=1", 303)
    batch = make_batch(state.bulk_reader(), state.schema())
    obstacle = why_not_start(state.context().settings, batch, state.member())
    lines = people_list.of_batch(batch)
    activity = _activity_to_show(batch.action, lines)
    body = render_template(
        "runs/preview.html", batch=batch, lines=lines, activity=activity, obstacle=obstacle, errors=problems, **page
    )
    return body, status


@blueprint.get("/leftovers/runs/<id:run_id>")
@needs(Permission.FINISH_LEFTOVERS)
def leftovers_run(run_id: int) -> ResponseReturnValue:
    return run(run_id)


@blueprint.post("/leftovers/runs/<id:run_id>/<any(step, approve, stop):verb>")
@needs(Permission.FINISH_LEFTOVERS)
def steer_leftovers(run_id: int, verb: str) -> ResponseReturnValue:
    return steer(run_id, verb)


@blueprint.get("/runs/<id:run_id>")
@needs(Permission.ACT)
def run(run_id: int) -> ResponseReturnValue:
    _authorize(run_id)
    progress = _progress(run_id)
    lines = people_list.of_run(state.bulk_reader(), state.schema(), progress["run"])
    # Opening a run's address doesn't resume it; coming from its own confirmation does.
    keeps_going = "go" in request.args and request.headers.get("Sec-Fetch-Site") == "same-origin"
    activity = _activity_to_show(progress["run"].action, lines)
    return render_template("runs/run.html", lines=lines, activity=activity, keeps_going=keeps_going, **progress)


@blueprint.post("/runs/<id:run_id>/<any(step, approve, stop):verb>")
@needs(Permission.ACT)
def steer(run_id: int, verb: str) -> ResponseReturnValue:
    _authorize(run_id)
    _STEPS[verb](state.context(), run_id, actor=state.member())
    if state.wants_fragment():
        return render_template("runs/progress.html", keeps_going=True, is_fragment=True, **_progress(run_id))
    return redirect(_path(stored.load_run(state.reader(), run_id)), 303)


def _authorize(run_id: int) -> None:
    """Refuses anyone who couldn't have started this bulk action, whichever address they used."""
    authorize(state.member(), stored.load_run(state.reader(), run_id).permission)


def _activity_to_show(action: Action, lines: list[people_list.Line]) -> dict[int, LastActivity]:
    return people_list.activity_of(state.bulk_reader(), state.schema(), lines) if action.definition.erases else {}


def _path(found: stored.Run) -> str:
    return url_for("runs.run" if found.kind.is_chosen else "runs.leftovers_run", run_id=found.id)


def _progress(run_id: int) -> dict[str, Any]:
    connection = state.reader()
    found = stored.load_run(connection, run_id)
    standing = found.standing(connection, state.context().settings, state.member())
    path = _path(found)
    return {"run": found, "standing": standing, "skipped": stored.skipped_items(connection, run_id), "path": path}
