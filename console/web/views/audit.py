"""Reading and exporting the audit log."""

from flask import Blueprint, Response, render_template, request
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms import Field

from console.audit import entries, spreadsheet
from console.audit.events import ROUTINE_GROUPS, Event
from console.errors import Invalid
from console.lifecycle.reference import tidy
from console.staff.members import Permission, all_members
from console.storage.sql import parse_id
from console.web import forms, state
from console.web.access import needs
from console.web.forms import DayField, Form, choice_field, text_field
from console.web.page_parts import record

blueprint = Blueprint("audit", __name__)
BLUEPRINTS = (blueprint,)
PAGE_SIZE = 50
_NO_SUCH_FILTER = "That filter doesn't exist. Choose from the lists."


class AuditFilterForm(Form):
    what = choice_field("What")
    outcome = choice_field("Outcome", [("", "Any"), ("done", "Done"), ("refused", "Refused")], error=_NO_SUCH_FILTER)
    staff = choice_field("Staff")
    user = text_field("User id", inputmode="numeric")
    reference = text_field("Reference")
    since = text_field("From (UTC)", kind=DayField)
    until = text_field("To (UTC)", kind=DayField)

    def to_filter(self) -> entries.AuditFilter:
        """Returns the filter, if it is valid and the staff member may use it."""
        self.require_valid()
        chosen = entries.AuditFilter(
            what=self.what.data,
            outcome=self.outcome.data,
            staff_id=_id_in(self.staff),
            user_id=_id_in(self.user),
            reference=tidy(self.reference.data),
            since=self.since.day,
            until=self.until.day,
        )
        if not chosen.events:
            raise Invalid({"what": _NO_SUCH_FILTER})
        if chosen.includes_routine:
            current_user.require(Permission.SEE_ROUTINE_AUDIT)
        return chosen


@blueprint.get("/audit")
@needs(Permission.VIEW)
def log() -> ResponseReturnValue:
    page, form = forms.page_number(), AuditFilterForm(request.args)
    members = {member.id: member.email for member in all_members(state.reader())}
    form.staff.offer([("", "Anyone"), *((str(member_id), email) for member_id, email in members.items())])
    groups = [("", "All actions"), ("staff", "Staff changes")]
    if current_user.may(Permission.SEE_ROUTINE_AUDIT):
        groups += [("views", "Who viewed whom"), ("sign-ins", "Sign-ins"), ("all", "Everything")]
    form.what.offer(groups + [(event.code, event.label) for event in Event if event.group not in ROUTINE_GROUPS])
    found = []
    try:
        found = entries.find(state.reader(), form.to_filter(), limit=PAGE_SIZE + 1, offset=(page - 1) * PAGE_SIZE)
    except Invalid as refusal:
        form.add_errors(refusal)
    body = render_template(
        "audit.html",
        form=form,
        entries=found[:PAGE_SIZE],
        has_next_page=len(found) > PAGE_SIZE,
        page=page,
        members=members,
    )
    return body, 400 if form.errors else 200


@blueprint.get("/audit.csv")
@needs(Permission.VIEW)
def export() -> ResponseReturnValue:
    filters = AuditFilterForm(request.args).to_filter()
    record(Event.AUDIT_EXPORTED)
    disposition = {"Content-Disposition": 'attachment; filename="audit.csv"'}
    lines = spreadsheet.stream(state.context().database, filters)
    # A stream that breaks off looks complete in HTTP/1.0, which nginx speaks by default. So there, send a length.
    if request.environ.get("SERVER_PROTOCOL") == "HTTP/1.0":
        return Response([part.encode() for part in lines], mimetype="text/csv", headers=disposition)
    return Response(lines, mimetype="text/csv", headers=disposition)


def _id_in(field: Field) -> int | None:
    text = field.data.removeprefix("#")
    if text and parse_id(text) is None:
        raise Invalid({field.name: f"Give the {field.name}'s id as a number."})
    return parse_id(text)
