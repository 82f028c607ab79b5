"""Appending to the audit log, and verifying it. Each entry's keyed hash covers the one before."""

import hmac
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit.events import Event
from console.errors import ConsoleError
from console.keys import Keyring
from console.storage.database import take_lock
from console.storage.tables import audit

# Part of the stored format: changing it would break every existing chain.
_SIGNED = (
    *("id", "at", "staff_id", "event", "outcome", "user_id", "company_id"),
    *("requester", "reference", "fingerprint", "receipt_id", "detail", "key_id"),
)
_HEAD = sa.select(audit.c.id, audit.c.hash).order_by(audit.c.id.desc()).limit(1)
_INSERT = audit.insert()


@dataclass(frozen=True)
class Head:
    id: int = 0
    hash: str = ""


class BrokenChain(ConsoleError):
    """The message names the first entry at fault."""


def head(connection: sa.Connection) -> Head:
    return Head(*(connection.execute(_HEAD).first() or ()))


def record(
    connection: sa.Connection,
    keys: Keyring,
    event: Event,
    *,
    staff_id: int | None,
    refused: str | None = None,
    user_id: int | None = None,
    company_id: int | None = None,
    requester: str | None = None,
    reference: str | None = None,
    fingerprint: str | None = None,
    receipt_id: int | None = None,
    **detail: Any,
) -> int:
    """Append an entry. Call it last in a transaction: other writers wait from here to the commit."""
    detail = {name: value for name, value in (detail | {"reason": refused}).items() if value is not None}
    if undeclared := detail.keys() - event.details:
        raise ValueError(f"{event.code} doesn't declare {sorted(undeclared)}")
    take_lock(connection, "audit")
    previous = head(connection)
    entry = {
        "id": previous.id + 1,
        "at": clock.now(),
        "staff_id": staff_id,
        "event": event.code,
        "outcome": "refused" if refused else "done",
        "user_id": user_id,
        "company_id": company_id,
        "requester": requester,
        "reference": reference,
        "fingerprint": fingerprint,
        "receipt_id": receipt_id,
        "detail": json.dumps(detail, separators=(",", ":")),
        "key_id": keys.current_id,
    }
    connection.execute(_INSERT, entry | {"hash": _hash(keys, previous.hash, entry)})
    return previous.id + 1


def verify(connection: sa.Connection, keys: Keyring, exported: Head | None = None) -> Head:
    """Return the head of an intact chain. Only an `exported` head can show that the end was cut off."""
    last = Head()
    entries = sa.select(audit).order_by(audit.c.id).execution_options(yield_per=2000)
    with connection.execute(entries) as result:
        for entry in result.mappings():
            number = entry["id"]
            if number > last.id + 1:
                raise BrokenChain(f"Audit entry {last.id + 1} is missing.")
            if not keys.knows(entry["key_id"]):
                raise BrokenChain(
                    f"Audit entry {number} was altered, or signed with another secret key. "
                    "If the key was rotated, put the old one in CONSOLE_OLD_SECRET_KEYS."
                )
            if not hmac.compare_digest(entry["hash"].encode(), _hash(keys, last.hash, dict(entry)).encode()):
                raise BrokenChain(f"Audit entry {number} was altered.")
            last = Head(number, entry["hash"])
    if exported and is_lost(connection, exported):
        what = f"{exported.id} differs from the ledger's: the log was rolled back."
        if exported.id > last.id:
            what = f"{last.id + 1} is missing: the ledger saw {exported.id} entries."
        raise BrokenChain(f"Audit entry {what} After a restore, run: coldtivate-console ledger replay FILE --apply")
    return last


def is_lost(connection: sa.Connection, exported: Head) -> bool:
    """The log no longer has an entry that a ledger saw, and doesn't record that it was rolled back from there."""
    if exported.id == 0 or connection.scalar(sa.select(audit.c.hash).where(audit.c.id == exported.id)) == exported.hash:
        return False
    rollbacks = connection.scalars(sa.select(audit.c.detail).where(audit.c.event == Event.ROLLBACK.code))
    return not any(exported.hash in detail for detail in rollbacks)


def _hash(keys: Keyring, previous_hash: str, entry: Mapping[str, Any]) -> str:
    values = [entry[name].isoformat(timespec="microseconds") if name == "at" else entry[name] for name in _SIGNED]
    return keys.sign("audit", json.dumps([previous_hash, *values]), entry["key_id"])
