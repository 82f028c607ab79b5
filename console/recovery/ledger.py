"""The ledger: a signed file of every erasure, by id, to keep outside the database and its backups."""

import hmac
import json
import os
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from console.audit import chain, entries
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.staging import is_staging
from console.context import Context
from console.errors import ConsoleError
from console.keys import Keyring
from console.records.receipts import follow_ups
from console.storage.sql import in_list
from console.storage.tables import erased, receipt, request, returned

FORMAT = "coldtivate-console-ledger"
VERSIONS = (1, 2)
# People outside the console are given these tables' ids, so a restore mustn't give one out again.
NUMBERED_TABLES = {"receipt": receipt, "request": request}
_JOIN_TIMES_OF_ANONYMIZED = sa.select(t.user.c.id, t.user.c.date_joined).where(
    in_list(t.user.c.id, "users"), placeholders.is_anonymized(t.user)
)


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
    # Older files have neither of these.
    reference: str | None = None
    receipt_id: int | None = None

    def completed_by(self, other: "LedgerErasure") -> "LedgerErasure":
        """Returns this erasure, with whatever only the other record of it has."""
        return replace(
            self,
            users=sorted((dict(other.users) | dict(self.users)).items()),
            reference=self.reference or other.reference,
            receipt_id=self.receipt_id or other.receipt_id,
        )


@dataclass(frozen=True)
class IntendedReturn:
    """A person or a company that was meant to come back. A replay skips their erasures from before `at`."""

    user_id: int | None
    joined_at: str | None
    company_id: int | None
    at: str


@dataclass(frozen=True)
class InstallationName:
    """What tells production from a copy. A real restore can change the database's name and server, so they can't."""

    environment: str | None
    public_url: str | None
    is_staging: bool

    @classmethod
    def of(cls, context: Context) -> "InstallationName":
        with context.database.read() as connection:
            return cls(context.settings.environment, context.settings.public_url, is_staging(connection))

    def __str__(self) -> str:
        label = f"“{self.environment}”" if self.environment else "a console with no label"
        mark = ", marked as staging" if self.is_staging else ""
        return f"{label} ({self.public_url or 'no public address'}{mark})"


@dataclass(frozen=True)
class Ledger:
    head: chain.Head = field(default_factory=chain.Head)
    erasures: list[LedgerErasure] = field(default_factory=list)
    returns: list[IntendedReturn] = field(default_factory=list)
    # Older files have neither of these.
    installation: InstallationName | None = None
    # The highest number that was given out, by the name of its table in `NUMBERED_TABLES`.
    last_numbers: dict[str, int] = field(default_factory=dict)


def export_ledger(context: Context, path: Path) -> Ledger:
    """Writes the ledger. It keeps all that the existing file knows, whatever has happened to the database."""
    ours = InstallationName.of(context)
    earlier = read_if_there(context, path) or Ledger(installation=ours)
    if earlier.installation is None and ours.is_staging:
        raise ConsoleError(f"{path} is from an older release, so it may be production's. Export staging to a new file.")
    with context.database.read() as connection:
        # The old head is the only evidence of a rollback, until a replay puts that on record.
        head = earlier.head if chain.is_lost(connection, earlier.head) else chain.head(connection)
        current, returns = load_erasures(connection), load_intended_returns(connection)
        last_numbers = {
            name: max(earlier.last_numbers.get(name, 0), connection.scalar(sa.select(sa.func.max(table.c.id))) or 0)
            for name, table in NUMBERED_TABLES.items()
        }
    erasures = {erasure.entry_hash: erasure for erasure in earlier.erasures}
    for erasure in current:
        erasures[erasure.entry_hash] = erasures.get(erasure.entry_hash, erasure).completed_by(erasure)
    all_returns = list(dict.fromkeys((*earlier.returns, *returns)))
    ledger = Ledger(head, list(erasures.values()), all_returns, last_numbers=last_numbers)
    write_ledger(context, path, ledger)
    if not context.settings.read_only:
        with context.database.write() as connection:
            follow_ups.tick_off_ledger_export(connection, [each.receipt_id for each in current if each.receipt_id])
    return ledger


def write_ledger(context: Context, path: Path, ledger: Ledger) -> None:
    """Writes the file under this installation's name, and signs it with the current key."""
    head = vars(ledger.head) | {"installation": vars(InstallationName.of(context)), "last_numbers": ledger.last_numbers}
    body: dict[str, Any] = {"format": FORMAT, "version": 1, "key_id": context.keys.current_id, "head": head}
    body["erasures"] = [vars(erasure) for erasure in ledger.erasures]
    # A release that doesn't know about returns must refuse a file that has any, so only such a file is version 2.
    if ledger.returns:
        body |= {"version": 2, "returns": [vars(each) for each in ledger.returns]}
    _write_atomically(path, json.dumps(body | {"signature": _signature(context.keys, body)}) + "\n")


def read_if_there(context: Context, path: Path) -> Ledger | None:
    return read_ledger(context, path) if path.is_file() and path.stat().st_size else None


def load_intended_returns(connection: sa.Connection) -> list[IntendedReturn]:
    theirs = (erased.c.receipt_id == returned.c.receipt_id) & (erased.c.user_id == returned.c.user_id)
    query = sa.select(returned, erased.c.joined_at).outerjoin(erased, theirs).order_by(returned.c.id)
    return [
        IntendedReturn(row.user_id, row.joined_at and row.joined_at.isoformat(), row.company_id, row.at.isoformat())
        for row in connection.execute(query)
    ]


def read_ledger(context: Context, path: Path) -> Ledger:
    """Reads this installation's ledger. It refuses the whole file if any of it is damaged, or it is another's."""
    ledger, key_id = read_any_ledger(context.keys, path)
    ours = InstallationName.of(context)
    if ledger.installation not in (None, ours):
        advice = "A copy must keep a ledger file of its own."
        if ledger.installation and ledger.installation.is_staging == ours.is_staging:
            advice += (
                " If a copy took over this file, put back its last backup, and export to that."
                " Only if this installation was moved or renamed, run: coldtivate-console ledger adopt FILE"
            )
        raise ConsoleError(
            f"{path} was written by {ledger.installation}, but this is {ours}, so none of it was used. {advice}"
        )
    if not context.keys.knows(key_id):
        raise damaged_ledger(
            path,
            "its key is unknown. If the key was rotated, put the old one in CONSOLE_OLD_SECRET_KEYS. "
            "If it is lost, run: coldtivate-console ledger adopt FILE",
        )
    return ledger


def read_any_ledger(keys: Keyring, path: Path) -> tuple[Ledger, str]:
    """Returns the ledger and the id of its key. The signature is checked only if that key is known."""
    try:
        # From bytes, json works out UTF-8 or UTF-16, with or without a byte-order mark.
        body = json.loads(path.read_bytes())
    except OSError as error:
        raise ConsoleError(f"Can't read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        raise damaged_ledger(path, "it isn't complete, valid JSON.") from None
    if not isinstance(body, dict) or body.get("format") != FORMAT or not isinstance(body.get("key_id"), str):
        raise damaged_ledger(path, "it isn't a ledger.")
    signature = str(body.pop("signature", ""))
    if keys.knows(body["key_id"]) and not (
        signature.isascii() and hmac.compare_digest(signature, _signature(keys, body))
    ):
        raise damaged_ledger(path, "a value was changed after the export, so its signature doesn't match.")
    if body.get("version") not in VERSIONS:
        raise ConsoleError(f"{path} is from a newer release. Upgrade coldtivate-console.")
    try:
        return _parse(body), body["key_id"]
    except (LookupError, TypeError, ValueError, AttributeError):
        raise damaged_ledger(path, "a part of it is missing, or has the wrong form.") from None


def damaged_ledger(path: Path, cause: str) -> ConsoleError:
    return ConsoleError(f"{path} is damaged, so none of it was used: {cause}")


def _parse(body: dict[str, Any]) -> Ledger:
    head = body["head"]
    return Ledger(
        chain.Head(int(head["id"]), str(head["hash"])),
        [
            LedgerErasure(**each | {"users": [(int(user_id), joined_at) for user_id, joined_at in each["users"]]})
            for each in body["erasures"]
        ],
        [IntendedReturn(**each) for each in body.get("returns", ())],
        InstallationName(**head["installation"]) if "installation" in head else None,
        {name: int(number) for name, number in head.get("last_numbers", {}).items()},
    )


def load_erasures(connection: sa.Connection) -> list[LedgerErasure]:
    # The entries are read first. Their people were committed with them, so the second read can't miss anyone.
    audit_entries = entries.erasures(connection)
    people: dict[int | None, dict[int, str]] = defaultdict(dict)
    for receipt_id, user_id, joined_at in connection.execute(sa.select(erased).order_by(erased.c.user_id)):
        people[receipt_id][user_id] = joined_at.isoformat()
    # If rows of that table were deleted, the audit log still names the person whom each erasure was for.
    unlisted = [entry for entry in audit_entries if entry.user_id and entry.user_id not in people[entry.receipt_id]]
    join_times = dict(
        connection.execute(_JOIN_TIMES_OF_ANONYMIZED, {"users": [each.user_id for each in unlisted]}).all()
    )
    for entry in unlisted:
        if entry.user_id and entry.user_id in join_times:
            people[entry.receipt_id][entry.user_id] = join_times[entry.user_id].isoformat()
    return [
        LedgerErasure(
            entry=entry.id,
            entry_hash=entry.hash,
            at=entry.at.isoformat(),
            user_id=entry.user_id,
            company_id=entry.company_id,
            company_joined_at=entry.detail.get("company_joined_at"),
            users=list(people[entry.receipt_id].items()),
            reference=entry.reference,
            receipt_id=entry.receipt_id,
        )
        for entry in audit_entries
        if entry.receipt_id is not None
    ]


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
