"""Linking accounts at the identity provider to staff members, and signing in with them.

The provider says who someone is. The console decides whether they get in, and with which role.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.errors import Forbidden
from console.settings import GOOGLE_ISSUER
from console.staff import accounts, sign_ins
from console.staff.members import StaffMember, find_member, load_member, normal_email
from console.storage.database import take_lock
from console.storage.tables import staff

METHOD = "single sign-on"
RELINK_COMMAND = "coldtivate-console staff relink"
_NOT_LINKED = (
    "Your provider signed you in, but no staff member of the console is linked to that account. "
    "If it is the wrong account, try again with the right one. "
    "Otherwise ask an admin for a one-time link, and open it to link your account."
)
_CLIENT_ID_CHANGED = (
    "Your provider signed you in, but no staff member of the console is linked to that account. "
    "The console's client id has changed since staff linked their accounts, "
    "and some providers then identify everyone differently. "
    f"Whoever runs the console can fix this with: {RELINK_COMMAND}"
)
_EMAIL_LINKED_ELSEWHERE = (
    "The staff member with your email is linked to a different account at this provider. Ask an admin for a "
    "one-time link. If this happens to everyone, the console's client id may have changed. "
    f"Whoever runs the console can fix that with: {RELINK_COMMAND}"
)


@dataclass(frozen=True)
class ProviderAccount:
    """An account that the identity provider has just signed in."""

    issuer: str
    client_id: str
    subject: str
    # This is empty if the provider gave none.
    email: str
    is_email_trusted: bool

    @classmethod
    def from_claims(cls, issuer: str, client_id: str, claims: Mapping[str, Any]) -> "ProviderAccount":
        email = normal_email(str(claims.get("email") or ""))
        if len(email) > 254 or not email.isprintable():
            email = ""
        is_email_trusted = bool(email) and _vouches_for_email(issuer, email, claims)
        return cls(issuer, client_id, str(claims["sub"]), email, is_email_trusted)

    @property
    def email_domain(self) -> str | None:
        return self.email.rpartition("@")[2] if "@" in self.email else None


@dataclass(frozen=True)
class LinkOffer:
    """An account that can be linked to a staff member, once the person at the browser agrees."""

    account: ProviderAccount
    member: StaffMember
    # This is the member's `credentials_stamp`. If it changes, the offer is void.
    stamp: str


def sign_in_or_offer_link(
    context: Context, account: ProviderAccount, welcome_token: str, current: sign_ins.SignIn | None
) -> sign_ins.SignIn | LinkOffer:
    """Signs in the member who is linked to the account. If there is none, returns an offer and changes nothing.

    `welcome_token` is from the one-time link that the browser came with, or is empty. `current` is the browser's
    sign-in. It is kept if it is the same member's, so that a second tab doesn't undo the first.
    """
    with context.database.write() as connection:
        take_lock(connection, "staff")
        linked_member = _find_linked_member(connection, account)
        if welcome_token:
            member = accounts.member_for_welcome_link(connection, welcome_token)
            if linked_member:
                raise Forbidden(
                    "account_in_use",
                    "That account is already linked to another staff member. "
                    "Open your one-time link again, and sign in with your own account.",
                )
        else:
            member = linked_member or _member_to_link_by_email(connection, account)
        if not member.disabled:
            if linked_member is None:
                return LinkOffer(account, member, accounts.credentials_stamp(context, connection, member.id))
            _store_account(connection, member.id, account)
            if current and current.member.id == member.id:
                return current
            return sign_ins.start(context, connection, member, METHOD, awaits_code=member.has_second_factor)
    sign_ins.record_failure(context, member, METHOD, "staff_disabled")
    raise Forbidden("staff_disabled", "Your console account has been disabled. Ask an admin.")


def accept_link(context: Context, account: ProviderAccount, member_id: int, stamp: str) -> sign_ins.SignIn:
    """Links the account that a `LinkOffer` named, and signs its member in. An offer works once."""
    with context.database.write() as connection:
        take_lock(connection, "staff")
        member = load_member(connection, member_id)
        has_changed = stamp != accounts.credentials_stamp(context, connection, member_id)
        if has_changed or member.disabled or _find_linked_member(connection, account):
            raise Forbidden("link_outdated", "The account has changed since that page was shown. Start again.")
        # The password is removed, or the member could keep using the console after leaving the organisation.
        _store_account(connection, member_id, account, password_hash=None, link_hash=None)
        sign_ins.end_all(connection, member_id)
        chain.record(connection, context.keys, Event.SSO_LINKED, staff_id=member_id, member_id=member_id)
        return sign_ins.start(context, connection, member, METHOD, awaits_code=member.has_second_factor)


def count_linked_under_another_client(connection: sa.Connection, client_id: str) -> int:
    """Returns how many enabled members last used single sign-on under a different client id."""
    query = sa.select(sa.func.count()).where(
        staff.c.sso_subject.is_not(None), staff.c.sso_client_id != client_id, ~staff.c.disabled
    )
    return connection.execute(query).scalar_one()


def _vouches_for_email(issuer: str, email: str, claims: Mapping[str, Any]) -> bool:
    """Returns whether the email is known to be the person's. Many providers pass on whatever a user typed."""
    # Microsoft sends no email_verified. Its optional xms_edov says that the tenant owns the email's domain.
    is_verified = any(str(claims.get(name)).lower() in ("true", "1") for name in ("email_verified", "xms_edov"))
    if issuer == GOOGLE_ISSUER:
        # Google verifies other providers' addresses only once, and they can change hands afterwards.
        return is_verified and (bool(claims.get("hd")) or email.endswith("@gmail.com"))
    return is_verified


def _find_linked_member(connection: sa.Connection, account: ProviderAccount) -> StaffMember | None:
    query = sa.select(staff.c.id).where(staff.c.sso_issuer == account.issuer, staff.c.sso_subject == account.subject)
    member_id = connection.scalar(query)
    return None if member_id is None else load_member(connection, member_id)


def _member_to_link_by_email(connection: sa.Connection, account: ProviderAccount) -> StaffMember:
    """Returns the member who has the account's email, or raises `Forbidden` with the reason why there is none."""
    member = find_member(connection, account.email) if account.is_email_trusted else None
    # Once a member is linked, their email no longer leads to them, because it may have gone to someone else.
    if member and member.sso_issuer != account.issuer:
        return member
    if count_linked_under_another_client(connection, account.client_id):
        raise Forbidden("client_id_changed", _CLIENT_ID_CHANGED)
    raise Forbidden("unknown_member", _EMAIL_LINKED_ELSEWHERE if member else _NOT_LINKED)


def _store_account(connection: sa.Connection, member_id: int, account: ProviderAccount, **other_values: None) -> None:
    update = staff.update().where(staff.c.id == member_id)
    connection.execute(
        update.values(
            sso_issuer=account.issuer,
            sso_subject=account.subject,
            sso_client_id=account.client_id,
            sso_email_domain=account.email_domain,
            **other_values,
        )
    )
