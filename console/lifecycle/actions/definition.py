"""What an action is: who may ask, what blocks it, what it changes, and how the result is checked."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from console.context import Context
from console.errors import Forbidden
from console.lifecycle.case import Case
from console.lifecycle.plan import Change, FieldChange, Plan, Requester
from console.lifecycle.rules.rule import Rule
from console.staff.members import Permission


@dataclass(frozen=True)
class ActionTexts:
    """What the pages say of it."""

    past: str
    summary: str
    button: str
    # In the dialog, after whether it can be undone.
    consequence: str
    # For replies, which have it in their catalogues.
    asked_for: str
    kept: tuple[str, ...]
    who_may_ask: str
    # The last step of the policy's procedure, restated.
    verify: str = ""
    # What the action can't do. Its receipt says this under the checks.
    limits: str = ""


@dataclass(frozen=True)
class Result:
    # By the key of each of the plan's changes.
    rows: dict[str, int]
    # Read back from the database. If one is false, everything is rolled back.
    checks: dict[str, bool]
    detail: dict[str, Any] = field(default_factory=dict)


class ActionDefinition(ABC):
    words: ClassVar[ActionTexts]
    # Its purpose in `coldtivate/requirements.py`: what the database must have.
    needs: ClassVar[str]
    erases: ClassVar[bool] = False
    # Whether staff offer it to someone whose deletion has to wait.
    is_offered_for_deletion: ClassVar[bool] = False
    is_beyond_policy: ClassVar[bool] = False
    # Whether it locks employers and colleagues too, because who is active among them decides the plan.
    depends_on_colleagues: ClassVar[bool] = False
    # The first of these that applies leaves nothing to preview.
    early_blockers: ClassVar[tuple[Rule, ...]]
    # The gate that means the action has been carried out.
    done: ClassVar[Rule]
    blockers: ClassVar[tuple[Rule, ...]] = ()
    warnings: ClassVar[tuple[Rule, ...]] = ()

    def is_offered(self, case: Case) -> bool:
        """Whether a person's page mentions it at all."""
        return True

    def add_company_closure(self, case: Case) -> Case:
        """The same case, with whoever and whatever goes along."""
        return case

    def summary(self, case: Case) -> str:
        return self.words.summary

    def permission(self, case: Case) -> Permission:
        """The least that confirming takes. A requester may need more."""
        return Permission.ACT

    def phrase(self, case: Case) -> str | None:
        return None

    @abstractmethod
    def requesters(self, case: Case) -> Sequence[Requester]: ...

    def refuse_requester(self, case: Case, value: str) -> Forbidden:
        return Forbidden("requester_not_authorized", f"That requester isn't authorized. {self.words.who_may_ask}")

    @abstractmethod
    def changes(self, case: Case) -> Sequence[Change]: ...

    @abstractmethod
    def fields(self, case: Case) -> Sequence[FieldChange]:
        """The person's own values, before and after."""

    @abstractmethod
    def apply(self, case: Case, plan: Plan, requester: Requester, receipt_id: int) -> Result: ...

    def after_commit(self, context: Context, case: Case, receipt_id: int) -> None:  # noqa: B027
        """After the commit, so nothing here can undo it."""
