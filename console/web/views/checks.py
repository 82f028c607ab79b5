"""The pages of one QA check: starting it, waiting for the app, and its verdict."""

from flask import Blueprint, Response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.errors import Invalid, NotFound
from console.lifecycle.plan import Action
from console.qa import checks, reports, stored
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.web import inputs, state
from console.web.access import needs

blueprint = Blueprint("checks", __name__)
# Polling keeps the session alive, so an open page must stop polling in the end.
MAX_POLLS = 300
_ACTION_CHOICES = [("", "Choose…"), *((action.value, action.value.capitalize()) for action in checks.CHECKABLE)]


@blueprint.get("/checks/new")
@needs(Permission.VIEW)
def new() -> ResponseReturnValue:
    typed = {"user": "", "action": request.args.get("action", ""), "label": request.args.get("label", "")}
    return render_template("checks/new.html", typed=typed, action_choices=_ACTION_CHOICES, errors={})


@blueprint.post("/people/<id:user_id>/check")
@needs(Permission.VIEW, despite_read_only=True)
def start(user_id: int) -> ResponseReturnValue:
    """Starts a check from a person's page."""
    try:
        return _start(user_id)
    except Invalid as refusal:
        return _form_with_errors(str(user_id), refusal.fields)


@blueprint.post("/checks")
@needs(Permission.VIEW, despite_read_only=True)
def start_by_id() -> ResponseReturnValue:
    """Starts a check for the user id that was typed."""
    typed_id = inputs.field("user")
    user_id = parse_id(typed_id.removeprefix("#"))
    if user_id is None:
        return _form_with_errors(typed_id, {"user": "Enter the test account's user id, as a number."})
    try:
        return _start(user_id)
    except NotFound as error:
        return _form_with_errors(typed_id, {"user": str(error)})
    except Invalid as refusal:
        return _form_with_errors(typed_id, refusal.fields)


@blueprint.get("/checks/<id:number>")
@needs(Permission.VIEW)
def check(number: int) -> ResponseReturnValue:
    expected = stored.load_expectation(state.reader(), number)
    qa_check = stored.load_check(state.reader(), number)
    if qa_check.verdict:
        markdown = reports.check_as_markdown(qa_check, qa_check.verdict)
        return render_template("checks/verdict.html", check=qa_check, markdown=markdown)
    return render_template(
        "checks/waiting.html", check=qa_check, expected=expected, progress="", polls=0, max_polls=MAX_POLLS
    )


@blueprint.post("/checks/<id:number>/finish")
@needs(Permission.VIEW, despite_read_only=True)
def finish(number: int) -> ResponseReturnValue:
    checks.finish_check(state.context(), number, actor=state.member())
    return redirect(url_for("checks.check", number=number), 303)


@blueprint.post("/checks/<id:number>/look")
@needs(Permission.VIEW, despite_read_only=True)
def look(number: int) -> ResponseReturnValue:
    """Answers a poll. It judges once two polls in a row see the same change, so that the app has finished."""
    qa_check = stored.load_check(state.reader(), number)
    progress = checks.app_progress(state.reader(), state.context().keys, qa_check)
    if qa_check.verdict or (progress and progress == inputs.field("seen")):
        checks.finish_check(state.context(), number, actor=state.member())
        return Response(headers={"HX-Redirect": url_for("checks.check", number=number)})
    polls = (parse_id(inputs.field("looks")) or 0) + 1
    return render_template("checks/polling.html", check=qa_check, progress=progress, polls=polls, max_polls=MAX_POLLS)


def _start(user_id: int) -> ResponseReturnValue:
    if inputs.field("action") not in checks.CHECKABLE:
        raise Invalid({"action": "Choose the action that you will do in the app."})
    action = Action(inputs.field("action"))
    number = checks.start_check(state.context(), action, user_id, actor=state.member(), label=inputs.field("label"))
    return redirect(url_for("checks.check", number=number), 303)


def _form_with_errors(user_id: str, errors: dict[str, str]) -> ResponseReturnValue:
    """Returns a page with what was typed, so that it can be corrected."""
    typed = {"user": user_id, "action": inputs.field("action"), "label": inputs.field("label")}
    return render_template("checks/new.html", typed=typed, action_choices=_ACTION_CHOICES, errors=errors), 400
