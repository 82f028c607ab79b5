"""What archiving and restoring share: they are for profiles, and set the same three columns."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.lifecycle.actions.definition import ActionDefinition, Result
from console.lifecycle.case import Case
from console.lifecycle.plan import Change, FieldChange, Procedure, Requester
from console.lifecycle.requesters import company_staff, staff_decision
from console.lifecycle.rules import blockers
from console.lifecycle.rules.rule import Evidence, blocker

WHO_MAY_ASK = "It must be an active operator or registered employee of one of this profile's companies."
KEPT = ("Everything else: their identity, their companies and units, and all history.",)


@blocker(
    "This person has no cooling user profile",
    "Only cooling user profiles can be archived and restored.",
    in_policy=True,
)
def no_profile(case: Case) -> Evidence:
    return case.subject.profile is None


@blocker(
    "This database doesn't support archiving",
    "Its cooling user profiles lack the archive columns. The backend team must deploy a version that has them.",
)
def archival_unavailable(case: Case) -> Evidence:
    lacks_columns = not set(t.ARCHIVE_COLUMNS) <= set(case.schema.tables[t.farmer.name])
    return lacks_columns and {"names": case.schema.problems(case.action.definition.needs)}


EARLY_BLOCKERS = (no_profile, archival_unavailable, blockers.database_unsuitable, blockers.already_anonymized)


class Archival(ActionDefinition):
    def is_offered(self, case: Case) -> bool:
        return not no_profile(case)

    def requesters(self, case: Case) -> Sequence[Requester]:
        companies = case.subject.profile.companies if case.subject.profile else ()
        return *company_staff(case, companies, Procedure.FOR_COMPANY), staff_decision()

    def changes(self, case: Case) -> Sequence[Change]:
        return [Change("archival", "Cooling user profile", t.farmer.name, t.ARCHIVE_COLUMNS, case.action.past, 1, "")]


def as_fields(before: Sequence[str], after: Sequence[str]) -> list[FieldChange]:
    return list(map(FieldChange, ("Archived", "Archived at", "Archived by"), before, after))


def set_archived(case: Case, values: tuple[bool, datetime | None, int | None], *checks: str) -> Result:
    """`checks` word the two things read back: the three columns, and the flag that listings go by."""
    theirs = t.farmer.c.user_id == case.subject.id
    update = t.farmer.update().where(theirs).values(dict(zip(t.ARCHIVE_COLUMNS, values, strict=True)))
    rows = case.connection.execute(update).rowcount
    stored = case.connection.execute(sa.select(*t.farmer.c[t.ARCHIVE_COLUMNS]).where(theirs)).one()
    passed = (tuple(stored) == values, stored.is_archived == values[0])
    return Result({"archival": rows}, dict(zip(checks, passed, strict=True)))
