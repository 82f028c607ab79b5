"""Browsing companies, and a company's page."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import StringField

from console.coldtivate.people import companies
from console.coldtivate.people.company_members import cooling_users, select_user_ids
from console.coldtivate.people.dependencies import COMPANY_CRATES
from console.coldtivate.people.person import load_people
from console.coldtivate.schema.live_schema import schema_of
from console.desk import company_history
from console.lifecycle.closure import is_unfinished
from console.recovery import reappeared_data
from console.search import find_company_ids
from console.staff.members import Permission
from console.web import forms, state
from console.web.access import needs
from console.web.forms import Form, ReferenceForm, choice_field
from console.web.page_parts import record_view

blueprint = Blueprint("companies", __name__, url_prefix="/companies")
BLUEPRINTS = (blueprint,)
ROWS_SHOWN = 12


class CompanyFilterForm(Form):
    # Search has a lower limit of its own.
    q = StringField("Name or id", id="company-name", default="")
    show = choice_field(
        "Show",
        [(value, label) for value, (label, _) in companies.VIEWS.items()],
        error="That filter doesn't exist. Choose from the list.",
    )


@blueprint.get("")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page, form = forms.page_number(), CompanyFilterForm.validated(request.args)
    matching_ids = find_company_ids(state.reader(), form.q.data or "")
    closings = {}
    if form.show.data == "closed":
        closed = company_history.closed_newest_first(state.reader(), matching_ids)
        start, end = (page - 1) * companies.PAGE_SIZE, page * companies.PAGE_SIZE
        listed, has_next_page = [row for row, _ in closed[start:end]], len(closed) > end
        closings = {row.id: closing for row, closing in closed[start:end]}
    else:
        listed, has_next_page = companies.browse(state.reader(), form.show.data, page, matching_ids)
    return render_template(
        "companies/list.html", companies=listed, closings=closings, form=form, page=page, has_next_page=has_next_page
    )


@blueprint.get("/<id:company_id>")
@needs(Permission.VIEW)
def company(company_id: int) -> ResponseReturnValue:
    connection = state.reader()
    shown = companies.load_company(connection, company_id)
    staff = load_people(connection, connection.scalars(select_user_ids(company_id, jobs=True)).all())
    working = [staff[user_id] for user_id in sorted(staff) if not staff[user_id].is_anonymized]
    employees = [person for person in working if person.employee_of and person.employee_of.id == company_id]
    archived = cooling_users(connection, company_id, archived=True, limit=ROWS_SHOWN)
    recent = company_history.recent_actions(connection, company_id, ROWS_SHOWN)
    crates = COMPANY_CRATES.load(connection, [company_id])
    other_ids = {crate.user_id for crate in crates.sample} | {entry.user_id for entry in recent}
    active_employees = sum(person.is_active for person in employees)
    can_check = reappeared_data.can_check(schema_of(connection))
    record_view(None, "company", company_id)
    return render_template(
        "companies/company.html",
        company=shown,
        status=companies.CompanyRow(company_id, shown.name, shown.country, shown.is_closed, active_employees).status,
        closing=company_history.closings(connection, [company_id])[company_id] if shown.is_closed else None,
        is_incomplete=shown.is_closed and can_check and is_unfinished(connection, company_id),
        reappeared_since_receipt=reappeared_data.find_among(connection, [], [company_id]).companies.get(company_id),
        active_employees=active_employees,
        employees=employees,
        operators=[person for person in working if person.operator_of and person.operator_of.id == company_id],
        active=cooling_users(connection, company_id, archived=False, limit=ROWS_SHOWN),
        archived=archived,
        archivers=company_history.archivers(connection, archived.newest),
        recent=recent,
        units=companies.units(connection, company_id),
        crates=crates,
        people=staff | load_people(connection, filter(None, other_ids)),
        reference_form=ReferenceForm(),
    )
