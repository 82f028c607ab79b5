"""Bulk actions: their list, a preview, one's own page, and continuing, approving or stopping it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sqlalchemy as sa
from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.bulk.runs import people_list, selection, steps, stored
from console.bulk.runs.planned_run import PlannedRun, start_run, why_not_start
from console.coldtivate.people.activity import LastActivity
from console.errors import Forbidden, Refusal
from console.lifecycle.plan import Action
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import authorize, needs

blueprint = Blueprint("runs", __name__)
_FUNCTION_BY_VERB = {"step": steps.advance_run, "approve": steps.approve_run, "stop": steps.stop_run}


def preview_or_start(
    plan_run: Callable[[sa.Connection], PlannedRun], *, starts: bool, **page: Any
) -> ResponseReturnValue:
    """Starts the bulk action if `starts` is set. Otherwise, or if that is refused, returns its preview."""
    problems, status = {}, 200
    if starts:
        fingerprint, reference, phrase = map(inputs.field, ("fingerprint", "reference", "confirm"))
        try:
            run_id = start_run(state.context(), plan_run, fingerprint, reference, phrase, actor=state.member())
        except Refusal as refusal:
            problems, status = errors.messages_of(refusal), errors.status_of(refusal)
        else:
            return redirect(f"{_path(stored.load_run(state.reader(), run_id))}?go=1", 303)
    planned = plan_run(state.reader())
    obstacle = why_not_start(state.context().settings, planned, state.member())
    lines = people_list.of_planned_run(planned)
    chosen = set(inputs.ticked_people())
    body = render_template(
        "runs/preview.html",
        planned=planned,
        fingerprint=planned.fingerprint(state.context().keys),
        lines=lines,
        activity=_activity_to_show(planned.action, lines),
        open_requests=people_list.open_request_ids(state.reader(), lines) if planned.phrase else {},
        chosen_but_left_out=[
            each.case.subject.id for each in planned.left_out if each.case.person and each.case.person.id in chosen
        ],
        obstacle=obstacle,
        errors=problems,
        **page,
    )
    return body, status


def unfinished_runs(kind: stored.Kind | None = None) -> list[tuple[stored.Run, stored.State]]:
    """Returns what `runs/unfinished.html` shows to the staff member who is signed in."""
    return stored.unfinished_runs(state.reader(), state.context().settings, state.member(), kind)


@blueprint.get("/runs")
@needs(Permission.VIEW)
def index() -> ResponseReturnValue:
    connection, page = state.reader(), inputs.page_number()
    run_ids = stored.newest_run_ids(connection, page)
    runs = stored.with_states(connection, state.context().settings, run_ids[: stored.PAGE_SIZE])
    return render_template("runs/index.html", runs=runs, page=page, has_next_page=len(run_ids) > stored.PAGE_SIZE)


@blueprint.get("/leftovers/runs/<id:run_id>")
@needs(Permission.FINISH_DELETIONS)
def deletions_run(run_id: int) -> ResponseReturnValue:
    """Shows a bulk action that finishes incomplete deletions. This is a released address of the page below."""
    return run(run_id)


@blueprint.post("/leftovers/runs/<id:run_id>/<any(step, approve, stop):verb>")
@needs(Permission.FINISH_DELETIONS)
def control_deletions_run(run_id: int, verb: str) -> ResponseReturnValue:
    return control(run_id, verb)


@blueprint.get("/runs/<id:run_id>")
@needs(Permission.ACT)
def run(run_id: int) -> ResponseReturnValue:
    connection, bulk_action = state.reader(), _load_if_allowed(run_id)
    lines = people_list.of_run(state.reader(), bulk_action)
    has_ended = not bulk_action.remaining
    should_have_scans = has_ended and bulk_action.action.definition.erases
    return render_template(
        "runs/run.html",
        lines=lines,
        activity=_activity_to_show(bulk_action.action, lines),
        # Opening the address doesn't continue a bulk action. Arriving from its own confirmation does.
        keeps_going="go" in request.args and request.headers.get("Sec-Fetch-Site") == "same-origin",
        restorable_ids=stored.restorable_user_ids(state.reader(), bulk_action),
        unscanned=stored.receipts_without_a_scan(connection, run_id) if should_have_scans else 0,
        **_progress(bulk_action),
    )


@blueprint.post("/runs/<id:run_id>/restore")
@needs(Permission.ACT, takes_a_list=True)
def restore(run_id: int) -> ResponseReturnValue:
    """Previews, and then starts, the bulk action that undoes this one."""
    user_ids, requester = inputs.people(), inputs.field("requester")
    return preview_or_start(
        partial(selection.of_undoing, run_id=run_id, user_ids=user_ids, requester=requester),
        starts="fingerprint" in request.form,
        back=(url_for("runs.run", run_id=run_id), f"bulk action {run_id}"),
        carried={"requester": requester, "people": ",".join(map(str, user_ids))},
    )


@blueprint.post("/runs/<id:run_id>/<any(step, approve, stop):verb>")
@needs(Permission.ACT)
def control(run_id: int, verb: str) -> ResponseReturnValue:
    """Advances, approves or stops a bulk action."""
    _load_if_allowed(run_id)
    _FUNCTION_BY_VERB[verb](state.context(), run_id, actor=state.member())
    bulk_action = stored.load_run(state.reader(), run_id)
    if not state.wants_fragment():
        return redirect(_path(bulk_action), 303)
    # At the end the whole page is loaded again, so that it shows each outcome and no erased name.
    headers = {} if bulk_action.remaining else {"HX-Redirect": _path(bulk_action)}
    return render_template("runs/progress.html", keeps_going=True, **_progress(bulk_action)), headers


def _load_if_allowed(run_id: int) -> stored.Run:
    """Refuses anyone who couldn't have started this bulk action, whichever address they used."""
    bulk_action = stored.load_run(state.reader(), run_id)
    try:
        authorize(state.member(), bulk_action.permission)
    except Forbidden as refusal:
        message = f"Only an admin can open, continue or stop bulk action {run_id}. Your role is {state.member().role}."
        raise Forbidden(refusal.code, message) from None
    return bulk_action


def _activity_to_show(action: Action, lines: list[people_list.ListedPerson]) -> dict[int, LastActivity]:
    return people_list.activity_of(state.reader(), lines) if action.definition.erases else {}


def _path(bulk_action: stored.Run) -> str:
    endpoint = "runs.run" if bulk_action.kind.staff_chose_the_people else "runs.deletions_run"
    return url_for(endpoint, run_id=bulk_action.id)


def _progress(bulk_action: stored.Run) -> dict[str, Any]:
    """Returns what `runs/progress.html` needs."""
    connection = state.reader()
    return {
        "run": bulk_action,
        "approval": bulk_action.approval_status(connection, state.context().settings, state.member()),
        "skipped": stored.skipped_items(connection, bulk_action.id),
        "path": _path(bulk_action),
    }
