"""A case: one action, for one person or one closing company. Every rule takes a case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Protocol, TypeVar

import sqlalchemy as sa

from console.coldtivate.people.companies import OperatedUnit
from console.coldtivate.people.dependencies import Dependency, Records
from console.coldtivate.people.person import Identity, Person
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema.live_schema import Schema
from console.lifecycle.closure import Closure
from console.lifecycle.plan_parts import Finding, Requester
from console.lifecycle.rules.facts import Facts
from console.records.requests.request_store import Request

Value = TypeVar("Value")


class ActionTraits(Protocol):
    """The part of `ActionDefinition` that rules use. Importing that class here would make a circle of imports."""

    code: ClassVar[str]
    schema_requirements: ClassVar[str]
    erases: ClassVar[bool]
    depends_on_colleagues: ClassVar[bool]
    undone_by: ClassVar[str | None]
    undo_blockers: ClassVar[tuple[Callable[["Case"], Finding | None], ...]]

    def requesters(self, case: "Case") -> Sequence[Requester]: ...


@dataclass
class Case:
    """Many cases can share one `Facts`, so the same rule serves one person or a list of thousands."""

    definition: ActionTraits
    facts: Facts
    # None when a company is closed by itself, with no employee.
    person: Person | None
    closure: Closure | None = None
    # A case in a long list only counts its records. It leaves out the details that a single preview shows.
    counts_only: bool = False
    _records: dict[Dependency, Records] = field(default_factory=dict)

    @classmethod
    def single(
        cls,
        connection: sa.Connection,
        definition: ActionTraits,
        person: Person | None,
        closure: Closure | None = None,
    ) -> "Case":
        """Returns a case with facts of its own."""
        return cls(definition, Facts(connection, [person] if person else [], closure), person, closure)

    @property
    def connection(self) -> sa.Connection:
        return self.facts.connection

    @property
    def schema(self) -> Schema:
        return self.facts.schema

    @property
    def subject(self) -> Person:
        """The same as `person`, for code that runs only where there is one."""
        assert self.person is not None
        return self.person

    @cached_property
    def user_ids(self) -> tuple[int, ...]:
        """The person, and everyone who is anonymized with their company."""
        return tuple(self.facts.user_ids) if self.closure else (self.subject.id,)

    @cached_property
    def user_id_set(self) -> frozenset[int]:
        return frozenset(self.user_ids)

    @cached_property
    def identities(self) -> list[Identity]:
        return [self.facts.identities[user_id] for user_id in self.user_ids]

    @cached_property
    def scope(self) -> erasure.Scope:
        return erasure.Scope.of(self.identities, [self.closure.company.id] if self.closure else [])

    @cached_property
    def rows_to_erase(self) -> list[erasure.RowsToErase]:
        if self.closure:
            return erasure.rows_to_erase(self.connection, self.scope)
        return self.facts.rows_to_erase[self.subject.id]

    def select_from(self, by_user_id: Mapping[int, Value]) -> dict[int, Value]:
        """Returns the entries for this case's people, in order of id. Shared facts hold other people's too."""
        return {user_id: by_user_id[user_id] for user_id in self.user_ids if user_id in by_user_id}

    def records(self, dependency: Dependency) -> Records:
        """Returns this case's crates, orders or other records of that kind."""
        if dependency not in self._records:
            counts = self.select_from(self.facts.counts(dependency))
            if self.counts_only or not counts:
                self._records[dependency] = Records(dependency.kind, sum(counts.values()))
            else:
                self._records[dependency] = dependency.load(self.connection, list(counts))
        return self._records[dependency]

    def other_accounts_with_same(self, contact: str) -> set[int]:
        """Returns the accounts outside the case that have the `phone` or `email` of someone in it."""
        groups = self.select_from(self.facts.shared_contacts[contact]).values()
        return {user_id for group in groups for user_id in group} - self.user_id_set

    @cached_property
    def requests_for_any_action(self) -> list[Request]:
        return [request for requests in self.select_from(self.facts.requests).values() for request in requests]

    @cached_property
    def requests(self) -> list[Request]:
        """The requests for this action. Each person's oldest comes first."""
        return [request for request in self.requests_for_any_action if request.action == self.definition.code]

    @cached_property
    def open_request(self) -> Request | None:
        for request in self.requests:
            if self.person and request.user_id == self.person.id and request.outcome is None:
                return request
        return None

    @cached_property
    def units_losing_last_operator(self) -> list[OperatedUnit]:
        units = {unit.id: unit for units in self.select_from(self.facts.units).values() for unit in units}
        return [unit for unit in units.values() if unit.operator_ids <= self.user_id_set]
