"""The retention review, and the preview of a bulk action for those whom staff select in it."""

from functools import partial

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.bulk.runs import selection, stored
from console.coldtivate.people import company_list, inactivity
from console.coldtivate.people.person import load_people
from console.errors import Invalid
from console.search import find_company_ids
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.text.formatting import country_name
from console.web import inputs, state
from console.web.access import needs
from console.web.views.runs import preview_or_start, unfinished_runs

blueprint = Blueprint("retention", __name__, url_prefix="/retention")
DEFAULT_MONTHS, MAX_MONTHS = 24, 240


@blueprint.get("")
@needs(Permission.VIEW)
def review(errors: dict[str, str] | None = None) -> ResponseReturnValue:
    connection, months = state.reader(), _months()
    after = parse_id(request.args.get("after", "")) or 0
    asked = {name: request.values.get(name, "") for name in ("company", "country", "show")}
    if asked["show"] not in ("", "inactive", "archived"):
        raise Invalid({"show": "That filter doesn't exist. Choose from the list."})
    companies = find_company_ids(state.reader(), asked["company"])
    result = inactivity.Reviewer(connection).review(
        months, only_archived=asked["show"] == "archived", company_ids=companies, country=asked["country"], after=after
    )
    people = load_people(connection, [reviewed.user_id for reviewed in result.page])
    page = render_template(
        "retention.html",
        review=result,
        rows=[(people[reviewed.user_id], reviewed) for reviewed in result.page if reviewed.user_id in people],
        countries_of=company_list.countries_of(connection, list(people.values())),
        countries=[(country, country_name(country)) for country in company_list.countries(connection)],
        cutoff=inactivity.months_ago(months),
        chart_edges=inactivity.CHART_EDGES,
        asked=asked | {"months": months},
        after=after,
        unfinished=unfinished_runs(stored.Kind.RETENTION),
        errors=errors or {},
    )
    return page, 400 if errors else 200


@blueprint.post("/runs")
@needs(Permission.ACT, takes_a_list=True)
def new_run() -> ResponseReturnValue:
    action, months = inputs.action_among(selection.RETENTION_ACTIONS), _months()
    if action.definition.erases:
        state.member().require(Permission.DECIDE_ERASURE)
    if not any(request.form.getlist("people")):
        return review({"due": "Nobody is selected. Tick at least one person in the list."})
    user_ids = inputs.people()
    return preview_or_start(
        partial(selection.of_retention, action=action, user_ids=user_ids, months=months),
        starts="fingerprint" in request.form,
        back=(url_for("retention.review", months=months), "the retention review"),
        carried={"action": action, "months": months, "people": ",".join(map(str, user_ids))},
    )


def _months() -> int:
    months = parse_id(request.values.get("months") or str(DEFAULT_MONTHS))
    if months is None or not 1 <= months <= MAX_MONTHS:
        raise Invalid({"months": f"The months must be a whole number from 1 to {MAX_MONTHS}."})
    return months
