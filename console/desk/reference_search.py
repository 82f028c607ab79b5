"""Finding requests and receipts by their reference. That still works after the person has been anonymized."""

import re
from dataclasses import dataclass, field

import sqlalchemy as sa

from console.audit import entries
from console.lifecycle.reference import MAX_LENGTH, tidy
from console.records.requests import request_store
from console.records.requests.request_store import Request
from console.storage.sql import in_list
from console.storage.tables import request
from console.text.tidying import ascii_digits

# A bulk action gives one reference to thousands of receipts. The audit log lists them all.
MAX_RESULTS = 10
_RECEIPT_NUMBER = re.compile(r"\breceipt\s*#?([0-9]{1,15})\b", re.IGNORECASE)
_WORD_WITH_A_DIGIT = re.compile(r"[^\s,;()]*\d[^\s,;()]*")


@dataclass(frozen=True)
class ReferenceMatches:
    requests: list[Request] = field(default_factory=list)
    # Each receipt is given by its action's audit entry.
    receipts: list[entries.Entry] = field(default_factory=list)
    has_more: bool = False


def find_by_reference(connection: sa.Connection, typed: str) -> ReferenceMatches:
    """Looks for the whole text, and for each word with a digit, as in "My ticket is SUP-3001".

    "Receipt 5" finds that receipt instead.
    """
    number = _RECEIPT_NUMBER.search(ascii_digits(typed))
    if number and (receipts := entries.for_receipts(connection, [int(number[1])])):
        return ReferenceMatches(receipts=receipts)
    references = _possible_references(typed)
    if not references:
        return ReferenceMatches()
    matches = entries.requests_and_actions_with_reference(connection, references, limit=MAX_RESULTS + 1)
    shown = matches[:MAX_RESULTS]
    request_ids = [entry.detail["request_id"] for entry in shown if entry.receipt_id is None]
    requests = []
    if request_ids:
        query = sa.select(request).where(in_list(request.c.id, "ids")).order_by(request.c.id.desc())
        requests = request_store.read(connection, query, ids=request_ids)
    receipts = [entry for entry in shown if entry.receipt_id is not None]
    return ReferenceMatches(requests, receipts, has_more=len(matches) > MAX_RESULTS)


def _possible_references(typed: str) -> set[str]:
    text = tidy(typed)
    words = [word.strip(".:!?\"'“”‘’") for word in _WORD_WITH_A_DIGIT.findall(text)]
    references = set()
    for candidate in (text, *words):
        references |= {candidate, ascii_digits(candidate), candidate.removeprefix("#"), f"#{candidate}"}
    return {reference for reference in references if 1 < len(reference) <= MAX_LENGTH and reference.isprintable()}
