"""Whom an action concerns, and the facts about them. Each fact is read at most once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import sqlalchemy as sa

from console import clock
from console.coldtivate import companies, erasure
from console.coldtivate import tables as t
from console.coldtivate.dependencies import Dependency, Records
from console.coldtivate.people import Person, load_person
from console.coldtivate.schema import Schema
from console.lifecycle.plan import Action, Closure
from console.storage.sql import among


class Identity(NamedTuple):
    """Held in memory during an action, and never stored."""

    name: str
    phone: str | None
    email: str | None
    user_code: str | None
    profile_id: int | None


@dataclass
class Case:
    connection: sa.Connection
    schema: Schema
    person: Person | None
    closure: Closure | None = None
    _records: dict[Dependency, Records] = field(default_factory=dict)

    @cached_property
    def user_ids(self) -> tuple[int, ...]:
        ids = {member.user_id for member in self.closure.erased} if self.closure else set()
        return tuple(sorted(ids | {self.person.id} if self.person else ids))

    @cached_property
    def identities(self) -> list[Identity]:
        if self.closure or not self.person:
            return identities_of(self.connection, self.user_ids)
        return [identity_of(self.person)]

    @cached_property
    def scope(self) -> erasure.Scope:
        return scope_of(self.user_ids, self.identities, [self.closure.company.id] if self.closure else [])

    @cached_property
    def pending(self) -> list[erasure.Pending]:
        return [found for found in erasure.pending(self.connection, self.schema, self.scope) if found.rows]

    def records(self, dependency: Dependency) -> Records:
        if dependency not in self._records:
            self._records[dependency] = dependency.of(self.connection, self.user_ids)
        return self._records[dependency]

    def for_action(self, action: Action) -> "Case":
        """The same person, with their company where it would go with them."""
        if action is not Action.ANONYMIZE or self.schema.problems(action) or self.person is None:
            return self
        closure = _closure_for(self.connection, self.schema, self.person)
        return Case(self.connection, self.schema, self.person, closure) if closure else self


def open_case(connection: sa.Connection, schema: Schema, action: Action, user_id: int) -> Case:
    return Case(connection, schema, load_person(connection, schema, user_id)).for_action(action)


def closure_of(connection: sa.Connection, company_id: int, leaving: int | None = None) -> Closure:
    """The `leaving` employee goes whatever other ties they have, so isn't counted among the members."""
    members = [member for member in companies.members(connection, [company_id]) if member.user_id != leaving]
    return Closure(
        companies.load_company(connection, company_id),
        tuple(member for member in members if not member.keeps_identity),
        tuple(member for member in members if member.keeps_identity),
        companies.employees(connection, company_id),
    )


def unfinished_companies(connection: sa.Connection, schema: Schema, closed_ids: Sequence[int]) -> set[int]:
    """Those of the closed companies that still hold data, or still have people to anonymize."""
    parameters = {"companies": list(closed_ids), "now": clock.now()}
    with_data = connection.scalars(erasure.owners_with_pending(schema, "companies"), parameters)
    members = companies.members(connection, closed_ids)
    return {*with_data, *(m.company_id for m in members if not (m.is_anonymized or m.keeps_identity))}


def scope_of(user_ids: Sequence[int], identities: list[Identity], company_ids: Sequence[int]) -> erasure.Scope:
    profiles = sorted(identity.profile_id for identity in identities if identity.profile_id is not None)
    phones = sorted({identity.phone for identity in identities if identity.phone})
    return erasure.Scope(user_ids, profiles, phones, company_ids, clock.now())


def identity_of(person: Person) -> Identity:
    name = "" if person.is_anonymized else f"{person.first_name} {person.last_name}"
    code, profile_id = (person.profile.user_code, person.profile.id) if person.profile else (None, None)
    return Identity(name, person.phone, person.email, code, profile_id)


def identities_of(connection: sa.Connection, user_ids: Sequence[int]) -> list[Identity]:
    return [Identity(*row) for row in connection.execute(_IDENTITIES, {"users": list(user_ids)})]


def _closure_for(connection: sa.Connection, schema: Schema, person: Person) -> Closure | None:
    company = person.employee_of
    if company is None or not (person.is_active or (person.is_anonymized and company.is_closed)):
        return None
    colleagues = companies.employees(connection, company.id)
    if any(active for user_id, active in colleagues.items() if user_id != person.id):
        return None
    if person.is_anonymized and not unfinished_companies(connection, schema, [company.id]):
        return None
    return closure_of(connection, company.id, person.id)


_IDENTITIES = (
    sa.select(
        t.user.c.first_name + " " + t.user.c.last_name, t.user.c.phone, t.user.c.email, *t.farmer.c["user_code", "id"]
    )
    .select_from(t.user.outerjoin(t.farmer, t.farmer.c.user_id == t.user.c.id))
    .where(among(t.user.c.id, "users"))
)
