"""Requests for a copy of someone's data. An agent records one, and an admin completes it."""

import sqlalchemy as sa

from console.audit import entries
from console.audit.events import Event
from console.coldtivate.people.person import Person, load_person
from console.context import Context
from console.desk.requests import check_request_form, locked_open_request
from console.errors import Forbidden, Refusal
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.reference import tidy
from console.records.requests import request_store
from console.records.requests.request_store import DATA_COPY, Request
from console.staff.members import Permission, StaffMember


def why_no_copy(person: Person) -> Refusal | None:
    """Returns why nobody can ask for a copy of this account's data, or None if its holder can."""
    if person.is_anonymized:
        return Refusal("already_anonymized", "This person is anonymized, so nobody can show that the data is theirs.")
    if person.is_system_account:
        return Refusal("stand_in", "This is a system account. It holds no person's data.")
    return None


def record_data_request(
    context: Context,
    user_id: int,
    requester: str,
    reference: str,
    received: str,
    *,
    actor: StaffMember,
    identity_check: str = "",
) -> Request:
    """Records a request for a copy of the data. The arguments are those of `record_request`."""
    context.require_writable()
    actor.require(Permission.ACT)
    reference = tidy(reference)
    with context.database.write() as connection:
        person = load_person(connection, user_id)
        if refusal := why_no_copy(person):
            raise refusal
        # The reference may hold nothing that anonymizing this person would erase.
        case = Case.single(connection, Action.ANONYMIZE.definition, person)
        received_on = check_request_form(case, requester, reference, received, identity_check)
        if requester != str(user_id):
            raise Forbidden("requester_not_authorized", "Only the account holder can ask for a copy of their data.")
        return request_store.add(
            context,
            connection,
            actor.id,
            received_on,
            action=DATA_COPY,
            user_id=user_id,
            requester=requester,
            reference=reference,
            identity_check=identity_check or None,
        )


def complete_data_request(context: Context, request_id: int, *, actor: StaffMember) -> None:
    """Closes the request as done. The data must have been downloaded since the request was recorded."""
    actor.require(Permission.DOWNLOAD_DATA)
    with locked_open_request(context, request_id, actor) as (connection, request):
        if request.action != DATA_COPY:
            raise Refusal("not_a_data_request", "This request is for an action. Confirm it from its preview.")
        if request.is_held:
            raise Refusal("on_hold", "This request is on hold. Lift the hold first.")
        if not _was_downloaded_for(connection, request):
            raise Refusal("not_downloaded", "Download their data first, or show it as a page to print.")
        request_store.change(context, connection, request, Event.REQUEST_COMPLETED, actor.id, outcome="done")


def _was_downloaded_for(connection: sa.Connection, request: Request) -> bool:
    for entry in entries.about_user(connection, request.user_id, (Event.DATA_DOWNLOADED, Event.REQUEST_RECORDED)):
        if entry.event is Event.DATA_DOWNLOADED:
            return True
        if entry.detail["request_id"] == request.id:
            break
    return False
