"""The ledger: a signed file of every erasure, by id, to keep outside the database and its backups."""

import hmac
import json
import os
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from console.audit import chain, entries
from console.context import Context
from console.errors import ConsoleError
from console.keys import Keyring
from console.records.receipts import follow_ups
from console.storage.tables import erased, returned

FORMAT = "coldtivate-console-ledger"
VERSIONS = (1, 2)


@dataclass(frozen=True)
class LedgerErasure:
    """One erasure in the file. The field names are keys of its JSON, so they must not change."""

    entry: int
    entry_hash: str
    at: str
    # The person whom the action was for. It is None if a company was closed by itself.
    user_id: int | None
    company_id: int | None
    company_joined_at: str | None
    # Each is a user id and a join time. The time tells the same person from a new one who got the same id.
    users: list[tuple[int, str]]


@dataclass(frozen=True)
class IntendedReturn:
    """A person or a company that was meant to come back. A replay skips their erasures from before `at`."""

    user_id: int | None
    joined_at: str | None
    company_id: int | None
    at: str


@dataclass(frozen=True)
class Ledger:
    head: chain.Head
    erasures: list[LedgerErasure]
    returns: list[IntendedReturn]


def export_ledger(context: Context, path: Path) -> Ledger:
    """Writes the ledger. It keeps what only the existing file has, so an export after a restore loses nothing."""
    earlier = read_if_there(context.keys, path) or Ledger(chain.Head(), [], [])
    with context.database.read() as connection:
        # The old head is the only evidence of a rollback, until a replay puts that on record.
        head = earlier.head if chain.is_lost(connection, earlier.head) else chain.head(connection)
        current, returns = _erasures_by_receipt(connection), load_intended_returns(connection)
    merged = {erasure.entry_hash: erasure for erasure in (*earlier.erasures, *current.values())}
    ledger = Ledger(head, list(merged.values()), list(dict.fromkeys((*earlier.returns, *returns))))
    body: dict[str, Any] = {"format": FORMAT, "version": 1, "key_id": context.keys.current_id, "head": vars(head)}
    body["erasures"] = [vars(erasure) for erasure in ledger.erasures]
    # A release that doesn't know about returns must refuse a file that has any, so only such a file is version 2.
    if ledger.returns:
        body |= {"version": 2, "returns": [vars(each) for each in ledger.returns]}
    _write_atomically(path, json.dumps(body | {"signature": _signature(context.keys, body)}) + "\n")
    if not context.settings.read_only:
        with context.database.write() as connection:
            follow_ups.tick_off_ledger_export(connection, current)
    return ledger


def read_if_there(keys: Keyring, path: Path) -> Ledger | None:
    return read_ledger(keys, path) if path.is_file() and path.stat().st_size else None


def load_intended_returns(connection: sa.Connection) -> list[IntendedReturn]:
    theirs = (erased.c.receipt_id == returned.c.receipt_id) & (erased.c.user_id == returned.c.user_id)
    query = sa.select(returned, erased.c.joined_at).outerjoin(erased, theirs).order_by(returned.c.id)
    return [
        IntendedReturn(row.user_id, row.joined_at and row.joined_at.isoformat(), row.company_id, row.at.isoformat())
        for row in connection.execute(query)
    ]


def read_ledger(keys: Keyring, path: Path) -> Ledger:
    """Reads a ledger, and refuses the whole file if any of it is damaged."""

    def damaged(cause: str) -> ConsoleError:
        return ConsoleError(f"{path} is damaged, so none of it was used: {cause}")

    try:
        # From bytes, json works out UTF-8 or UTF-16, with or without a byte-order mark.
        body = json.loads(path.read_bytes())
    except OSError as error:
        raise ConsoleError(f"Can't read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise damaged("it isn't complete, valid JSON.") from None
    if not isinstance(body, dict) or body.get("format") != FORMAT or not isinstance(body.get("key_id"), str):
        raise damaged("it isn't a ledger.")
    if not keys.knows(body["key_id"]):
        raise damaged("its key is unknown. If the key was rotated, put the old one in CONSOLE_OLD_SECRET_KEYS.")
    signature = str(body.pop("signature", ""))
    if not (signature.isascii() and hmac.compare_digest(signature, _signature(keys, body))):
        raise damaged("a value was changed after the export, so its signature doesn't match.")
    if body["version"] not in VERSIONS:
        raise ConsoleError(f"{path} is from a newer release. Upgrade coldtivate-console.")
    erasures = [LedgerErasure(**erasure) for erasure in body["erasures"]]
    return Ledger(chain.Head(**body["head"]), erasures, [IntendedReturn(**each) for each in body.get("returns", ())])


def _erasures_by_receipt(connection: sa.Connection) -> dict[int, LedgerErasure]:
    # The entries are read first. Their people were committed with them, so the second read can't miss anyone.
    audit_entries = entries.erasures(connection)
    people: dict[int | None, list[tuple[int, str]]] = defaultdict(list)
    for receipt_id, user_id, joined_at in connection.execute(sa.select(erased).order_by(erased.c.user_id)):
        people[receipt_id].append((user_id, joined_at.isoformat()))
    return {
        entry.receipt_id: LedgerErasure(
            entry=entry.id,
            entry_hash=entry.hash,
            at=entry.at.isoformat(),
            user_id=entry.user_id,
            company_id=entry.company_id,
            company_joined_at=entry.detail.get("company_joined_at"),
            users=people[entry.receipt_id],
        )
        for entry in audit_entries
        if entry.receipt_id is not None
    }


def _signature(keys: Keyring, body: dict[str, Any]) -> str:
    return keys.sign("ledger", json.dumps(body, sort_keys=True, separators=(",", ":")), body["key_id"])


def _write_atomically(path: Path, text: str) -> None:
    """Replaces the file in one step, so that a crash leaves the old file or the new one."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise ConsoleError(f"Can't write {path}: it isn't a regular file.")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, target.name)
            with draft.open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise ConsoleError(f"Can't write {path}: {error.strerror}.") from None
