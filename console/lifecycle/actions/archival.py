"""What archiving and restoring share: they are for profiles, and set the same three columns."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.lifecycle.actions.definition import ActionDefinition, ActionResult, company_staff, staff_decision
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import Change, Procedure, Requester
from console.lifecycle.rules import blockers as blocker_rules
from console.lifecycle.rules.rule import Details, RuleResult, blocker

WHO_MAY_ASK = (
    "An active operator or registered employee of one of this profile's companies must ask, or staff must decide."
)
KEPT = ("Their personal data, their companies and units, and all history are kept.",)


@blocker(
    "This person has no cooling user profile",
    "Only cooling user profiles can be archived and restored.",
    in_policy=True,
)
def no_profile(case: Case) -> RuleResult:
    return case.subject.profile is None


@blocker(
    "This database doesn't support archiving",
    "The table of cooling user profiles has no archive columns. The backend team must deploy a version that has them.",
)
def archival_unavailable(case: Case) -> RuleResult:
    if set(t.ARCHIVE_COLUMNS) <= set(case.schema.tables[t.farmer.name]):
        return None
    return Details(names=case.schema.problems(case.definition.schema_requirements))


EARLY_BLOCKERS = (no_profile, archival_unavailable, blocker_rules.database_unsuitable, blocker_rules.already_anonymized)


class ArchivalAction(ActionDefinition):
    def is_offered(self, case: Case) -> bool:
        return not no_profile(case)

    def requesters(self, case: Case) -> Sequence[Requester]:
        companies = case.subject.profile.companies if case.subject.profile else ()
        return *company_staff(case, companies, Procedure.FOR_COMPANY), staff_decision()

    def changes(self, case: Case) -> Sequence[Change]:
        label = "Cooling user profile"
        return [Change("archival", label, t.farmer.name, t.ARCHIVE_COLUMNS, self.texts.past, rows=1, digest="")]


class ArchiveColumns(NamedTuple):
    is_archived: bool
    archived_at: datetime | None
    archived_by_id: int | None


def set_archive_columns(case: Case, values: ArchiveColumns, *, columns_check: str, flag_check: str) -> ActionResult:
    """Writes the three columns and verifies them. The two checks are the receipt's words for that."""
    is_their_profile = t.farmer.c.user_id == case.subject.id
    rows = case.connection.execute(t.farmer.update().where(is_their_profile).values(values._asdict())).rowcount
    stored = case.connection.execute(sa.select(*t.farmer.c[t.ARCHIVE_COLUMNS]).where(is_their_profile)).one()
    checks = {columns_check: tuple(stored) == values, flag_check: stored.is_archived == values.is_archived}
    return ActionResult({"archival": rows}, checks)
