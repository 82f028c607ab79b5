"""A receipt: the permanent record of one action, and what was verified at the time."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from console.audit import entries
from console.errors import NotFound
from console.records.receipts import follow_ups
from console.records.receipts.free_text_scan import FreeTextScan, load_scan
from console.storage.tables import receipt, receipt_company

# The audit log can't be changed, and earlier releases stored words that claim more than was checked.
_CORRECTED_CHECKS = {
    "The profile no longer appears in active listings": "The profile's archive flag is set",
    "The profile appears in active listings again": "The profile's archive flag is cleared",
    "App sign-ins no longer work": "App sign-ins with a password are revoked",
    "App sign-ins and reset codes no longer work": (
        "App sign-ins with a password are revoked, and reset codes are removed"
    ),
}
_NOTHING_LEFT = re.compile(r"Nothing is left in any of the (\d+) mapped places")


def describe_check(stored: str) -> str:
    """Returns the words to show for a check. The audit log stores each check under the words that it first had."""
    plain = _NOTHING_LEFT.sub(r"None of their personal data was found in the \1 known locations", stored)
    return _CORRECTED_CHECKS.get(plain, plain)


@dataclass(frozen=True)
class Receipt:
    id: int
    # The action's audit entry, which holds most of what a receipt shows.
    entry: entries.Entry
    scan: FreeTextScan | None
    # The first page of its to-dos, and how many there are in all.
    tasks: list[follow_ups.FollowUp]
    task_count: int

    @property
    def checks(self) -> dict[str, bool]:
        """What was checked at the time, and whether each check passed."""
        return {describe_check(check): passed for check, passed in self.entry.detail["checks"].items()}


def add_receipt(connection: sa.Connection, company_ids: Collection[int]) -> int:
    """Returns a new receipt's id. The companies are stored now, because an erasure removes the links to them."""
    receipt_id: int = connection.execute(receipt.insert().returning(receipt.c.id)).scalar_one()
    if company_ids:
        rows = [{"company_id": company_id, "receipt_id": receipt_id} for company_id in company_ids]
        connection.execute(receipt_company.insert(), rows)
    return receipt_id


def load_receipt(connection: sa.Connection, receipt_id: int) -> Receipt:
    entry = entries.for_receipt(connection, receipt_id)
    if entry is None:
        raise NotFound(
            "No receipt has that number. If it was lost when a backup was restored, search for its reference."
        )
    tasks, task_count = follow_ups.for_receipt(connection, receipt_id)
    return Receipt(receipt_id, entry, load_scan(connection, receipt_id), tasks, task_count)
