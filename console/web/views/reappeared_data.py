"""What an admin can do when personal data has reappeared after an erasure."""

from functools import partial

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from console.bulk.runs import planned_run
from console.recovery.reappeared_data import accept_return
from console.staff.members import Permission
from console.web import inputs, state
from console.web.access import needs
from console.web.views.runs import preview_or_start

blueprint = Blueprint("reappeared_data", __name__)


@blueprint.post("/people/<id:user_id>/return")
@blueprint.post("/companies/<id:company_id>/return")
@needs(Permission.HANDLE_REAPPEARED_DATA)
def let_it_stay(**subject: int) -> ResponseReturnValue:
    accept_return(state.context(), inputs.field("reference"), actor=state.member(), **subject)
    flash("It is recorded that the data may stay. The next export of the erasure ledger will include this.")
    return redirect(request.path.removesuffix("/return"), 303)


@blueprint.route("/companies/<id:company_id>/anonymize", methods=["GET", "POST"])
@needs(Permission.HANDLE_REAPPEARED_DATA, takes_a_list=True)
def close_again(company_id: int) -> ResponseReturnValue:
    back = (url_for("companies.company", company_id=company_id), "the company")
    return preview_or_start(
        partial(planned_run.of_reappeared_company, company_id=company_id), starts=request.method == "POST", back=back
    )
