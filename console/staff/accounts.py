"""Changes to staff accounts, each with its audit entry. An `actor` of None is the command line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.errors import Invalid, NotFound, Refusal
from console.staff import passwords, second_factor, sign_ins
from console.staff.members import Permission, Role, StaffMember, all_members, find_member, load_member, normal_email
from console.storage.database import take_lock
from console.storage.tables import staff

LINK_LIFETIME = timedelta(hours=48)
SIGN_IN_LINK_LIFETIME = timedelta(minutes=15)
_FOR_SIGNING_IN = "sign-in:"
_EMAIL = re.compile(r"[^@\s]{1,64}@[^@\s]{1,189}")


def add_member(
    context: Context, email: str, role: Role, *, actor: StaffMember | None, password: str | None = None
) -> tuple[StaffMember, str | None]:
    """Returns the member and, unless a password was given, the token of their one-time link."""
    email = normal_email(email)
    if not (_EMAIL.fullmatch(email) and email.isprintable()):
        raise Invalid({"email": "Enter an email address, such as name@example.org."})
    password_hash = None if password is None else passwords.hash_password(password)
    with _managing(context, actor) as connection:
        if find_member(connection, email):
            raise Invalid({"email": "A staff member with that email exists already."})
        row = staff.insert().values(email=email, role=role.value, disabled=False, password_hash=password_hash)
        member_id = connection.execute(row.returning(staff.c.id)).scalar_one()
        token = None if password_hash else _issue_link(connection, member_id)
        _record(context, connection, Event.STAFF_ADDED, actor, member_id, role=role.value)
        return load_member(connection, member_id), token


def change_role(context: Context, member_id: int, role: Role, *, actor: StaffMember | None) -> None:
    with _managing(context, actor) as connection:
        if role is not Role.ADMIN:
            _spare_the_last_admin(connection, member_id)
        _update(connection, member_id, role=role.value)
        _record(context, connection, Event.ROLE_CHANGED, actor, member_id, role=role.value)


def disable(context: Context, member_id: int, *, actor: StaffMember | None) -> None:
    with _managing(context, actor) as connection:
        _spare_the_last_admin(connection, member_id)
        _update(connection, member_id, disabled=True, link_hash=None)
        sign_ins.end_all(connection, member_id)
        _record(context, connection, Event.STAFF_DISABLED, actor, member_id)


def enable(context: Context, member_id: int, *, actor: StaffMember | None) -> None:
    with _managing(context, actor) as connection:
        _update(connection, member_id, disabled=False)
        _record(context, connection, Event.STAFF_ENABLED, actor, member_id)


def reset_password(context: Context, member_id: int, *, actor: StaffMember | None, stamp: str = "") -> str:
    """Void the password and any link to single sign-on, and return the token of a one-time link to start again."""
    with _managing(context, actor) as connection:
        if stamp and stamp != credentials_stamp(context, connection, member_id):
            raise Refusal("already_done", "That form was already sent, so nothing was reset again.")
        token = _issue_link(connection, member_id)
        sign_ins.end_all(connection, member_id)
        _record(context, connection, Event.PASSWORD_RESET, actor, member_id)
        return token


def reset_second_factor(context: Context, member_id: int, *, actor: StaffMember | None) -> None:
    with _managing(context, actor) as connection:
        load_member(connection, member_id)
        second_factor.remove(connection, member_id)
        sign_ins.end_all(connection, member_id)
        _record(context, connection, Event.SECOND_FACTOR_RESET, actor, member_id)


def member_of_link(connection: sa.Connection, token: str) -> StaffMember:
    """Of a link to set a password, which a sign-in link must not pass for."""
    return _member_with_link(connection, token.replace(":", ""))


def _member_with_link(connection: sa.Connection, token: str) -> StaffMember:
    valid = (staff.c.link_hash == passwords.token_hash(token), staff.c.link_expires_at > clock.now())
    member_id = connection.scalar(sa.select(staff.c.id).where(*valid, ~staff.c.disabled))
    if member_id is None:
        raise NotFound("This link has been used, or has expired. Ask an admin for a new one.")
    return load_member(connection, member_id)


def set_password_by_link(context: Context, token: str, password: str) -> None:
    sign_ins.require_passwords(context)
    with context.database.read() as connection:
        member_of_link(connection, token)
    password_hash = passwords.hash_password(password)
    with _managing(context, None) as connection:
        _set_password(context, connection, member_of_link(connection, token), password_hash)


def change_password(context: Context, member: StaffMember, password: str) -> sign_ins.SignIn:
    """Ends all of the member's sign-ins, and returns a new one for the browser that asked."""
    password_hash = passwords.hash_password(password)
    with _managing(context, None) as connection:
        _set_password(context, connection, member, password_hash)
        return sign_ins.start(context, connection, member, "password change")


def set_up_second_factor(context: Context, current: sign_ins.SignIn, secret: str, code: str) -> list[str]:
    """Allowed on a read-only console, where a required second factor would otherwise lock people out."""
    member = current.member
    with context.database.write() as connection:
        take_lock(connection, "staff")
        recovery_codes, is_new = second_factor.enrol(connection, context.keys, member.id, secret, code)
        if is_new:
            sign_ins.end_all(connection, member.id, but=current)
            _record(context, connection, Event.SECOND_FACTOR_SET, member, member.id)
        return recovery_codes


def set_time_zone(context: Context, member: StaffMember, name: str) -> None:
    """With no name, their browser's is used."""
    if name and clock.zone_named(name) is None:
        raise Invalid({"time_zone": "Choose a time zone from the list."})
    with context.database.write() as connection:
        _update(connection, member.id, time_zone=name or None)


def make_sign_in_link(context: Context, member_id: int) -> str:
    """The way back in when the identity provider is down. It needs no password, so only the command line offers it."""
    token = passwords.new_token()
    with context.database.write() as connection:
        expires_at = clock.now() + SIGN_IN_LINK_LIFETIME
        _update(
            connection, member_id, link_hash=passwords.token_hash(_FOR_SIGNING_IN + token), link_expires_at=expires_at
        )
        _record(context, connection, Event.SIGN_IN_LINK, None, member_id)
    return token


def sign_in_by_link(context: Context, token: str) -> sign_ins.SignIn:
    with context.database.write() as connection:
        take_lock(connection, "staff")
        member = _member_with_link(connection, _FOR_SIGNING_IN + token)
        _update(connection, member.id, link_hash=None)
        return sign_ins.start(context, connection, member, "sign-in link", awaits_code=member.has_second_factor)


def credentials_stamp(context: Context, connection: sa.Connection, member_id: int) -> str:
    """It changes with a member's password or link, so a form that carries it works once."""
    row = connection.execute(
        sa.select(*staff.c["password_hash", "link_expires_at", "sso_subject"]).where(staff.c.id == member_id)
    ).first()
    return context.keys.sign("credentials", repr(tuple(row or ())))


@contextmanager
def _managing(context: Context, actor: StaffMember | None) -> Iterator[sa.Connection]:
    context.require_writable()
    with context.database.write() as connection:
        # One change at a time, so that two admins can't remove each other.
        take_lock(connection, "staff")
        if actor:
            load_member(connection, actor.id).require(Permission.MANAGE_STAFF)
        yield connection


def _spare_the_last_admin(connection: sa.Connection, member_id: int) -> None:
    admins = [member for member in all_members(connection) if member.may(Permission.MANAGE_STAFF)]
    others = [admin for admin in admins if admin.id != member_id]
    # An admin who has never been able to sign in can't take over.
    can_sign_in = any(admin.can_sign_in for admin in admins)
    if len(others) < len(admins) and not any(other.can_sign_in or not can_sign_in for other in others):
        raise Refusal("last_admin", "This is the last admin who can sign in. Make someone else an admin first.")


def _set_password(context: Context, connection: sa.Connection, member: StaffMember, password_hash: str) -> None:
    _update(connection, member.id, password_hash=password_hash, link_hash=None)
    sign_ins.end_all(connection, member.id)
    _record(context, connection, Event.PASSWORD_SET, member, member.id)


def _issue_link(connection: sa.Connection, member_id: int) -> str:
    token = passwords.new_token()
    link = {"link_hash": passwords.token_hash(token), "link_expires_at": clock.now() + LINK_LIFETIME}
    _update(connection, member_id, password_hash=None, sso_issuer=None, sso_subject=None, **link)
    return token


def _update(connection: sa.Connection, member_id: int, **values: Any) -> None:
    if not connection.execute(staff.update().where(staff.c.id == member_id).values(values)).rowcount:
        raise NotFound("No staff member has that id.")


def _record(
    context: Context, connection: sa.Connection, event: Event, actor: StaffMember | None, member_id: int, **detail: Any
) -> None:
    chain.record(connection, context.keys, event, staff_id=actor.id if actor else None, member_id=member_id, **detail)


def welcome_link(base_url: str, token: str) -> str:
    # In the query string, which neither our log nor the example proxy's keeps.
    return f"{base_url.rstrip('/')}/welcome?token={token}"
