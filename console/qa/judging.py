"""Holding what is there now against what was expected. Only the policy's own words can fail the app."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sqlalchemy as sa

from console import clock
from console.coldtivate.people.person import load_people
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema import tables as t
from console.lifecycle.case import Case
from console.lifecycle.plan import Action
from console.lifecycle.rules.rule import describe_reason, findings
from console.qa.comparison import BY_KEY, Comparison, listed
from console.qa.expectation import Expectation
from console.qa.snapshot import Reader, Snapshot
from console.qa.verdict import Step, Verdict
from console.storage.sql import aggregate_ids, in_list

PERSON, COMPANY = ("account", "profile"), ("company", "units", "locations")


@dataclass
class Judge:
    reader: Reader
    action: Action
    expected: Expectation

    def verdict(self) -> Verdict:
        expected, changes = self.expected, self._changes_to_the_subject()
        if not changes:
            return self._of_nothing()
        if expected.blocked and self._was_unblocked():
            return Verdict("unknown", "What blocked it was cleared after this check began. Start another check.")
        steps = (
            [*self._blocked(changes), *self._untouched()] if expected.blocked else [*self._steps(), *self._untouched()]
        )
        return self._conclude(steps)

    @staticmethod
    def has_begun(expected: Expectation, now: Snapshot) -> bool:
        """`now` need only be of the person and their companies."""
        seen, subject = Comparison(expected.before, now), {expected.user_id}
        return bool(
            seen.lost(PERSON, subject) or seen.archival_changed(subject) or seen.lost(COMPANY, set(expected.companies))
        )

    def state_now(self) -> Verdict:
        """With no record from before, only what is there can be judged, and not what has gone."""
        return self._conclude([step for step in self._steps() if step.key not in ("preserved", "record")])

    @cached_property
    def _seen(self) -> Comparison:
        expected = self.expected
        return Comparison(expected.before, self.reader.snapshot(expected.watched, expected.companies, expected.user_id))

    @cached_property
    def _case(self) -> Case | None:
        people = load_people(self.reader.connection, self.reader.schema, [self.expected.user_id]).values()
        return next(
            (
                Case.single(self.reader.connection, self.reader.schema, self.action.definition, person)
                for person in people
            ),
            None,
        )

    @property
    def _closing(self) -> set[int]:
        return set() if self.expected.closing is None else {self.expected.closing}

    def _changes_to_the_subject(self) -> list[str]:
        seen, subject = self._seen, {self.expected.user_id}
        changes = (
            seen.lost(PERSON, set(self.expected.going))
            + seen.archival_changed(subject)
            + seen.lost(COMPANY, self._closing)
        )
        replaced = seen.lost(PERSON, subject, or_changed=True) if self.action.definition.erases else []
        return changes or seen.links_lost(subject) or replaced

    def _of_nothing(self) -> Verdict:
        expected = self.expected
        reasons = expected.blocked or expected.console_blocks or expected.may_block
        if not reasons:
            step = Step(
                "carried_out",
                "The action was carried out",
                f"User {expected.user_id} is {self.action.past.lower()}.",
                ["Nothing has changed."],
            )
            return Verdict("fail", "Nothing has happened, and nothing blocked it.", [step, *self._untouched()])
        steps = [*self._blocked([], reasons), *self._untouched()]
        if all(step.passed for step in steps):
            return Verdict("pass", "It was blocked, and nothing changed.", steps)
        return self._conclude(steps)

    def _was_unblocked(self) -> bool:
        """The tester may have checked the crates out first. The app's own doing can't clear those."""
        definition = self.action.definition
        rules = [rule for rule in definition.blockers if rule.code in self.expected.blocked]
        return bool(rules) and self._case is not None and not findings(rules, self._case)

    def _blocked(self, changes: list[str], codes: list[str] | None = None) -> Iterator[Step]:
        why = "; ".join(describe_reason(code).lower() for code in codes or self.expected.blocked)
        faults = ["It was done anyway.", *changes] if changes else []
        yield Step("blocked", "What blocks the action stops it", f"Nothing changes, because: {why}.", faults)

    def _steps(self) -> Iterator[Step]:
        seen, user_id = self._seen, self.expected.user_id
        subject, verify = {user_id}, self.action.definition.texts.verify
        if not self.action.definition.erases:
            is_done = self._case is not None and self.action.definition.already_done(self._case)
            yield Step(
                "listing",
                verify,
                f"User {user_id} is {self.action.past.lower()}.",
                [] if is_done else ["The profile's flag says otherwise."],
            )
            lost = seen.lost(PERSON, subject, or_changed=True) + seen.links_lost(subject)
            yield Step(
                "preserved", "The profile keeps its other fields and its links", "Only the archive fields change.", lost
            )
            return
        yield Step(
            "record",
            "The record remains",
            "It is anonymized, never hard-deleted.",
            seen.missing(PERSON, set(self.expected.going)),
        )
        yield Step("inactive", "The account is inactive", "It can't sign in.", seen.left(PERSON, subject, flags=True))
        identity = "Name, phone, email, gender, language and user code are cleared or replaced."
        yield Step("identity", verify, identity, seen.left(PERSON, subject, flags=False))
        yield Step(
            "links",
            "Company and cooling unit associations are removed",
            "No link or assignment is left.",
            seen.links_left(subject),
        )
        if self._closing:
            yield from self._company_steps()

    def _company_steps(self) -> Iterator[Step]:
        seen, expected = self._seen, self.expected
        for key, title, wanted in (
            ("company", "The company is anonymized", "Its name is replaced."),
            ("units", "Its cooling units are anonymized and disabled", "Each is marked deleted, without its name."),
            ("locations", "Its locations are anonymized and disabled", "Each is marked deleted, without its address."),
        ):
            yield Step(key, title, wanted, seen.left([key], self._closing) + seen.missing([key], self._closing))
        for key, noun, people in (
            ("operators", "active operators", expected.operators),
            ("cooling_users", "cooling users", expected.cooling_users),
        ):
            wanted = f"All {len(people):,} are inactive, and without their identity and links."
            yield Step(
                key, f"Its {noun} are anonymized", wanted, seen.left(PERSON, set(people)) + seen.links_left(set(people))
            )

    def _untouched(self) -> Iterator[Step]:
        seen, expected = self._seen, self.expected
        now = self.reader.history(expected.going)
        lost = {table: set(ids).difference(now.get(table, ())) for table, ids in expected.history.items()}
        faults = [f"No longer theirs, in {table}: {listed('row', ids)}." for table, ids in lost.items() if ids]
        yield Step("history", "History is preserved", "Their check-ins, check-outs, orders and surveys stay.", faults)
        others = set(expected.bystanders)
        faults = (
            seen.lost(PERSON, others) + seen.links_lost(others, but_to=self._closing) + seen.archival_changed(others)
        )
        yield Step(
            "colleagues",
            "Nobody else is affected",
            "Colleagues, and anyone with the same phone or email, stay as they were.",
            faults,
        )
        if staying := set(expected.companies) - self._closing:
            wanted = "Only the deletion of its last active employee changes a company."
            yield Step(
                "other_companies", f"Unaffected: {listed('company', staying)}", wanted, seen.lost(COMPANY, staying)
            )

    def _conclude(self, steps: list[Step]) -> Verdict:
        failed = [step for step in steps if not step.passed]
        summary = (
            f"{len(failed)} of {len(steps)} steps failed." if failed else "Every step of the policy's procedure passed."
        )
        if self._stopped_halfway(steps):
            summary = f"The company's cleanup stopped halfway. {summary}"
        is_deletion = self.action.definition.erases and bool(
            self._seen.lost(PERSON, {self.expected.user_id})
            or self._seen.lost(COMPANY, self._closing)
            or (self._case and self._case.subject.is_anonymized)
        )
        left = self._still_to_erase() if is_deletion else []
        return Verdict(
            "fail" if failed else "pass",
            summary,
            steps,
            list(self._advice(left)) if is_deletion or not failed else [],
            bool(left),
        )

    def _stopped_halfway(self, steps: list[Step]) -> bool:
        """Some of the cleanup is done, and some records are still turned on."""
        seen, expected = self._seen, self.expected
        people = {expected.user_id, *expected.operators, *expected.cooling_users}
        has_started = any(step.passed for step in steps if step.key in (*COMPANY, "inactive"))
        return bool(
            self._closing
            and has_started
            and seen.left(COMPANY, self._closing, flags=True) + seen.left(PERSON, people, flags=True)
        )

    def _still_to_erase(self) -> list[erasure.RowsToErase]:
        """The console's own read-back."""
        connection, expected = self.reader.connection, self.expected
        theirs = sa.select(aggregate_ids(t.farmer.c.id)).where(in_list(t.farmer.c.user_id, "users"))
        profiles = connection.execute(theirs, {"users": expected.going}).scalar_one()
        scope = erasure.Scope(expected.going, profiles, [], list(self._closing), clock.now())
        fleeting = [erasure.RowsToErase(BY_KEY[key], tuple(ids)) for key, ids in expected.fleeting.items()]
        return erasure.rows_left_after_erasing(connection, self.reader.schema, scope, fleeting)

    def _advice(self, left: list[erasure.RowsToErase]) -> Iterator[str]:
        seen, expected = self._seen, self.expected
        for code in expected.console_blocks:
            yield f"The console would have refused: {describe_reason(code).lower()}."
        if not self.action.definition.erases:
            return
        named = {expected.user_id, *expected.operators, *expected.cooling_users}
        yield from seen.left(PERSON, named, in_policy=False) + seen.left(COMPANY, self._closing, in_policy=False)
        if places := dict.fromkeys(found.place.label.lower() for found in left if not found.place.in_policy):
            yield f"The console would also clear: {'; '.join(places)}."
        for line in seen.left(PERSON, set(expected.beyond), flags=True):
            yield f"The console also takes stand-ins, deactivated operators and unlinked profiles along. {line}"
        kept = set(expected.kept)
        for line in seen.lost(PERSON, kept) + seen.links_lost(kept, but_to=self._closing):
            yield f"The console would have kept a shared customer, though the policy lets them go. {line}"
