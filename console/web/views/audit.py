"""Reading and exporting the audit log."""

from datetime import date

from flask import Blueprint, Response, render_template, request
from flask.typing import ResponseReturnValue

from console.audit import chain, entries, spreadsheet
from console.audit.events import ROUTINE_GROUPS, Event
from console.errors import Invalid
from console.lifecycle.reference import tidy
from console.staff.members import Permission, all_members
from console.storage.sql import parse_id
from console.web import inputs, state
from console.web.access import needs

blueprint = Blueprint("audit", __name__)
PAGE_SIZE = 50
_FILTERS = ("what", "outcome", "staff", "user", "reference", "since", "until")


@blueprint.get("/audit")
@needs(Permission.VIEW)
def log() -> ResponseReturnValue:
    page = inputs.page_number()
    matching_entries = []
    errors = {}
    try:
        matching_entries = entries.find(
            state.reader(), _read_filters(), limit=PAGE_SIZE + 1, offset=(page - 1) * PAGE_SIZE
        )
    except Invalid as refusal:
        errors = refusal.fields
    body = render_template(
        "audit.html",
        entries=matching_entries[:PAGE_SIZE],
        has_next_page=len(matching_entries) > PAGE_SIZE,
        page=page,
        asked={name: request.args.get(name, "") for name in _FILTERS},
        events=[(event.code, event.label) for event in Event if event.group not in ROUTINE_GROUPS],
        members={member.id: member.email for member in all_members(state.reader())},
        errors=errors,
    )
    return body, 400 if errors else 200


@blueprint.get("/audit.csv")
@needs(Permission.VIEW)
def export() -> ResponseReturnValue:
    context = state.context()
    filters = _read_filters()
    with context.database.write() as connection:
        chain.record(connection, context.keys, Event.AUDIT_EXPORTED, staff_id=state.member().id)
    disposition = {"Content-Disposition": 'attachment; filename="audit.csv"'}
    lines = spreadsheet.stream(context.database, filters)
    # A stream that breaks off looks complete in HTTP/1.0, which nginx speaks by default. So there, send a length.
    if request.environ.get("SERVER_PROTOCOL") == "HTTP/1.0":
        return Response([part.encode() for part in lines], mimetype="text/csv", headers=disposition)
    return Response(lines, mimetype="text/csv", headers=disposition)


def _read_filters() -> entries.Filter:
    """Returns the filters in the query string, if they are valid and the staff member may use them."""
    filters = entries.Filter(
        what=_argument("what"),
        outcome=_argument("outcome"),
        staff_id=_id_argument("staff"),
        user_id=_id_argument("user"),
        reference=tidy(_argument("reference")),
        since=_date_argument("since"),
        until=_date_argument("until"),
    )
    if not filters.events or filters.outcome not in ("", "done", "refused"):
        raise Invalid({"what": "That filter doesn't exist. Choose from the lists."})
    if filters.includes_routine:
        state.member().require(Permission.SEE_ROUTINE_AUDIT)
    return filters


def _argument(name: str) -> str:
    return request.args.get(name, "").strip()


def _id_argument(name: str) -> int | None:
    text = _argument(name).removeprefix("#")
    if text and parse_id(text) is None:
        raise Invalid({name: f"Give the {name}'s id as a number."})
    return parse_id(text)


def _date_argument(name: str) -> date | None:
    text = _argument(name)
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise Invalid({name: "Give the date as YYYY-MM-DD."}) from None
