"""Browsing companies, and a company's page."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from console.coldtivate.people import companies, company_list
from console.coldtivate.people.company_members import load_company_members
from console.coldtivate.people.dependencies import COMPANY_CRATES
from console.coldtivate.people.person import load_people
from console.errors import Invalid
from console.recovery import reappeared_data
from console.search import find_company_ids
from console.staff.members import Permission
from console.web import inputs, state
from console.web.access import needs
from console.web.views.people import record_view

blueprint = Blueprint("companies", __name__, url_prefix="/companies")
COOLING_USERS_SHOWN = 12


@blueprint.get("")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    filters = {name: request.args.get(name, "") for name in ("q", "show")}
    page = inputs.page_number()
    if filters["show"] not in company_list.VIEWS:
        raise Invalid({"show": "That filter doesn't exist. Choose from the list."})
    matching_ids = find_company_ids(state.reader(), filters["q"])
    listed_companies, has_next_page = company_list.browse(state.reader(), filters["show"], page, matching_ids)
    views = [(value, label) for value, (label, _) in company_list.VIEWS.items()]
    return render_template(
        "companies.html", companies=listed_companies, asked=filters, views=views, page=page, has_next_page=has_next_page
    )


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
    )
