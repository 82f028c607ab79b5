"""What the rules need to know. Each kind of fact is read at most once, for one person or for thousands."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from functools import cached_property

import sqlalchemy as sa

from console.audit import entries
from console.coldtivate.people import companies, dependencies, inactivity, shared_contacts
from console.coldtivate.people.dependencies import UNPAID_CHECKOUTS, Dependency
from console.coldtivate.people.person import Person, load_people
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema.live_schema import Schema
from console.lifecycle.closure import Closure
from console.records.receipts import erasure_records
from console.records.requests import request_store


class Facts:
    def __init__(
        self, connection: sa.Connection, schema: Schema, people: Iterable[Person], closure: Closure | None = None
    ) -> None:
        """Actions are for `people`. A closure's members only go along."""
        others = (member.identity for member in (closure.erased if closure else ()))
        self._closing = closure.company.id if closure else None
        self.connection = connection
        self.schema = schema
        self.people = list(people)
        self.identities = {identity.user_id: identity for identity in (*others, *(p.identity for p in self.people))}
        self.user_ids = sorted(self.identities)
        self._counts: dict[Dependency, dict[int, int]] = {}

    def counts(self, dependency: Dependency) -> dict[int, int]:
        if dependency not in self._counts:
            # Only an erasure asks about check-outs, and only it is sure to be allowed to.
            skipped = {*self._counts, *([UNPAID_CHECKOUTS] if self.schema.problems("anonymize") else [])}
            kinds = tuple(kind for kind in dependencies.OF_PEOPLE if kind not in skipped)
            self._counts |= dependencies.counts(self.connection, kinds, self.user_ids)
        return self._counts[dependency]

    @cached_property
    def pending(self) -> dict[int, list[erasure.RowsToErase]]:
        return erasure.rows_to_erase_by_user(self.connection, self.schema, self.identities.values())

    @cached_property
    def requests(self) -> dict[int, list[request_store.Request]]:
        return request_store.of_people(self.connection, self.user_ids)

    @cached_property
    def actions_done(self) -> dict[int, tuple[int, datetime]]:
        return entries.actions_done(self.connection, [person.id for person in self.people])

    @cached_property
    def reviewed(self) -> dict[int, inactivity.ReviewedPerson]:
        """By user id, for those whom the retention review covers."""
        return inactivity.Reviewer(self.connection, self.schema).people(self.user_ids)

    @cached_property
    def erased_before(self) -> dict[int, int]:
        """By user id: the receipt of an erasure that still stands."""
        return erasure_records.people(self.connection, [person.id for person in self.people])

    @cached_property
    def staff(self) -> dict[int, list[companies.Colleague]]:
        """By id of the people's companies."""
        return companies.active_staff(self.connection, {c.id for person in self.people for c in person.companies})

    def active_employees(self, company_id: int) -> set[int]:
        return {staffer.user_id for staffer in self.staff.get(company_id, ()) if staffer.role == "employee"}

    @cached_property
    def units(self) -> dict[int, list[companies.OperatedUnit]]:
        """By user id: the units that they keep going, but for a closing company's."""
        found = defaultdict(list)
        for unit in companies.units_operated_by(self.connection, self.user_ids, self._closing):
            for user_id in unit.operator_ids:
                found[user_id].append(unit)
        return found

    @cached_property
    def sharers(self) -> dict[str, dict[int, set[int]]]:
        """By `phone` or `email`, and user id: all accounts with theirs, where that is more than their own."""
        accounts = shared_contacts.shared_contacts(self.connection, self.identities.values())
        found: dict[str, dict[int, set[int]]] = {"phone": {}, "email": {}}
        for (kind, _), user_ids in accounts.items():
            found[kind] |= dict.fromkeys(user_ids & self.identities.keys(), user_ids)
        return found

    @cached_property
    def invited_phones(self) -> set[str]:
        """Shared phones that an open invitation goes to."""
        phones = {str(self.identities[user_id].phone) for user_id in self.sharers["phone"]}
        return shared_contacts.openly_invited(self.connection, phones) if phones else set()

    def look_up(self, user_ids: Collection[int]) -> tuple[Person, ...]:
        if missing := set(user_ids) - self._known.keys():
            # Those whom the next case will ask for come along.
            sharing = self.__dict__.get("sharers", {})
            twins = {user_id for kind in sharing.values() for group in kind.values() for user_id in group}
            self._known.update(load_people(self.connection, self.schema, (missing | twins) - self._known.keys()))
        return tuple(self._known[user_id] for user_id in sorted(user_ids) if user_id in self._known)

    @cached_property
    def _known(self) -> dict[int, Person]:
        return {person.id: person for person in self.people}
