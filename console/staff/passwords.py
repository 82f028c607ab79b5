"""Hashing passwords, and the random tokens that stand in for them."""

import hashlib
import secrets
import threading
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from console.errors import Invalid

MIN_LENGTH = 12
MAX_LENGTH = 200

# OWASP's first choice for Argon2id. One hash at a time keeps a worker's memory bounded.
_HASHER = PasswordHasher(time_cost=1, memory_cost=47104, parallelism=1)
_ONE_AT_A_TIME = threading.Lock()


def hash_password(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH or len(set(password)) < 5:
        message = f"Use a password of {MIN_LENGTH} to {MAX_LENGTH} characters, at least 5 of them different."
        raise Invalid({"password": message})
    with _ONE_AT_A_TIME:
        return _HASHER.hash(password)


def matches(password_hash: str | None, password: str) -> bool:
    """Takes as long without a hash as with one, so timing doesn't tell which accounts exist."""
    decoy = _decoy()
    try:
        with _ONE_AT_A_TIME:
            return _HASHER.verify(password_hash or decoy, password)
    except (VerificationError, InvalidHashError):
        return False


def new_token() -> str:
    return secrets.token_urlsafe(32)


def token_hash(token: str) -> str:
    """Tokens are long and random, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


@cache
def _decoy() -> str:
    return hash_password(new_token())
