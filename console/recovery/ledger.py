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
class Erasure:
    entry: int
    entry_hash: str
    at: str
    # The person whom the action was for; None if it finished a company by itself.
    user_id: int | None
    company_id: int | None
    company_joined_at: str | None
    # [user id, join time]: the time tells the same person from a new one under a reused id.
    users: list[tuple[int, str]]


@dataclass(frozen=True)
class Return:
    """A person or a company that was meant to come back. It lifts their erasures from before `at`."""

    user_id: int | None
    joined_at: str | None
    company_id: int | None
    at: str


@dataclass(frozen=True)
class Ledger:
    head: chain.Head
    erasures: list[Erasure]
    returns: list[Return]


def export_ledger(context: Context, path: Path) -> Ledger:
    """What only the existing file knows is kept, so an export after a restore loses nothing."""
    earlier = read_if_there(context.keys, path) or Ledger(chain.Head(), [], [])
    with context.database.read() as connection:
        # The old head is the only evidence of a rollback, until a replay puts that on record.
        head = earlier.head if chain.is_lost(connection, earlier.head) else chain.head(connection)
        current, returns = _erasures(connection), returns_in(connection)
    merged = {erasure.entry_hash: erasure for erasure in (*earlier.erasures, *current.values())}
    ledger = Ledger(head, list(merged.values()), list(dict.fromkeys((*earlier.returns, *returns))))
    body: dict[str, Any] = {"format": FORMAT, "version": 1, "key_id": context.keys.current_id, "head": vars(head)}
    body["erasures"] = [vars(erasure) for erasure in ledger.erasures]
    # A release that would overlook returns must refuse the file; without any, it stays what that release reads.
    if ledger.returns:
        body |= {"version": 2, "returns": [vars(each) for each in ledger.returns]}
    _write_whole(path, json.dumps(body | {"signature": _signature(context.keys, body)}) + "\n")
    if not context.settings.read_only:
        with context.database.write() as connection:
            follow_ups.note_exported(connection, current)
    return ledger


def read_if_there(keys: Keyring, path: Path) -> Ledger | None:
    return read_ledger(keys, path) if path.is_file() and path.stat().st_size else None


def returns_in(connection: sa.Connection) -> list[Return]:
    theirs = (erased.c.receipt_id == returned.c.receipt_id) & (erased.c.user_id == returned.c.user_id)
    query = sa.select(returned, erased.c.joined_at).outerjoin(erased, theirs).order_by(returned.c.id)
    return [
        Return(row.user_id, row.joined_at and row.joined_at.isoformat(), row.company_id, row.at.isoformat())
        for row in connection.execute(query)
    ]


def read_ledger(keys: Keyring, path: Path) -> Ledger:
    """All of it, or nothing."""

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
    erasures = [Erasure(**erasure) for erasure in body["erasures"]]
    return Ledger(chain.Head(**body["head"]), erasures, [Return(**each) for each in body.get("returns", ())])


def _erasures(connection: sa.Connection) -> dict[int, Erasure]:
    """By receipt."""
    # Entries first: whoever they erased was committed with them, so the second read can't miss anyone.
    done = entries.erasures(connection)
    people: dict[int | None, list[tuple[int, str]]] = defaultdict(list)
    for receipt_id, user_id, joined_at in connection.execute(sa.select(erased).order_by(erased.c.user_id)):
        people[receipt_id].append((user_id, joined_at.isoformat()))
    return {
        entry.receipt_id: Erasure(
            *(entry.id, entry.hash, entry.at.isoformat(), entry.user_id, entry.company_id),
            entry.detail.get("company_joined_at"),
            people[entry.receipt_id],
        )
        for entry in done
        if entry.receipt_id is not None
    }


def _signature(keys: Keyring, body: dict[str, Any]) -> str:
    return keys.sign("ledger", json.dumps(body, sort_keys=True, separators=(",", ":")), body["key_id"])


def _write_whole(path: Path, text: str) -> None:
    """A crash leaves the old file or the new one, never half of either."""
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
