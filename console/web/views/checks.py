"""Checking what the app itself did."""

from flask import Blueprint, Response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.errors import Invalid
from console.lifecycle.plan import Action
from console.qa import checks
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.web import inputs, state
from console.web.access import needs

blueprint = Blueprint("checks", __name__)
# Each look counts as activity, so an open page must stop looking, or its sign-in would never go idle.
MOST_LOOKS = 300


@blueprint.post("/people/<id:user_id>/check")
@needs(Permission.VIEW, despite_read_only=True)
def start(user_id: int) -> ResponseReturnValue:
    if inputs.field("action") not in checks.CHECKABLE:
        raise Invalid({"action": "Choose the action that you will do in the app."})
    number = checks.start_check(state.context(), Action(inputs.field("action")), user_id, actor=state.member())
    return redirect(url_for("checks.check", number=number), 303)


@blueprint.get("/checks/<id:number>")
@needs(Permission.VIEW)
def check(number: int) -> ResponseReturnValue:
    return render_template("checks/check.html", check=checks.load_check(state.reader(), number), seen="", looks=0)


@blueprint.post("/checks/<id:number>/finish")
@needs(Permission.VIEW, despite_read_only=True)
def finish(number: int) -> ResponseReturnValue:
    checks.finish_check(state.context(), number, actor=state.member())
    return redirect(url_for("checks.check", number=number), 303)


@blueprint.post("/checks/<id:number>/look")
@needs(Permission.VIEW, despite_read_only=True)
def look(number: int) -> ResponseReturnValue:
    """It judges once two looks in a row see the same change, so as not to catch the app halfway through."""
    found = checks.load_check(state.reader(), number)
    seen = checks.sign_of_change(state.bulk_reader(), state.schema(), state.context().keys, found)
    if found.verdict or (seen and seen == request.form.get("seen")):
        checks.finish_check(state.context(), number, actor=state.member())
        return Response(headers={"HX-Redirect": url_for("checks.check", number=number)})
    looks = (parse_id(inputs.field("looks")) or 0) + 1
    return render_template("checks/looking.html", check=found, seen=seen, looks=None if looks > MOST_LOOKS else looks)
