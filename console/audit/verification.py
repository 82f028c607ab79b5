"""Verifying the audit log, and continuing it after damage. No entry is ever rewritten or hidden."""

import hashlib
import hmac
import json
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import sqlalchemy as sa

from console.audit import chain
from console.audit.events import Event
from console.context import Context
from console.keys import Keyring
from console.storage.tables import audit

CONTINUE_COMMAND = "coldtivate-console audit continue --reason REASON"
# Verifying the whole log is too slow for the home page. It checks this many entries, and shows what `upkeep` found.
RECENT_ENTRIES = 100
_CHANGES_OF_HEALTH = (Event.DAMAGE_FOUND, Event.DAMAGE_GONE, Event.LOG_CONTINUED, Event.ROLLBACK)


class DamageKind(StrEnum):
    MISSING = "missing"
    ALTERED = "altered"
    UNKNOWN_KEY = "unknown key"
    # An entry's signature covers the entry before it, so it can't be checked once that one is gone.
    AFTER_A_GAP = "after a gap"


_WORDS_FOR_ONE_AND_MANY = {
    DamageKind.MISSING: ("is missing", "are missing"),
    DamageKind.ALTERED: ("was altered", "were altered"),
    DamageKind.UNKNOWN_KEY: (
        "was altered, or signed with another secret key",
        "were altered, or signed with another secret key",
    ),
    DamageKind.AFTER_A_GAP: ("follows a missing entry", "follow missing entries"),
}


class Damage(NamedTuple):
    """Neighbouring entries that fail in the same way. The log stores these fields as a list, in this order."""

    kind: DamageKind
    first: int
    last: int
    # This is a hash of the entries as they are now, so a further change to them is new damage.
    digest: str

    def __str__(self) -> str:
        one, many = _WORDS_FOR_ONE_AND_MANY[self.kind]
        if self.first == self.last:
            return f"Audit entry {self.first} {one}."
        return f"Audit entries {self.first} to {self.last} {many}."


class LogReport(NamedTuple):
    head: chain.Head
    new_damage: list[Damage]
    # Each is given with the entry that recorded it.
    recorded_damage: dict[Damage, int]
    # This says how the log differs from the ledger's last entry, if it does.
    rollback: str | None

    @property
    def problems(self) -> list[str]:
        """Returns a line for each problem. The last line of each kind says what to do."""
        lines = [str(damage) for damage in self.new_damage]
        if any(damage.kind is DamageKind.UNKNOWN_KEY for damage in self.new_damage):
            lines[-1] += " If the key was rotated, put the old one in CONSOLE_OLD_SECRET_KEYS."
        if lines:
            lines[-1] += f" If this can't be repaired, record it with: {CONTINUE_COMMAND}"
        if self.rollback:
            lines.append(f"{self.rollback} After a restore, run: coldtivate-console ledger replay FILE --apply")
        return lines


def verify(connection: sa.Connection, keys: Keyring, exported: chain.Head | None = None) -> LogReport:
    """Checks every entry.

    `exported` is the head that a ledger recorded. Without it, entries cut off the end of the log can't be noticed.
    """
    head = chain.head(connection)
    recorded = _recorded_damage(connection, keys)
    found = _join_neighbours(_damaged_entries(connection, keys), recorded)
    rollback = None
    if exported and chain.is_lost(connection, exported):
        if exported.id > head.id:
            rollback = f"Audit entry {head.id + 1} is missing: the ledger saw {exported.id} entries."
        else:
            rollback = f"Audit entry {exported.id} differs from the ledger's: the log was rolled back."
    report = LogReport(head, [], {}, rollback)
    for damage in found:
        if damage in recorded:
            report.recorded_damage[damage] = recorded[damage]
        else:
            report.new_damage.append(damage)
    return report


def continue_log(connection: sa.Connection, keys: Keyring, reason: str) -> list[Damage]:
    """Records the damage that isn't on record yet, and returns it. From then on, the log takes the current key."""
    damage = verify(connection, keys).new_damage
    if damage or not chain.has_known_key(connection, keys):
        chain.record(connection, keys, Event.LOG_CONTINUED, staff_id=None, reference=reason, damage=damage)
    return damage


def last_continued(connection: sa.Connection, keys: Keyring) -> int:
    """Returns the id of the last entry that recorded damage, or 0."""
    return max(_recorded_damage(connection, keys).values(), default=0)


def note_result(context: Context, report: LogReport) -> None:
    """Adds an entry if the log has broken, or become whole again, since the last note. The home page reads that."""
    with context.database.write() as connection:
        if bool(report.problems) != _was_found_broken(connection):
            event = Event.DAMAGE_FOUND if report.problems else Event.DAMAGE_GONE
            chain.record(connection, context.keys, event, staff_id=None)


def looks_broken(connection: sa.Connection, keys: Keyring) -> bool:
    """Returns whether `upkeep` found a problem that still stands, or one of the newest entries is damaged."""
    after = max(chain.head(connection).id - RECENT_ENTRIES, last_continued(connection, keys))
    return _was_found_broken(connection) or bool(list(_damaged_entries(connection, keys, after)))


def _was_found_broken(connection: sa.Connection) -> bool:
    changes = sa.select(audit.c.event).where(chain.is_event(*_CHANGES_OF_HEALTH)).order_by(audit.c.id.desc())
    return bool(connection.scalar(changes.limit(1)) == Event.DAMAGE_FOUND.code)


def _recorded_damage(connection: sa.Connection, keys: Keyring) -> dict[Damage, int]:
    """Returns the damage that is on record, each with its entry's id. Only an entry that verifies can record any."""
    previous = audit.alias()
    previous_hash = sa.select(previous.c.hash).where(previous.c.id == audit.c.id - 1).scalar_subquery()
    records = sa.select(audit, previous_hash.label("previous_hash")).where(chain.is_event(Event.LOG_CONTINUED))
    return {
        Damage(DamageKind(kind), first, last, digest): entry["id"]
        for entry in connection.execute(records).mappings()
        if _damage_of(keys, entry["previous_hash"], entry) is None
        for kind, first, last, digest in json.loads(entry["detail"])["damage"]
    }


def _damaged_entries(connection: sa.Connection, keys: Keyring, after: int | None = None) -> Iterator[Damage]:
    """Yields each damaged entry and each gap, in the whole log or in the few entries that follow entry `after`."""
    whole_log = sa.select(audit).order_by(audit.c.id)
    entries = whole_log.execution_options(yield_per=2000) if after is None else whole_log.where(audit.c.id >= after)
    last = chain.Head(after or 0)
    with connection.execute(entries) as result:
        for entry in result.mappings():
            number = entry["id"]
            follows_a_gap = number > last.id + 1
            if follows_a_gap:
                yield Damage(DamageKind.MISSING, last.id + 1, number - 1, "")
            if number != after and (kind := _damage_of(keys, None if follows_a_gap else last.hash, entry)):
                yield Damage(kind, number, number, _digest(chain.signed_text(entry["hash"], entry)))
            last = chain.Head(number, entry["hash"])


def _damage_of(keys: Keyring, previous_hash: str | None, entry: sa.RowMapping) -> DamageKind | None:
    if not keys.knows(entry["key_id"]):
        return DamageKind.UNKNOWN_KEY
    if previous_hash is None:
        return DamageKind.AFTER_A_GAP
    is_intact = hmac.compare_digest(entry["hash"].encode(), chain.signature(keys, previous_hash, entry).encode())
    return None if is_intact else DamageKind.ALTERED


def _join_neighbours(damaged: Iterator[Damage], recorded: dict[Damage, int]) -> list[Damage]:
    """Joins neighbours of one kind, but never across the edge of recorded damage, so that new damage stands apart."""
    edges = {edge for damage in recorded for edge in (damage.first, damage.last + 1)}
    joined: list[Damage] = []
    for damage in damaged:
        last = joined[-1] if joined else None
        if last and (last.kind, last.last + 1) == (damage.kind, damage.first) and damage.first not in edges:
            joined[-1] = last._replace(last=damage.last, digest=_digest(last.digest + damage.digest))
        else:
            joined.append(damage)
    return joined


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
