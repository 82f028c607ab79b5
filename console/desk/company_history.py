"""What has happened to a company: why it closed, who archived its people, and what else the console did."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from console.audit import entries
from console.coldtivate.people import companies, company_members
from console.coldtivate.people.person import Person, load_people
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.lifecycle.plan import Action
from console.records.receipts import erasure_records
from console.recovery.current_state import Standing, states_of_receipts
from console.storage.sql import in_list
from console.storage.tables import audit, receipt_company


@dataclass(frozen=True)
class Closing:
    """How a company closed, as far as that is known. The app records neither the day nor the employee."""

    # The console's action that closed it. It is None if the app closed it.
    entry: entries.Entry | None
    # The console's latest action on a company that was already closed.
    finished_by: entries.Entry | None
    # The employee whose deletion caused it. For the app's closure, every employee who may have.
    employee_ids: list[int]
    last_check_in: datetime | None

    @property
    def latest_date(self) -> datetime:
        return self.entry.at if self.entry else self.last_check_in or datetime.min.replace(tzinfo=UTC)


def closings(connection: sa.Connection, company_ids: list[int]) -> dict[int, Closing]:
    """Returns how each of these closed companies closed."""
    # The console's closure no longer explains a company that came back, and that the app then deleted.
    explained = {
        *erasure_records.closed_companies(connection, company_ids),
        *erasure_records.companies_that_may_stay(connection, company_ids),
    }
    closures = sa.select(audit.c.receipt_id).where(in_list(audit.c.company_id, "ids"), erasure_records.IS_CLOSURE)
    entries_by_company = defaultdict(list)
    for entry in entries.for_receipts(connection, connection.scalars(closures, {"ids": explained}).all()):
        entries_by_company[entry.company_id].append(entry)
    employees, last_check_ins = (
        _possible_last_employees(connection, company_ids),
        _last_check_ins(connection, company_ids),
    )
    found = {}
    for company_id in company_ids:
        theirs = entries_by_company[company_id]
        cause = next((entry for entry in theirs if entry.user_id and _renamed_the_company(entry)), None)
        finished_by = next((entry for entry in theirs if entry is not cause), None)
        employee_ids = [cause.user_id] if cause and cause.user_id else employees[company_id]
        found[company_id] = Closing(cause, finished_by, employee_ids, last_check_ins.get(company_id))
    return found


def closed_newest_first(connection: sa.Connection, ids: list[int] | None) -> list[tuple[companies.CompanyRow, Closing]]:
    """Returns the closed companies. One that the app closed is placed by its last check-in."""
    rows, _has_more = companies.browse(connection, "closed", None, ids)
    how = closings(connection, [row.id for row in rows])
    rows.sort(key=lambda row: (how[row.id].latest_date, row.id), reverse=True)
    return [(row, how[row.id]) for row in rows]


def recent_actions(connection: sa.Connection, company_id: int, limit: int) -> list[entries.Entry]:
    """Returns the console's latest actions on the company's people, newest first."""
    recorded = sa.select(receipt_company.c.receipt_id).where(receipt_company.c.company_id == company_id)
    # A receipt from before migration 0013 names no company, so it is found through today's members.
    names_no_company = audit.c.receipt_id.not_in(sa.select(receipt_company.c.receipt_id))
    is_action = (audit.c.event.in_([action.value for action in Action]), audit.c.outcome == "done")
    older = (
        sa.select(audit.c.receipt_id).where(
            audit.c.user_id.in_(company_members.select_user_ids(company_id, jobs=jobs)), *is_action, names_no_company
        )
        for jobs in (True, False)
    )
    newest = sa.union(recorded, *older).order_by(sa.desc("receipt_id")).limit(limit)
    return entries.for_receipts(connection, connection.scalars(newest).all())


class Archiver(NamedTuple):
    requester: Person | None
    # The staff member who confirmed it, if the console made the archive that is in force.
    staff: str | None


def archivers(connection: sa.Connection, people: list[Person]) -> dict[int, Archiver]:
    """Returns who archived each of the people who are archived, by user id."""
    asked_by = {person.id: person.profile.archived_by_id for person in people if person.profile and person.is_archived}
    if not asked_by:
        return {}
    requesters = load_people(connection, filter(None, asked_by.values()))
    receipts = entries.receipts_by_user(connection, asked_by, [Action.ARCHIVE.event])
    latest = entries.for_receipts(connection, [ids[-1] for ids in receipts.values()])
    states = states_of_receipts(connection, Action.ARCHIVE, latest)
    staff = {entry.user_id: entry.actor for entry in latest if states[entry.id].standing is Standing.STILL_TRUE}
    return {user_id: Archiver(requesters.get(asker or 0), staff.get(user_id)) for user_id, asker in asked_by.items()}


def _renamed_the_company(entry: entries.Entry) -> bool:
    return any(change["table"] == t.company.name for change in entry.detail.get("changes", ()))


def _possible_last_employees(connection: sa.Connection, company_ids: list[int]) -> dict[int, list[int]]:
    """Returns the deleted employees, and one who is still active because the app stopped before it reached them."""
    query = sa.select(t.employee.c.company_id, t.user.c.id).where(
        in_list(t.employee.c.company_id, "ids"),
        t.employee.c.user_id == t.user.c.id,
        placeholders.is_anonymized(t.user) | t.user.c.is_active,
    )
    employees = defaultdict(list)
    for company_id, user_id in connection.execute(query.order_by(t.user.c.id), {"ids": company_ids}):
        employees[company_id].append(user_id)
    return employees


def _last_check_ins(connection: sa.Connection, company_ids: list[int]) -> dict[int, datetime]:
    if schema_of(connection).problems("dependencies"):
        return {}
    query = sa.select(t.location.c.company_id, sa.func.max(t.movement.c.date)).where(
        in_list(t.location.c.company_id, "ids"),
        t.unit.c.location_id == t.location.c.id,
        t.crate.c.cooling_unit_id == t.unit.c.id,
        t.crate.c.produce_id == t.produce.c.id,
        t.produce.c.checkin_id == t.checkin.c.id,
        t.checkin.c.movement_id == t.movement.c.id,
    )
    return dict(connection.execute(query.group_by(t.location.c.company_id), {"ids": company_ids}).all())
