"""Appending to the audit log. Each entry's keyed hash covers the one before."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from console import clock
from console.audit.events import Event
from console.errors import Misconfigured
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
_SELECT_HEAD = sa.select(*audit.c["id", "hash", "key_id"]).order_by(audit.c.id.desc()).limit(1)
_INSERT = audit.insert()
_WRONG_KEY = (
    "CONSOLE_SECRET_KEY isn't the key that signed the audit log's newest entry, so nothing was recorded. "
    "Use the same key as the console's pages. If the key was rotated, put the old one in CONSOLE_OLD_SECRET_KEYS. "
    "If it is lost, or this database is a copy, see “When something goes wrong” in the manual."
)


@dataclass(frozen=True)
class Head:
    """The id and hash of the log's newest entry. The defaults stand for an empty log."""

    id: int = 0
    hash: str = ""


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
    newest = connection.execute(_SELECT_HEAD).first()
    # Continuing the log is the only way to change to a key that doesn't know the last one.
    if not _is_known(keys, newest) and event is not Event.LOG_CONTINUED:
        raise Misconfigured(_WRONG_KEY)
    previous = Head(newest.id, newest.hash) if newest else Head()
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
    connection.execute(_INSERT, entry | {"hash": signature(keys, previous.hash, entry)})
    return previous.id + 1


def has_known_key(connection: sa.Connection, keys: Keyring) -> bool:
    """Returns whether the log is empty, or its newest entry was signed with one of these keys."""
    return _is_known(keys, connection.execute(_SELECT_HEAD).first())


def require_known_key(connection: sa.Connection, keys: Keyring) -> None:
    if not has_known_key(connection, keys):
        raise Misconfigured(_WRONG_KEY)


def _is_known(keys: Keyring, newest: sa.Row[*tuple[Any, ...]] | None) -> bool:
    return newest is None or keys.knows(newest.key_id)


def is_lost(connection: sa.Connection, exported: Head) -> bool:
    """Returns whether the log lacks the entry that a ledger recorded, with no rollback entry to explain that."""
    if exported.id == 0 or connection.scalar(sa.select(audit.c.hash).where(audit.c.id == exported.id)) == exported.hash:
        return False
    rollbacks = connection.scalars(sa.select(audit.c.detail).where(is_event(Event.ROLLBACK)))
    return not any(exported.hash in detail for detail in rollbacks)


def is_event(*events: Event) -> sa.ColumnElement[bool]:
    return audit.c.event.in_([event.code for event in events])


def signed_text(previous_hash: str, entry: Mapping[Any, Any]) -> str:
    values = [
        entry[name].isoformat(timespec="microseconds") if name == "at" else entry[name] for name in _SIGNED_COLUMNS
    ]
    return json.dumps([previous_hash, *values])


def signature(keys: Keyring, previous_hash: str, entry: Mapping[Any, Any]) -> str:
    return keys.sign("audit", signed_text(previous_hash, entry), entry["key_id"])
