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
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.errors import NotFound
from console.storage.sql import MAX_ID, in_user_ids

IS_SMARTPHONE = t.farmer.c.smartphone | (sa.func.coalesce(t.farmer.c.user_code, "") != "")
IS_ADMINISTRATOR = t.user.c.is_staff | t.user.c.is_superuser


class Identity(NamedTuple):
    """The values that identify a person. They are held in memory during an action, and never stored."""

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
        """Returns `is_system_account`. Programs written for an earlier release use this name."""
        return self.is_system_account

    @property
    def name(self) -> str:
        return display_name(self.first_name, self.last_name)

    @property
    def label(self) -> str:
        """What pages call them. An anonymized account has only the backend's placeholder for a name."""
        return f"Deleted user #{self.id}" if self.is_anonymized else self.name

    @property
    def is_archived(self) -> bool:
        """Whether their cooling user profile is archived. Archiving doesn't affect a job."""
        return self.profile is not None and self.profile.is_archived

    @property
    def employers(self) -> list[CompanyRef]:
        return list(dict.fromkeys(company for company in (self.employee_of, self.operator_of) if company))

    @property
    def is_operator_managed(self) -> bool:
        """Whether they are a cooling user with no app account and no job. An operator may ask to delete only these."""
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
        has_role = {
            "Registered employee": self.employee_of,
            "Operator": self.operator_of,
            "Cooling user": self.profile,
            "Coldtivate administrator": self.is_administrator,
        }
        return [role for role, has_it in has_role.items() if has_it]

    @property
    def companies(self) -> list[CompanyRef]:
        return list(dict.fromkeys((*self.employers, *(self.profile.companies if self.profile else ()))))

    @property
    def identity(self) -> Identity:
        name = "" if self.is_anonymized else self.name
        code, profile_id = (self.profile.user_code, self.profile.id) if self.profile else (None, None)
        return Identity(self.id, name, self.phone, self.email, code, profile_id, self.is_administrator)


def load_person(connection: sa.Connection, user_id: int) -> Person:
    people = load_people(connection, [user_id]) if 0 <= user_id <= MAX_ID else {}
    if not people:
        raise NotFound("No user has that id. Check the number, or search for the person.")
    return people[user_id]


def load_people(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, Person]:
    """Returns those of the people who exist, by user id. It takes one statement, however many they are."""
    ids = list(user_ids)
    if not ids:
        return {}
    rows_by_user = defaultdict(list)
    for row in connection.execute(_select_people(schema_of(connection)), {"users": ids}).mappings():
        rows_by_user[row["id"]].append(row)
    return {user_id: _person_from(rows) for user_id, rows in rows_by_user.items()}


def display_name(first: str, last: str) -> str:
    """Returns the name that pages show for an account."""
    return f"{first} {last}".strip() or "(no name)"


def _person_from(rows: list[sa.RowMapping]) -> Person:
    """Builds a person from their rows, which differ only in the membership columns."""
    jobs: dict[str, CompanyRef] = {}
    profile_companies: dict[int, CompanyRef] = {}
    for row in rows:
        if row["company_id"] is not None:
            company = CompanyRef(row["company_id"], row["company_name"], bool(row["company_is_closed"]))
            if row["kind"] in (MembershipKind.EMPLOYEE, MembershipKind.OPERATOR):
                jobs[row["kind"]] = company
            else:
                profile_companies[company.id] = company
    row, profile = rows[0], None
    if row["profile_id"] is not None:
        profile = Profile(
            id=row["profile_id"],
            user_code=row["user_code"],
            parent_name=row["parent_name"],
            is_smartphone=bool(row["is_smartphone"]),
            is_walk_in=row["is_unknown"],
            is_archived=bool(row["is_archived"]),
            archived_at=row["archived_at"],
            archived_by_id=row["archived_by_id"],
            companies=tuple(profile_companies[company_id] for company_id in sorted(profile_companies)),
        )
    return Person(
        id=row["id"],
        first_name=row["first_name"],
        last_name=row["last_name"],
        phone=row["phone"],
        email=row["email"],
        language=row["language"],
        is_active=row["is_active"],
        joined_at=row["date_joined"],
        is_administrator=bool(row["is_administrator"]),
        is_anonymized=bool(row["is_anonymized"]),
        is_system_account=bool(row["is_system_account"]),
        profile=profile,
        employee_of=jobs.get(MembershipKind.EMPLOYEE),
        operator_of=jobs.get(MembershipKind.OPERATOR),
    )


def is_system_account() -> sa.ColumnElement[bool]:
    """Returns the condition for a Default Operator or a walk-in profile, on a user row joined with its profile."""
    job = t.operator.alias()
    is_operator = sa.select(sa.true()).where(job.c.user_id == t.user.c.id).limit(1).scalar_subquery()
    return sa.case((placeholders.looks_like_default_operator(t.user), is_operator), else_=t.farmer.c.is_unknown)


@lru_cache(maxsize=16)
def _select_people(schema: Schema) -> sa.Select[*tuple[Any, ...]]:
    """Selects a row for each of a person's memberships, or one row if they have none."""
    everyones = memberships()
    membership = sa.select(everyones).where(in_user_ids(everyones.c.user_id)).cte("membership")
    return (
        sa.select(
            *t.user.c["id", "first_name", "last_name", "phone", "email", "is_active", "date_joined"],
            schema.column_or_null(t.user.c.language),
            IS_ADMINISTRATOR.label("is_administrator"),
            placeholders.is_anonymized(t.user).label("is_anonymized"),
            is_system_account().label("is_system_account"),
            t.farmer.c.id.label("profile_id"),
            *t.farmer.c["user_code", "is_unknown"],
            IS_SMARTPHONE.label("is_smartphone"),
            *(schema.column_or_null(t.farmer.c[name]) for name in ("parent_name", *t.ARCHIVE_COLUMNS)),
            membership.c.kind,
            t.company.c.id.label("company_id"),
            t.company.c.name.label("company_name"),
            placeholders.is_closed(t.company).label("company_is_closed"),
        )
        .select_from(t.user)
        .outerjoin(t.farmer, t.farmer.c.user_id == t.user.c.id)
        .outerjoin(membership, membership.c.user_id == t.user.c.id)
        .outerjoin(t.company, t.company.c.id == membership.c.company_id)
        .where(in_user_ids(t.user.c.id))
    )
