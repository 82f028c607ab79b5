"""Settling an erasure that was undone."""

from functools import partial

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from console.bulk.runs import batch
from console.recovery.reappeared_data import accept_return
from console.staff.members import Permission
from console.web import inputs, state
from console.web.access import needs
from console.web.views.runs import preview_or_start

blueprint = Blueprint("comebacks", __name__)


@blueprint.post("/people/<id:user_id>/return")
@blueprint.post("/companies/<id:company_id>/return")
@needs(Permission.SETTLE_COMEBACKS)
def intended(**subject: int) -> ResponseReturnValue:
    accept_return(state.context(), inputs.field("reference"), actor=state.member(), **subject)
    flash("The return is recorded as intended. Export the ledger, so that a replay honours it.")
    return redirect(request.path.removesuffix("/return"), 303)


@blueprint.route("/companies/<id:company_id>/anonymize", methods=["GET", "POST"])
@needs(Permission.SETTLE_COMEBACKS)
def close_again(company_id: int) -> ResponseReturnValue:
    back = (url_for("companies.company", company_id=company_id), "the company")
    return preview_or_start(
        partial(batch.of_reappeared_company, company_id=company_id), starts=request.method == "POST", back=back
    )
