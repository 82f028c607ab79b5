"""Browsing companies, and a company's page."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from console.coldtivate.people import companies, company_list
from console.coldtivate.people.company_members import members as members_of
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
COMPANY_SAMPLE = 12


@blueprint.get("")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    asked, page = {name: request.args.get(name, "") for name in ("q", "show")}, inputs.page_number()
    if asked["show"] not in company_list.VIEWS:
        raise Invalid({"show": "That filter doesn't exist. Choose from the list."})
    ids = find_company_ids(state.reader(), state.schema(), asked["q"])
    found, has_next_page = company_list.browse(state.reader(), asked["show"], page, ids)
    views = [(value, label) for value, (label, _) in company_list.VIEWS.items()]
    return render_template(
        "companies.html", companies=found, asked=asked, views=views, page=page, has_next_page=has_next_page
    )


@blueprint.get("/<id:company_id>")
@needs(Permission.VIEW)
def company(company_id: int) -> ResponseReturnValue:
    connection, schema = state.bulk_reader(), state.schema()
    found = companies.load_company(connection, company_id)
    employees = companies.employees(connection, company_id)
    members = members_of(connection, company_id)
    operators = [member.user_id for member in members if member.is_operator]
    cooling_users = [member for member in members if not (member.is_operator or member.is_system_account)]
    newest = [member.user_id for member in cooling_users[: -COMPANY_SAMPLE - 1 : -1]]
    crates = COMPANY_CRATES.of(connection, [company_id])
    owners = [crate.user_id for crate in crates.sample if crate.user_id]
    people = load_people(connection, schema, {*employees, *operators, *newest, *owners})
    record_view(None, "company", company_id)
    return render_template(
        "company.html",
        company=found,
        came_back=reappeared_data.find_among(connection, schema, [], [company_id]).companies.get(company_id),
        active_employees=sum(employees.values()),
        employees=[people[user_id] for user_id in employees],
        operators=[people[user_id] for user_id in operators],
        cooling_users=[people[user_id] for user_id in newest],
        cooling_user_count=len(cooling_users),
        units=companies.units(connection, company_id),
        crates=crates,
        owners=people,
    )
