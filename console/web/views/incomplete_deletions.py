"""The list of incomplete deletions, and the preview of the bulk action that finishes them."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from console.bulk.runs import planned_run, stored
from console.recovery import reappeared_data
from console.recovery.incomplete_deletions import find_incomplete_deletions
from console.staff.members import Permission
from console.web import inputs, state
from console.web.access import needs
from console.web.views.runs import preview_or_start

blueprint = Blueprint("incomplete_deletions", __name__, url_prefix="/leftovers")
PAGE_SIZE = 50


@blueprint.get("")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page = inputs.page_number()
    found = find_incomplete_deletions(state.reader())
    return render_template(
        "incomplete_deletions.html",
        found=found,
        reappeared=reappeared_data.find_all(state.reader()),
        accounts=found.accounts[(page - 1) * PAGE_SIZE : page * PAGE_SIZE],
        page=page,
        has_next_page=len(found.accounts) > page * PAGE_SIZE,
        unfinished_run=stored.unfinished_run_id(state.reader(), stored.Kind.INCOMPLETE_DELETIONS),
    )


@blueprint.route("/runs", methods=["GET", "POST"])
@needs(Permission.FINISH_DELETIONS, takes_a_list=True)
def new_run() -> ResponseReturnValue:
    return preview_or_start(
        planned_run.of_incomplete_deletions,
        starts=request.method == "POST",
        back=("/leftovers", "incomplete deletions"),
    )
