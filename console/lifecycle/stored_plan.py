"""The plan that staff saw, as ids and codes alone. A form holds its hash, and a bulk action stores it whole."""

import hashlib
import json
from dataclasses import dataclass


@dataclass(frozen=True)
class StoredPlan:
    """The field names are keys of the stored JSON, so they must not change."""

    people: list[int]
    # Those of them who had a name.
    named: list[int]
    company_id: int | None
    earlier_actions: int
    # The row ids of each change, by its key.
    rows: dict[str, list[int]]
    # For each warning's code: how many records and names it listed, and which people.
    warnings: dict[str, tuple[int, list[int]]]
    # The retention review's cutoff. The person had no activity after it.
    quiet_since: str | None = None

    def dumps(self) -> str:
        return json.dumps(vars(self), separators=(",", ":"))

    @classmethod
    def loads(cls, text: str) -> "StoredPlan":
        return cls(**json.loads(text))

    def includes(self, current: "StoredPlan") -> bool:
        """Returns whether the current plan has nothing that this one didn't show.

        It may have less, because an earlier person in the same bulk action may have shared some rows.
        """
        return (
            current.company_id == self.company_id
            and current.earlier_actions == self.earlier_actions
            and set(current.people) <= set(self.people)
            and set(current.named) <= set(self.named)
            and all(key in self.rows and set(ids) <= set(self.rows[key]) for key, ids in current.rows.items())
            and all(self._includes_warning(code, *listed) for code, listed in current.warnings.items())
        )

    def _includes_warning(self, code: str, count: int, user_ids: list[int]) -> bool:
        if code not in self.warnings:
            return False
        shown_count, shown_user_ids = self.warnings[code]
        return count <= shown_count and set(user_ids) <= set(shown_user_ids)


def make_fingerprint(plan_ids: object, identity_hashes: str) -> str:
    """Returns what a form sends back: a hash of the plan's ids, then the keyed hashes of its names and phones."""
    return f"{hashlib.sha256(repr(plan_ids).encode()).hexdigest()}.{identity_hashes}"


def ids_part(fingerprint: str) -> str:
    """Returns the part that is made from ids alone, which is all that the audit log may keep."""
    return fingerprint.partition(".")[0]


def identities_part(fingerprint: str) -> str:
    return fingerprint.partition(".")[2]
