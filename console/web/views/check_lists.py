"""The list of QA checks, and the checklist of a test pass."""

from datetime import date

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from console.errors import Invalid
from console.lifecycle.reference import tidy
from console.qa import checklist, reports, stored
from console.qa.labels import clean_label
from console.qa.policy_cases import CANNOT_JUDGE
from console.qa.verdict import RESULT_WORDS
from console.staff.members import Permission
from console.web import inputs, state
from console.web.access import needs

blueprint = Blueprint("check_lists", __name__)
PAGE_SIZE = 50
_RECENT_PASSES = 6
_FILTERS = ("result", "label", "since", "until")
_RESULT_CHOICES = [("", "Any"), *RESULT_WORDS.items(), (stored.WAITING, "Waiting")]


@blueprint.get("/checks")
@needs(Permission.VIEW)
def listing() -> ResponseReturnValue:
    page = inputs.page_number()
    asked = {name: request.args.get(name, "").strip() for name in _FILTERS}
    checks, errors = [], {}
    try:
        wanted = _read_filter(asked)
        checks = stored.find_checks(state.reader(), wanted, limit=PAGE_SIZE + 1, offset=(page - 1) * PAGE_SIZE)
    except Invalid as refusal:
        errors = refusal.fields
    is_narrowed = page > 1 or any(asked.values())
    body = render_template(
        "checks/list.html",
        checks=checks[:PAGE_SIZE],
        has_next_page=len(checks) > PAGE_SIZE,
        page=page,
        asked=asked,
        is_narrowed=is_narrowed,
        result_choices=_RESULT_CHOICES,
        checklists=[] if is_narrowed else checklist.recent_checklists(state.reader(), _RECENT_PASSES),
        errors=errors,
    )
    return body, 400 if errors else 200


@blueprint.get("/checks/report")
@needs(Permission.VIEW)
def report() -> ResponseReturnValue:
    label = clean_label(request.args.get("label", ""), required=True)
    found = checklist.load_checklist(state.reader(), label)
    return render_template(
        "checks/report.html",
        checklist=found,
        markdown=reports.checklist_as_markdown(found),
        line_words=checklist.LINE_WORDS,
        cannot_judge=CANNOT_JUDGE,
    )


def _read_filter(asked: dict[str, str]) -> stored.Filter:
    if asked["result"] not in dict(_RESULT_CHOICES):
        raise Invalid({"result": "Choose a result from the list."})
    return stored.Filter(
        result=asked["result"],
        label=tidy(asked["label"]),
        since=_read_date(asked, "since"),
        until=_read_date(asked, "until"),
    )


def _read_date(asked: dict[str, str], name: str) -> date | None:
    try:
        return date.fromisoformat(asked[name]) if asked[name] else None
    except ValueError:
        raise Invalid({name: "Give the date as YYYY-MM-DD."}) from None
