"""Comparing the end of a QA check with its start: what an erasure left, and what should have stayed."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.person import load_people
from console.coldtivate.personal_data.data_map import ACCOUNT, PLACES, PROFILE
from console.coldtivate.personal_data.map_types import Field, Place
from console.coldtivate.schema.live_schema import Schema
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.qa.expectation import Expectation
from console.qa.snapshot import ERASED, NOT_DIGESTED, History, Snapshot, SnapshotReader, is_flag, read_history
from console.qa.verdict import Evidence, list_ids

PLACES_BY_KEY = {place.key: place for place in PLACES}
PERSON_PLACES = ("account", "profile")
COMPANY_PLACES = ("company", "units", "locations")
_NOUNS = {"company": "company", "units": "unit", "locations": "location"}
# These change so often that a change isn't worth a note.
_CHANGED_BY_SIGNING_IN = ("last_login", "password")
_COULD_BE_EITHER = "The app may have done this, or someone may have done it in ordinary use."
_UNKNOWN_VALUE = "The value may be a placeholder that the console doesn't know, or someone's own edit."


class Detail(NamedTuple):
    """One field or link of one record, for a sentence about it."""

    place: Place
    record_id: int
    label: str


class ChangedRow(NamedTuple):
    place: Place
    record_id: int
    # These are the fields' marks. `now` is None if the row is gone.
    before: list[str]
    now: list[str] | None

    @property
    def was_erased(self) -> bool:
        """Returns whether the change is one that only a deletion makes."""
        if self.now is None:
            return True
        return _count_signs_of_deletion(self.place, self.now) > _count_signs_of_deletion(self.place, self.before)


class Comparison:
    """Each method takes the keys of some places, and the ids of the users or companies that own the rows."""

    def __init__(self, before: Snapshot, now: Snapshot) -> None:
        self.before = before
        self.now = now

    def not_erased(
        self, keys: Iterable[str], owners: Collection[int], wanted: Callable[[Field], bool] = lambda field: True
    ) -> Evidence:
        """Returns evidence about the policy's fields that are neither empty nor a known placeholder."""
        unchanged, different = [], []
        for detail, field, before, now in self._remaining_fields(keys, owners):
            if not (field.in_policy and wanted(field)):
                continue
            if before == now or (is_flag(field) and before is not None):
                unchanged.append(detail)
            else:
                different.append(detail)
        return Evidence(
            faults=_describe("Unchanged", unchanged),
            doubts=_describe("Changed, but not to a known placeholder", different, _UNKNOWN_VALUE),
        )

    def left_outside_policy(self, keys: Iterable[str], owners: Collection[int]) -> list[str]:
        """Returns sentences about the fields that only the console would have erased."""
        remaining = self._remaining_fields(keys, owners)
        return _describe("Not erased", [detail for detail, field, _before, _now in remaining if not field.in_policy])

    def rows_gone(self, keys: Iterable[str], owners: Collection[int]) -> Evidence:
        gone = [row for row in self._changed_rows(keys, owners) if row.now is None]
        details = [Detail(row.place, row.record_id, row.place.table.name) for row in gone]
        return Evidence(faults=_describe("The row is gone", details))

    def erased_records(self, keys: Iterable[str], owners: Collection[int]) -> set[int]:
        """Returns the ids of the records that were deactivated, anonymized or removed."""
        return {row.record_id for row in self._changed_rows(keys, owners) if row.was_erased}

    def unwanted_changes(
        self, keys: Collection[str], owners: Collection[int], suspect_edits: Collection[str] = ()
    ) -> Evidence:
        """Returns evidence about records that should have stayed as they were.

        An edit is ordinary use, unless it is to one of the columns in `suspect_edits`.
        """
        erased = defaultdict(list)
        emptied, replaced, edited = [], [], []
        erased_users = self.erased_records([ACCOUNT.key], owners) if PROFILE.key in keys else set()
        for row in self._changed_rows(keys, owners):
            if row.now is None or (row.place is PROFILE and row.record_id in erased_users):
                continue
            if row.was_erased:
                erased[_noun(row.place)].append(row.record_id)
                continue
            for field, before, now in zip(row.place.fields, row.before, row.now, strict=True):
                detail = Detail(row.place, row.record_id, _label(field))
                if _is_erased(field, now) and not _is_erased(field, before):
                    emptied.append(detail)
                elif before != now and field.column.name in suspect_edits:
                    replaced.append(detail)
                elif before != now and field.column.name not in _CHANGED_BY_SIGNING_IN:
                    edited.append(detail)
        return self.rows_gone(keys, owners) + Evidence(
            faults=[f"Deactivated or anonymized: {list_ids(noun, ids)}." for noun, ids in erased.items()],
            doubts=[
                *_describe("Emptied or changed", emptied, _COULD_BE_EITHER),
                *_describe("Changed", replaced, _UNKNOWN_VALUE),
            ],
            notes=_describe("Edited during the check", edited),
        )

    def links_left(self, user_ids: Collection[int]) -> Evidence:
        old: list[Detail] = []
        new: list[Detail] = []
        for key, links in self.now.links.items():
            links_before = set(map(tuple, self.before.links[key]))
            for user_id, target_id in links:
                if user_id in user_ids:
                    found = old if (user_id, target_id) in links_before else new
                    found.append(_link_detail(key, user_id))
        return Evidence(
            faults=_describe("Still there", old),
            doubts=_describe("Added during the check", new, "This may have happened after the deletion."),
        )

    def links_lost(self, user_ids: Collection[int], closing_ids: Collection[int] = ()) -> Evidence:
        """Returns evidence about links that were removed. Those to a closing company, or to its units, may go."""
        closing_units = self._units_of(closing_ids)
        lost = []
        for key, links in self.before.links.items():
            links_now = set(map(tuple, self.now.links[key]))
            may_go = closing_ids if key == "company_links" else closing_units
            for user_id, target_id in links:
                if user_id in user_ids and (user_id, target_id) not in links_now and target_id not in may_go:
                    lost.append(_link_detail(key, user_id))
        return Evidence(doubts=_describe("Removed", lost, _COULD_BE_EITHER))

    def moved_from(self, company_id: int, user_ids: Collection[int]) -> set[int]:
        """Returns those of the cooling users who now have no link to the company, or also have one to another."""
        companies_by_user = defaultdict(set)
        for user_id, linked_company_id in self.now.links["company_links"]:
            companies_by_user[user_id].add(linked_company_id)
        units = self._units_of([company_id])
        for user_id, unit_id in self.now.links["unit_links"]:
            if unit_id in units:
                companies_by_user[user_id].add(company_id)
        return {user_id for user_id in user_ids if companies_by_user[user_id] != {company_id}}

    def signed_up(self, user_id: int) -> bool:
        """Returns whether an operator-managed profile became a smartphone account, which gives it a user code."""
        position = 1 + [field.column.name for field in PROFILE.fields].index("user_code")
        before, now = (snapshot.rows[PROFILE.key].get(str(user_id)) for snapshot in (self.before, self.now))
        no_code = (ERASED, NOT_DIGESTED)
        return before is not None and now is not None and before[position] in no_code and now[position] not in no_code

    def archival_changed(self, user_ids: Iterable[int]) -> set[int]:
        """Returns those of the users whose profile was archived, restored or removed."""
        before, now = self.before.archived, self.now.archived
        with_a_profile = (key for key in map(str, user_ids) if key in before)
        return {int(key) for key in with_a_profile if before[key] != now.get(key)}

    def _units_of(self, company_ids: Collection[int]) -> set[int]:
        units = self.before.rows["units"] | self.now.rows["units"]
        return {int(unit_id) for unit_id, (company_id, *_marks) in units.items() if company_id in company_ids}

    def _changed_rows(self, keys: Iterable[str], owners: Collection[int]) -> Iterator[ChangedRow]:
        for key in keys:
            for record_id, before in self.before.rows[key].items():
                now = self.now.rows[key].get(record_id)
                if now != before and before[0] in owners:
                    yield ChangedRow(PLACES_BY_KEY[key], int(record_id), before[1:], now[1:] if now else None)

    def _remaining_fields(
        self, keys: Iterable[str], owners: Collection[int]
    ) -> Iterator[tuple[Detail, Field, str | None, str]]:
        """Yields each field that isn't erased now, with its marks before and now. A new row has no mark before."""
        for key in keys:
            place = PLACES_BY_KEY[key]
            for record_id, (owner_id, *marks) in self.now.rows[key].items():
                if owner_id not in owners or not any(marks):
                    continue
                _owner_id, *marks_before = self.before.rows[key].get(record_id) or [None] * (len(marks) + 1)
                for field, before, now in zip(place.fields, marks_before, marks, strict=True):
                    if not _is_erased(field, now):
                        yield Detail(place, int(record_id), _label(field)), field, before, now


def _is_erased(field: Field, mark: str) -> bool:
    # Every text that the policy names has a digest, unless it is empty.
    is_empty_text = mark == NOT_DIGESTED and field.in_policy and not is_flag(field)
    return mark == ERASED or is_empty_text


def _count_signs_of_deletion(place: Place, marks: list[str]) -> int:
    """Returns how many signs of a deletion the row has. Ordinary use leaves none of them."""
    erased = {field.column.name for field, mark in zip(place.fields, marks, strict=True) if mark == ERASED}
    if place is ACCOUNT:
        signs = [{"is_active"}, {"first_name", "last_name"}]
    elif place is PROFILE:
        # This one is left even if a sign-in writes the whole account back.
        signs = [{"user_code"}]
    else:
        signs = [{field.column.name for field in place.fields if field.in_policy}]
    return sum(sign <= erased for sign in signs)


def _label(field: Field) -> str:
    return f"{field.label} flag" if is_flag(field) else field.label


def _noun(place: Place) -> str:
    return _NOUNS.get(place.key, "user")


def _link_detail(key: str, user_id: int) -> Detail:
    return Detail(PLACES_BY_KEY[key], user_id, PLACES_BY_KEY[key].label)


def _describe(what: str, details: Iterable[Detail], explanation: str = "") -> list[str]:
    """Returns a sentence for each set of records, such as "Unchanged, for user 4: gender, language."."""
    ids_by_label = defaultdict(list)
    for detail in details:
        ids_by_label[_noun(detail.place), detail.label].append(detail.record_id)
    labels_by_records = defaultdict(list)
    for (noun, label), ids in ids_by_label.items():
        labels_by_records[list_ids(noun, ids)].append(label.lower())
    sentences = [f"{what}, for {records}: {', '.join(labels)}." for records, labels in labels_by_records.items()]
    return [*sentences, explanation] if sentences and explanation else sentences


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
