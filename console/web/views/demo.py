"""Pages that exist only in demo mode."""

from bisect import bisect_left
from itertools import groupby
from typing import NamedTuple

from flask import Blueprint, Flask, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user

from console.audit import entries
from console.coldtivate.people.company_members import cooling_users
from console.coldtivate.people.person import CompanyRef, Person, load_people
from console.context import Context
from console.demo import database, simulated_app
from console.demo.scenarios import FOR_PRESENTERS, SCENARIOS
from console.demo.simulated_pass import run_both_passes
from console.demo.world import World
from console.errors import Forbidden
from console.qa.checks import finish_check
from console.qa.stored import load_check
from console.staff import sign_ins
from console.staff.members import Permission, find_member
from console.storage.sql import parse_id
from console.text.formatting import count_of
from console.web import access, forms, state
from console.web.access import needs, open_to_all
from console.web.forms import Form, choice_field, text_field

demo_pages = Blueprint("demo", __name__)
check_pages = Blueprint("demo_checks", __name__)
BLUEPRINTS = (demo_pages, check_pages)
_PHONE_ROWS = 7
_MAX_COOLING_USERS = 1000


class DemoSignInForm(Form):
    role = text_field()


class SimulatedAppForm(Form):
    manner = choice_field(
        "",
        [(manner.name, manner.value) for manner in simulated_app.Manner],
        error="Choose one of the simulated app's buttons.",
    )


def install(app: Flask, context: Context) -> None:
    database.require_demo(context)
    for each in BLUEPRINTS:
        app.register_blueprint(each)
    app.jinja_env.globals.update(manners=simulated_app.manners, operator_screen=operator_screen)


class OperatorScreen(NamedTuple):
    company: CompanyRef
    total: int
    people: list[Person]


def operator_screen(person: Person) -> OperatorScreen | None:
    """Returns the part of their company's list where this person is, or would be. None means that they have no list."""
    company = next((each for each in person.profile.companies if not each.is_closed), None) if person.profile else None
    if company is None:
        return None
    total, people = cooling_users(state.reader(), company.id, archived=False, limit=_MAX_COOLING_USERS)
    people = sorted(people, key=lambda each: (each.name, each.id))
    position = bisect_left([(each.name, each.id) for each in people], (person.name, person.id))
    first = max(0, min(position - _PHONE_ROWS // 2, len(people) - _PHONE_ROWS))
    return OperatorScreen(company, total, people[first : first + _PHONE_ROWS])


@demo_pages.post("/login/demo")
@open_to_all
def sign_in() -> ResponseReturnValue:
    context, email = state.context(), f"{DemoSignInForm.validated().role.data}@example.org"
    database.require_demo(context)
    with context.database.write() as connection:
        member = find_member(connection, email) if email in database.STAFF else None
        if member is None or member.disabled:
            raise Forbidden("no_demo_account", "That demo account is disabled, or doesn't exist. Choose another.")
        access.remember(sign_ins.start(context, connection, member, "demo"))
    return redirect(forms.next_path(), 303)


@demo_pages.get("/scenarios")
@needs(Permission.VIEW)
def scenarios() -> ResponseReturnValue:
    casts = database.read_casts(state.reader())
    ids = {user_id for cast in casts.values() for user_id in (cast.user_id, parse_id(str(cast.requester))) if user_id}
    others = {scenario.key: scenario for scenario in SCENARIOS if scenario.key in casts}
    for_presenters = [others.pop(key) for key in FOR_PRESENTERS]
    groups = groupby(others.values(), lambda scenario: scenario.group)
    return render_template(
        "scenarios.html",
        for_presenters=for_presenters,
        groups={group: list(members) for group, members in groups},
        casts=casts,
        changed_ids={entry.user_id for entry in entries.recent_actions(state.reader(), 1000)},
        people=load_people(state.reader(), ids),
    )


@demo_pages.post("/scenarios/reset")
@needs(Permission.VIEW)
def reset() -> ResponseReturnValue:
    database.reset(state.context())
    flash("The demo data is reset.")
    return redirect(url_for("demo.scenarios"), 303)


@demo_pages.post("/people/<id:user_id>/check-out")
@needs(Permission.VIEW)
def check_out(user_id: int) -> ResponseReturnValue:
    """Does what an operator would do in the app when the person collects all of their produce."""
    context = state.context()
    context.require_writable()
    database.require_demo(context)
    with context.database.write() as connection:
        count = World(connection, seed=user_id).check_out_everything(user_id)
    flash(f"In the simulated app, an operator checked out {count_of(count, 'crate')}.")
    return redirect(forms.next_path(), 303)


@demo_pages.post("/checks/<id:number>/stand-in")
@needs(Permission.VIEW)
def act_as_the_app(number: int) -> ResponseReturnValue:
    context = state.context()
    database.require_demo(context)
    with context.database.write() as connection:
        check = load_check(connection, number)
        if check.verdict is None:
            manner = simulated_app.Manner[SimulatedAppForm.validated().manner.data]
            simulated_app.act(connection, check.action, check.user_id, manner)
    finish_check(context, number, actor=current_user)
    return redirect(url_for("checks.check", number=number), 303)


@check_pages.post("/checks/simulated-pass")
@needs(Permission.VIEW)
def run_passes() -> ResponseReturnValue:
    correct, faulty = run_both_passes(state.context(), current_user)
    flash(f"Two test passes ran against the simulated app: {correct} and {faulty}.")
    return redirect(url_for("check_lists.listing"), 303)
