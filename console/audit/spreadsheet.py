"""The audit log as CSV that Excel opens correctly."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator

from console.audit import entries
from console.storage.database import Database

BATCH = 1000
_HEADER = (
    "entry",
    "time (UTC)",
    "staff",
    "event",
    "outcome",
    "user id",
    "company id",
    "requester",
    "reference",
    "receipt",
    "detail",
    "hash",
)
# Excel would run these as formulas, or turn them into numbers, dates or booleans.
_CONVERTED_BY_EXCEL = re.compile(
    r"[\s=+\-@＝＋－＠'#($.\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\s\-/]*\d",
    re.IGNORECASE,
)
# Where the list separator is a semicolon, Excel starts a new cell after one.
_FORMULA_AFTER_SEMICOLON = re.compile(r";(?=[\s\"]*[=+\-@])")


def as_text(value: str | None) -> str:
    """Returns the value with an apostrophe wherever Excel would otherwise run or convert it."""
    value = _FORMULA_AFTER_SEMICOLON.sub(";'", value or "")
    return "'" + value if _CONVERTED_BY_EXCEL.match(value) else value


def stream(database: Database, filters: entries.AuditFilter) -> Iterator[str]:
    """Yields the CSV file in parts. Each batch has its own connection, so a slow download holds nothing open."""
    # The byte-order mark tells Excel that the file is UTF-8.
    yield "\ufeff" + lines([_HEADER])
    before = None
    while True:
        with database.page_engine.connect() as connection:
            batch = entries.find(connection, filters, limit=BATCH, before=before)
        if not batch:
            return
        yield lines(_row(entry) for entry in batch)
        before = batch[-1].id


def _row(entry: entries.Entry) -> tuple[object, ...]:
    return (
        entry.id,
        f"{entry.at:%Y-%m-%d %H:%M:%S}",
        as_text(entry.actor),
        entry.event.code,
        entry.outcome,
        entry.user_id,
        entry.company_id,
        entry.requester,
        as_text(entry.reference),
        entry.receipt_id,
        json.dumps(entry.detail) if entry.detail else "",
        f"hmac:{entry.hash}",
    )


def lines(rows: Iterable[Iterable[object]]) -> str:
    """Returns the rows as CSV text."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    return buffer.getvalue()
