"""QA checks: their list, a test pass's checklist, and one check from its start to its verdict."""

from flask import Blueprint, Response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user
from wtforms import StringField

from console.demo.qa_accounts import make_test_accounts
from console.errors import Invalid, NotFound
from console.lifecycle.plan import Action
from console.lifecycle.reference import tidy
from console.qa import checklist, checks, reports, stored
from console.qa.policy_cases import CASES_BY_KEY, TESTER_CASES
from console.qa.stored import clean_label
from console.qa.verdict import RESULT_WORDS
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.web import forms, state
from console.web.access import needs
from console.web.forms import CHOOSE_A_CHECK, DayField, Form, NewCheckForm, choice_field, text_field

list_pages = Blueprint("check_lists", __name__)
check_pages = Blueprint("checks", __name__)
BLUEPRINTS = (list_pages, check_pages)
PAGE_SIZE = 50
_RECENT_PASSES = 6
# Polling keeps the session alive, so an open page must stop polling in the end.
MAX_POLLS = 300
_CHOOSE_A_LINE = "Choose a line of the checklist."


class CheckFilterForm(Form):
    result = choice_field(
        "Result",
        [("", "Any"), *RESULT_WORDS.items(), (stored.WAITING, "Waiting")],
        error="Choose a result from the list.",
    )
    label = text_field("Label")
    since = text_field("From (UTC)", kind=DayField)
    until = text_field("To (UTC)", kind=DayField)


class BuildForm(Form):
    # The page's filter has a field of the same name.
    label = StringField(
        "Build label, such as 2.4.1", id="build", default="", render_kw={"autocomplete": "off", "required": True}
    )


@list_pages.get("/checks")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page = forms.page_number()
    form = CheckFilterForm(request.args)
    found = []
    if form.validate():
        wanted = stored.CheckFilter(
            result=form.result.data, label=tidy(form.label.data), since=form.since.day, until=form.until.day
        )
        found = stored.find_checks(state.reader(), wanted, limit=PAGE_SIZE + 1, offset=(page - 1) * PAGE_SIZE)
    is_narrowed = page > 1 or any(form.data.values())
    body = render_template(
        "checks/list.html",
        checks=found[:PAGE_SIZE],
        has_next_page=len(found) > PAGE_SIZE,
        page=page,
        form=form,
        build_form=BuildForm(None),
        is_narrowed=is_narrowed,
        checklists=[] if is_narrowed else checklist.recent_checklists(state.reader(), _RECENT_PASSES),
    )
    return body, 400 if form.errors else 200


@list_pages.get("/checks/report")
@needs(Permission.VIEW)
def report() -> ResponseReturnValue:
    label = clean_label(CheckFilterForm.validated(request.args).label.data, required=True)
    found = checklist.load_checklist(state.reader(), label)
    return render_template(
        "checks/report.html",
        checklist=found,
        markdown=reports.checklist_as_markdown(found),
        line_words=checklist.LINE_WORDS,
        mark_words=checklist.MARK_WORDS,
    )


class TestAccountForm(Form):
    label = text_field()
    line = choice_field("", [(key, key) for key in CASES_BY_KEY], error=_CHOOSE_A_LINE)


@list_pages.post("/checks/accounts")
@needs(Permission.VIEW)
def make_accounts() -> ResponseReturnValue:
    """Answers with the page itself, because nothing keeps the passwords for a later request."""
    form = TestAccountForm.validated()
    company = make_test_accounts(
        state.context(), CASES_BY_KEY[form.line.data], actor=current_user, label=form.label.data
    )
    return render_template("checks/accounts.html", company=company, label=tidy(form.label.data))


class MarkForm(Form):
    label = text_field()
    line = choice_field("", TESTER_CASES.items(), error=_CHOOSE_A_LINE)
    result = choice_field("", [("pass", "Passed"), ("fail", "Failed")], error="Choose Passed or Failed.")


@check_pages.post("/checks/mark")
@needs(Permission.VIEW, despite_read_only=True)
def mark() -> ResponseReturnValue:
    form = MarkForm.validated()
    checklist.mark_line(state.context(), form.label.data, form.line.data, form.result.data, actor=current_user)
    return redirect(url_for("check_lists.report", label=form.label.data, _anchor="marked"), 303)


class PollForm(Form):
    seen = text_field()
    looks = text_field()


@check_pages.get("/checks/new")
@needs(Permission.VIEW)
def new() -> ResponseReturnValue:
    return render_template("checks/new.html", form=NewCheckForm(request.args))


@check_pages.post("/people/<id:user_id>/check")
@needs(Permission.VIEW, despite_read_only=True)
def start(user_id: int) -> ResponseReturnValue:
    """Starts a check from a person's page."""
    form = NewCheckForm()
    form.user.data = str(user_id)
    return _start(form, user_id)


@check_pages.post("/checks")
@needs(Permission.VIEW, despite_read_only=True)
def start_by_id() -> ResponseReturnValue:
    """Starts a check for the user id that was typed."""
    form = NewCheckForm()
    user_id = parse_id(form.user.data.removeprefix("#"))
    try:
        if user_id is not None:
            return _start(form, user_id)
        form.user.errors = ["Enter the test account's user id, as a number."]
    except NotFound as error:
        form.user.errors = [str(error)]
    return render_template("checks/new.html", form=form), 400


@check_pages.get("/checks/<id:number>")
@needs(Permission.VIEW)
def check(number: int) -> ResponseReturnValue:
    expected = stored.load_expectation(state.reader(), number)
    qa_check = stored.load_check(state.reader(), number)
    if qa_check.verdict:
        markdown = reports.check_as_markdown(qa_check, qa_check.verdict)
        return render_template("checks/verdict.html", check=qa_check, markdown=markdown)
    return render_template(
        "checks/waiting.html", check=qa_check, expected=expected, progress="", polls=0, max_polls=MAX_POLLS
    )


@check_pages.post("/checks/<id:number>/finish")
@needs(Permission.VIEW, despite_read_only=True)
def finish(number: int) -> ResponseReturnValue:
    checks.finish_check(state.context(), number, actor=current_user)
    return redirect(url_for("checks.check", number=number), 303)


@check_pages.post("/checks/<id:number>/look")
@needs(Permission.VIEW, despite_read_only=True)
def look(number: int) -> ResponseReturnValue:
    """Answers a poll. It judges once two polls in a row see the same change, so that the app has finished."""
    form = PollForm.validated()
    qa_check = stored.load_check(state.reader(), number)
    progress = checks.app_progress(state.reader(), state.context().keys, qa_check)
    if qa_check.verdict or (progress and progress == form.seen.data):
        checks.finish_check(state.context(), number, actor=current_user)
        return Response(headers={"HX-Redirect": url_for("checks.check", number=number)})
    polls = (parse_id(form.looks.data) or 0) + 1
    return render_template("checks/polling.html", check=qa_check, progress=progress, polls=polls, max_polls=MAX_POLLS)


def _start(form: NewCheckForm, user_id: int) -> ResponseReturnValue:
    try:
        form.require_valid()
        if not form.action.data:
            raise Invalid({"action": CHOOSE_A_CHECK})
        number = checks.start_check(
            state.context(), Action(form.action.data), user_id, actor=current_user, label=form.label.data
        )
    except Invalid as refusal:
        form.add_errors(refusal)
        return render_template("checks/new.html", form=form), 400
    return redirect(url_for("checks.check", number=number), 303)
