"""Changes to staff accounts, each with its audit entry. An `actor` of None means the command line."""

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
from console.errors import ConsoleError, Invalid, NotFound, Refusal
from console.staff import passwords, second_factor, sign_ins
from console.staff.members import Permission, Role, StaffMember, all_members, find_member, load_member, normal_email
from console.storage.database import take_lock
from console.storage.tables import staff

LINK_LIFETIME = timedelta(hours=48)
SIGN_IN_LINK_LIFETIME = timedelta(minutes=15)
# Welcome links and sign-in links share a column. This prefix is hashed with a sign-in link, to tell them apart.
_SIGN_IN_TOKEN_PREFIX = "sign-in:"
_EMAIL = re.compile(r"[^@\s]{1,64}@[^@\s]{1,189}")


def add_member(
    context: Context, email: str, role: Role, *, actor: StaffMember | None, password: str | None = None
) -> tuple[StaffMember, str | None]:
    """Adds a staff member. Returns them and, unless a password was given, the token of their welcome link."""
    email = normal_email(email)
    if not (_EMAIL.fullmatch(email) and email.isprintable()):
        raise Invalid({"email": "Enter an email address, such as name@example.org."})
    password_hash = None if password is None else passwords.hash_password(password)
    with _staff_change(context, actor) as connection:
        if find_member(connection, email):
            raise Invalid({"email": "A staff member with that email exists already."})
        insert = staff.insert().values(email=email, role=role.value, disabled=False, password_hash=password_hash)
        member_id = connection.execute(insert.returning(staff.c.id)).scalar_one()
        token = None if password_hash else _replace_credentials_with_link(connection, member_id)
        _audit(context, connection, Event.STAFF_ADDED, actor, member_id, role=role.value)
        return load_member(connection, member_id), token


def change_role(context: Context, member_id: int, role: Role, *, actor: StaffMember | None) -> None:
    with _staff_change(context, actor) as connection:
        if role is not Role.ADMIN:
            _require_another_admin(connection, member_id)
        _update(connection, member_id, role=role.value)
        _audit(context, connection, Event.ROLE_CHANGED, actor, member_id, role=role.value)


def disable(context: Context, member_id: int, *, actor: StaffMember | None, force: bool = False) -> None:
    """Disables a staff member, cancels their one-time link, and ends their sign-ins.

    `force` allows this for the last admin. Only the command line offers it, because it can also add the next one.
    """
    with _staff_change(context, actor) as connection:
        if not force:
            _require_another_admin(connection, member_id)
        _update(connection, member_id, disabled=True, link_hash=None)
        sign_ins.end_all(connection, member_id)
        _audit(context, connection, Event.STAFF_DISABLED, actor, member_id)


def enable(context: Context, member_id: int, *, actor: StaffMember | None) -> None:
    with _staff_change(context, actor) as connection:
        _update(connection, member_id, disabled=False)
        _audit(context, connection, Event.STAFF_ENABLED, actor, member_id)


def reset_password(context: Context, member_id: int, *, actor: StaffMember | None, stamp: str = "") -> str:
    """Removes the password and the linked single sign-on account. Returns the token of a new welcome link.

    `stamp` is the `credentials_stamp` that the form carried. It stops the same form from resetting twice.
    """
    with _staff_change(context, actor) as connection:
        if stamp and stamp != credentials_stamp(context, connection, member_id):
            raise Refusal("already_done", "That form was already sent, so nothing was reset again.")
        token = _replace_credentials_with_link(connection, member_id)
        sign_ins.end_all(connection, member_id)
        _audit(context, connection, Event.PASSWORD_RESET, actor, member_id)
        return token


def unlink_outdated_accounts(context: Context) -> list[tuple[StaffMember, str]]:
    """Unlinks each enabled member who hasn't used single sign-on under the current issuer and client id.

    Returns those members, each with the token of a new welcome link. Their second factors stay.
    """
    settings = context.settings.single_sign_on
    if settings is None:
        raise ConsoleError("Single sign-on isn't set up. Set CONSOLE_OIDC_ISSUER.")
    is_outdated = sa.or_(
        staff.c.sso_client_id.is_distinct_from(settings.client_id),
        sa.func.rtrim(staff.c.sso_issuer, "/") != settings.issuer.rstrip("/"),
    )
    query = sa.select(staff.c.id).where(staff.c.sso_subject.is_not(None), ~staff.c.disabled, is_outdated)
    unlinked = []
    with _staff_change(context, None) as connection:
        for member_id in connection.scalars(query.order_by(staff.c.email)).all():
            token = _replace_credentials_with_link(connection, member_id)
            sign_ins.end_all(connection, member_id)
            _audit(context, connection, Event.SSO_UNLINKED, None, member_id)
            unlinked.append((load_member(connection, member_id), token))
    return unlinked


def reset_second_factor(context: Context, member_id: int, *, actor: StaffMember | None) -> None:
    with _staff_change(context, actor) as connection:
        load_member(connection, member_id)
        second_factor.remove(connection, member_id)
        sign_ins.end_all(connection, member_id)
        _audit(context, connection, Event.SECOND_FACTOR_RESET, actor, member_id)


def member_for_welcome_link(connection: sa.Connection, token: str) -> StaffMember:
    """Returns the staff member whose welcome link has this token, or raises `NotFound`."""
    # Someone could type the prefix before a sign-in link's token, to use it as a welcome link. Removing the colon
    # stops that. No real token has one.
    return _load_by_link_token(connection, token.replace(":", ""))


def _load_by_link_token(connection: sa.Connection, token: str) -> StaffMember:
    link_is_valid = (staff.c.link_hash == passwords.token_hash(token), staff.c.link_expires_at > clock.now())
    member_id = connection.scalar(sa.select(staff.c.id).where(*link_is_valid, ~staff.c.disabled))
    if member_id is None:
        raise NotFound("This link has been used, or has expired. Ask an admin for a new one.")
    return load_member(connection, member_id)


def set_password_by_link(context: Context, token: str, password: str) -> None:
    """Sets the password of the staff member whose welcome link this is, and uses up the link."""
    sign_ins.require_passwords(context)
    with context.database.read() as connection:
        member_for_welcome_link(connection, token)
    password_hash = passwords.hash_password(password)
    with _staff_change(context, None) as connection:
        _set_password(context, connection, member_for_welcome_link(connection, token), password_hash)


def change_password(context: Context, member: StaffMember, password: str) -> sign_ins.SignIn:
    """Sets the password and ends all of the member's sign-ins. Returns a new sign-in for the current browser."""
    password_hash = passwords.hash_password(password)
    with _staff_change(context, None) as connection:
        _set_password(context, connection, member, password_hash)
        return sign_ins.start(context, connection, member, "password change")


def set_up_second_factor(context: Context, current: sign_ins.SignIn, secret: str, code: str) -> list[str]:
    """Stores the second factor, ends the member's other sign-ins, and returns the recovery codes.

    A read-only console allows this, because a required second factor would otherwise lock people out.
    """
    member = current.member
    with context.database.write() as connection:
        take_lock(connection, "staff")
        recovery_codes, is_new = second_factor.enrol(connection, context.keys, member.id, secret, code)
        if is_new:
            sign_ins.end_all(connection, member.id, keep=current)
            _audit(context, connection, Event.SECOND_FACTOR_SET, member, member.id)
        return recovery_codes


def set_time_zone(context: Context, member: StaffMember, name: str) -> None:
    """Sets the zone in which the member sees times. An empty name means the browser's zone."""
    if name and clock.zone_named(name) is None:
        raise Invalid({"time_zone": "Choose a time zone from the list."})
    with context.database.write() as connection:
        _update(connection, member.id, time_zone=name or None)


def make_sign_in_link(context: Context, member_id: int) -> str:
    """Returns the token of a link that signs the member in once, for when the identity provider is down.

    The link needs no password, so only the command line offers it.
    """
    token = passwords.new_token()
    with context.database.write() as connection:
        expires_at = clock.now() + SIGN_IN_LINK_LIFETIME
        _update(
            connection,
            member_id,
            link_hash=passwords.token_hash(_SIGN_IN_TOKEN_PREFIX + token),
            link_expires_at=expires_at,
        )
        _audit(context, connection, Event.SIGN_IN_LINK, None, member_id)
    return token


def sign_in_by_link(context: Context, token: str) -> sign_ins.SignIn:
    """Uses up a sign-in link, and starts a sign-in. The second factor is still required."""
    with context.database.write() as connection:
        take_lock(connection, "staff")
        member = _load_by_link_token(connection, _SIGN_IN_TOKEN_PREFIX + token)
        _update(connection, member.id, link_hash=None)
        return sign_ins.start(context, connection, member, "sign-in link", awaits_code=member.has_second_factor)


def credentials_stamp(context: Context, connection: sa.Connection, member_id: int) -> str:
    """Returns a value that changes whenever the member's password, link or single sign-on account does."""
    row = connection.execute(
        sa.select(*staff.c["password_hash", "link_expires_at", "sso_subject"]).where(staff.c.id == member_id)
    ).first()
    return context.keys.sign("credentials", repr(tuple(row or ())))


@contextmanager
def _staff_change(context: Context, actor: StaffMember | None) -> Iterator[sa.Connection]:
    """Opens the transaction for a change to staff, and checks under its lock that the actor may still make it."""
    context.require_writable()
    with context.database.write() as connection:
        # Changes are made one at a time, so that two admins can't remove each other.
        take_lock(connection, "staff")
        if actor:
            load_member(connection, actor.id).require(Permission.MANAGE_STAFF)
        yield connection


def _require_another_admin(connection: sa.Connection, member_id: int) -> None:
    """Raises `Refusal` if this member is an admin and no other admin could take over."""
    admins = [member for member in all_members(connection) if member.may(Permission.MANAGE_STAFF)]
    if member_id not in {admin.id for admin in admins}:
        return
    successors = [admin for admin in admins if admin.id != member_id]
    # An admin who can't sign in can't take over, unless the console is so new that no admin can sign in yet.
    if not successors:
        advice = "Make someone else an admin first."
    elif any(admin.can_sign_in for admin in admins) and not any(admin.can_sign_in for admin in successors):
        advice = "No other admin has opened their one-time link yet. One of them must do that first."
    else:
        return
    raise Refusal("last_admin", f"This is the last admin who can sign in. {advice}")


def _set_password(context: Context, connection: sa.Connection, member: StaffMember, password_hash: str) -> None:
    _update(connection, member.id, password_hash=password_hash, link_hash=None)
    sign_ins.end_all(connection, member.id)
    _audit(context, connection, Event.PASSWORD_SET, member, member.id)


def _replace_credentials_with_link(connection: sa.Connection, member_id: int) -> str:
    """Removes the password and the single sign-on account, and returns the token of a new welcome link."""
    token = passwords.new_token()
    link = {"link_hash": passwords.token_hash(token), "link_expires_at": clock.now() + LINK_LIFETIME}
    no_account = dict.fromkeys(("sso_issuer", "sso_subject", "sso_client_id", "sso_email_domain"))
    _update(connection, member_id, password_hash=None, **no_account, **link)
    return token


def _update(connection: sa.Connection, member_id: int, **values: Any) -> None:
    if not connection.execute(staff.update().where(staff.c.id == member_id).values(values)).rowcount:
        raise NotFound("No staff member has that id.")


def _audit(
    context: Context, connection: sa.Connection, event: Event, actor: StaffMember | None, member_id: int, **detail: Any
) -> None:
    chain.record(connection, context.keys, event, staff_id=actor.id if actor else None, member_id=member_id, **detail)


def welcome_link(base_url: str, token: str) -> str:
    """Returns the address at which a staff member sets their password or links single sign-on."""
    # The token is in the query string, because neither the console's log nor the example proxy's keeps that.
    return f"{base_url.rstrip('/')}/welcome?token={token}"
