"""Browsing companies, and a company's page."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from wtforms import StringField

from console.coldtivate.people import companies
from console.coldtivate.people.company_members import load_company_members
from console.coldtivate.people.dependencies import COMPANY_CRATES
from console.coldtivate.people.person import load_people
from console.recovery import reappeared_data
from console.search import find_company_ids
from console.staff.members import Permission
from console.web import forms, state
from console.web.access import needs
from console.web.forms import (
    Form,
    ReferenceForm,
    choice_field,
)
from console.web.page_parts import record_view

blueprint = Blueprint("companies", __name__, url_prefix="/companies")
BLUEPRINTS = (blueprint,)
COOLING_USERS_SHOWN = 12


class CompanyFilterForm(Form):
    # Search has a lower limit of its own.
    q = StringField("Name or id", default="")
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
    listed, has_next_page = companies.browse(state.reader(), form.show.data, page, matching_ids)
    return render_template("companies.html", companies=listed, form=form, page=page, has_next_page=has_next_page)


@blueprint.get("/<id:company_id>")
@needs(Permission.VIEW)
def company(company_id: int) -> ResponseReturnValue:
    connection = state.reader()
    shown_company = companies.load_company(connection, company_id)
    employees = companies.employees(connection, company_id)
    members = load_company_members(connection, company_id)
    operator_ids = [member.user_id for member in members if member.is_operator]
    cooling_users = [member for member in members if not (member.is_operator or member.is_system_account)]
    newest_ids = [member.user_id for member in reversed(cooling_users[-COOLING_USERS_SHOWN:])]
    crates = COMPANY_CRATES.load(connection, [company_id])
    owner_ids = [crate.user_id for crate in crates.sample if crate.user_id]
    people = load_people(connection, {*employees, *operator_ids, *newest_ids, *owner_ids})
    reappeared = reappeared_data.find_among(connection, [], [company_id])
    record_view(None, "company", company_id)
    return render_template(
        "company.html",
        company=shown_company,
        reappeared_since_receipt=reappeared.companies.get(company_id),
        active_employees=sum(employees.values()),
        employees=[people[user_id] for user_id in employees],
        operators=[people[user_id] for user_id in operator_ids],
        cooling_users=[people[user_id] for user_id in newest_ids],
        cooling_user_count=len(cooling_users),
        units=companies.units(connection, company_id),
        crates=crates,
        owners=people,
        reference_form=ReferenceForm(),
    )
