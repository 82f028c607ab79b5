"""A pasted or uploaded list: matching its rows, downloading the results, and the preview of its bulk action."""

from collections import Counter
from functools import partial

from flask import Blueprint, Response, render_template, request, url_for
from flask.typing import ResponseReturnValue

from console.bulk.lists import results, table, ticking
from console.bulk.lists.cells import Meaning
from console.bulk.lists.layout import NO_COLUMNS, NO_HEADER, ONLY, PERSON, SHEET, Choices, Layout, lay_out
from console.bulk.lists.lookup import find_company
from console.bulk.lists.matching import MatchedList, match_list
from console.bulk.lists.outcomes import PHONE_ALONE, Outcome, cause_in_words
from console.bulk.runs import selection, stored
from console.coldtivate.people.activity import last_activity
from console.errors import Invalid
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.web import inputs, state
from console.web.access import needs
from console.web.views.people import record_view
from console.web.views.runs import preview_or_start, unfinished_runs

blueprint = Blueprint("lists", __name__, url_prefix="/lists")
# This leaves room in a request for every row's result and tick.
_MAX_PACKED_LENGTH = inputs.MAX_LIST_REQUEST_BYTES - 600_000


@blueprint.get("")
@needs(Permission.ACT)
def start(errors: dict[str, str] | None = None) -> ResponseReturnValue:
    unfinished = unfinished_runs(stored.Kind.LIST)
    actions = [(action, action.capitalize()) for action in selection.LIST_ACTIONS]
    page = render_template("lists/start.html", actions=actions, unfinished=unfinished, errors=errors or {})
    return page, 400 if errors else 200


@blueprint.post("")
@needs(Permission.ACT, despite_read_only=True, takes_a_list=True)
def match() -> ResponseReturnValue:
    return _show_list({})


@blueprint.post("/results")
@needs(Permission.ACT, despite_read_only=True, takes_a_list=True)
def download() -> ResponseReturnValue:
    body = results.as_csv(results.unpack(inputs.field("results"), _picks(), set(inputs.ticked_people())))
    return Response(body, mimetype="text/csv", headers={"Content-Disposition": "attachment; filename=list-results.csv"})


@blueprint.post("/runs")
@needs(Permission.ACT, takes_a_list=True)
def new_run() -> ResponseReturnValue:
    if "select" in request.form and "table" in request.form:
        return _show_list({})
    action, requester = inputs.action_among(selection.LIST_ACTIONS), inputs.field("requester")
    # The dialog sends the results again with the picks already in them.
    packed_results = inputs.field("results")
    rows = results.unpack(packed_results, _picks(), set(inputs.ticked_people())) if packed_results else []
    try:
        user_ids = inputs.people(_picks().values())
        if requester != STAFF and parse_id(requester) is None:
            raise Invalid({"requester": "Choose the requester: who asked for this."})
    except Invalid as problem:
        if "table" not in request.form:
            raise
        return _show_list(problem.fields)
    sent, warnings = _senders_text(rows, set(user_ids))
    return preview_or_start(
        partial(selection.of_list, action=action, user_ids=user_ids, requester=requester, rows=rows),
        starts="fingerprint" in request.form,
        back=(url_for("lists.start"), "lists"),
        carried={
            "action": action,
            "requester": requester,
            "people": ",".join(map(str, user_ids)),
            "results": results.pack(rows),
            "sent": table.pack_json([[row for theirs in sent.values() for row in theirs], warnings]),
        },
        matched_by_phone={row.user_id for row in rows if row.cause == PHONE_ALONE},
        sent_rows=sent,
        list_warnings=warnings,
    )


def _senders_text(rows: list[results.Result], user_ids: set[int]) -> tuple[dict[int, list[ticking.SentRow]], list[str]]:
    """Returns these people's rows as they were sent, by user id, and the warnings about the whole list."""
    user_by_row = {row.row_number: row.user_id for row in rows if row.user_id is not None}
    packed = inputs.field("sent")
    if not packed and inputs.field("table"):
        # The form had no room for the text twice, so it is read from the list again.
        layout = lay_out(table.unpack(inputs.field("table")), _choices())
        matches = match_list(state.reader(), layout).matches
        packed = ticking.pack_for_preview(layout, matches, ticking.sent_rows(layout, matches))
    sent, warnings = ticking.unpack_sent(packed) if packed else ([], [])
    sent_by_user: dict[int, list[ticking.SentRow]] = {}
    for row in sent:
        if (user_id := user_by_row.get(row.number)) in user_ids:
            sent_by_user.setdefault(user_id, []).append(row)
    return sent_by_user, warnings


def _show_list(errors: dict[str, str]) -> ResponseReturnValue:
    """Returns the page with the sender's table. A choice that can't be used is reported there, so the list stays."""
    connection = state.reader()
    try:
        action, contents = inputs.action_among(selection.LIST_ACTIONS), _table()
        try:
            layout = lay_out(contents, _choices())
        except Invalid as problem:
            layout, errors = lay_out(contents), {"": str(problem)}
    except Invalid as problem:
        return start(problem.fields)
    try:
        company = find_company(connection, inputs.field("company"))
    except Invalid as problem:
        company, errors = None, errors | problem.fields
    if not layout.open_question and not layout.identifies_people:
        errors = errors | {"": NO_COLUMNS}

    # After a choice that couldn't be used, matches would come from guesses that staff have just rejected.
    has_bad_choice = bool(errors) and request.endpoint == "lists.match"
    matched = MatchedList(layout, [], company) if has_bad_choice else match_list(connection, layout, action, company)
    ready = [match.person for match in matched.matches if match.person and match.outcome is Outcome.MATCHED]
    likeliest = [match.candidates[0] for match in matched.matches if match.candidates]
    requesters = selection.requesters_for(connection, action, ready + likeliest)
    shown_ids = {person.id for match in matched.matches for person in (match.person, *match.candidates) if person}
    companies = {match.person.id: tuple(match.person.companies) for match in matched.matches if match.person}
    sent = ticking.sent_rows(matched.layout, matched.matches)
    packed_table, packed_sent = contents.pack(), ticking.pack_for_preview(matched.layout, matched.matches, sent)
    groups = ticking.group_rows(matched.layout, matched.matches)
    # One click never accepts a name for an erasure, because that can't be undone.
    has_names = not action.definition.erases and any(match.only_namesake for match in matched.matches)
    name_groups = ticking.group_rows(matched.layout, matched.matches, names_alone=True) if has_names else []
    record_view(None, "list")
    page = render_template(
        "lists/matches.html",
        action=action,
        table=contents,
        packed_table=packed_table,
        layout=matched.layout,
        layout_key=_layout_key(layout),
        company=matched.company,
        companies_by_user=companies,
        company_sets=set(companies.values()),
        match_by_row={match.row.number: match for match in matched.matches},
        counts=dict.fromkeys(Outcome, 0) | Counter(match.outcome for match in matched.matches),
        cause_in_words=cause_in_words,
        activity=last_activity(connection, shown_ids, allow_slow_scan=True),
        sent_rows=sent,
        packed_sent=packed_sent if len(packed_table) + len(packed_sent) < _MAX_PACKED_LENGTH else "",
        groups=groups,
        group_by_row={match.row.number: group.value for group in groups for match in group.matches},
        ticked=_ticked(action, groups) & {person.id for person in ready},
        name_groups=name_groups,
        picks={} if inputs.field("select") == "none" else _accepted_names(name_groups) | _picks(),
        results=results.pack(map(results.Result.of, matched.matches)),
        requesters=[requester for requester in requesters if state.member().may(requester.permission)],
        errors=errors,
    )
    return page, 400 if errors else 200


def _ticked(action: Action, groups: list[ticking.Group]) -> set[int]:
    """Returns the people who are ticked when the page opens: those who were, and those of the chosen group."""
    chosen = inputs.field("select")
    is_first_view = not chosen and "results" not in request.form
    if is_first_view and not action.definition.erases:
        chosen = ticking.ALL
    selected = {match.person.id for group in groups if group.value == chosen for match in group.matches if match.person}
    return set() if chosen == "none" else selected | set(inputs.ticked_people())


def _accepted_names(groups: list[ticking.Group]) -> dict[int, int]:
    """Returns the picks that "Accept names" makes, by row number."""
    chosen = ticking.ALL if inputs.field("accept-names") == "1" else inputs.field("accept-names")
    matches = [match for group in groups if group.value == chosen for match in group.matches]
    return {match.row.number: match.only_namesake.id for match in matches if match.only_namesake}


def _table() -> table.Table:
    if packed := inputs.field("table"):
        return table.unpack(packed)
    upload, pasted = request.files.get("file"), request.form.get("pasted", "")
    if not upload:
        return table.from_paste(pasted)
    if pasted.strip():
        raise Invalid({"file": "Paste a list or choose a file, but not both."})
    return table.from_file(upload.read(table.MAX_BYTES + 1))


def _layout_key(layout: Layout) -> str:
    """Returns the header, person and sheet that the page's other fields describe."""
    header = layout.header.number if layout.header else NO_HEADER
    return f"{header}:{layout.answers.get(PERSON, '')}:{layout.answers.get(SHEET, '')}"


def _choices() -> Choices:
    """Returns staff's choices. After they change the sheet or the header, the choices that depend on it are dropped."""
    sheet, header, person = (inputs.field(name) for name in (SHEET, "header", PERSON))
    shown = inputs.field("shown").split(":", 2)
    shown_header, shown_person, shown_sheet = shown if len(shown) == 3 else (header, person, sheet)
    answers = {SHEET: sheet} if sheet else {}
    if sheet != shown_sheet:
        return Choices(answers=answers)
    header_row = parse_id(header)
    if header and header_row is None:
        raise Invalid({"header": "The header row must be a number. Use 0 if the list has no header."})
    if header != shown_header:
        return Choices(header_row, answers=answers)
    for name in request.form:
        if (name == PERSON or name.startswith(ONLY)) and inputs.field(name):
            answers[name] = inputs.field(name)
    return Choices(header_row, _meanings() if person == shown_person else {}, answers)


def _meanings() -> dict[int, Meaning | None]:
    values = _numbered_fields("column-")
    if values and "shown" not in request.form:
        # A form that isn't this page's names only the columns to read.
        values = dict.fromkeys(range(table.MAX_COLUMNS), "") | values
    return {index: Meaning(value) if value in list(Meaning) else None for index, value in values.items()}


def _picks() -> dict[int, int]:
    """Returns the user id that staff picked for each row, by row number."""
    picks = {number: parse_id(value) for number, value in _numbered_fields("pick-").items()}
    return {number: user_id for number, user_id in picks.items() if user_id is not None}


def _numbered_fields(prefix: str) -> dict[int, str]:
    fields = {}
    for name, value in request.form.items():
        if name.startswith(prefix) and (number := parse_id(name.removeprefix(prefix))) is not None:
            fields[number] = value.strip()
    return fields
