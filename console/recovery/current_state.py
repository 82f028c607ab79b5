"""What has become of an earlier action. A receipt, a request, a reply and an undo all ask here."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import Enum, StrEnum, auto

import sqlalchemy as sa

from console import clock
from console.audit import entries
from console.coldtivate.people.person import load_people
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema.live_schema import schema_of
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.planning import load_cases
from console.records.receipts import erasure_records, follow_ups
from console.records.receipts.free_text_scan import load_scan
from console.records.receipts.removed_access import FailedRemoval, failed_removal_of
from console.recovery import reappeared_data
from console.recovery.reappeared_data import ReappearedData
from console.storage.tables import returned


class Standing(StrEnum):
    STILL_TRUE = "still true"
    # A later action undid it, here or in the app. Doing the same again doesn't make the first one true again.
    UNDONE = "undone"
    ERASED_SINCE = "erased since"
    REAPPEARED = "reappeared"
    MAY_STAY = "may stay"
    # It left something that the console can still finish, such as an invitation or a coupon.
    INCOMPLETE = "incomplete"
    # The person is gone from the database, or the database lacks what the check needs.
    NOT_CHECKED = "not checked"


class Unfinished(Enum):
    """A step that can remain after an erasure. While one does, a reply doesn't say "This is done"."""

    PAYOUT_ACCOUNT = auto()
    FILES = auto()
    CONTACT_DETAILS = auto()
    NOT_CHECKED = auto()


_STEP_FOR_TASK = {
    "paystack": Unfinished.PAYOUT_ACCOUNT,
    "logo": Unfinished.FILES,
    "picture": Unfinished.FILES,
    "mailbox": Unfinished.CONTACT_DETAILS,
}


@dataclass(frozen=True)
class CurrentState:
    standing: Standing
    checked_at: datetime = field(default_factory=lambda: clock.now())
    # The console's action that undid it or erased the person, if there was one.
    later_receipt_id: int | None = None
    reappeared: ReappearedData = field(default_factory=ReappearedData)
    # The (user id, company id) of each record whose data may stay.
    may_stay: list[tuple[int | None, int | None]] = field(default_factory=list)
    failed_removal: FailedRemoval | None = None
    # These two are about one person, and cover every erasure of theirs.
    unfinished: frozenset[Unfinished] = frozenset()
    receipts_that_found_details: tuple[int, ...] = ()


def state_of_receipt(connection: sa.Connection, entry: entries.Entry, only_user_id: int | None = None) -> CurrentState:
    """Returns the state of the entry's action. With `only_user_id`, a company closure is checked for one person."""
    action = Action(entry.event.code)
    if not action.definition.erases:
        state = states_of_receipts(connection, action, [entry])[entry.id]
        failed_removal = failed_removal_of(connection, entry.user_id or 0)
        if failed_removal is None or failed_removal.receipt_id != entry.receipt_id:
            return state
        standing = Standing.UNDONE if failed_removal.is_active else Standing.INCOMPLETE
        return CurrentState(standing, failed_removal=failed_removal)
    user_id = only_user_id if entry.company_id else entry.user_id
    # The company's data concerns the employee who closed it, and not the others who were erased with it.
    company_id = entry.company_id if user_id in (None, entry.user_id) else None
    receipt_id = entry.receipt_id or 0
    user_ids = erasure_records.user_ids_of_receipt(connection, receipt_id) if user_id is None else [user_id]
    state = _state_of_erasure(connection, user_ids, company_id, receipt_id)
    return state if user_id is None else _with_unfinished_steps(connection, state, user_id, company_id)


def state_of_app_action(connection: sa.Connection, action: Action, user_id: int) -> CurrentState:
    """Returns the state of an action that the app carried out, and that therefore has no receipt."""
    if not action.definition.erases:
        return _state_from_database(_load_cases(connection, action, [user_id]).get(user_id))
    return _with_unfinished_steps(connection, _state_of_erasure(connection, [user_id], None, 0), user_id, None)


def states_of_receipts(
    connection: sa.Connection, action: Action, done: Collection[entries.Entry]
) -> dict[int, CurrentState]:
    """Returns the states of many uses of one action that erases nothing, by the audit entry's id."""
    user_ids = [entry.user_id or 0 for entry in done]
    cases = _load_cases(connection, action, user_ids)
    # These set the same columns: the action itself, the one that undoes it, and the one that it undoes.
    related = [
        each
        for each in Action
        if each is action or action.definition.undone_by == each or each.definition.undone_by == action
    ]
    receipts = entries.receipts_by_user(connection, user_ids, [each.event for each in related])
    erasures = erasure_records.receipts_by_user(connection, user_ids)
    states = {}
    for entry, user_id in zip(done, user_ids, strict=True):
        case = cases.get(user_id)
        state = _state_from_database(case)
        erased_by, undone_by = (
            next((later for later in ids[user_id] if later > (entry.receipt_id or 0)), None)
            for ids in (erasures, receipts)
        )
        if erased_by:
            state = CurrentState(Standing.ERASED_SINCE, later_receipt_id=erased_by)
        elif state.standing is not Standing.ERASED_SINCE and (
            undone_by or (case and _was_redone_in_the_app(case, entry))
        ):
            state = CurrentState(Standing.UNDONE, later_receipt_id=undone_by)
        states[entry.id] = state
    return states


def _load_cases(connection: sa.Connection, action: Action, user_ids: list[int]) -> dict[int, Case]:
    people = load_people(connection, user_ids).values()
    return {case.subject.id: case for case in load_cases(connection, action, people, with_closures=False)}


def _state_from_database(case: Case | None) -> CurrentState:
    if case is None or case.schema.problems(case.definition.schema_requirements):
        return CurrentState(Standing.NOT_CHECKED)
    if case.subject.is_anonymized:
        return CurrentState(Standing.ERASED_SINCE)
    is_still_done = Action(case.definition.code).definition.already_done(case)
    return CurrentState(Standing.STILL_TRUE if is_still_done else Standing.UNDONE)


def _was_redone_in_the_app(case: Case, entry: entries.Entry) -> bool:
    """Returns whether the database has a later date for the action than the console wrote."""
    done_at = Action(case.definition.code).definition.done_at(case)
    return done_at is not None and done_at > entry.at


def _state_of_erasure(
    connection: sa.Connection, user_ids: list[int], company_id: int | None, receipt_id: int
) -> CurrentState:
    if not reappeared_data.can_check(schema_of(connection)):
        return CurrentState(Standing.NOT_CHECKED)
    company_ids = [company_id] if company_id else []
    people = erasure.ids_with_data_left(connection, "users", user_ids)
    companies = erasure.ids_with_data_left(connection, "companies", company_ids)
    reappeared = reappeared_data.find_among(connection, people, companies)
    decisions = sa.select(*returned.c["user_id", "company_id"]).where(returned.c.receipt_id >= receipt_id).distinct()
    may_stay: list[tuple[int | None, int | None]] = [
        (user, company) for user, company in connection.execute(decisions) if user in people or company in companies
    ]
    if reappeared:
        standing = Standing.REAPPEARED
    elif may_stay:
        standing = Standing.MAY_STAY
    else:
        standing = Standing.INCOMPLETE if people or companies else Standing.STILL_TRUE
    return CurrentState(standing, reappeared=reappeared, may_stay=may_stay)


def _with_unfinished_steps(
    connection: sa.Connection, state: CurrentState, user_id: int, company_id: int | None
) -> CurrentState:
    """Adds what remains after all of this person's erasures. A later scan can't look for what an earlier one erased."""
    if state.standing is Standing.NOT_CHECKED:
        return state
    steps = {_STEP_FOR_TASK[kind] for kind in follow_ups.open_kinds_for_user(connection, user_id, company_id)}
    found_by = []
    for receipt_id in erasure_records.receipts_by_user(connection, [user_id])[user_id]:
        scan = load_scan(connection, receipt_id)
        if scan is None or scan.unsearched:
            steps.add(Unfinished.NOT_CHECKED)
        # An older scan doesn't say whose details it found, so they may be this person's.
        if scan and scan.found and (scan.found_for is None or user_id in scan.found_for):
            steps.add(Unfinished.CONTACT_DETAILS)
            found_by.append(receipt_id)
    return replace(state, unfinished=frozenset(steps), receipts_that_found_details=tuple(found_by))
