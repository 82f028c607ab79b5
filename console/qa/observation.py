"""What the database shows at the end of a QA check. Each fact is read once, when a step first needs it."""

from dataclasses import dataclass
from functools import cached_property

import sqlalchemy as sa

from console.coldtivate.people.person import load_people
from console.coldtivate.schema.live_schema import Schema
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.qa.comparison import PERSON_PLACES, Comparison
from console.qa.expectation import Expectation
from console.qa.history import History, read_history
from console.qa.snapshot import SnapshotReader


@dataclass
class Observation:
    reader: SnapshotReader
    action: Action
    expected: Expectation

    @property
    def connection(self) -> sa.Connection:
        return self.reader.connection

    @property
    def schema(self) -> Schema:
        return self.reader.schema

    @property
    def subject_ids(self) -> set[int]:
        """Returns the checked person's id, as a set."""
        return {self.expected.user_id}

    @cached_property
    def changes(self) -> Comparison:
        expected = self.expected
        return Comparison(expected.before, self.reader.take(expected.watched, expected.company_ids, expected.user_id))

    @cached_property
    def history(self) -> History:
        return read_history(self.connection, self.expected.affected)

    @cached_property
    def case(self) -> Case | None:
        """Returns a case for the checked person alone, or None if the app removed their row."""
        person = load_people(self.connection, self.subject_ids).get(self.expected.user_id)
        return Case.single(self.connection, self.action.definition, person) if person else None


def has_app_acted(action: Action, expected: Expectation, changes: Comparison) -> bool:
    """Returns whether the action has at least begun. It looks only at changes that ordinary use can't make."""
    subject_ids = {expected.user_id}
    if changes.erased_records(PERSON_PLACES, subject_ids):
        return True
    if action.definition.erases:
        return bool(changes.erased_records(["company", "units"], expected.closing_ids))
    stamp = changes.before.archive_stamp
    was_archived_again = stamp is not None and stamp != changes.now.archive_stamp
    return was_archived_again or bool(changes.archival_changed(subject_ids))
