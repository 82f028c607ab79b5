"""Whom one action concerns. Many cases can share their facts, so a rule is written once, for one or for many."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import sqlalchemy as sa

from console.coldtivate.people.companies import OperatedUnit
from console.coldtivate.people.dependencies import Dependency, Records
from console.coldtivate.people.person import Identity, Person
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema.live_schema import Schema
from console.lifecycle.closure import Closure
from console.lifecycle.plan import Action
from console.lifecycle.rules.facts import Facts
from console.records.requests.request_store import Request

Fact = TypeVar("Fact")


@dataclass
class Case:
    action: Action
    facts: Facts
    # None when a company is finished by itself.
    person: Person | None
    closure: Closure | None = None
    # One of many: it leaves out the records and values that only its own preview shows.
    is_brief: bool = False
    _records: dict[Dependency, Records] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        connection: sa.Connection,
        schema: Schema,
        action: Action,
        person: Person | None,
        closure: Closure | None = None,
    ) -> "Case":
        return cls(action, Facts(connection, schema, [person] if person else [], closure), person, closure)

    @property
    def connection(self) -> sa.Connection:
        return self.facts.connection

    @property
    def schema(self) -> Schema:
        return self.facts.schema

    @property
    def subject(self) -> Person:
        """For the actions that always have one."""
        assert self.person is not None
        return self.person

    @cached_property
    def user_ids(self) -> tuple[int, ...]:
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
    def pending(self) -> list[erasure.RowsToErase]:
        if self.closure:
            return erasure.pending(self.connection, self.schema, self.scope)
        return self.facts.pending[self.subject.id]

    def ours(self, by_user: Mapping[int, Fact]) -> Iterable[tuple[int, Fact]]:
        """This case's share of a fact."""
        few = sorted(by_user.keys() & self.user_id_set) if self.closure else self.user_ids
        return ((user_id, by_user[user_id]) for user_id in few if user_id in by_user)

    def records(self, dependency: Dependency) -> Records:
        if dependency not in self._records:
            counts = dict(self.ours(self.facts.counts(dependency)))
            found = Records(dependency.kind, sum(counts.values()))
            self._records[dependency] = (
                found if self.is_brief or not counts else dependency.of(self.connection, list(counts))
            )
        return self._records[dependency]

    def twins(self, kind: str) -> set[int]:
        """Accounts that stay, and have the `phone` or `email` of someone in the case."""
        return {user_id for _, group in self.ours(self.facts.sharers[kind]) for user_id in group} - self.user_id_set

    @cached_property
    def requests(self) -> list[Request]:
        """For this action, oldest first."""
        return [found for _, each in self.ours(self.facts.requests) for found in each if found.action == self.action]

    @cached_property
    def open_request(self) -> Request | None:
        theirs = (found for found in self.requests if self.person and found.user_id == self.person.id)
        return next((found for found in theirs if found.outcome is None), None)

    @cached_property
    def units_left_empty(self) -> list[OperatedUnit]:
        theirs = {id(unit): unit for _, units in self.ours(self.facts.units) for unit in units}
        return [unit for unit in theirs.values() if unit.operator_ids <= self.user_id_set]
