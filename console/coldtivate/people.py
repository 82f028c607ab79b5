"""People as the console shows them: one user row, with every role it holds."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.schema import Schema
from console.errors import NotFound
from console.storage.sql import MAX_ID, among


@dataclass(frozen=True)
class CompanyRef:
    id: int
    name: str = field(repr=False)

    @property
    def is_closed(self) -> bool:
        return self.name == f"{marks.COMPANY_PREFIX}{self.id}"


@dataclass(frozen=True)
class Profile:
    id: int
    user_code: str | None = field(repr=False)
    is_smartphone: bool
    is_walk_in: bool
    is_archived: bool
    archived_at: datetime | None
    archived_by_id: int | None
    companies: tuple[CompanyRef, ...]


@dataclass(frozen=True)
class Person:
    id: int
    first_name: str = field(repr=False)
    last_name: str = field(repr=False)
    phone: str | None = field(repr=False)
    email: str | None = field(repr=False)
    is_active: bool
    is_administrator: bool
    joined_at: datetime
    profile: Profile | None
    employee_of: CompanyRef | None
    operator_of: CompanyRef | None

    @property
    def name(self) -> str:
        return f"{self.first_name} {self.last_name}".strip() or "(no name)"

    @property
    def is_anonymized(self) -> bool:
        return not self.is_active and (self.first_name, self.last_name) == (marks.FIRST_NAME, marks.LAST_NAME)

    @property
    def is_archived(self) -> bool:
        return self.profile is not None and self.profile.is_archived

    @property
    def is_stand_in(self) -> bool:
        if self.profile and self.profile.is_walk_in:
            return True
        return bool(self.operator_of) and self.name == marks.DEFAULT_OPERATOR and not (self.phone or self.email)

    @property
    def status(self) -> str:
        if self.is_anonymized:
            return "anonymized"
        if self.is_archived:
            return "archived"
        return "active" if self.is_active else "deactivated"

    @property
    def roles(self) -> list[str]:
        held = {
            "Registered employee": self.employee_of,
            "Operator": self.operator_of,
            "Cooling user": self.profile,
            "Coldtivate administrator": self.is_administrator,
        }
        return [role for role, holds in held.items() if holds]

    @property
    def companies(self) -> list[CompanyRef]:
        ties = (self.employee_of, self.operator_of, *(self.profile.companies if self.profile else ()))
        return list(dict.fromkeys(company for company in ties if company))


def load_person(connection: sa.Connection, schema: Schema, user_id: int) -> Person:
    found = load_people(connection, schema, [user_id]) if 0 <= user_id <= MAX_ID else {}
    if not found:
        raise NotFound("No user has that id. Check the number, or search for the person.")
    return found[user_id]


def load_people(connection: sa.Connection, schema: Schema, user_ids: Iterable[int]) -> dict[int, Person]:
    """One statement, however many people."""
    ids = list(user_ids)
    people, ties = {}, defaultdict[tuple[int, str], list[CompanyRef]](list)
    for role, company_id, name, *person in connection.execute(_people(schema), {"users": ids}).all() if ids else ():
        people[person[0]] = person
        if role:
            ties[person[0], role].append(CompanyRef(company_id, name))
    return {user_id: _person(person, ties) for user_id, person in people.items()}


def _person(row: list[Any], ties: dict[tuple[int, str], list[CompanyRef]]) -> Person:
    user_id, first, last, phone, email, active, is_staff, is_superuser, joined, *profile = row
    profile_id, code, smartphone, walk_in, archived, archived_at, archived_by = profile
    companies = tuple(sorted(set(ties[user_id, "profile"]), key=lambda company: company.id))
    return Person(
        *(user_id, first, last, phone, email, active),
        is_administrator=is_staff or is_superuser,
        joined_at=joined,
        profile=None
        if profile_id is None
        else Profile(
            profile_id, code, bool(smartphone or code), walk_in, bool(archived), archived_at, archived_by, companies
        ),
        employee_of=next(iter(ties[user_id, "employee"]), None),
        operator_of=next(iter(ties[user_id, "operator"]), None),
    )


@lru_cache(maxsize=8)
def _people(schema: Schema) -> sa.Select[*tuple[Any, ...]]:
    """A row for each of a person's ties, or one with none."""
    account = ("id", "first_name", "last_name", "phone", "email", "is_active", "is_staff", "is_superuser")
    every_tie = memberships()
    tie = sa.select(every_tie).where(among(every_tie.c.user_id, "users")).subquery()
    return (
        sa.select(
            tie.c.role,
            tie.c.company_id,
            sa.select(t.company.c.name).where(t.company.c.id == tie.c.company_id).scalar_subquery(),
            *t.user.c[account],
            t.user.c.date_joined,
            *t.farmer.c["id", "user_code", "smartphone", "is_unknown"],
            *(schema.column_or_null(t.farmer.c[name]) for name in t.ARCHIVE_COLUMNS),
        )
        .select_from(t.user)
        .outerjoin(t.farmer, t.farmer.c.user_id == t.user.c.id)
        .outerjoin(tie, tie.c.user_id == t.user.c.id)
        .where(among(t.user.c.id, "users"))
    )


def memberships() -> sa.Subquery:
    """Every (user_id, role, company_id). A profile belongs by a link, or through whoever created it."""

    def tie(role: str, user_id: sa.ColumnElement[Any], company_id: sa.ColumnElement[Any]) -> sa.Select[Any, Any, Any]:
        name = sa.literal_column(f"CAST('{role}' AS text)", sa.Text)
        return sa.select(user_id.label("user_id"), name.label("role"), company_id.label("company_id"))

    linked = t.farmer_company.c.farmer_id == t.farmer.c.id
    created = t.farmer.c.created_by_id == t.operator.c.id
    return sa.union_all(
        tie("employee", t.employee.c.user_id, t.employee.c.company_id),
        tie("operator", t.operator.c.user_id, t.operator.c.company_id),
        tie("profile", t.farmer.c.user_id, t.farmer_company.c.company_id).where(linked),
        tie("profile", t.farmer.c.user_id, t.operator.c.company_id).where(created),
    ).subquery()


def is_archived(schema: Schema) -> sa.ColumnElement[bool]:
    """Of a `user_user` row: what keeps it out of active listings."""
    if not schema.has_archive_columns:
        return sa.false()
    profile = t.farmer.alias()
    return sa.exists().where(profile.c.user_id == t.user.c.id, profile.c.is_archived)
