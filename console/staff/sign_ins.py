"""Sign-ins, kept on the server so that they can be ended at once."""

from dataclasses import dataclass
from datetime import timedelta

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.errors import Forbidden, Invalid
from console.staff import passwords, second_factor, throttle
from console.staff.members import SELECT_MEMBERS, StaffMember, find_member, member_from_row
from console.storage.tables import sign_in, staff

TIME_FOR_CODE = timedelta(minutes=5)
# Recording every request would put a write in front of every search.
_RECORD_ACTIVITY_EVERY = timedelta(seconds=30)
_SELECT_BY_TOKEN = SELECT_MEMBERS.add_columns(*sign_in.c["awaits_code", "started_at", "seen_at"]).where(
    sign_in.c.staff_id == staff.c.id, sign_in.c.token_hash == sa.bindparam("token_hash"), ~staff.c.disabled
)


@dataclass(frozen=True)
class SignIn:
    token: str
    member: StaffMember
    # The password was right, and the second factor is still to come.
    awaits_code: bool


def with_password(context: Context, email: str, password: str, address: str) -> SignIn:
    """Checks an email and password, and starts a sign-in. Raises `Invalid` if either is wrong."""
    require_passwords(context)
    with throttle.count_attempt(context, email, address):
        with context.database.read() as connection:
            member = find_member(connection, email)
            stored_hash = _password_hash(connection, member) if member else None
        if passwords.matches(stored_hash, password) and member and not member.disabled:
            with context.database.write() as connection:
                # A reset that lands while the password is being checked must still win.
                if _password_hash(connection, member, lock=True) == stored_hash:
                    return start(context, connection, member, "password", awaits_code=member.has_second_factor)
        if member:
            record_failure(context, member, "password", "staff_disabled" if member.disabled else "wrong_password")
        raise Invalid({"password": "The email or password is wrong."}, "wrong_credentials")


def with_code(context: Context, pending: SignIn, code: str, address: str) -> SignIn:
    """Checks the second factor, and replaces the pending sign-in with a complete one that has a new token."""
    try:
        with throttle.count_attempt(context, pending.member.email, address), context.database.write() as connection:
            method = second_factor.spend_code(connection, context.keys, pending.member.id, code)
            if not _delete(connection, pending.token):
                raise Invalid({"code": "This sign-in has ended. Start again."}, "sign_in_ended")
            member_id = pending.member.id
            # The recovery code has proved who this is. Without the dead authenticator, they can set up a new one.
            if second_factor.is_unreadable(connection, context.keys, member_id):
                second_factor.remove(connection, member_id)
                chain.record(
                    connection, context.keys, Event.SECOND_FACTOR_RESET, staff_id=member_id, member_id=member_id
                )
            return start(context, connection, pending.member, method)
    except Invalid as refusal:
        record_failure(context, pending.member, "second factor", refusal.code)
        raise


def require_passwords(context: Context) -> None:
    if not context.settings.passwords:
        raise Forbidden("passwords_off", "Passwords are turned off here. Use single sign-on.")


def record_failure(context: Context, member: StaffMember, method: str, reason: str) -> None:
    """Audits a failed sign-in of a known staff member.

    Attempts with an unknown email aren't audited, because what a stranger typed could be personal data.
    """
    with context.database.write() as connection:
        chain.record(connection, context.keys, Event.SIGNED_IN, staff_id=member.id, refused=reason, method=method)


def start(
    context: Context, connection: sa.Connection, member: StaffMember, method: str, *, awaits_code: bool = False
) -> SignIn:
    """Stores and returns a new sign-in, and deletes expired ones. A complete sign-in is audited."""
    token, now = passwords.new_token(), clock.now()
    connection.execute(
        sign_in.delete().where(sign_in.c.started_at < now - timedelta(hours=context.settings.sign_in_hours))
    )
    row = {"staff_id": member.id, "awaits_code": awaits_code, "started_at": now, "seen_at": now}
    connection.execute(sign_in.insert().values(token_hash=passwords.token_hash(token), **row))
    if not awaits_code:
        chain.record(connection, context.keys, Event.SIGNED_IN, staff_id=member.id, method=method)
    return SignIn(token, member, awaits_code)


def resume(context: Context, connection: sa.Connection, token: str) -> SignIn | None:
    """Returns the sign-in that has this token, or None if it has ended or expired."""
    token_hash, now = passwords.token_hash(token), clock.now()
    row = connection.execute(_SELECT_BY_TOKEN, {"token_hash": token_hash}).first()
    if row is None:
        return None
    lifetime = TIME_FOR_CODE if row.awaits_code else timedelta(hours=context.settings.sign_in_hours)
    idle_for = now - row.seen_at
    if now - row.started_at > lifetime or idle_for > timedelta(minutes=context.settings.idle_minutes):
        return None
    if idle_for > _RECORD_ACTIVITY_EVERY:
        with context.database.write() as writer:
            writer.execute(sign_in.update().where(sign_in.c.token_hash == token_hash).values(seen_at=now))
    return SignIn(token, member_from_row(row), row.awaits_code)


def sign_out(context: Context, current: SignIn) -> None:
    with context.database.write() as connection:
        _delete(connection, current.token)
        # A sign-in that never passed the second factor wasn't audited, so its end isn't either.
        if not current.awaits_code:
            chain.record(connection, context.keys, Event.SIGNED_OUT, staff_id=current.member.id)


def end_all(connection: sa.Connection, member_id: int, *, keep: SignIn | None = None) -> None:
    """Ends all of a member's sign-ins, except `keep`."""
    kept_hash = passwords.token_hash(keep.token) if keep else ""
    connection.execute(sign_in.delete().where(sign_in.c.staff_id == member_id, sign_in.c.token_hash != kept_hash))


def confirm_password(context: Context, member: StaffMember, password: str, address: str) -> None:
    """Raises `Invalid` unless this is the member's password. It guards against an unattended browser."""
    with throttle.count_attempt(context, member.email, address):
        with context.database.read() as connection:
            stored_hash = _password_hash(connection, member)
        if not passwords.matches(stored_hash, password):
            raise Invalid({"current_password": "That isn't your current password."})


def _password_hash(connection: sa.Connection, member: StaffMember, *, lock: bool = False) -> str | None:
    query = sa.select(staff.c.password_hash).where(staff.c.id == member.id)
    stored_hash: str | None = connection.scalar(query.with_for_update(read=True) if lock else query)
    return stored_hash


def _delete(connection: sa.Connection, token: str) -> bool:
    """Deletes a sign-in, and returns whether it existed."""
    statement = sign_in.delete().where(sign_in.c.token_hash == passwords.token_hash(token))
    return connection.execute(statement).rowcount == 1
