"""What every action defines: who may ask, what blocks it, what it changes, and how its result is verified."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar

from console.coldtivate.people.person import CompanyRef, Person
from console.context import Context
from console.errors import Forbidden
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import STAFF, Change, FieldChange, Finding, Procedure, Requester
from console.lifecycle.rules.rule import Rule
from console.staff.members import Permission


@dataclass(frozen=True)
class ActionTexts:
    """What the pages say about an action."""

    # Its name in the past tense, for receipts.
    past: str
    # A receipt's title, and what it says while the result is still true.
    receipt_title: str
    still_true: str
    # One line, for the person's page.
    summary: str
    # The dialog's button.
    button: str
    # The dialog says this after saying whether the action can be undone. No text here may promise that.
    consequence: str
    # A reply names the request with this. A language with no translation of it uses the English.
    asked_for: str
    # The preview's paragraphs about what stays.
    kept: tuple[str, ...]
    who_may_ask: str
    # The last step of the policy's procedure, as far as the database can show it.
    verify: str = ""
    # What the action can't do. Its receipt says this under the checks.
    limits: str = ""


@dataclass(frozen=True)
class ActionResult:
    """What applying an action did."""

    # How many rows changed, by the key of each of the plan's changes.
    rows: dict[str, int]
    # Whether each verification passed, by its description. If one failed, everything is rolled back.
    checks: dict[str, bool]
    # Anything more for the audit entry.
    detail: dict[str, Any] = field(default_factory=dict)


class ActionDefinition(ABC):
    # The same as its file's name, its value in `Action`, and its code in `Event`.
    code: ClassVar[str]
    texts: ClassVar[ActionTexts]
    # Which list of requirements in `coldtivate/schema/requirements.py` the database must meet.
    schema_requirements: ClassVar[str]
    erases: ClassVar[bool] = False
    # Whether staff offer it to someone whose deletion has to wait.
    is_offered_for_deletion: ClassVar[bool] = False
    # The code of the action that undoes it, and the blockers of that action which may already apply.
    undone_by: ClassVar[str | None] = None
    undo_blockers: ClassVar[tuple[Callable[[Case], Finding | None], ...]] = ()
    is_beyond_policy: ClassVar[bool] = False
    # Whether its plan depends on which colleagues are active, so that they must be locked too.
    depends_on_colleagues: ClassVar[bool] = False
    # These are tried in order before anything else. If one applies, the preview shows only that one.
    early_blockers: ClassVar[tuple[Rule, ...]]
    # The early blocker which means that the action has been carried out.
    already_done: ClassVar[Rule]
    blockers: ClassVar[tuple[Rule, ...]] = ()
    warnings: ClassVar[tuple[Rule, ...]] = ()

    def is_offered(self, case: Case) -> bool:
        """Returns whether the person's page mentions the action at all."""
        return True

    def add_company_closure(self, case: Case) -> Case:
        """Returns the case with the company that the action would close, if it would close one."""
        return case

    def summary(self, case: Case) -> str:
        return self.texts.summary

    def done_at(self, case: Case) -> datetime | None:
        """Returns when the action was last done, if Coldtivate's database records that."""
        return None

    def permission(self, case: Case) -> Permission:
        """Returns what a staff member needs in order to confirm. Some requesters need more."""
        return Permission.ACT

    def phrase(self, case: Case) -> str | None:
        """Returns what staff must type to confirm, if anything."""
        return None

    @abstractmethod
    def requesters(self, case: Case) -> Sequence[Requester]:
        """Returns everyone who may ask for the action."""

    def refuse_requester(self, case: Case, value: str) -> Forbidden:
        """Returns the error for a requester who isn't among them."""
        return Forbidden("requester_not_authorized", f"That requester isn't authorized. {self.texts.who_may_ask}")

    @abstractmethod
    def changes(self, case: Case) -> Sequence[Change]:
        """Returns the rows that the action would change."""

    @abstractmethod
    def fields(self, case: Case) -> Sequence[FieldChange]:
        """Returns the person's own values, before and after."""

    @abstractmethod
    def apply(self, case: Case, requester: Requester, receipt_id: int) -> ActionResult:
        """Makes the changes and verifies them. Only `carry_out` calls it, with the rows locked."""

    def after_commit(self, context: Context, case: Case, receipt_id: int) -> None:  # noqa: B027
        """Does any work that belongs outside the transaction. A failure here can't undo the action."""


def account_holder(person: Person) -> Requester:
    return Requester(str(person.id), f"The account holder (#{person.id})", Procedure.OWN_DELETION)


def staff_decision(permission: Permission = Permission.ACT, note: str = "") -> Requester:
    return Requester(STAFF, f"Staff's own decision{note}", Procedure.STAFF_DECISION, permission)


def company_staff(
    case: Case, companies: Iterable[CompanyRef], procedure: Procedure, roles: Collection[str] = ("operator", "employee")
) -> list[Requester]:
    """Returns the active people in those roles, at those of the companies that are open."""
    requesters: dict[int, Requester] = {}
    for company in companies:
        if company.is_closed:
            continue
        for colleague in case.facts.company_staff.get(company.id, ()):
            if colleague.role in roles and colleague.user_id not in requesters:
                label = (
                    f"{_isolate(colleague.name)}, {colleague.role} at {_isolate(company.name)} (#{colleague.user_id})"
                )
                requesters[colleague.user_id] = Requester(str(colleague.user_id), label, procedure)
    return list(requesters.values())


def _isolate(name: str) -> str:
    """Wraps a name in Unicode isolates, so that a right-to-left one doesn't reorder the rest of its line."""
    return f"\u2068{name}\u2069"
