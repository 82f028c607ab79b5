"""What became of each row, by its number and user id alone: for a hidden field, and as CSV."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from console.audit.spreadsheet import lines
from console.bulk.lists.outcomes import Match, RowOutcome, cause_in_words
from console.errors import Invalid

_PACKED_RESULT = re.compile(rf"([0-9]{{1,9}}):([0-9]{{0,19}}):({'|'.join(RowOutcome)}):([a-z_]{{0,40}})")


class RowResult(NamedTuple):
    row_number: int
    user_id: int | None
    outcome: RowOutcome
    cause: str

    @classmethod
    def of(cls, match: Match) -> "RowResult":
        """Returns the row's result. A row that is held back is ambiguous until its person is ticked."""
        user_id = match.person.id if match.person else None
        if match.held_back:
            outcome = RowOutcome.AMBIGUOUS if match.person else match.outcome
            return cls(match.row.number, user_id, outcome, match.held_back)
        return cls(match.row.number, user_id, match.outcome, match.cause or match.by_hand)

    @property
    def reported_id(self) -> str:
        return "" if self.user_id is None or self.outcome is RowOutcome.AMBIGUOUS else str(self.user_id)


def pack(results: Iterable[RowResult]) -> str:
    return ",".join(
        f"{number}:{'' if user_id is None else user_id}:{outcome}:{cause}"
        for number, user_id, outcome, cause in results
    )


def unpack(packed: str, picks: Mapping[int, int], ticked: Collection[int]) -> list[RowResult]:
    """Returns the packed results, changed by staff's picks and ticks. `picks` has user ids by row number."""
    results = [_parse(text) for text in packed.split(",")]
    seen = {result.user_id for result in results if result.outcome is not RowOutcome.AMBIGUOUS}
    for position, result in enumerate(results):
        is_ticked_by_hand = result.outcome is RowOutcome.AMBIGUOUS and result.user_id in ticked
        if (user_id := result.user_id if is_ticked_by_hand else picks.get(result.row_number)) is None:
            continue
        if user_id in seen:
            results[position] = RowResult(result.row_number, user_id, RowOutcome.REPEATED, "repeated")
        else:
            results[position] = RowResult(result.row_number, user_id, RowOutcome.MATCHED, "picked")
        seen.add(user_id)
    return results


def as_csv(results: list[RowResult]) -> str:
    rows = [
        (str(each.row_number), each.reported_id, each.outcome, cause_in_words(each.cause).strip()) for each in results
    ]
    return "\ufeff" + lines([("row", "user id", "outcome", "why"), *rows])


def _parse(text: str) -> RowResult:
    if not (parts := _PACKED_RESULT.fullmatch(text)):
        raise Invalid({"": "The results didn't come back whole. Match the list again."})
    number, user_id, outcome, cause = parts.groups()
    return RowResult(int(number), int(user_id) if user_id else None, RowOutcome(outcome), cause)
