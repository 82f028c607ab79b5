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
    page, found, errors = inputs.page_number(), [], {}
    try:
        found = entries.find(state.reader(), _filter(), limit=PAGE_SIZE + 1, offset=(page - 1) * PAGE_SIZE)
    except Invalid as refusal:
        errors = refusal.fields
    body = render_template(
        "audit.html",
        entries=found[:PAGE_SIZE],
        has_next_page=len(found) > PAGE_SIZE,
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
    context, wanted = state.context(), _filter()
    with context.database.write() as connection:
        chain.record(connection, context.keys, Event.AUDIT_EXPORTED, staff_id=state.member().id)
    disposition = {"Content-Disposition": 'attachment; filename="audit.csv"'}
    lines = spreadsheet.stream(context.database, wanted)
    # A stream that breaks off looks complete in HTTP/1.0, which nginx speaks by default. So there, send a length.
    is_old = request.environ.get("SERVER_PROTOCOL") == "HTTP/1.0"
    return Response([part.encode() for part in lines] if is_old else lines, mimetype="text/csv", headers=disposition)


def _filter() -> entries.Filter:
    what, outcome, reference = (request.args.get(name, "").strip() for name in ("what", "outcome", "reference"))
    wanted = entries.Filter(what, outcome, _id("staff"), _id("user"), tidy(reference), _date("since"), _date("until"))
    if not wanted.events or outcome not in ("", "done", "refused"):
        raise Invalid({"what": "That filter doesn't exist. Choose from the lists."})
    if wanted.includes_routine:
        state.member().require(Permission.SEE_ROUTINE_AUDIT)
    return wanted


def _id(name: str) -> int | None:
    text = request.args.get(name, "").strip().removeprefix("#")
    if text and parse_id(text) is None:
        raise Invalid({name: f"Give the {name}'s id as a number."})
    return parse_id(text)


def _date(name: str) -> date | None:
    try:
        return date.fromisoformat(text) if (text := request.args.get(name, "").strip()) else None
    except ValueError:
        raise Invalid({name: "Give the date as YYYY-MM-DD."}) from None
