"""A receipt: what was checked at the time, and how things stand now."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from console import clock
from console.audit import entries
from console.coldtivate.people.person import load_people
from console.coldtivate.schema.live_schema import Schema
from console.errors import NotFound
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.records.receipts import erasure_records, follow_ups
from console.records.receipts.free_text_scan import FreeTextScan, load_scan
from console.records.receipts.removed_access import FailedRemoval, failed_removal_of
from console.recovery import reappeared_data
from console.storage.tables import returned

# The audit log can't be changed, and older entries claim more than was checked. This is what they did check.
_CORRECTED_CHECKS = {
    "App sign-ins no longer work": "App sign-ins with a password are revoked",
    "App sign-ins and reset codes no longer work": (
        "App sign-ins with a password are revoked, and reset codes are removed"
    ),
}


@dataclass(frozen=True)
class Now:
    at: datetime
    # None if the database lacks what a look takes, or the person is gone from it.
    holds: bool | None
    came_back: reappeared_data.ReappearedData
    # (user id, company id) of each return that an admin recorded as intended.
    intended: list[tuple[int | None, int | None]]
    failed_removal: FailedRemoval | None = None


@dataclass(frozen=True)
class Receipt:
    entry: entries.Entry
    action: Action
    now: Now
    sweep: FreeTextScan | None
    tasks: list[follow_ups.FollowUp]
    task_count: int

    @property
    def checks(self) -> dict[str, bool]:
        """Returns what was checked at the time, and whether each check passed."""
        return {_CORRECTED_CHECKS.get(check, check): passed for check, passed in self.entry.detail["checks"].items()}


def load_receipt(connection: sa.Connection, schema: Schema, receipt_id: int) -> Receipt:
    entry = entries.for_receipt(connection, receipt_id)
    if entry is None:
        raise NotFound("No receipt has that number. The audit log links to each one.")
    action = Action(entry.event.code)
    now = (
        _erasure_now(connection, schema, entry, receipt_id)
        if action.definition.erases
        else _now(connection, schema, entry, action)
    )
    return Receipt(
        entry, action, now, load_scan(connection, receipt_id), *follow_ups.of_receipt(connection, schema, receipt_id)
    )


def _now(connection: sa.Connection, schema: Schema, entry: entries.Entry, action: Action) -> Now:
    person = next(iter(load_people(connection, schema, [entry.user_id or 0]).values()), None)
    can_tell = person is not None and not schema.problems(action.definition.needs)
    holds = (
        bool(action.definition.already_done(Case.single(connection, schema, action.definition, person)))
        if can_tell
        else None
    )
    failed = failed_removal_of(connection, schema, person.id) if person else None
    is_this_receipt = failed is not None and failed.receipt_id == entry.receipt_id
    return Now(clock.now(), holds, reappeared_data.ReappearedData(), [], failed if is_this_receipt else None)


def _erasure_now(connection: sa.Connection, schema: Schema, entry: entries.Entry, receipt_id: int) -> Now:
    people, companies = (
        erasure_records.user_ids_of_receipt(connection, receipt_id),
        [entry.company_id] if entry.company_id else [],
    )
    came_back = reappeared_data.find_among(connection, schema, people, companies)
    later = connection.execute(
        sa.select(*returned.c["user_id", "company_id"]).where(returned.c.receipt_id >= receipt_id)
    )
    ours = set(people)
    intended = [(user_id, company_id) for user_id, company_id in later if user_id in ours or company_id in companies]
    holds = not (came_back or intended) if reappeared_data.can_look(schema) else None
    return Now(clock.now(), holds, came_back, intended)
