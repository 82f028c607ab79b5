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
_WRONG = {"code": "That code is wrong, or has been used. Wait for the next one, or use a recovery code."}


def offered_secret(connection: sa.Connection, keys: Keyring, member_id: int, sign_in_token: str) -> str:
    """The same on every reload within one sign-in, with nothing stored; and another once it is in use."""
    return _derived(keys, f"offer {sign_in_token} {_stored(connection, keys, member_id)}", 32).upper()


def _derived(keys: Keyring, seed: str, length: int) -> str:
    return base64.b32encode(bytes.fromhex(keys.sign("second factor", seed))).decode()[:length].lower()


def _stored(connection: sa.Connection, keys: Keyring, member_id: int) -> str | None:
    return keys.decrypt(connection.scalar(sa.select(staff.c.totp_secret).where(staff.c.id == member_id)) or "")


def provisioning_uri(secret: str, email: str, issuer: str) -> str:
    return pyotp.TOTP(secret).provisioning_uri(email, issuer_name=issuer)


def enrol(connection: sa.Connection, keys: Keyring, member_id: int, secret: str, code: str) -> tuple[list[str], bool]:
    """Store `secret` once `code` shows that the app has it. Returns its recovery codes, and whether it is new.

    The same form sent again, as by a double click, changes nothing and gives the same codes.
    """
    step = _step_of(secret, _tidy(code))
    if step is None:
        raise Invalid({"code": "That code doesn't match. Check your phone's clock, and try the next one."})
    codes = [_derived(keys, f"recovery {secret} {number}", 16) for number in range(RECOVERY_CODES)]
    if is_new := not is_in_use(connection, keys, member_id, secret):
        remove(connection, member_id)
        connection.execute(
            staff.update().where(staff.c.id == member_id).values(totp_secret=keys.encrypt(secret), totp_last_step=step)
        )
        connection.execute(recovery_code.insert(), [{"staff_id": member_id, "code_hash": token_hash(c)} for c in codes])
    return ["-".join(code[at : at + 4] for at in range(0, 16, 4)) for code in codes], is_new


def is_in_use(connection: sa.Connection, keys: Keyring, member_id: int, secret: str) -> bool:
    return _stored(connection, keys, member_id) == secret


def remove(connection: sa.Connection, member_id: int) -> None:
    connection.execute(staff.update().where(staff.c.id == member_id).values(totp_secret=None, totp_last_step=None))
    connection.execute(recovery_code.delete().where(recovery_code.c.staff_id == member_id))


def recovery_codes_left(connection: sa.Connection, member_id: int) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(recovery_code.c.staff_id == member_id)) or 0


def spend_code(connection: sa.Connection, keys: Keyring, member_id: int, code: str) -> str:
    """Use up a code, and say which kind it was. The write itself is the check, so two can't both win."""
    code = _tidy(code)
    theirs = (recovery_code.c.staff_id == member_id, recovery_code.c.code_hash == token_hash(code))
    if connection.execute(recovery_code.delete().where(*theirs)).rowcount:
        return "recovery code"
    secret = _stored(connection, keys, member_id)
    step = _step_of(secret, code) if secret else None
    if secret and step is not None:
        unused = staff.update().where(staff.c.id == member_id, staff.c.totp_last_step < step)
        # Encrypting it again moves the secret to the current key after a rotation.
        if connection.execute(unused.values(totp_last_step=step, totp_secret=keys.encrypt(secret))).rowcount:
            return "authenticator"
    raise Invalid(_WRONG, "wrong_code")


def _tidy(code: str) -> str:
    return "".join(character for character in ascii_digits(code).lower() if character.isalnum())


def _step_of(secret: str, code: str) -> int | None:
    """The 30-second step that `code` belongs to, allowing one step of clock drift."""
    totp = pyotp.TOTP(secret)
    current = totp.timecode(clock.now())
    steps = (current + 1, current, current - 1)
    return next((s for s in steps if hmac.compare_digest(totp.generate_otp(s).encode(), code.encode())), None)
