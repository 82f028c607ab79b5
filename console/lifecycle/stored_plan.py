"""A plan in a form that can be stored: ids and codes alone."""

import json
from dataclasses import dataclass

from console.lifecycle.plan import Plan


@dataclass(frozen=True)
class StoredPlan:
    people: list[int]
    # Those of them who lose their name.
    named: list[int]
    company_id: int | None
    earlier_actions: int
    # By the key of each change.
    rows: dict[str, list[int]]
    # By code: how many records and names were behind it, and which people.
    warnings: dict[str, tuple[int, list[int]]]
    # In a retention run: the review's cutoff. The person had no activity after it.
    quiet_since: str | None = None

    @classmethod
    def of(cls, plan: Plan) -> "StoredPlan":
        return cls(
            list(plan.user_ids),
            plan.named_ids,
            plan.closure.company.id if plan.closure else None,
            plan.earlier_actions,
            {change.key: list(change.row_ids) for change in plan.changes if change.digest is not None},
            {
                found.code: (
                    (found.records.total if found.records else 0) + len(found.names),
                    [p.id for p in found.people],
                )
                for found in plan.warnings
            },
        )

    def dumps(self) -> str:
        return json.dumps(vars(self), separators=(",", ":"))

    @classmethod
    def loads(cls, text: str) -> "StoredPlan":
        return cls(**json.loads(text))

    def includes(self, now: "StoredPlan") -> bool:
        """Less than was seen is fine: an earlier item of the same run may have done a part. More never is."""
        return (
            (now.company_id, now.earlier_actions) == (self.company_id, self.earlier_actions)
            and set(now.people) <= set(self.people)
            and set(now.named) <= set(self.named)
            and all(key in self.rows and set(ids) <= set(self.rows[key]) for key, ids in now.rows.items())
            and all(
                code in self.warnings and size <= self.warnings[code][0] and set(people) <= set(self.warnings[code][1])
                for code, (size, people) in now.warnings.items()
            )
        )
