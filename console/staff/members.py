"""Staff members, their roles, and what each role may do."""

from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import Any

import sqlalchemy as sa

from console.errors import Forbidden, NotFound
from console.storage.tables import staff


class Role(StrEnum):
    VIEWER = "viewer"
    AGENT = "agent"
    ADMIN = "admin"


class Permission(Enum):
    """What a thing is called in a refusal, and the least role that may do it."""

    VIEW = ("see this", Role.VIEWER)
    ACT = ("make changes", Role.AGENT)
    DECIDE_ERASURE = ("anonymize on staff's own decision", Role.ADMIN)
    CLOSE_COMPANY = ("close a company", Role.ADMIN)
    FINISH_LEFTOVERS = ("finish leftovers", Role.ADMIN)
    SETTLE_COMEBACKS = ("settle an erasure that was undone", Role.ADMIN)
    DECIDE_ACCESS = ("remove or give back access on staff's own decision", Role.ADMIN)
    LIFT_HOLD = ("lift a hold, shorten it or change its reason", Role.ADMIN)
    APPROVE = ("approve an anonymization", Role.ADMIN)
    DOWNLOAD_DATA = ("download a person's data", Role.ADMIN)
    SEE_ROUTINE_AUDIT = ("see who viewed whom, and sign-ins", Role.ADMIN)
    MANAGE_STAFF = ("manage staff", Role.ADMIN)

    def __init__(self, deed: str, role: Role) -> None:
        self.deed = deed
        self.role = role

    @property
    def refusal(self) -> str:
        return f"Only {'an admin' if self.role is Role.ADMIN else 'an agent or admin'} can {self.deed}."


_RANK = {role: rank for rank, role in enumerate(Role)}


@dataclass(frozen=True)
class StaffMember:
    id: int
    email: str
    role: Role
    disabled: bool
    has_password: bool
    has_second_factor: bool
    has_single_sign_on: bool = False
    time_zone: str | None = None

    @property
    def can_sign_in(self) -> bool:
        return self.has_password or self.has_single_sign_on

    def may(self, permission: Permission) -> bool:
        return not self.disabled and _RANK[self.role] >= _RANK[permission.role]

    def refusal(self, permission: Permission) -> Forbidden | None:
        if self.disabled:
            return Forbidden("staff_disabled", "Your account has been disabled.")
        return (
            None
            if self.may(permission)
            else Forbidden("role_too_low", f"{permission.refusal} Your role is {self.role}.")
        )

    def require(self, permission: Permission) -> None:
        if refusal := self.refusal(permission):
            raise refusal


MEMBERS: sa.Select[*tuple[Any, ...]] = sa.select(
    *staff.c["id", "email", "role", "disabled", "time_zone"],
    staff.c.password_hash.is_not(None),
    staff.c.totp_secret.is_not(None),
    staff.c.sso_subject.is_not(None),
)


def as_member(member_id: int, email: str, role: str, disabled: bool, time_zone: str | None, *has: bool) -> StaffMember:
    password, code, single_sign_on = map(bool, has)
    return StaffMember(member_id, email, Role(role), disabled, password, code, single_sign_on, time_zone)


def all_members(connection: sa.Connection) -> list[StaffMember]:
    return [as_member(*row) for row in connection.execute(MEMBERS.order_by(staff.c.disabled, staff.c.email))]


def load_member(connection: sa.Connection, member_id: int) -> StaffMember:
    row = connection.execute(MEMBERS.where(staff.c.id == member_id)).first()
    if row is None:
        raise NotFound("No staff member has that id.")
    return as_member(*row)


def find_member(connection: sa.Connection, email: str) -> StaffMember | None:
    row = connection.execute(MEMBERS.where(staff.c.email == normal_email(email))).first()
    return as_member(*row) if row else None


def normal_email(email: str) -> str:
    return email.strip().lower()
