"""The list of requests, with its figures and its download."""

from datetime import date, timedelta

from flask import Blueprint, Response, render_template, request
from flask.typing import ResponseReturnValue

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.desk import request_kinds, request_list, request_report
from console.desk.request_queue import QueueEntry
from console.desk.requests import parse_date
from console.errors import Invalid
from console.staff.members import Permission
from console.web import inputs, state
from console.web.access import needs

blueprint = Blueprint("request_list", __name__)
_FILTERS = ("show", "action", "since", "until")


@blueprint.get("/requests")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page = inputs.page_number()
    connection = state.reader()
    queue: list[QueueEntry] = []
    has_next_page = False
    figures = None
    problems = {}
    try:
        conditions = _read_conditions()
    except Invalid as refusal:
        problems = refusal.fields
    else:
        queue, has_next_page = request_list.one_page(state.context(), connection, conditions, page)
        # The plain list is the daily queue. Figures about every request ever would only push it down the page.
        if any(name in request.args for name in _FILTERS):
            figures = request_report.figures_for(connection, conditions)
    body = render_template(
        "requests/list.html",
        queue=queue,
        figures=figures,
        asked={name: request.args[name] for name in _FILTERS if request.args.get(name)},
        views=request_list.VIEWS,
        last_quarter=_last_quarter(),
        page=page,
        has_next_page=has_next_page,
        errors=problems,
    )
    return body, 400 if problems else 200


@blueprint.get("/requests.csv")
@needs(Permission.VIEW)
def export() -> ResponseReturnValue:
    context = state.context()
    body = "".join(request_report.csv_parts(state.reader(), _read_conditions()))
    with context.database.write() as connection:
        chain.record(connection, context.keys, Event.REQUESTS_EXPORTED, staff_id=state.member().id)
    return Response(body, mimetype="text/csv", headers={"Content-Disposition": 'attachment; filename="requests.csv"'})


def _read_conditions() -> request_list.Conditions:
    """Returns the filters in the address as SQL, or raises `Invalid`."""
    chosen = request_list.RequestFilter(
        show=request.args.get("show", ""),
        action=request.args.get("action", ""),
        since=_date_argument("since"),
        until=_date_argument("until"),
    )
    if chosen.show not in request_list.VIEWS or chosen.action not in ("", *request_kinds.LABELS):
        raise Invalid({"show": "That filter doesn't exist. Choose from the lists."})
    if chosen.since and chosen.until and chosen.since > chosen.until:
        raise Invalid({"until": "The last day can't be before the first day."})
    return request_list.conditions_for(state.context(), state.reader(), chosen, state.member())


def _date_argument(name: str) -> date | None:
    text = request.args.get(name, "").strip()
    day = parse_date(text)
    if text and day is None:
        raise Invalid({name: "Give the date as YYYY-MM-DD."})
    return day


def _last_quarter() -> dict[str, date]:
    """Returns the filters `since` and `until` for the previous quarter of the calendar year."""
    last_day = _start_of_quarter(clock.now().date()) - timedelta(days=1)
    return {"since": _start_of_quarter(last_day), "until": last_day}


def _start_of_quarter(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1)
