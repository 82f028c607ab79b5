"""The demo's button that runs a whole test pass."""

from flask import Blueprint, flash, redirect, url_for
from flask.typing import ResponseReturnValue

from console.demo.simulated_pass import run_both_passes
from console.staff.members import Permission
from console.web import state
from console.web.access import needs

blueprint = Blueprint("demo_checks", __name__)


@blueprint.post("/checks/simulated-pass")
@needs(Permission.VIEW)
def run_passes() -> ResponseReturnValue:
    correct, faulty = run_both_passes(state.context(), state.member())
    flash(f"Two test passes ran against the simulated app: {correct} and {faulty}.")
    return redirect(url_for("check_lists.listing"), 303)
