"""The ledger: a signed file of every erasure, by id, to keep outside the database and its backups."""

import hmac
import json
import os
import tempfile
from collections import defaultdict
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from console.audit import chain, entries
from console.context import Context
from console.errors import ConsoleError
from console.keys import Keyring
from console.storage.tables import erased

FORMAT = "coldtivate-console-ledger"
VERSION = 1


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
class Ledger:
    head: chain.Head
    erasures: list[Erasure]


def export_ledger(context: Context, path: Path) -> Ledger:
    """Erasures that only the existing file knows are kept, so an export after a restore loses nothing."""
    earlier = read_ledger(context.keys, path).erasures if path.is_file() and path.stat().st_size else []
    with context.database.read() as connection:
        head, current = chain.head(connection), _erasures(connection)
    merged = {erasure.entry_hash: erasure for erasure in (*earlier, *current)}
    ledger = Ledger(head, list(merged.values()))
    body = {"format": FORMAT, "version": VERSION, "key_id": context.keys.current_id, **asdict(ledger)}
    _write_whole(path, json.dumps(body | {"signature": _signature(context.keys, body)}) + "\n")
    return ledger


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
    if body["version"] != VERSION:
        raise ConsoleError(f"{path} is from a newer release. Upgrade coldtivate-console.")
    return Ledger(chain.Head(**body["head"]), [Erasure(**erasure) for erasure in body["erasures"]])


def _erasures(connection: sa.Connection) -> list[Erasure]:
    # Entries first: whoever they erased was committed with them, so the second read can't miss anyone.
    done = entries.erasures(connection)
    people: dict[int | None, list[tuple[int, str]]] = defaultdict(list)
    for receipt_id, user_id, joined_at in connection.execute(sa.select(erased).order_by(erased.c.user_id)):
        people[receipt_id].append((user_id, joined_at.isoformat()))
    return [
        Erasure(
            *(entry.id, entry.hash, entry.at.isoformat(), entry.user_id, entry.company_id),
            entry.detail.get("company_joined_at"),
            people[entry.receipt_id],
        )
        for entry in done
    ]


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
