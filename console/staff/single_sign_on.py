"""Which member an identity provider's word stands for. The provider says who; the console says whether, and as what."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.errors import Forbidden
from console.staff import accounts, sign_ins
from console.staff.members import StaffMember, find_member, load_member, normal_email
from console.storage.database import take_lock
from console.storage.tables import staff

GOOGLE = "https://accounts.google.com"
METHOD = "single sign-on"
_UNKNOWN = (
    "Your provider signed you in, but no console member is linked to that account. Ask an admin to add you, "
    "or for a one-time link, which links it."
)


def trusted_email(issuer: str, claims: Mapping[str, Any]) -> str | None:
    """Many providers pass on whatever address a user typed."""
    email = normal_email(str(claims.get("email") or ""))
    # Microsoft sends no email_verified; this optional claim says that the tenant owns the address's domain.
    is_verified = any(claims.get(name) in (True, "true") for name in ("email_verified", "xms_edov"))
    # Google verifies other addresses only once, and they can change hands afterwards.
    is_googles_own = bool(claims.get("hd")) or email.endswith("@gmail.com")
    return email if email and is_verified and (issuer != GOOGLE or is_googles_own) else None


def sign_in(context: Context, issuer: str, claims: Mapping[str, Any], link: str | None = None) -> sign_ins.SignIn:
    """`claims` have been verified. `link` is the token of a one-time link that the browser came with."""
    known = (staff.c.sso_issuer == issuer, staff.c.sso_subject == str(claims["sub"]))
    with context.database.write() as connection:
        take_lock(connection, "staff")
        member_id = connection.scalar(sa.select(staff.c.id).where(*known))
        member = (
            _first_time(connection, issuer, claims, link) if member_id is None else load_member(connection, member_id)
        )
        if member and not member.disabled:
            if member_id is None:
                # Their password goes, or they would keep the console after leaving the organisation.
                linked = {
                    "sso_issuer": issuer,
                    "sso_subject": str(claims["sub"]),
                    "password_hash": None,
                    "link_hash": None,
                }
                connection.execute(staff.update().where(staff.c.id == member.id).values(linked))
                sign_ins.end_all(connection, member.id)
                chain.record(connection, context.keys, Event.SSO_LINKED, staff_id=member.id, member_id=member.id)
            return sign_ins.start(context, connection, member, METHOD, awaits_code=member.has_second_factor)
    if member is None:
        raise Forbidden("unknown_member", _UNKNOWN)
    sign_ins.record_failure(context, member, METHOD, "staff_disabled")
    raise Forbidden("staff_disabled", "Your console account has been disabled. Ask an admin.")


def _first_time(
    connection: sa.Connection, issuer: str, claims: Mapping[str, Any], link: str | None
) -> StaffMember | None:
    if link:
        return accounts.member_for_welcome_link(connection, link)
    email = trusted_email(issuer, claims)
    member = find_member(connection, email) if email else None
    # Once linked, an address no longer leads to a member: it may have gone to someone else.
    is_taken = member and connection.scalar(sa.select(staff.c.sso_issuer).where(staff.c.id == member.id)) == issuer
    return None if is_taken else member
