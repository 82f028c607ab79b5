"""The free-text scan: after an erasure, looking for its people in text that the console doesn't change."""

import json
import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import lru_cache
from itertools import chain
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import clock, logs
from console.coldtivate.people.person import Identity
from console.coldtivate.personal_data.classification import FREE_TEXT_COLUMNS
from console.coldtivate.schema.live_schema import Schema, schema_of
from console.context import Context
from console.records.receipts.identifiers import KINDS, MIN_PHONE_DIGITS, Identifiers
from console.storage.tables import receipt

# The scan may take this long for each receipt that shares it, up to `_MAX_TIME_LIMITS` times.
TIME_LIMIT_SECONDS = 3.0
_MAX_TIME_LIMITS = 4
_ROWS_IN_A_BATCH = 2000
_log = logging.getLogger(__name__)

PeopleByReceipt = dict[int, list[Identity]]


@dataclass
class FreeTextScan:
    """Where one receipt's identifiers were found, and never what they were.

    The field names are keys of the stored JSON, so they must not change.
    """

    # Whether the people had any phone, email or user code to look for.
    had_markers: bool
    # How many columns were read to their end.
    searched: int = 0
    # Each is a column, a kind of identifier, and a number of rows.
    found: list[tuple[str, str, int]] = field(default_factory=list)
    # The columns for which time ran out, or that couldn't be read.
    unsearched: list[str] = field(default_factory=list)
    # The kinds of identifier that were looked for, and when the scan began. Older receipts don't have these.
    kinds: list[str] | None = None
    started: str | None = None
    # The ids of those whose identifiers were found. Older receipts don't have this either.
    found_for: list[int] | None = None

    def add_people_found(self, user_ids: set[int]) -> None:
        self.found_for = sorted(user_ids.union(self.found_for or ()))

    @property
    def not_looked_for(self) -> list[str]:
        return [kind for kind in KINDS if kind not in (self.kinds or ())]

    @property
    def started_at(self) -> datetime | None:
        return datetime.fromisoformat(self.started) if self.started else None


def scan_and_store(context: Context, people_by_receipt: PeopleByReceipt) -> None:
    """Reads the free text once, and stores on each receipt what was found of that receipt's own people.

    The erasures have committed by now, so a failure here only leaves their receipts without this part.
    """
    if not people_by_receipt:
        return
    try:
        scans = _scan(context, people_by_receipt)
        update = receipt.update().where(receipt.c.id == sa.bindparam("receipt_id")).values(sweep=sa.bindparam("scan"))
        rows = [{"receipt_id": receipt_id, "scan": json.dumps(asdict(scan))} for receipt_id, scan in scans.items()]
        with context.database.write() as connection:
            connection.execute(update, rows)
    except DBAPIError as error:
        _log.error("The free-text scan for receipts %s failed: %s", list(people_by_receipt), logs.describe(error))


def load_scan(connection: sa.Connection, receipt_id: int) -> FreeTextScan | None:
    stored = connection.scalar(sa.select(receipt.c.sweep).where(receipt.c.id == receipt_id))
    return FreeTextScan(**json.loads(stored)) if stored else None


def _scan(context: Context, people_by_receipt: PeopleByReceipt) -> dict[int, FreeTextScan]:
    started = clock.now().isoformat()
    deadline = time.monotonic() + TIME_LIMIT_SECONDS * min(len(people_by_receipt), _MAX_TIME_LIMITS)
    wanted = {receipt_id: Identifiers(people) for receipt_id, people in people_by_receipt.items()}
    scans = {
        receipt_id: FreeTextScan(had_markers=bool(identifiers), kinds=identifiers.kinds, started=started, found_for=[])
        for receipt_id, identifiers in wanted.items()
    }
    wanted = {receipt_id: identifiers for receipt_id, identifiers in wanted.items() if identifiers}
    if not wanted:
        return scans
    everyone = Identifiers(chain.from_iterable(people_by_receipt.values()))
    with context.database.read() as connection:
        for table, column in _columns(schema_of(connection)):
            name = f"{table}.{column}"
            hits = {receipt_id: Counter[str]() for receipt_id in wanted}
            try:
                for text in _texts_that_mention(everyone, _texts(connection, table, column, deadline)):
                    for receipt_id, identifiers in wanted.items():
                        for kind, user_ids in identifiers.found_in(text).items():
                            hits[receipt_id][kind] += 1
                            scans[receipt_id].add_people_found(user_ids)
                    _seconds_until(deadline)
                is_complete = True
            except (DBAPIError, TimeoutError):
                is_complete = False
            connection.rollback()
            for receipt_id, rows_by_kind in hits.items():
                scan = scans[receipt_id]
                scan.found += [(name, kind, rows) for kind, rows in sorted(rows_by_kind.items())]
                if is_complete:
                    scan.searched += 1
                else:
                    scan.unsearched.append(name)
    return scans


def _texts_that_mention(identifiers: Identifiers, batches: Iterator[Sequence[str]]) -> Iterator[str]:
    for batch in batches:
        # Nearly every batch is clean, and one long text is much quicker to check than many short ones.
        if identifiers.found_in("\n".join(batch)):
            yield from filter(identifiers.found_in, batch)


def _columns(schema: Schema) -> list[tuple[str, str]]:
    """Returns each table and column to read. Unknown ones come first, because they are likeliest to hold something."""
    in_unknown_tables = ((table, column) for table in schema.unknown_tables for column in schema.tables[table])
    return [
        (table, column)
        for table, column in (*schema.unknown_columns, *in_unknown_tables, *FREE_TEXT_COLUMNS)
        if (live := schema.tables.get(table, {}).get(column)) and live.may_hold_text
    ]


def _texts(connection: sa.Connection, table: str, column: str, deadline: float) -> Iterator[Sequence[str]]:
    """Yields the column's values in batches."""
    milliseconds = int(_seconds_until(deadline) * 1000) + 1
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {milliseconds}")
    with connection.execute(_all_texts(table, column)) as result:
        for batch in result.scalars().partitions():
            _seconds_until(deadline)
            yield batch


def _seconds_until(deadline: float) -> float:
    """Returns the time that is left, or raises `TimeoutError` if there is none."""
    if (seconds := deadline - time.monotonic()) <= 0:
        raise TimeoutError
    return seconds


@lru_cache(maxsize=256)
def _all_texts(table: str, column: str) -> sa.Select[Any]:
    """Returns a query for every value. The console does the matching, so no identifier reaches the database's log."""
    text: Any = sa.cast(sa.table(table, sa.column(column)).c[column], sa.Text)
    is_long_enough = sa.func.length(text) >= MIN_PHONE_DIGITS - 1
    return sa.select(text).where(is_long_enough).execution_options(yield_per=_ROWS_IN_A_BATCH)
