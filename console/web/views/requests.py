"""Requests: their list, the form that records one, and one request's page."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import partial

from flask import Blueprint, Response, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms.validators import ValidationError

from console import clock
from console.audit.events import Event
from console.coldtivate.people.person import Person, load_person
from console.desk import data_copy, reply_facts, request_list, request_queue, requests, sent_replies
from console.desk.data_copy import WHO_MAY_ASK_FOR_A_COPY, record_data_request, why_no_copy
from console.desk.request_queue import QueueEntry, queue_entries
from console.desk.requests import record_request
from console.errors import Refusal
from console.lifecycle.actions.definition import account_holder
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Requester
from console.lifecycle.planning import load_case, plan_for, refusal_for
from console.records.requests import reasons, request_store
from console.records.requests.reasons import possible_checks
from console.records.requests.request_store import DATA_COPY, Request
from console.staff.members import Permission
from console.text import formatting
from console.web import errors, forms, state
from console.web.access import needs
from console.web.forms import (
    REFERENCE_HINT,
    DayField,
    Form,
    RequesterForm,
    choice_field,
    chosen_language,
    identity_check_field,
    long_field,
    text_field,
)
from console.web.page_parts import record, record_view, reply_box

list_pages = Blueprint("request_list", __name__)
form_pages = Blueprint("request_forms", __name__, url_prefix="/people/<id:user_id>")
request_pages = Blueprint("requests", __name__, url_prefix="/requests/<id:request_id>")
BLUEPRINTS = (list_pages, form_pages, request_pages)
_NO_SUCH_FILTER = "That filter doesn't exist. Choose from the lists."


class RequestFilterForm(Form):
    show = choice_field("Show", request_list.VIEWS.items(), error=_NO_SUCH_FILTER)
    action = choice_field("Kind", [("", "Any"), *request_queue.LABELS.items()], error=_NO_SUCH_FILTER)
    since = text_field("Received from", kind=DayField)
    until = text_field("Received until", kind=DayField)

    def validate_until(self, until: DayField) -> None:
        if self.since.day and until.day and self.since.day > until.day:
            raise ValidationError("The last day can't be before the first day.")

    def to_filter(self) -> request_list.RequestFilter:
        return request_list.RequestFilter(self.show.data, self.action.data, self.since.day, self.until.day)

    def conditions(self) -> request_list.Conditions:
        return request_list.conditions_for(state.context(), state.reader(), self.to_filter(), current_user)


@list_pages.get("/requests")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page = forms.page_number()
    connection = state.reader()
    queue: list[QueueEntry] = []
    has_next_page = False
    figures, without_request = None, {}
    form = RequestFilterForm(request.args)
    if form.validate():
        conditions = form.conditions()
        queue, has_next_page = request_list.one_page(state.context(), connection, conditions, page)
        # The plain list is the daily queue. Figures about every request ever would only push it down the page.
        if any(field.raw_data for field in form):
            figures = request_list.figures_for(connection, conditions)
            without_request = request_list.done_without_a_request(connection, form.to_filter())
    body = render_template(
        "requests/list.html",
        queue=queue,
        figures=figures,
        without_request=without_request,
        form=form,
        asked={name: value for name, value in form.data.items() if value},
        last_quarter=_last_quarter(),
        page=page,
        has_next_page=has_next_page,
    )
    return body, 400 if form.errors else 200


@list_pages.get("/requests.csv")
@needs(Permission.VIEW)
def export() -> ResponseReturnValue:
    body = "".join(request_list.csv_parts(state.reader(), RequestFilterForm.validated(request.args).conditions()))
    record(Event.REQUESTS_EXPORTED)
    return Response(body, mimetype="text/csv", headers={"Content-Disposition": 'attachment; filename="requests.csv"'})


def _last_quarter() -> dict[str, date]:
    """Returns the filters `since` and `until` for the previous quarter of the calendar year."""
    last_day = _start_of_quarter(clock.today()) - timedelta(days=1)
    return {"since": _start_of_quarter(last_day), "until": last_day}


def _start_of_quarter(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1)


class NewRequestForm(RequesterForm):
    reference = text_field("Reference", f"{REFERENCE_HINT} Leave this empty to use the request number.")
    identity_check = identity_check_field()
    received_on = text_field("Date received", type="date", required=True)


@form_pages.route("/<action:action>/request", methods=["GET", "POST"])
@needs(Permission.ACT)
def for_action(user_id: int, action: Action) -> ResponseReturnValue:
    case = load_case(state.reader(), action, user_id)
    plan = plan_for(case)
    if not plan.requesters:
        raise refusal_for(plan.blockers)
    save = partial(record_request, state.context(), action, user_id)
    return _show_or_record(case.subject, action.value, plan.requesters, save)


@form_pages.route("/data/request", methods=["GET", "POST"])
@needs(Permission.ACT)
def for_data_copy(user_id: int) -> ResponseReturnValue:
    person = load_person(state.reader(), user_id)
    if refusal := why_no_copy(person):
        raise refusal
    save = partial(record_data_request, state.context(), user_id)
    return _show_or_record(person, DATA_COPY, [account_holder(person)], save)


def _show_or_record(
    person: Person, kind: str, requesters: Sequence[Requester], save: Callable[..., Request]
) -> ResponseReturnValue:
    if request.method == "POST":
        form = NewRequestForm.validated()
    else:
        form = NewRequestForm(
            received_on=clock.today().isoformat(),
            requester=requesters[0].value if kind == DATA_COPY else "",
        )
    form.offer_requesters(requesters)
    status = 200
    if form.is_submitted():
        try:
            recorded = save(
                form.requester.data,
                form.reference.data,
                form.received_on.data,
                actor=current_user,
                identity_check=form.identity_check.data,
            )
        except Refusal as refusal:
            form.add_errors(refusal)
            status = errors.status_of(refusal)
        else:
            flash(f"The request is recorded. It is due on {formatting.day(recorded.due_on)}.")
            return redirect(url_for("requests.show", request_id=recorded.id), 303)
    who_may_ask = WHO_MAY_ASK_FOR_A_COPY if kind == DATA_COPY else Action(kind).definition.texts.who_may_ask
    page = render_template("requests/form.html", person=person, kind=kind, form=form, who_may_ask=who_may_ask)
    record_view(person.id, "request form")
    return page, status


class HoldForm(Form):
    reason = choice_field("Reason for the hold", id="hold-reason", required=True)
    until = text_field(
        "Until",
        "Nobody can carry out the request, or anonymize the person, before this day.",
        type="date",
        required=True,
    )


class RefusalForm(Form):
    reason = choice_field(
        "Reason for refusing", [("", "Choose…"), *reasons.REFUSALS.items()], id="refusal-reason", required=True
    )


class IdentityCheckForm(Form):
    identity_check = choice_field("How it was checked", id="identity", required=True)


class ReplySentForm(Form):
    state = text_field()


class ApprovalForm(Form):
    fingerprint = long_field()


@request_pages.get("")
@needs(Permission.VIEW)
def show(request_id: int) -> ResponseReturnValue:
    return _render_request(request_id, Form())


@request_pages.post("/<any(hold, refuse, extend, identity):step>")
@needs(Permission.ACT)
def decide(request_id: int, step: str) -> ResponseReturnValue:
    form = {"hold": HoldForm, "refuse": RefusalForm, "extend": Form, "identity": IdentityCheckForm}[step].validated()
    return _try_on_page(request_id, form, lambda: _take_step(request_id, form))


def _take_step(request_id: int, form: Form) -> str:
    """Returns the message to show afterwards."""
    context = state.context()
    if isinstance(form, HoldForm):
        requests.hold_request(context, request_id, form.reason.data, form.until.data, actor=current_user)
        return "The request is on hold."
    if isinstance(form, RefusalForm):
        requests.refuse_request(context, request_id, form.reason.data, actor=current_user)
        return "The request is refused."
    if isinstance(form, IdentityCheckForm):
        requests.note_identity_check(context, request_id, form.identity_check.data, actor=current_user)
        return "The identity check is recorded."
    requests.extend_request(context, request_id, actor=current_user)
    return "The due date is extended."


@request_pages.post("/complete")
@needs(Permission.DOWNLOAD_DATA)
def complete(request_id: int) -> ResponseReturnValue:
    def complete_it() -> str:
        data_copy.complete_data_request(state.context(), request_id, actor=current_user)
        return "The request is done. Send the reply below, with the copy of their data."

    return _try_on_page(request_id, Form(), complete_it)


@request_pages.post("/sent")
@needs(Permission.ACT)
def mark_sent(request_id: int) -> ResponseReturnValue:
    sent_replies.mark_request_reply_sent(
        state.context(), request_id, ReplySentForm.validated().state.data, actor=current_user
    )
    flash("The reply is marked as sent.")
    return redirect(url_for("requests.show", request_id=request_id, language=chosen_language()), 303)


@request_pages.post("/lift")
@needs(Permission.LIFT_HOLD)
def lift(request_id: int) -> ResponseReturnValue:
    requests.lift_hold(state.context(), request_id, actor=current_user)
    flash("The hold is lifted. Nothing happens until someone confirms the action.")
    return redirect(url_for("requests.show", request_id=request_id), 303)


@request_pages.post("/withdraw")
@needs(Permission.ACT)
def withdraw(request_id: int) -> ResponseReturnValue:
    requests.withdraw_request(state.context(), request_id, actor=current_user)
    flash("The request is withdrawn.")
    return redirect(url_for("request_list.listing"), 303)


@request_pages.post("/close")
@needs(Permission.ACT)
def close(request_id: int) -> ResponseReturnValue:
    requests.close_request(state.context(), request_id, actor=current_user)
    flash("The request is closed, because it was done in the app.")
    return redirect(url_for("requests.show", request_id=request_id), 303)


@request_pages.post("/approve")
@needs(Permission.APPROVE, large_body=True)
def approve(request_id: int) -> ResponseReturnValue:
    fingerprint = ApprovalForm().fingerprint.data or ""
    approved = requests.approve_request(state.context(), request_id, fingerprint, actor=current_user)
    flash("You have approved this plan. If the plan changes, it needs a new approval.")
    return redirect(url_for("actions.preview", user_id=approved.user_id, action=approved.action), 303)


def _try_on_page(request_id: int, form: Form, change: Callable[[], str]) -> ResponseReturnValue:
    """Makes a change, and shows the request's page with the change's message or its refusal."""
    try:
        flash(change())
    except Refusal as refusal:
        form.add_errors(refusal)
        return _render_request(request_id, form), errors.status_of(refusal)
    return redirect(url_for("requests.show", request_id=request_id), 303)


def _render_request(request_id: int, submitted: Form) -> str:
    connection = state.reader()
    stored = request_store.load(connection, request_id)
    (entry,) = queue_entries(state.context(), connection, [stored])
    hold, refusal, identity = (
        submitted if isinstance(submitted, kind) else kind(None) for kind in (HoldForm, RefusalForm, IdentityCheckForm)
    )
    hold.reason.offer(
        [
            ("", "Choose…"),
            *requests.hold_reasons_for(stored, closes_company=entry.can_keep_company).items(),
        ]
    )
    identity.identity_check.offer([("", "Choose…"), *possible_checks(entry.requester or entry.person).items()])
    now = request_queue.what_became_of(connection, entry)
    page = render_template(
        "requests/request.html",
        now=now,
        entry=entry,
        submitted=submitted,
        hold_form=hold,
        refusal_form=refusal,
        identity_form=identity,
        reply_box=reply_box(
            reply_facts.for_request(connection, entry, now),
            sent_replies.sent_for_request(connection, stored.user_id, stored.id),
        ),
    )
    record_view(stored.user_id, "request")
    return page
