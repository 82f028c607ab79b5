"""What several views show or do in the same way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from flask import redirect, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_login import current_user

from console.audit import chain
from console.audit.entries import Entry
from console.audit.events import Event
from console.bulk.runs import people_list, stored
from console.bulk.runs.planned_run import PlannedRun, start_run, why_not_start
from console.desk.replies import LANGUAGES, Reply, ReplyFacts, write_replies
from console.desk.reply_facts import NoReply
from console.errors import Refusal
from console.web import errors, state
from console.web.forms import ConfirmationForm, LanguageForm, PeopleField, chosen_language


def record(event: Event, **subject: Any) -> None:
    """Audits that the staff member read something. Call it before sending the page, so that nothing goes unrecorded."""
    context = state.context()
    with context.database.write() as connection:
        chain.record(connection, context.keys, event, staff_id=current_user.id, **subject)


def record_view(user_id: int | None, page: str, company_id: int | None = None) -> None:
    record(Event.VIEWED, user_id=user_id, company_id=company_id, page=page)


@dataclass(frozen=True)
class ReplyBox:
    """The part of a page that has a reply. A request's page and a receipt both have one."""

    replies: list[Reply]
    # What to show if there are no replies.
    no_reply_reason: str | None
    # The audit entries of the replies that were marked as sent.
    sent: list[Entry]
    is_language_known: bool = True

    @property
    def language_form(self) -> LanguageForm:
        return LanguageForm(None, language=self.replies[0].language)


def reply_box(facts: ReplyFacts | NoReply, sent: list[Entry]) -> ReplyBox:
    """Writes the reply in the language that staff chose, or else in the language of the person who gets it."""
    if isinstance(facts, NoReply):
        return ReplyBox([], facts.reason, sent)
    language = chosen_language() or facts.language
    replies = write_replies(facts, language, state.context().settings.support_contact)
    return ReplyBox(replies, None, sent, is_language_known=language in LANGUAGES)


class BulkActionForm(ConfirmationForm):
    people = PeopleField()


def preview_or_start(
    plan_run: Callable[[sa.Connection], PlannedRun], *, starts: bool, **page: Any
) -> ResponseReturnValue:
    """Starts the bulk action if `starts` is set. Otherwise, or if that is refused, returns its preview."""
    context, form, status = state.context(), BulkActionForm.validated(), 200
    if starts:
        try:
            run_id = start_run(
                context,
                plan_run,
                form.fingerprint.data or "",
                form.reference.data,
                form.confirm.data,
                actor=current_user,
            )
        except Refusal as refusal:
            form.add_errors(refusal)
            status = errors.status_of(refusal)
        else:
            return redirect(address_of(stored.load_run(state.reader(), run_id), go=1), 303)
    connection = state.reader()
    planned = plan_run(connection)
    lines = people_list.of_planned_run(planned)
    chosen = set(form.people.ticked)
    body = render_template(
        "runs/preview.html",
        form=form,
        planned=planned,
        fingerprint=planned.fingerprint(context.keys),
        lines=lines,
        activity=people_list.activity_of(connection, lines) if planned.action.definition.erases else {},
        open_requests=people_list.open_request_ids(connection, lines) if planned.phrase else {},
        chosen_but_left_out=[
            each.case.subject.id for each in planned.left_out if each.case.person and each.case.person.id in chosen
        ],
        obstacle=why_not_start(context.settings, planned, current_user),
        **page,
    )
    return body, status


def address_of(bulk_action: stored.Run, **query: Any) -> str:
    endpoint = "runs.run" if bulk_action.kind.staff_chose_the_people else "runs.deletions_run"
    return url_for(endpoint, run_id=bulk_action.id, **query)


def unfinished_runs(kind: stored.RunKind | None = None) -> list[tuple[stored.Run, stored.RunState]]:
    """Returns what `runs/unfinished.html` shows to the staff member who is signed in."""
    return stored.unfinished_runs(state.reader(), state.context().settings, current_user, kind)
