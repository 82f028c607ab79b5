"""Whether the result of an earlier action is still true in the database."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

import sqlalchemy as sa

from console import clock
from console.audit import entries
from console.audit.events import Event
from console.coldtivate.people.person import load_people
from console.coldtivate.schema.live_schema import schema_of
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.records.receipts import erasure_records
from console.records.receipts.receipt import Receipt
from console.records.receipts.removed_access import FailedRemoval, failed_removal_of
from console.recovery import reappeared_data
from console.recovery.reappeared_data import ReappearedData
from console.storage.tables import returned


@dataclass(frozen=True)
class CurrentState:
    checked_at: datetime
    # None if the person is gone from the database, or the database lacks what the check needs.
    is_still_true: bool | None
    reappeared: ReappearedData = field(default_factory=ReappearedData)
    # The (user id, company id) of each return that an admin recorded as intended.
    intended_returns: list[tuple[int | None, int | None]] = field(default_factory=list)
    failed_removal: FailedRemoval | None = None


def check_again(connection: sa.Connection, receipt: Receipt) -> CurrentState:
    action = Action(receipt.entry.event.code)
    if action.definition.erases:
        return _state_of_erasure(connection, receipt)
    user_id = receipt.entry.user_id or 0
    person = load_people(connection, [user_id]).get(user_id)
    if person is None or schema_of(connection).problems(action.definition.schema_requirements):
        return CurrentState(clock.now(), is_still_true=None)
    is_still_true = bool(action.definition.already_done(Case.single(connection, action.definition, person)))
    failed_removal = failed_removal_of(connection, user_id)
    if failed_removal and failed_removal.receipt_id != receipt.id:
        failed_removal = None
    return CurrentState(clock.now(), is_still_true, failed_removal=failed_removal)


def archives_in_force(connection: sa.Connection, receipt_ids: Iterable[int]) -> list[entries.Entry]:
    """Returns the archives among these receipts that nobody has undone. Archiving again doesn't bring one back."""
    latest = entries.not_followed_by(connection, receipt_ids, (Event.ARCHIVE, Event.RESTORE))
    people = load_people(connection, [entry.user_id for entry in latest if entry.user_id])
    in_force = []
    for entry in latest:
        person = people.get(entry.user_id or 0)
        if person is None or person.profile is None or person.is_anonymized or not person.is_archived:
            continue
        # A later date means that the backend restored the profile, and archived it again.
        if (person.profile.archived_at or entry.at) <= entry.at:
            in_force.append(entry)
    return in_force


def _state_of_erasure(connection: sa.Connection, receipt: Receipt) -> CurrentState:
    user_ids = set(erasure_records.user_ids_of_receipt(connection, receipt.id))
    company_ids = [receipt.entry.company_id] if receipt.entry.company_id else []
    reappeared = reappeared_data.find_among(connection, user_ids, company_ids)
    later_returns = sa.select(*returned.c["user_id", "company_id"]).where(returned.c.receipt_id >= receipt.id)
    intended_returns = [
        (user_id, company_id)
        for user_id, company_id in connection.execute(later_returns)
        if user_id in user_ids or company_id in company_ids
    ]
    is_still_true = not (reappeared or intended_returns) if reappeared_data.can_check(schema_of(connection)) else None
    return CurrentState(clock.now(), is_still_true, reappeared, intended_returns)
