"""A pasted or uploaded list: matching its rows, their results, and the preview of its run."""

from collections import defaultdict
from functools import partial

from flask import Blueprint, Response, render_template, request
from flask.typing import ResponseReturnValue

from console.bulk.lists import matching, results, table
from console.bulk.lists.cells import Meaning
from console.bulk.lists.columns import lay_out
from console.bulk.runs import selection, stored
from console.errors import Invalid
from console.lifecycle.plan_parts import STAFF
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.web import inputs, state
from console.web.access import needs
from console.web.views.people import record_view
from console.web.views.runs import preview_or_start

blueprint = Blueprint("lists", __name__, url_prefix="/lists")


@blueprint.get("")
@needs(Permission.ACT)
def start(errors: dict[str, str] | None = None) -> ResponseReturnValue:
    unfinished = stored.resumable_run_ids(state.reader(), stored.Kind.LIST, state.member())
    page = render_template(
        "lists/start.html", actions=selection.LIST_ACTIONS, unfinished=unfinished, errors=errors or {}
    )
    return page, 400 if errors else 200


@blueprint.post("")
@needs(Permission.ACT, despite_read_only=True, takes_a_list=True)
def match() -> ResponseReturnValue:
    connection, schema = state.bulk_reader(), state.schema()
    try:
        action, found = inputs.action_among(selection.LIST_ACTIONS), _table()
        layout = lay_out(found, _meanings())
    except Invalid as problem:
        return start(problem.fields)
    matches = matching.match(connection, schema, layout, action) if any(layout.meanings) else []
    by_outcome = defaultdict(list)
    for each in matches:
        by_outcome[each.outcome].append(each)
    ready = [each.person for each in by_outcome[matching.Outcome.MATCHED] if each.person]
    likeliest = [each.candidates[0] for each in matches if each.candidates]
    requesters = selection.requesters_for(connection, schema, action, ready + likeliest)
    record_view(None, "list")
    page = render_template(
        "lists/matches.html",
        action=action,
        table=found,
        layout=layout,
        matching=matching,
        by_outcome=by_outcome,
        people=",".join(str(person.id) for person in ready),
        results=results.pack(matches),
        requesters=[each for each in requesters if state.member().may(each.permission)],
        errors={} if matches else {"": matching.NO_COLUMNS},
    )
    return page, 200 if matches else 400


@blueprint.post("/results")
@needs(Permission.ACT, despite_read_only=True, takes_a_list=True)
def download() -> ResponseReturnValue:
    body = results.as_csv(inputs.field("results"), _picks())
    return Response(body, mimetype="text/csv", headers={"Content-Disposition": "attachment; filename=list-results.csv"})


@blueprint.post("/runs")
@needs(Permission.ACT, takes_a_list=True)
def new_run() -> ResponseReturnValue:
    action, user_ids = inputs.action_among(selection.LIST_ACTIONS), inputs.people(_picks().values())
    requester = inputs.field("requester")
    if requester != STAFF and parse_id(requester) is None:
        raise Invalid({"requester": "Choose the requester: who asked for this."})
    return preview_or_start(
        partial(selection.of_list, action=action, user_ids=user_ids, requester=requester),
        starts="fingerprint" in request.form,
        back=("/lists", "lists"),
        carried={"action": action, "requester": requester, "people": ",".join(map(str, user_ids))},
    )


def _table() -> table.Table:
    if packed := inputs.field("table"):
        return table.unpack(packed)
    upload, pasted = request.files.get("file"), request.form.get("pasted", "")
    if not upload:
        return table.from_paste(pasted)
    if pasted.strip():
        raise Invalid({"file": "Paste a list or choose a file, but not both."})
    return table.from_file(upload.read(table.MAX_BYTES + 1))


def _meanings() -> list[Meaning | None] | None:
    if "table" not in request.form:
        return None
    values = (inputs.field(f"column-{column}") for column in range(table.MAX_COLUMNS))
    return [Meaning(value) if value in list(Meaning) else None for value in values]


def _picks() -> dict[int, int]:
    picks = {parse_id(name[5:]): parse_id(value) for name, value in request.form.items() if name.startswith("pick-")}
    return {row: user_id for row, user_id in picks.items() if row is not None and user_id is not None}
