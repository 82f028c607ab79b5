"""Search, a person's page, and a company's page."""

import json
from datetime import date

from flask import Blueprint, Response, render_template, request
from flask.typing import ResponseReturnValue

from console.audit import chain, entries
from console.audit.events import Event
from console.coldtivate import companies
from console.coldtivate.dependencies import COMPANY_CRATES, STORED_CRATES
from console.coldtivate.members import members as members_of
from console.coldtivate.people import load_people, load_person
from console.desk.access_export import export_person
from console.desk.offers import offers_for
from console.errors import Refusal
from console.proof import comebacks
from console.proof.checks import records as checks
from console.receipts import erased
from console.search.cap import CAP
from console.search.people import search_people
from console.search.query import MAX_LENGTH
from console.staff.members import Permission
from console.web import errors, inputs, state
from console.web.access import needs

blueprint = Blueprint("people", __name__)
COMPANY_SAMPLE = 12


@blueprint.get("/people")
@needs(Permission.VIEW)
def search() -> ResponseReturnValue:
    typed, page = request.args.get("q", ""), inputs.page_number()
    filters = {name: request.args.get(name, "") for name in ("role", "status", "company")}
    results, problem, status = None, None, 200
    try:
        results = search_people(state.reader(), state.schema(for_search=True), typed, page=page, **filters)
    except Refusal as refusal:
        # Too little typed so far is a hint, not an error.
        problem, status = str(refusal), 200 if refusal.code == "too_short" else errors.status_of(refusal)
    template = "parts/results.html" if state.wants_fragment() else "search.html"
    asked = {"q": typed[: MAX_LENGTH + 1].replace("\0", ""), **filters}
    return render_template(template, results=results, problem=problem, asked=asked, page=page, cap=CAP), status


@blueprint.get("/people/<id:user_id>")
@needs(Permission.VIEW)
def person(user_id: int) -> ResponseReturnValue:
    schema = state.schema()
    found = load_person(state.reader(), schema, user_id)
    connection = state.reader_for(found)
    page = render_template(
        "person.html",
        person=found,
        offers=offers_for(connection, schema, found),
        crates=None if schema.problems("dependencies") else STORED_CRATES.of(connection, [user_id]),
        units=companies.units_of_person(connection, user_id) if not schema.problems("units") else None,
        came_back=comebacks.among(connection, schema, erased.people(connection, [user_id])).people.get(user_id),
        state_now=checks.state_now(connection, schema, state.context().keys, found),
        checks=checks.checks_of(connection, user_id),
        checkable=checks.CHECKABLE,
        history=entries.history(connection, user_id),
    )
    record_view(user_id, "person")
    return page


@blueprint.post("/people/<id:user_id>/data")
@needs(Permission.DOWNLOAD_DATA, despite_read_only=True)
def download(user_id: int) -> ResponseReturnValue:
    document = export_person(state.context(), user_id, actor=state.member())
    body = json.dumps(document, indent=2, ensure_ascii=False, default=_as_json)
    disposition = f'attachment; filename="user-{user_id}.json"'
    return Response(body, mimetype="application/json", headers={"Content-Disposition": disposition})


@blueprint.get("/companies/<id:company_id>")
@needs(Permission.VIEW)
def company(company_id: int) -> ResponseReturnValue:
    connection, schema = state.bulk_reader(), state.schema()
    found = companies.load_company(connection, company_id)
    employees = companies.employees(connection, company_id)
    members = members_of(connection, company_id)
    operators = [member.user_id for member in members if member.is_operator]
    cooling_users = [member for member in members if not (member.is_operator or member.is_stand_in)]
    newest = [member.user_id for member in cooling_users[: -COMPANY_SAMPLE - 1 : -1]]
    crates = COMPANY_CRATES.of(connection, [company_id])
    owners = [crate.user_id for crate in crates.sample if crate.user_id]
    people = load_people(connection, schema, {*employees, *operators, *newest, *owners})
    record_view(None, "company", company_id)
    return render_template(
        "company.html",
        company=found,
        came_back=comebacks.among(connection, schema, [], [company_id]).companies.get(company_id),
        active_employees=sum(employees.values()),
        employees=[people[user_id] for user_id in employees],
        operators=[people[user_id] for user_id in operators],
        cooling_users=[people[user_id] for user_id in newest],
        cooling_user_count=len(cooling_users),
        units=companies.units(connection, company_id),
        crates=crates,
        owners=people,
    )


def record_view(user_id: int | None, page: str, company_id: int | None = None) -> None:
    """Before the page is sent: if the look can't be recorded, it doesn't happen."""
    context = state.context()
    with context.database.write() as connection:
        chain.record(
            connection,
            context.keys,
            Event.VIEWED,
            staff_id=state.member().id,
            user_id=user_id,
            company_id=company_id,
            page=page,
        )


def _as_json(value: object) -> str:
    return value.isoformat() if isinstance(value, date) else str(value)
