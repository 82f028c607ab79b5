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

# These columns and their order are part of the stored format. Changing them would break every existing chain.
_SIGNED_COLUMNS = (
    "id",
    "at",
    "staff_id",
    "event",
    "outcome",
    "user_id",
    "company_id",
    "requester",
    "reference",
    "fingerprint",
    "receipt_id",
    "detail",
    "key_id",
)
_SELECT_HEAD = sa.select(audit.c.id, audit.c.hash).order_by(audit.c.id.desc()).limit(1)
_INSERT = audit.insert()


@dataclass(frozen=True)
class Head:
    """The id and hash of the log's newest entry. The defaults stand for an empty log."""

    id: int = 0
    hash: str = ""


class BrokenChain(ConsoleError):
    """The audit log was altered. The message names the first entry at fault."""


def head(connection: sa.Connection) -> Head:
    row = connection.execute(_SELECT_HEAD).first()
    return Head(row.id, row.hash) if row else Head()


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
    """Appends an entry, and returns its id. `refused` is the code of the refusal, if the attempt was refused.

    Call it last in a transaction, because other writers wait from here until the commit.
    """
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
    """Checks every entry and returns the head, or raises `BrokenChain`.

    `exported` is the head that a ledger recorded. Without it, entries cut off the end of the log can't be noticed.
    """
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
        if exported.id > last.id:
            problem = f"Audit entry {last.id + 1} is missing: the ledger saw {exported.id} entries."
        else:
            problem = f"Audit entry {exported.id} differs from the ledger's: the log was rolled back."
        raise BrokenChain(f"{problem} After a restore, run: coldtivate-console ledger replay FILE --apply")
    return last


def require_known_key(connection: sa.Connection, keys: Keyring) -> None:
    """Raises `ConsoleError` if the newest entry has an unknown key. Adding an entry then would split the log's keys."""
    key_id = connection.scalar(sa.select(audit.c.key_id).order_by(audit.c.id.desc()).limit(1))
    if key_id is not None and not keys.knows(key_id):
        raise ConsoleError(
            "CONSOLE_SECRET_KEY isn't the key that signed the audit log, so nothing was recorded. "
            "Use the same key as the console's pages."
        )


def is_lost(connection: sa.Connection, exported: Head) -> bool:
    """Returns whether the log lacks the entry that a ledger recorded, with no rollback entry to explain that."""
    if exported.id == 0 or connection.scalar(sa.select(audit.c.hash).where(audit.c.id == exported.id)) == exported.hash:
        return False
    rollbacks = connection.scalars(sa.select(audit.c.detail).where(audit.c.event == Event.ROLLBACK.code))
    return not any(exported.hash in detail for detail in rollbacks)


def _hash(keys: Keyring, previous_hash: str, entry: Mapping[str, Any]) -> str:
    values = [
        entry[name].isoformat(timespec="microseconds") if name == "at" else entry[name] for name in _SIGNED_COLUMNS
    ]
    return keys.sign("audit", json.dumps([previous_hash, *values]), entry["key_id"])
