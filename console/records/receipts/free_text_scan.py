"""After an erasure: a read-only look for its people in text that the map can't clear."""

import json
import logging
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError

from console import logs
from console.coldtivate.people.person import Identity
from console.coldtivate.personal_data.classification import FREE_TEXT_COLUMNS
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.records.receipts.identifiers import KINDS, MIN_PHONE_DIGITS, Identifiers
from console.storage.tables import receipt

TIME_LIMIT_SECONDS = 3.0
_log = logging.getLogger(__name__)


@dataclass
class FreeTextScan:
    """Where markers were found, and never what they were."""

    had_markers: bool
    searched: int = 0
    # [column, kind of marker, rows]
    found: list[tuple[str, str, int]] = field(default_factory=list)
    # Out of time, or not readable.
    unsearched: list[str] = field(default_factory=list)
    # The kinds of marker that were looked for. The first release didn't record them.
    kinds: list[str] | None = None

    @property
    def not_looked_for(self) -> list[str]:
        return [kind for kind in KINDS if kind not in (self.kinds or ())]


def scan_and_store(context: Context, schema: Schema, receipt_id: int, identities: Iterable[Identity]) -> None:
    """The erasure has committed by now, so a failure here only leaves the receipt without this part."""
    try:
        result = _sweep(context, schema, Identifiers(identities))
        with context.database.write() as connection:
            connection.execute(
                receipt.update().where(receipt.c.id == receipt_id).values(sweep=json.dumps(asdict(result)))
            )
    except DBAPIError as error:
        _log.error("The look after receipt %d failed: %s", receipt_id, logs.describe(error))


def load_scan(connection: sa.Connection, receipt_id: int) -> FreeTextScan | None:
    stored = connection.scalar(sa.select(receipt.c.sweep).where(receipt.c.id == receipt_id))
    return FreeTextScan(**json.loads(stored)) if stored else None


def _sweep(context: Context, schema: Schema, markers: Identifiers) -> FreeTextScan:
    result = FreeTextScan(had_markers=bool(markers), kinds=markers.kinds)
    deadline = time.monotonic() + TIME_LIMIT_SECONDS
    with context.database.read() as connection:
        for table, column in _columns(schema) if markers else ():
            name, hits = f"{table}.{column}", Counter[str]()
            try:
                for batch in _texts(connection, table, column, deadline):
                    # Nearly every batch is clean, and one long text is much quicker than many short ones.
                    if markers.found_in("\n".join(batch)):
                        hits.update(kind for text in batch for kind in markers.found_in(text))
                result.searched += 1
            except (DBAPIError, TimeoutError):
                result.unsearched.append(name)
            connection.rollback()
            result.found += [(name, kind, rows) for kind, rows in sorted(hits.items())]
    return result


def _columns(schema: Schema) -> list[tuple[str, str]]:
    """Unknown ones first: they are the likeliest to hold something."""
    in_unknown_tables = ((table, column) for table in schema.unknown_tables for column in schema.tables[table])
    return [
        (table, column)
        for table, column in (*schema.unknown_columns, *in_unknown_tables, *FREE_TEXT_COLUMNS)
        if (live := schema.tables.get(table, {}).get(column)) and live.may_hold_text
    ]


def _texts(connection: sa.Connection, table: str, column: str, deadline: float) -> Iterator[Sequence[str]]:
    def time_left() -> float:
        if (seconds := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        return seconds

    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = {int(time_left() * 1000) + 1}")
    time_left()
    with connection.execute(_all_texts(table, column)) as result:
        for batch in result.scalars().partitions():
            time_left()
            yield batch


@lru_cache(maxsize=256)
def _all_texts(table: str, column: str) -> sa.Select[Any]:
    """Matching happens in the console, so the values looked for never reach the database's own log."""
    text: Any = sa.cast(sa.table(table, sa.column(column)).c[column], sa.Text)
    return sa.select(text).where(sa.func.length(text) >= MIN_PHONE_DIGITS - 1).execution_options(yield_per=2000)
