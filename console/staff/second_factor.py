"""Time-based codes and recovery codes. Each works once."""

import base64
import hmac

import pyotp
import sqlalchemy as sa

from console import clock
from console.errors import Invalid
from console.keys import Keyring
from console.staff.passwords import token_hash
from console.storage.tables import recovery_code, staff
from console.text.tidying import ascii_digits

RECOVERY_CODES = 10
SET_UP_AGAIN = (
    "The console's secret key was replaced, so you must set up your authenticator again. "
    "Enter a recovery code, or ask an admin to reset your second factor."
)
_WRONG_CODE_MESSAGE = {"code": "That code is wrong, or has been used. Wait for the next one, or use a recovery code."}


def offered_secret(connection: sa.Connection, keys: Keyring, member_id: int, sign_in_token: str) -> str:
    """Returns the secret to show to someone who is setting up an authenticator app.

    It is derived, not stored. It stays the same when the page is reloaded, and changes once it is in use.
    """
    current_secret = _stored_secret(connection, keys, member_id)
    return _derive_code(keys, f"offer {sign_in_token} {current_secret}", 32).upper()


def _derive_code(keys: Keyring, seed: str, length: int) -> str:
    """Returns `length` base32 characters that depend only on the secret key and the seed."""
    signature = bytes.fromhex(keys.sign("second factor", seed))
    return base64.b32encode(signature).decode()[:length].lower()


def _stored_secret(connection: sa.Connection, keys: Keyring, member_id: int) -> str | None:
    encrypted = connection.scalar(sa.select(staff.c.totp_secret).where(staff.c.id == member_id))
    return keys.decrypt(encrypted or "")


def provisioning_uri(secret: str, email: str, issuer: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(email, issuer_name=issuer)


def enrol(connection: sa.Connection, keys: Keyring, member_id: int, secret: str, code: str) -> tuple[list[str], bool]:
    """Stores `secret` if `code` shows that the app has it. Returns the recovery codes, and whether the secret is new.

    If the same form is sent again, as by a double click, nothing changes and the same codes are returned.
    """
    step = _matching_time_step(secret, _normalize_code(code))
    if step is None:
        raise Invalid({"code": "That code doesn't match. Check your phone's clock, and try the next one."})
    recovery_codes = [_derive_code(keys, f"recovery {secret} {number}", 16) for number in range(RECOVERY_CODES)]
    is_new = not is_in_use(connection, keys, member_id, secret)
    if is_new:
        remove(connection, member_id)
        connection.execute(
            staff.update().where(staff.c.id == member_id).values(totp_secret=keys.encrypt(secret), totp_last_step=step)
        )
        rows = [{"staff_id": member_id, "code_hash": token_hash(code)} for code in recovery_codes]
        connection.execute(recovery_code.insert(), rows)
    return [_in_groups_of_four(code) for code in recovery_codes], is_new


def _in_groups_of_four(code: str) -> str:
    return "-".join(code[start : start + 4] for start in range(0, len(code), 4))


def is_in_use(connection: sa.Connection, keys: Keyring, member_id: int, secret: str) -> bool:
    """Returns whether `secret` is the member's current second factor."""
    return _stored_secret(connection, keys, member_id) == secret


def is_unreadable(connection: sa.Connection, keys: Keyring, member_id: int) -> bool:
    """Returns whether the member's authenticator was set up under a secret key that the console no longer has."""
    encrypted = connection.scalar(sa.select(staff.c.totp_secret).where(staff.c.id == member_id))
    return encrypted is not None and keys.decrypt(encrypted) is None


def remove(connection: sa.Connection, member_id: int) -> None:
    connection.execute(staff.update().where(staff.c.id == member_id).values(totp_secret=None, totp_last_step=None))
    connection.execute(recovery_code.delete().where(recovery_code.c.staff_id == member_id))


def recovery_codes_left(connection: sa.Connection, member_id: int) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(recovery_code.c.staff_id == member_id)) or 0


def spend_code(connection: sa.Connection, keys: Keyring, member_id: int, code: str) -> str:
    """Uses up a code, and returns which kind it was. Raises `Invalid` if it is wrong or already used.

    The write itself is the check, so two requests can't both use one code.
    """
    code = _normalize_code(code)
    is_this_code = (recovery_code.c.staff_id == member_id, recovery_code.c.code_hash == token_hash(code))
    if connection.execute(recovery_code.delete().where(*is_this_code)).rowcount:
        return "recovery code"
    if is_unreadable(connection, keys, member_id):
        raise Invalid({"code": SET_UP_AGAIN}, "authenticator_unreadable")
    secret = _stored_secret(connection, keys, member_id)
    step = _matching_time_step(secret, code) if secret else None
    if secret and step is not None:
        update_if_unused = staff.update().where(staff.c.id == member_id, staff.c.totp_last_step < step)
        # Encrypting it again moves the secret to the current key after a rotation.
        if connection.execute(update_if_unused.values(totp_last_step=step, totp_secret=keys.encrypt(secret))).rowcount:
            return "authenticator"
    raise Invalid(_WRONG_CODE_MESSAGE, "wrong_code")


def _normalize_code(code: str) -> str:
    return "".join(character for character in ascii_digits(code).lower() if character.isalnum())


def _matching_time_step(secret: str, code: str) -> int | None:
    """Returns the 30-second step that `code` belongs to, or None. It allows one step of clock drift."""
    totp = pyotp.TOTP(secret)
    current = totp.timecode(clock.now())
    for step in (current + 1, current, current - 1):
        if hmac.compare_digest(totp.generate_otp(step).encode(), code.encode()):
            return step
    return None
