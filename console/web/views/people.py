"""Search, a person's page, and their data."""

import json
from datetime import date

from flask import Blueprint, Response, render_template, request
from flask.typing import ResponseReturnValue
from flask_login import current_user

from console.audit import entries
from console.coldtivate.people import companies
from console.coldtivate.people.activity import last_activity
from console.coldtivate.people.dependencies import STORED_CRATES
from console.coldtivate.people.person import load_person
from console.coldtivate.schema.live_schema import schema_of
from console.desk import printable_data
from console.desk.available_actions import summarize_actions
from console.desk.company_history import archivers
from console.desk.data_copy import export_person, why_no_copy
from console.desk.reference_search import ReferenceMatches, find_by_reference
from console.errors import Refusal
from console.qa import checks
from console.records.receipts import erasure_records
from console.records.receipts.removed_access import failed_removal_of
from console.records.requests import request_store
from console.recovery import reappeared_data
from console.search import MAX_MATCHES, MAX_QUERY_LENGTH, search_people
from console.staff.members import Permission
from console.web import errors, forms, state
from console.web.access import needs
from console.web.forms import Form, NewCheckForm, ReferenceForm, SearchForm, text_field
from console.web.page_parts import record_view

blueprint = Blueprint("people", __name__)
BLUEPRINTS = (blueprint,)


class DownloadForm(Form):
    format = text_field()


@blueprint.get("/people")
@needs(Permission.VIEW)
def search() -> ResponseReturnValue:
    page, form = forms.page_number(), SearchForm.validated(request.args)
    filters = form.data
    typed = filters.pop("q")
    form.q.data = typed[: MAX_QUERY_LENGTH + 1].replace("\0", "")
    connection = state.reader()
    results = problem = None
    status = 200
    try:
        results = search_people(connection, typed, page=page, **filters)
    except Refusal as refusal:
        problem = str(refusal)
        # A text that is still too short gets a hint, and isn't an error.
        status = 200 if refusal.code == "too_short" else errors.status_of(refusal)
    found_nobody = results is not None and results.total == 0
    # Nearly every reference has a digit, so a search that finds people by name needn't look for one.
    may_be_reference = status == 200 and page == 1 and (found_nobody or any(map(str.isdigit, typed)))
    body = render_template(
        "parts/results.html" if state.wants_fragment() else "search.html",
        results=results,
        problem=problem,
        by_reference=find_by_reference(connection, typed) if may_be_reference else ReferenceMatches(),
        form=form,
        asked=form.data,
        page=page,
        cap=MAX_MATCHES,
    )
    return body, status


@blueprint.get("/people/<id:user_id>")
@needs(Permission.VIEW)
def show(user_id: int) -> ResponseReturnValue:
    connection = state.reader()
    schema = schema_of(connection)
    person = load_person(connection, user_id)
    erased = erasure_records.erased_people(connection, [user_id])
    reappeared = reappeared_data.find_among(connection, erased)
    page = render_template(
        "person/person.html",
        person=person,
        archiver=archivers(connection, [person]).get(user_id),
        erased_by_receipt=erased.get(user_id),
        actions=summarize_actions(connection, person),
        may_ask_for_copy=why_no_copy(person) is None,
        crates=None if schema.problems("dependencies") else STORED_CRATES.load(connection, [user_id]),
        units=None if schema.problems("units") else companies.units_of_person(connection, user_id),
        reappeared_since_receipt=reappeared.people.get(user_id),
        failed_removal=failed_removal_of(connection, user_id) if person.employers else None,
        state_now=checks.state_now(connection, state.context().keys, person),
        checks=checks.checks_of(connection, user_id),
        checkable=checks.CHECKABLE,
        check_form=NewCheckForm(),
        reference_form=ReferenceForm(),
        last_active=last_activity(state.reader(), [user_id]).get(user_id),
        requests=request_store.requests_by_user(connection, [user_id])[user_id],
        history=entries.history(connection, user_id),
    )
    record_view(user_id, "person")
    return page


@blueprint.post("/people/<id:user_id>/data")
@needs(Permission.DOWNLOAD_DATA, despite_read_only=True)
def download(user_id: int) -> ResponseReturnValue:
    document = export_person(state.context(), user_id, actor=current_user)
    if DownloadForm.validated().format.data == "page":
        return render_template(
            "data.html", document=document, sections=printable_data.sections(state.reader(), document["tables"])
        )
    body = json.dumps(document, indent=2, ensure_ascii=False, default=_as_json)
    disposition = f'attachment; filename="user-{user_id}.json"'
    return Response(body, mimetype="application/json", headers={"Content-Disposition": disposition})


def _as_json(value: object) -> str:
    return value.isoformat() if isinstance(value, date) else str(value)
