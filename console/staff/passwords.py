"""Hashing passwords, and the random tokens in links and sign-ins."""

import hashlib
import secrets
import threading
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from console.errors import Invalid

MIN_LENGTH = 12
MAX_LENGTH = 200

# These are the Argon2id parameters that OWASP recommends first.
_HASHER = PasswordHasher(time_cost=1, memory_cost=47104, parallelism=1)
# Each hash takes 46 MB, so a worker computes one at a time.
_HASHING_LOCK = threading.Lock()


def hash_password(password: str) -> str:
    """Returns the password's hash, or raises `Invalid` if the password is too weak or too long."""
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH or len(set(password)) < 5:
        message = f"Use a password of {MIN_LENGTH} to {MAX_LENGTH} characters, at least 5 of them different."
        raise Invalid({"password": message})
    with _HASHING_LOCK:
        return _HASHER.hash(password)


def matches(password_hash: str | None, password: str) -> bool:
    """Returns whether the password is right.

    It takes as long without a hash as with one, so timing doesn't show which accounts exist.
    """
    decoy = _decoy_hash()
    try:
        with _HASHING_LOCK:
            return _HASHER.verify(password_hash or decoy, password)
    except (VerificationError, InvalidHashError):
        return False


def new_token() -> str:
    return secrets.token_urlsafe(32)


def token_hash(token: str) -> str:
    """Returns the form in which a token is stored. Tokens are long and random, so a fast hash is enough."""
    return hashlib.sha256(token.encode()).hexdigest()


@cache
def _decoy_hash() -> str:
    """Returns the hash of a password that nobody knows."""
    return hash_password(new_token())
