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
from console.coldtivate.schema.live_schema import schema_of
from console.keys import Keyring
from console.lifecycle.closure import Closure
from console.records.receipts import erasure_records
from console.records.requests import request_store


class Facts:
    """Facts about `people`, and about the members of a closing company. Most are dictionaries by user id."""

    def __init__(self, connection: sa.Connection, people: Iterable[Person], closure: Closure | None = None) -> None:
        self.connection = connection
        self.schema = schema_of(connection)
        self.keys: Keyring = connection.get_execution_options()["keys"]
        self.people = list(people)
        self.identities = {member.user_id: member.identity for member in closure.erased} if closure else {}
        self.identities |= {person.id: person.identity for person in self.people}
        self.user_ids = sorted(self.identities)
        self._closing_company_id = closure.company.id if closure else None
        self._counts: dict[Dependency, dict[int, int]] = {}
        self._loaded_people = {person.id: person for person in self.people}
        self._likely_needed_ids: set[int] = set()

    def counts(self, dependency: Dependency) -> dict[int, int]:
        """Returns how many records of that kind each person has. All kinds are read in one statement."""
        if not self._counts:
            kinds = dependencies.PERSONAL_DEPENDENCIES
            if self.schema.problems("anonymize"):
                # Only an erasure asks about unpaid check-outs, and this role may not be able to read them.
                kinds = tuple(kind for kind in kinds if kind is not UNPAID_CHECKOUTS)
            self._counts = dependencies.count_by_user(self.connection, kinds, self.user_ids)
        return self._counts[dependency]

    @cached_property
    def rows_to_erase(self) -> dict[int, list[erasure.RowsToErase]]:
        return erasure.rows_to_erase_by_user(self.connection, self.identities.values())

    @cached_property
    def requests(self) -> dict[int, list[request_store.Request]]:
        return request_store.requests_by_user(self.connection, self.user_ids)

    @cached_property
    def actions_done(self) -> dict[int, tuple[int, datetime]]:
        """How many actions the console has carried out for each person, and when the last one was."""
        return entries.actions_done(self.connection, [person.id for person in self.people])

    @cached_property
    def reviewed(self) -> dict[int, inactivity.ReviewedPerson]:
        """What the retention review knows of each person whom it covers."""
        return inactivity.Reviewer(self.connection).people(self.user_ids)

    @cached_property
    def earlier_erasures(self) -> dict[int, int]:
        """The receipt of each person's earlier erasure, unless an admin recorded that their data may stay."""
        return erasure_records.erased_people(self.connection, [person.id for person in self.people])

    @cached_property
    def may_stay(self) -> set[int]:
        """Those whose data reappeared after an erasure, and may stay."""
        return erasure_records.people_who_may_stay(self.connection, self.user_ids)

    @cached_property
    def company_staff(self) -> dict[int, list[companies.Colleague]]:
        """The active operators and employees of the people's companies, by company id."""
        company_ids = {company.id for person in self.people for company in person.companies}
        return companies.active_staff(self.connection, company_ids)

    def active_employees(self, company_id: int) -> set[int]:
        staff = self.company_staff.get(company_id, ())
        return {colleague.user_id for colleague in staff if colleague.role == "employee"}

    @cached_property
    def employees_asking_for_deletion(self) -> set[int]:
        """The active employees of the people's companies who have an open request to be anonymized."""
        user_ids = {user_id for company_id in self.company_staff for user_id in self.active_employees(company_id)}
        requests = request_store.requests_by_user(self.connection, user_ids)
        return {user_id for user_id in requests if any(each.is_open_for("anonymize") for each in requests[user_id])}

    @cached_property
    def units(self) -> dict[int, list[companies.OperatedUnit]]:
        """The units that each person operates, except those of a closing company."""
        units_by_user = defaultdict(list)
        for unit in companies.units_operated_by(self.connection, self.user_ids, self._closing_company_id):
            for user_id in unit.operator_ids:
                units_by_user[user_id].append(unit)
        return units_by_user

    @cached_property
    def shared_contacts(self) -> dict[str, dict[int, set[int]]]:
        """For `phone` and for `email`: the ids of all accounts that share each person's, where any other does."""
        groups: dict[str, dict[int, set[int]]] = {"phone": {}, "email": {}}
        for (contact, _), user_ids in shared_contacts.find_shared(self.connection, self.identities.values()).items():
            groups[contact] |= dict.fromkeys(user_ids & self.identities.keys(), user_ids)
            self._likely_needed_ids |= user_ids
        return groups

    @cached_property
    def invited_phones(self) -> set[str]:
        """The shared phones that an open invitation was sent to."""
        phones = {str(self.identities[user_id].phone) for user_id in self.shared_contacts["phone"]}
        return shared_contacts.with_open_invitation(self.connection, phones) if phones else set()

    def load_people(self, user_ids: Collection[int]) -> tuple[Person, ...]:
        """Returns the people to name in a blocker or warning, in order of id."""
        if set(user_ids) - self._loaded_people.keys():
            # Other cases' warnings will name those who share a contact. Loading them now saves a statement for each.
            missing = {*user_ids, *self._likely_needed_ids} - self._loaded_people.keys()
            self._loaded_people |= load_people(self.connection, missing)
        return tuple(self._loaded_people[user_id] for user_id in sorted(user_ids) if user_id in self._loaded_people)
