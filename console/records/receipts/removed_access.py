"""Finds people whose access the console removed, but who still have a way into the app."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit.events import Event
from console.coldtivate.people.membership import has_a_job
from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.data_map import INVITATION_CODES
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.storage.tables import audit, erased


@dataclass(frozen=True)
class FailedRemoval:
    """A removal of access that no longer holds. Removing access again, or giving it back, settles it."""

    user_id: int
    receipt_id: int
    # If this is false, the account is inactive but an invitation that they sent still works.
    is_active: bool

    @property
    def problem(self) -> str:
        return "The account is active again" if self.is_active else "An invitation that they sent still works"


def _failed_removals() -> sa.Select[*tuple[Any, ...]]:
    """Builds a query that starts from the index on events, so it reads the removals and not the rest of the log."""
    later = audit.alias()
    is_settled = sa.exists().where(
        later.c.user_id == audit.c.user_id,
        later.c.event.in_((Event.DEACTIVATE.code, Event.REACTIVATE.code)),
        later.c.outcome == "done",
        later.c.id > audit.c.id,
    )
    was_erased_since = sa.exists().where(erased.c.user_id == audit.c.user_id, erased.c.receipt_id > audit.c.receipt_id)
    has_working_invitation = sa.exists().where(
        t.invitation.c.sender_id == t.user.c.id, erasure.needs_erasing(INVITATION_CODES)
    )
    return (
        sa.select(audit.c.user_id, audit.c.receipt_id, t.user.c.is_active)
        .join_from(audit, t.user, t.user.c.id == audit.c.user_id)
        .where(audit.c.event == Event.DEACTIVATE.code, audit.c.outcome == "done", ~is_settled, ~was_erased_since)
        .where(t.user.c.is_active | has_working_invitation, has_a_job(t.user.c.id), ~placeholders.is_anonymized(t.user))
        .order_by(audit.c.receipt_id)
    )


_OF_EVERYONE = _failed_removals()
_OF_PERSON = _OF_EVERYONE.where(audit.c.user_id == sa.bindparam("user"))


def can_check(schema: Schema) -> bool:
    """Tells whether the database has what removing access needs, which covers this check too."""
    return not schema.problems("anonymize")


def failed_removals(connection: sa.Connection) -> list[FailedRemoval]:
    """Returns all of them, oldest first."""
    if not can_check(schema_of(connection)):
        return []
    return [FailedRemoval(*row) for row in connection.execute(_OF_EVERYONE, {"now": clock.now()})]


def failed_removal_of(connection: sa.Connection, user_id: int) -> FailedRemoval | None:
    """Returns the person's latest removal, if it no longer holds."""
    if not can_check(schema_of(connection)):
        return None
    row = connection.execute(_OF_PERSON, {"user": user_id, "now": clock.now()}).first()
    return FailedRemoval(*row) if row else None
