"""A plan in the form in which a bulk action stores it: ids and codes alone."""

import json
from dataclasses import dataclass

from console.lifecycle.plan import Plan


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

    @classmethod
    def of(cls, plan: Plan) -> "StoredPlan":
        warnings = {}
        for warning in plan.warnings:
            record_count = warning.records.total if warning.records else 0
            warnings[warning.code] = (record_count + len(warning.names), [person.id for person in warning.people])
        return cls(
            people=list(plan.user_ids),
            named=plan.named_ids,
            company_id=plan.closure.company.id if plan.closure else None,
            earlier_actions=plan.earlier_actions,
            rows={change.key: list(change.row_ids) for change in plan.changes if change.digest is not None},
            warnings=warnings,
        )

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
