"""What became of each row, by number and id alone: in a hidden field, and as CSV."""

import re
from collections.abc import Mapping

from console.audit.spreadsheet import lines
from console.bulk.lists.matching import Match, Outcome, cause_in_words
from console.errors import Invalid

_RESULT = re.compile(rf"([0-9]{{1,9}}):([0-9]{{0,19}}):({'|'.join(Outcome)}):([a-z_]{{0,40}})")


def pack(matches: list[Match]) -> str:
    return ",".join(f"{m.row.number}:{m.person.id if m.person else ''}:{m.outcome}:{m.cause}" for m in matches)


def as_csv(packed: str, picks: Mapping[int, int]) -> str:
    """`picks` are user ids, by row number."""
    results = [_RESULT.fullmatch(each) for each in packed.split(",")]
    if not all(results):
        raise Invalid({"": "The results didn't come back whole. Match the list again."})
    found = [result.groups() for result in results if result]
    seen, rows = {user_id for _, user_id, _, _ in found}, []
    for number, user_id, outcome, cause in found:
        if int(number) in picks:
            user_id = str(picks[int(number)])
            outcome, cause = (Outcome.REPEATED, "repeated") if user_id in seen else (Outcome.MATCHED, "picked")
            seen.add(user_id)
        rows.append((number, user_id, outcome, cause_in_words(cause).strip()))
    return "\ufeff" + lines([("row", "user id", "outcome", "why"), *rows])
