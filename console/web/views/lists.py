"""A pasted or uploaded list: matching its rows, downloading the results, and the preview of its bulk action."""

from collections import Counter
from functools import partial

from flask import Blueprint, Response, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user
from flask_wtf.file import FileField
from wtforms import TextAreaField

from console.bulk.lists import results, table, ticking
from console.bulk.lists.cells import Meaning
from console.bulk.lists.layout import NO_COLUMNS, NO_HEADER, ONLY, PERSON, SHEET, Choices, Layout, lay_out
from console.bulk.lists.lookup import find_company
from console.bulk.lists.matching import MatchedList, match_list
from console.bulk.lists.outcomes import PHONE_ALONE, RowOutcome, cause_in_words
from console.bulk.runs import selection, stored
from console.coldtivate.people.activity import last_activity
from console.errors import Invalid
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import STAFF
from console.staff.members import Permission
from console.storage.sql import parse_id
from console.web import hardening, state
from console.web.access import needs
from console.web.forms import Form, PeopleField, RequesterForm, choice_field, long_field, text_field
from console.web.page_parts import preview_or_start, record_view, unfinished_runs

blueprint = Blueprint("lists", __name__, url_prefix="/lists")
# This leaves room in a request for every row's result and tick.
_MAX_PACKED_LENGTH = hardening.MAX_LIST_REQUEST_BYTES - 600_000
BLUEPRINTS = (blueprint,)
_MEANINGS = {
    "": "Ignore",
    "phone": "Phone",
    "code": "User code",
    "id": "User id",
    "email": "Email",
    "mixed": "Names and phones, ids, codes or emails",
    "name": "Whole name",
    "first_name": "First name",
    "middle_name": "Middle name",
    "last_name": "Last name",
    "parent_name": "Parent's name",
    "gender": "Gender",
    "other_text": "Other text, checked for names",
}


class ResultsForm(RequesterForm):
    """What the page of matches sends. Each row's pick is in a field of its own, named pick-NUMBER."""

    people = PeopleField()
    results = long_field()
    sent = long_field()


class ListForm(ResultsForm):
    """A list, and how to read it. The server keeps nothing between requests, so every form carries the list."""

    action = choice_field(
        "Action",
        [(action.value, action.capitalize()) for action in selection.LIST_ACTIONS],
        error="Choose an action from the list.",
    )
    pasted = TextAreaField(
        "Paste the cells",
        default="",
        description="One person to a row, with a phone, user code, email or #id. Names are checked too. "
        "A numbered list from a chat also works.",
    )
    file = FileField(
        "Or choose a file",
        description="xlsx, xls, ods or CSV, up to 5,000 rows and 2 MB. "
        "Coldtivate's cooling-user download works as it is.",
    )
    # The list as it was read, packed by `Table.pack`.
    table = long_field()
    company = text_field("Company", "Its name or id. Leave this empty to let the console suggest one.")
    header = text_field("Header row", "Use 0 if the list has no header.", type="number", min=0, required=True)
    sheet = text_field()
    person = text_field(name=PERSON)
    # The value of `_layout_key` for the page that sent the form.
    shown = text_field()
    select = text_field()
    accept_names = text_field(name="accept-names")


@blueprint.get("")
@needs(Permission.ACT)
def start() -> ResponseReturnValue:
    return _render_start(ListForm())


@blueprint.post("")
@needs(Permission.ACT, despite_read_only=True, large_body=True)
def match() -> ResponseReturnValue:
    return _show_list(ListForm())


@blueprint.post("/results")
@needs(Permission.ACT, despite_read_only=True, large_body=True)
def download() -> ResponseReturnValue:
    form = ResultsForm.validated()
    body = results.as_csv(results.unpack(form.results.data or "", _picks(), set(form.people.ticked)))
    return Response(body, mimetype="text/csv", headers={"Content-Disposition": "attachment; filename=list-results.csv"})


@blueprint.post("/runs")
@needs(Permission.ACT, large_body=True)
def new_run() -> ResponseReturnValue:
    """Previews the ticked people's bulk action. With that preview's fingerprint, it starts the bulk action."""
    # A program may send a select button's field to the form's own address.
    if "select" in request.form and "table" in request.form:
        return _show_list(ListForm())
    form = ListForm.validated()
    action, requester = Action(form.action.data), form.requester.data
    # The dialog sends the results again with the picks already in them.
    packed_results = form.results.data
    rows = results.unpack(packed_results, _picks(), set(form.people.ticked)) if packed_results else []
    try:
        user_ids = form.people.at_least_one(_picks().values())
        if requester != STAFF and parse_id(requester) is None:
            raise Invalid({"requester": "Choose the requester: who asked for this."})
    except Invalid as problem:
        if "table" not in request.form:
            raise
        return _show_list(form, problem)
    sent, warnings = _senders_text(form, rows, set(user_ids))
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


def _senders_text(
    form: ListForm, rows: list[results.RowResult], user_ids: set[int]
) -> tuple[dict[int, list[ticking.SentRow]], list[str]]:
    """Returns these people's rows as they were sent, by user id, and the warnings about the whole list."""
    user_by_row = {row.row_number: row.user_id for row in rows if row.user_id is not None}
    packed = form.sent.data
    if not packed and form.table.data:
        # The form had no room for the text twice, so it is read from the list again.
        contents = table.unpack(form.table.data)
        layout = lay_out(contents, _choices(form))
        matches = match_list(state.reader(), layout).matches
        all_warnings = ticking.list_warnings(layout, matches) + contents.warnings
        packed = ticking.pack_for_preview(matches, ticking.sent_rows(layout, matches), all_warnings)
    sent, warnings = ticking.unpack_sent(packed) if packed else ([], [])
    sent_by_user: dict[int, list[ticking.SentRow]] = {}
    for row in sent:
        if (user_id := user_by_row.get(row.number)) in user_ids:
            sent_by_user.setdefault(user_id, []).append(row)
    return sent_by_user, warnings


def _render_start(form: ListForm) -> str:
    form.pasted.data = (form.pasted.data or "").replace("\0", "")
    return render_template("lists/start.html", form=form, unfinished=unfinished_runs(stored.RunKind.LIST))


def _show_list(form: ListForm, refusal: Invalid | None = None) -> ResponseReturnValue:
    """Returns the page with the sender's table. A choice that can't be used is reported there, so the list stays."""
    connection = state.reader()
    problems = [refusal] if refusal else []
    try:
        form.require_valid()
        action, contents = Action(form.action.data), _table(form)
        try:
            layout = lay_out(contents, _choices(form))
        except Invalid as problem:
            layout, problems = lay_out(contents), [Invalid({"": str(problem)})]
    except Invalid as problem:
        form.add_errors(problem)
        return _render_start(form), 400
    try:
        company = find_company(connection, form.company.data)
    except Invalid as problem:
        company, problems = None, [*problems, problem]
    if not layout.open_question and not layout.identifies_people:
        problems.append(Invalid({"": NO_COLUMNS}))
    for each in problems:
        form.add_errors(each)

    # After a choice that couldn't be used, matches would come from guesses that staff have just rejected.
    has_bad_choice = bool(problems) and request.endpoint == "lists.match"
    matched = MatchedList(layout, [], company) if has_bad_choice else match_list(connection, layout, action, company)
    ready = [match.person for match in matched.matches if match.person and match.outcome is RowOutcome.MATCHED]
    likeliest = [match.candidates[0] for match in matched.matches if match.candidates]
    requesters = selection.requesters_for(connection, action, ready + likeliest)
    shown_ids = {person.id for match in matched.matches for person in (match.person, *match.candidates) if person}
    companies = {match.person.id: tuple(match.person.companies) for match in matched.matches if match.person}
    sent = ticking.sent_rows(matched.layout, matched.matches)
    warnings = ticking.list_warnings(matched.layout, matched.matches)
    packed_table = contents.pack()
    packed_sent = ticking.pack_for_preview(matched.matches, sent, warnings + contents.warnings)
    groups = ticking.group_rows(matched.layout, matched.matches)
    # One click never accepts a name for an erasure, because that can't be undone.
    has_names = not action.definition.erases and any(match.only_namesake for match in matched.matches)
    name_groups = ticking.group_rows(matched.layout, matched.matches, names_alone=True) if has_names else []
    allowed = [requester for requester in requesters if current_user.may(requester.permission)]
    form.offer_requesters(allowed)
    record_view(None, "list")
    page = render_template(
        "lists/matches.html",
        action=action,
        table=contents,
        packed_table=packed_table,
        layout=matched.layout,
        warnings=warnings,
        layout_key=_layout_key(layout),
        company=matched.company,
        companies_by_user=companies,
        company_sets=set(companies.values()),
        match_by_row={match.row.number: match for match in matched.matches},
        counts=dict.fromkeys(RowOutcome, 0) | Counter(match.outcome for match in matched.matches),
        cause_in_words=cause_in_words,
        activity=last_activity(connection, shown_ids, allow_slow_scan=True),
        sent_rows=sent,
        packed_sent=packed_sent if len(packed_table) + len(packed_sent) < _MAX_PACKED_LENGTH else "",
        groups=groups,
        group_by_row={match.row.number: group.value for group in groups for match in group.matches},
        ticked=_ticked(form, action, groups) & {person.id for person in ready},
        name_groups=name_groups,
        picks={} if form.select.data == "none" else _accepted_names(form, name_groups) | _picks(),
        results=results.pack(map(results.RowResult.of, matched.matches)),
        form=form,
        has_requesters=bool(allowed),
        reading_form=_reading_form(matched.layout),
    )
    return page, 400 if problems else 200


def _ticked(form: ListForm, action: Action, groups: list[ticking.Group]) -> set[int]:
    """Returns the people who are ticked when the page opens: those who were, and those of the chosen group."""
    chosen = form.select.data
    is_first_view = not chosen and "results" not in request.form
    if is_first_view and not action.definition.erases:
        chosen = ticking.ALL
    selected = {match.person.id for group in groups if group.value == chosen for match in group.matches if match.person}
    return set() if chosen == "none" else selected | set(form.people.ticked)


def _accepted_names(form: ListForm, groups: list[ticking.Group]) -> dict[int, int]:
    """Returns the picks that "Accept names" makes, by row number."""
    chosen = ticking.ALL if form.accept_names.data == "1" else form.accept_names.data
    matches = [match for group in groups if group.value == chosen for match in group.matches]
    return {match.row.number: match.only_namesake.id for match in matches if match.only_namesake}


def _table(form: ListForm) -> table.Table:
    if packed := form.table.data:
        return table.unpack(packed)
    upload, pasted = form.file.data, form.pasted.data or ""
    if not upload:
        return table.from_paste(pasted)
    if pasted.strip():
        raise Invalid({"file": "Paste a list or choose a file, but not both."})
    return table.from_file(upload.read(table.MAX_BYTES + 1))


def _reading_form(layout: Layout) -> Form:
    """Returns a form with a field for each question that was answered, and one for each column's meaning."""

    class ReadingForm(Form):
        pass

    for asked in layout.questions:
        if asked.name in layout.answers:
            setattr(
                ReadingForm,
                asked.name,
                choice_field(asked.in_full, asked.options.items(), default=layout.answers[asked.name]),
            )
    for column in layout.columns:
        example = column.sample[0] if column.sample else "Empty"
        meaning = layout.meanings.get(column.index, "")
        setattr(
            ReadingForm,
            f"column-{column.index}",
            choice_field(column.label, _MEANINGS.items(), hint=example, default=meaning),
        )
    return ReadingForm(None)


def _layout_key(layout: Layout) -> str:
    """Returns the header, person and sheet that the page's other fields describe."""
    header = layout.header.number if layout.header else NO_HEADER
    return f"{header}:{layout.answers.get(PERSON, '')}:{layout.answers.get(SHEET, '')}"


def _choices(form: ListForm) -> Choices:
    """Returns staff's choices. After they change the sheet or the header, the choices that depend on it are dropped."""
    sheet, header, person = form.sheet.data, form.header.data, form.person.data
    shown = form.shown.data.split(":", 2)
    shown_header, shown_person, shown_sheet = shown if len(shown) == 3 else (header, person, sheet)
    answers = {SHEET: sheet} if sheet else {}
    if sheet != shown_sheet:
        return Choices(answers=answers)
    header_row = parse_id(header)
    if header and header_row is None:
        raise Invalid({"header": "The header row must be a number. Use 0 if the list has no header."})
    if header != shown_header:
        return Choices(header_row, answers=answers)
    for name, answer in request.form.items():
        if (name == PERSON or name.startswith(ONLY)) and answer.strip():
            answers[name] = answer.strip()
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
    """Returns fields such as `pick-7` by number. Each row or column has one, so no form class lists them."""
    fields = {}
    for name, value in request.form.items():
        if name.startswith(prefix) and (number := parse_id(name.removeprefix(prefix))) is not None:
            fields[number] = value.strip()
    return fields
