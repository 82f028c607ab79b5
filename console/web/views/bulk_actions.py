"""Bulk actions, and what starts one: the retention review, incomplete deletions and reappeared data."""

from functools import partial
from typing import Any

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms import Field
from wtforms.validators import ValidationError

from console.bulk.runs import people_list, planned_run, selection, steps, stored
from console.coldtivate.people import companies, inactivity
from console.coldtivate.people.person import load_people
from console.errors import Forbidden
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.recovery import reappeared_data
from console.recovery.incomplete_deletions import find_incomplete_deletions
from console.recovery.reappeared_data import accept_return
from console.search import find_company_ids
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.text.formatting import country_name
from console.web import forms, state
from console.web.access import authorize, needs
from console.web.forms import Form, PeopleField, ReferenceForm, choice_field, text_field
from console.web.page_parts import address_of, preview_or_start, unfinished_runs

run_pages = Blueprint("runs", __name__)
retention_pages = Blueprint("retention", __name__, url_prefix="/retention")
deletion_pages = Blueprint("incomplete_deletions", __name__, url_prefix="/leftovers")
reappeared_pages = Blueprint("reappeared_data", __name__)
BLUEPRINTS = (run_pages, retention_pages, deletion_pages, reappeared_pages)
_FUNCTION_BY_VERB = {"step": steps.advance_run, "approve": steps.approve_run, "stop": steps.stop_run}
DEFAULT_MONTHS, MAX_MONTHS = 24, 240
ACCOUNTS_ON_A_PAGE = 50


class UndoForm(Form):
    requester = choice_field("Requester")
    people = PeopleField()


@run_pages.get("/runs")
@needs(Permission.VIEW)
def index() -> ResponseReturnValue:
    connection, page = state.reader(), forms.page_number()
    run_ids = stored.newest_run_ids(connection, page)
    runs = stored.with_states(connection, state.context().settings, run_ids[: stored.PAGE_SIZE])
    return render_template("runs/index.html", runs=runs, page=page, has_next_page=len(run_ids) > stored.PAGE_SIZE)


@run_pages.get("/leftovers/runs/<id:run_id>")
@needs(Permission.FINISH_DELETIONS)
def deletions_run(run_id: int) -> ResponseReturnValue:
    """Shows a bulk action that finishes incomplete deletions. This is a released address of the page below."""
    return run(run_id)


@run_pages.post("/leftovers/runs/<id:run_id>/<any(step, approve, stop):verb>")
@needs(Permission.FINISH_DELETIONS)
def control_deletions_run(run_id: int, verb: str) -> ResponseReturnValue:
    return control(run_id, verb)


@run_pages.get("/runs/<id:run_id>")
@needs(Permission.ACT)
def run(run_id: int) -> ResponseReturnValue:
    connection, bulk_action = state.reader(), _load_if_allowed(run_id)
    lines = people_list.of_run(state.reader(), bulk_action)
    has_ended = not bulk_action.remaining
    should_have_scans = has_ended and bulk_action.action.definition.erases
    undo_form = UndoForm()
    requesters = {
        bulk_action.requester: f"The same requester (user #{bulk_action.requester})",
        STAFF: "Staff's own decision",
    }
    undo_form.requester.offer(requesters.items())
    return render_template(
        "runs/run.html",
        undo_form=undo_form,
        lines=lines,
        activity=people_list.activity_of(connection, lines) if bulk_action.action.definition.erases else {},
        # Opening the address doesn't continue a bulk action. Arriving from its own confirmation does.
        keeps_going="go" in request.args and request.headers.get("Sec-Fetch-Site") == "same-origin",
        restorable_ids=stored.restorable_user_ids(state.reader(), bulk_action),
        unscanned=stored.receipts_without_a_scan(connection, run_id) if should_have_scans else 0,
        **_progress(bulk_action),
    )


@run_pages.post("/runs/<id:run_id>/restore")
@needs(Permission.ACT, large_body=True)
def restore(run_id: int) -> ResponseReturnValue:
    """Previews, and then starts, the bulk action that undoes this one."""
    form = UndoForm.validated()
    user_ids, requester = form.people.at_least_one(), form.requester.data
    return preview_or_start(
        partial(selection.of_undoing, run_id=run_id, user_ids=user_ids, requester=requester),
        starts="fingerprint" in request.form,
        back=(url_for("runs.run", run_id=run_id), f"bulk action {run_id}"),
        carried={"requester": requester, "people": ",".join(map(str, user_ids))},
    )


@run_pages.post("/runs/<id:run_id>/<any(step, approve, stop):verb>")
@needs(Permission.ACT)
def control(run_id: int, verb: str) -> ResponseReturnValue:
    """Advances, approves or stops a bulk action."""
    _load_if_allowed(run_id)
    _FUNCTION_BY_VERB[verb](state.context(), run_id, actor=current_user)
    bulk_action = stored.load_run(state.reader(), run_id)
    if not state.wants_fragment():
        return redirect(address_of(bulk_action), 303)
    # At the end the whole page is loaded again, so that it shows each outcome and no erased name.
    headers = {} if bulk_action.remaining else {"HX-Redirect": address_of(bulk_action)}
    return render_template("runs/progress.html", keeps_going=True, **_progress(bulk_action)), headers


def _load_if_allowed(run_id: int) -> stored.Run:
    """Refuses anyone who couldn't have started this bulk action, whichever address they used."""
    bulk_action = stored.load_run(state.reader(), run_id)
    try:
        authorize(bulk_action.permission)
    except Forbidden as refusal:
        message = f"Only an admin can open, continue or stop bulk action {run_id}. Your role is {current_user.role}."
        raise Forbidden(refusal.code, message) from None
    return bulk_action


def _progress(bulk_action: stored.Run) -> dict[str, Any]:
    """Returns what `runs/progress.html` needs."""
    connection = state.reader()
    return {
        "run": bulk_action,
        "approval": bulk_action.approval_status(connection, state.context().settings, current_user),
        "skipped": stored.skipped_items(connection, bulk_action.id),
    }


class ReviewForm(Form):
    months = text_field("Months", type="number", min=1, max=MAX_MONTHS, required=True)
    show = choice_field("Show", [("", "Everyone who is inactive"), ("archived", "Inactive, and archived that long")])
    company = text_field("Company", placeholder="Name or id")
    country = choice_field("Country")
    after = text_field()

    def validate_months(self, months: Field) -> None:
        months.data = parse_id(months.data or str(DEFAULT_MONTHS))
        if months.data is None or not 1 <= months.data <= MAX_MONTHS:
            raise ValidationError(f"The months must be a whole number from 1 to {MAX_MONTHS}.")

    def validate_show(self, show: Field) -> None:
        if show.data not in ("", "inactive", "archived"):
            raise ValidationError("That filter doesn't exist. Choose from the list.")


class ReviewedPeopleForm(Form):
    action = choice_field(
        "",
        [(action.value, action.label) for action in selection.RETENTION_ACTIONS],
        error="Choose an action from the list.",
    )
    people = PeopleField()


@retention_pages.get("")
@needs(Permission.VIEW)
def review() -> ResponseReturnValue:
    return _render_review(ReviewForm.validated(request.args))


@retention_pages.post("/runs", endpoint="new_run")
@needs(Permission.ACT, large_body=True)
def start_for_reviewed() -> ResponseReturnValue:
    chosen, filters = ReviewedPeopleForm.validated(), ReviewForm.validated(request.values)
    action, months = Action(chosen.action.data), filters.months.data
    if action.definition.erases:
        current_user.require(Permission.DECIDE_ERASURE)
    if not chosen.people.ticked:
        filters.form_errors.append("Nobody is selected. Tick at least one person in the list.")
        return _render_review(filters), 400
    user_ids = chosen.people.at_least_one()
    return preview_or_start(
        partial(selection.of_retention, action=action, user_ids=user_ids, months=months),
        starts="fingerprint" in request.form,
        back=(url_for("retention.review", months=months), "the retention review"),
        carried={"action": action, "months": months, "people": ",".join(map(str, user_ids))},
    )


def _render_review(form: ReviewForm) -> str:
    connection, asked = state.reader(), form.data
    after = parse_id(asked.pop("after")) or 0
    result = inactivity.Reviewer(connection).review(
        asked["months"],
        only_archived=asked["show"] == "archived",
        company_ids=find_company_ids(connection, asked["company"]),
        country=asked["country"],
        after=after,
    )
    people = load_people(connection, [reviewed.user_id for reviewed in result.page])
    form.country.offer([("", "Any"), *((code, country_name(code)) for code in companies.countries(connection))])
    return render_template(
        "retention.html",
        form=form,
        review=result,
        rows=[(people[reviewed.user_id], reviewed) for reviewed in result.page if reviewed.user_id in people],
        countries_of=companies.countries_of(connection, list(people.values())),
        cutoff=inactivity.months_ago(asked["months"]),
        chart_edges=inactivity.CHART_EDGES,
        asked=asked,
        after=after,
        unfinished=unfinished_runs(stored.RunKind.RETENTION),
    )


@deletion_pages.get("")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page = forms.page_number()
    found = find_incomplete_deletions(state.reader())
    return render_template(
        "incomplete_deletions.html",
        found=found,
        reappeared=reappeared_data.find_all(state.reader()),
        accounts=found.accounts[(page - 1) * ACCOUNTS_ON_A_PAGE : page * ACCOUNTS_ON_A_PAGE],
        page=page,
        has_next_page=len(found.accounts) > page * ACCOUNTS_ON_A_PAGE,
        unfinished_run=stored.unfinished_run_id(state.reader(), stored.RunKind.INCOMPLETE_DELETIONS),
    )


@deletion_pages.route("/runs", methods=["GET", "POST"])
@needs(Permission.FINISH_DELETIONS, large_body=True)
def new_run() -> ResponseReturnValue:
    return preview_or_start(
        planned_run.of_incomplete_deletions,
        starts=request.method == "POST",
        back=(url_for("incomplete_deletions.listing"), "incomplete deletions"),
    )


@reappeared_pages.post("/people/<id:user_id>/return")
@reappeared_pages.post("/companies/<id:company_id>/return")
@needs(Permission.HANDLE_REAPPEARED_DATA)
def let_it_stay(**subject: Any) -> ResponseReturnValue:
    accept_return(state.context(), ReferenceForm.validated().reference.data, actor=current_user, **subject)
    flash("It is recorded that the data may stay. The next export of the erasure ledger will include this.")
    return redirect(url_for("people.show" if "user_id" in subject else "companies.company", **subject), 303)


@reappeared_pages.route("/companies/<id:company_id>/anonymize", methods=["GET", "POST"])
@needs(Permission.HANDLE_REAPPEARED_DATA, large_body=True)
def close_again(company_id: int) -> ResponseReturnValue:
    back = (url_for("companies.company", company_id=company_id), "the company")
    return preview_or_start(
        partial(planned_run.of_reappeared_company, company_id=company_id), starts=request.method == "POST", back=back
    )
