"""What removing and giving back access share: they are for company staff, at an employee's request."""

from collections.abc import Sequence

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.lifecycle.actions.definition import ActionDefinition, company_staff, staff_decision
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import Change, Procedure, Requester
from console.lifecycle.rules import blockers as blocker_rules
from console.lifecycle.rules.rule import RuleResult, blocker
from console.records.receipts.removed_access import FailedRemoval, failed_removal_of
from console.staff.members import Permission

WHO_MAY_ASK = "Another active registered employee of their company must ask, or an admin must decide."
KEPT = ("Their personal data, their companies and units, and all history are kept.",)


@blocker(
    "This person isn't an operator or employee",
    "Access is removed only from a company's staff. A cooling user's profile can be archived.",
)
def not_company_staff(case: Case) -> RuleResult:
    return not case.subject.employers


EARLY_BLOCKERS = (not_company_staff, blocker_rules.database_unsuitable, blocker_rules.already_anonymized)


class AccessAction(ActionDefinition):
    is_beyond_policy = True
    depends_on_colleagues = True
    schema_requirements = "anonymize"

    def is_offered(self, case: Case) -> bool:
        """Offers whichever of the two actions could apply, and both after a removal that no longer holds."""
        return not (not_company_staff(case) or case.subject.is_anonymized or self.already_done(case))

    def requesters(self, case: Case) -> Sequence[Requester]:
        colleagues = company_staff(case, case.subject.employers, Procedure.FOR_COMPANY, ["employee"])
        others = (requester for requester in colleagues if requester.value != str(case.subject.id))
        return *others, staff_decision(Permission.DECIDE_ACCESS)

    def changes(self, case: Case) -> Sequence[Change]:
        return [Change("account", "Account", t.user.name, ("is_active",), self.texts.past, rows=1, digest="")]


def failed_removal(case: Case) -> FailedRemoval | None:
    """Returns the person's latest removal of access, if they still have a way into the app."""
    return failed_removal_of(case.connection, case.subject.id)


def set_active(case: Case, is_active: bool) -> tuple[int, bool]:
    """Turns the account on or off. Returns how many rows changed, and whether the new value was verified."""
    is_the_person = t.user.c.id == case.subject.id
    rows = case.connection.execute(t.user.update().where(is_the_person).values(is_active=is_active)).rowcount
    return rows, case.connection.scalar(sa.select(t.user.c.is_active).where(is_the_person)) == is_active
