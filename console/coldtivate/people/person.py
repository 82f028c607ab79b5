"""People as the console shows them: one user row, with every role it holds."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.membership import MembershipKind, memberships
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import Schema
from console.errors import NotFound
from console.storage.sql import MAX_ID, in_user_ids

IS_SMARTPHONE = t.farmer.c.smartphone | (sa.func.coalesce(t.farmer.c.user_code, "") != "")
IS_ADMINISTRATOR = t.user.c.is_staff | t.user.c.is_superuser
_NAMES = sa.select(*t.user.c["id", "first_name", "last_name"], placeholders.is_anonymized(t.user)).where(
    in_user_ids(t.user.c.id)
)


class Named(NamedTuple):
    """As much of a person as a link to them needs."""

    id: int
    name: str
    is_anonymized: bool

    def __repr__(self) -> str:
        return f"Named({self.id})"


class Identity(NamedTuple):
    """Held in memory during an action, and never stored."""

    user_id: int
    # Empty once they are anonymized.
    name: str
    phone: str | None
    email: str | None
    user_code: str | None
    profile_id: int | None
    is_administrator: bool

    def __repr__(self) -> str:
        return f"Identity({self.user_id})"


@dataclass(frozen=True)
class CompanyRef:
    id: int
    name: str = field(repr=False)
    is_closed: bool


@dataclass(frozen=True)
class Profile:
    id: int
    user_code: str | None = field(repr=False)
    parent_name: str | None = field(repr=False)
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
    language: str | None = field(repr=False)
    is_active: bool
    joined_at: datetime
    is_administrator: bool
    is_anonymized: bool
    is_system_account: bool
    profile: Profile | None
    employee_of: CompanyRef | None
    operator_of: CompanyRef | None

    @property
    def is_stand_in(self) -> bool:
        """The released name of `is_system_account`."""
        return self.is_system_account

    @property
    def name(self) -> str:
        return _full_name(self.first_name, self.last_name)

    @property
    def is_archived(self) -> bool:
        """Of their profile alone."""
        return self.profile is not None and self.profile.is_archived

    @property
    def employers(self) -> list[CompanyRef]:
        return list(dict.fromkeys(company for company in (self.employee_of, self.operator_of) if company))

    @property
    def is_operator_managed(self) -> bool:
        """The only kind of person that an operator may have deleted."""
        return self.profile is not None and not self.profile.is_smartphone and not self.employers

    @property
    def status(self) -> str:
        if self.is_anonymized:
            return "anonymized"
        if self.is_archived and not self.employers:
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
        return list(dict.fromkeys((*self.employers, *(self.profile.companies if self.profile else ()))))

    @property
    def identity(self) -> Identity:
        name = "" if self.is_anonymized else self.name
        code, profile_id = (self.profile.user_code, self.profile.id) if self.profile else (None, None)
        return Identity(self.id, name, self.phone, self.email, code, profile_id, self.is_administrator)


def load_person(connection: sa.Connection, schema: Schema, user_id: int) -> Person:
    found = load_people(connection, schema, [user_id]) if 0 <= user_id <= MAX_ID else {}
    if not found:
        raise NotFound("No user has that id. Check the number, or search for the person.")
    return found[user_id]


def load_people(connection: sa.Connection, schema: Schema, user_ids: Iterable[int]) -> dict[int, Person]:
    """One statement, however many people."""
    ids = list(user_ids)
    rows = connection.execute(_select_people(schema), {"users": ids}) if ids else ()
    people, ties = {}, defaultdict[int, dict[str, set[CompanyRef]]](dict)
    for tie, company_id, name, closed, *person in rows:
        people[person[0]] = person
        if company_id is not None:
            role = tie if tie in (MembershipKind.EMPLOYEE, MembershipKind.OPERATOR) else "profile"
            ties[person[0]].setdefault(role, set()).add(CompanyRef(company_id, name, bool(closed)))
    return {user_id: _person(person, ties[user_id]) for user_id, person in people.items()}


def load_names(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, Named]:
    ids = list(user_ids)
    rows = connection.execute(_NAMES, {"users": ids}).all() if ids else ()
    return {user_id: Named(user_id, _full_name(*names), bool(erased)) for user_id, *names, erased in rows}


def _full_name(first: str, last: str) -> str:
    return f"{first} {last}".strip() or "(no name)"


def _person(row: list[Any], ties: dict[str, set[CompanyRef]]) -> Person:
    *account, administrator, anonymized, stand_in = row[:11]
    profile_id, code, parent, smartphone, walk_in, archived, at, by = row[11:]
    companies = tuple(sorted(ties.get("profile", ()), key=lambda company: company.id))
    profile = Profile(profile_id, code, parent, bool(smartphone), walk_in, bool(archived), at, by, companies)
    jobs = (next(iter(ties.get(job, ())), None) for job in (MembershipKind.EMPLOYEE, MembershipKind.OPERATOR))
    values: list[Any] = [*account, *map(bool, (administrator, anonymized, stand_in))]
    values += [None if profile_id is None else profile, *jobs]
    return Person(*values)


def is_system_account() -> sa.ColumnElement[bool]:
    """Of a user row, joined with its profile if it has one."""
    job = t.operator.alias()
    is_operator = sa.select(sa.true()).where(job.c.user_id == t.user.c.id).limit(1).scalar_subquery()
    return sa.case((placeholders.looks_like_default_operator(t.user), is_operator), else_=t.farmer.c.is_unknown)


@lru_cache(maxsize=16)
def _select_people(schema: Schema) -> sa.Select[*tuple[Any, ...]]:
    """A row for each of a person's ties, or one with none."""
    every_tie = memberships()
    # Unless they are materialized, the planner may work the ties out again for each row that they are joined to.
    tie = sa.select(every_tie).where(in_user_ids(every_tie.c.user_id)).cte("tie")
    tie = tie.prefix_with("MATERIALIZED", dialect="postgresql")
    return (
        sa.select(
            *(tie.c.tie, t.company.c.id, t.company.c.name, placeholders.is_closed(t.company)),
            *t.user.c["id", "first_name", "last_name", "phone", "email"],
            schema.column_or_null(t.user.c.language),
            *t.user.c["is_active", "date_joined"],
            *(IS_ADMINISTRATOR, placeholders.is_anonymized(t.user), is_system_account()),
            *t.farmer.c["id", "user_code"],
            *(schema.column_or_null(t.farmer.c.parent_name), IS_SMARTPHONE, t.farmer.c.is_unknown),
            *(schema.column_or_null(t.farmer.c[name]) for name in t.ARCHIVE_COLUMNS),
        )
        .select_from(t.user)
        .outerjoin(t.farmer, t.farmer.c.user_id == t.user.c.id)
        .outerjoin(tie, tie.c.user_id == t.user.c.id)
        .outerjoin(t.company, t.company.c.id == tie.c.company_id)
        .where(in_user_ids(t.user.c.id))
    )
