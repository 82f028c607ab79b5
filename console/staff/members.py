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
    """Something that staff can do. Each has its wording in a refusal, and the lowest role that may do it."""

    VIEW = ("see this", Role.VIEWER)
    ACT = ("make changes", Role.AGENT)
    DECIDE_ERASURE = ("anonymize on staff's own decision", Role.ADMIN)
    CLOSE_COMPANY = ("close a company", Role.ADMIN)
    FINISH_DELETIONS = ("finish incomplete deletions", Role.ADMIN)
    HANDLE_REAPPEARED_DATA = ("deal with personal data that reappeared", Role.ADMIN)
    DECIDE_ACCESS = ("remove or give back access on staff's own decision", Role.ADMIN)
    LIFT_HOLD = ("lift a hold, shorten it or change its reason", Role.ADMIN)
    APPROVE = ("approve an anonymization", Role.ADMIN)
    DOWNLOAD_DATA = ("download a person's data", Role.ADMIN)
    SEE_ROUTINE_AUDIT = ("see who viewed whom, and sign-ins", Role.ADMIN)
    SEE_LEDGER = ("see what the erasure ledger needs", Role.ADMIN)
    MANAGE_STAFF = ("manage staff", Role.ADMIN)
    # Programs written for an earlier release use these names for two of the permissions above.
    FINISH_LEFTOVERS = FINISH_DELETIONS
    SETTLE_COMEBACKS = HANDLE_REAPPEARED_DATA

    def __init__(self, deed: str, role: Role) -> None:
        # It completes the sentence "Only an admin can …".
        self.deed = deed
        self.role = role

    @property
    def refusal(self) -> str:
        """Returns the sentence that says who may do this."""
        who = "an admin" if self.role is Role.ADMIN else "an agent or admin"
        return f"Only {who} can {self.deed}."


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
    # These describe the linked single sign-on account, if there is one.
    sso_issuer: str | None = None
    sso_email_domain: str | None = None

    @property
    def can_sign_in(self) -> bool:
        return self.has_password or self.has_single_sign_on

    def may(self, permission: Permission) -> bool:
        return not self.disabled and _RANK[self.role] >= _RANK[permission.role]

    def refusal(self, permission: Permission) -> Forbidden | None:
        """Returns the error that stops this member from using the permission, or None if they may."""
        if self.disabled:
            return Forbidden("staff_disabled", "Your account has been disabled.")
        if not self.may(permission):
            return Forbidden("role_too_low", f"{permission.refusal} Your role is {self.role}.")
        return None

    def require(self, permission: Permission) -> None:
        """Raises `Forbidden` unless this member has the permission."""
        if refusal := self.refusal(permission):
            raise refusal


SELECT_MEMBERS: sa.Select[*tuple[Any, ...]] = sa.select(
    *staff.c["id", "email", "role", "disabled", "time_zone", "sso_issuer", "sso_email_domain"],
    staff.c.password_hash.is_not(None).label("has_password"),
    staff.c.totp_secret.is_not(None).label("has_second_factor"),
    staff.c.sso_subject.is_not(None).label("has_single_sign_on"),
)


def member_from_row(row: sa.Row[*tuple[Any, ...]]) -> StaffMember:
    """Returns the staff member in a row of `SELECT_MEMBERS`."""
    return StaffMember(
        id=row.id,
        email=row.email,
        role=Role(row.role),
        disabled=row.disabled,
        has_password=bool(row.has_password),
        has_second_factor=bool(row.has_second_factor),
        has_single_sign_on=bool(row.has_single_sign_on),
        time_zone=row.time_zone,
        sso_issuer=row.sso_issuer,
        sso_email_domain=row.sso_email_domain,
    )


def all_members(connection: sa.Connection) -> list[StaffMember]:
    """Returns all staff members by email, with the disabled ones last."""
    return [
        member_from_row(row) for row in connection.execute(SELECT_MEMBERS.order_by(staff.c.disabled, staff.c.email))
    ]


def load_member(connection: sa.Connection, member_id: int) -> StaffMember:
    """Returns the staff member with this id, or raises `NotFound`."""
    row = connection.execute(SELECT_MEMBERS.where(staff.c.id == member_id)).first()
    if row is None:
        raise NotFound("No staff member has that id.")
    return member_from_row(row)


def find_member(connection: sa.Connection, email: str) -> StaffMember | None:
    """Returns the staff member with this email, or None."""
    row = connection.execute(SELECT_MEMBERS.where(staff.c.email == normal_email(email))).first()
    return member_from_row(row) if row else None


def normal_email(email: str) -> str:
    return email.strip().lower()
