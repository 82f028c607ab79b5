"""Remove access: end an operator's or employee's use of the app, and erase nothing. It is beyond the policy."""

from collections.abc import Sequence

from console.coldtivate import erasure
from console.coldtivate.personal_data import TOKENS
from console.lifecycle import blockers, warnings
from console.lifecycle.actions import access
from console.lifecycle.actions.definition import Result, Words
from console.lifecycle.case import Case
from console.lifecycle.catalogue import Evidence, blocker, warning
from console.lifecycle.plan import Change, FieldChange, Plan, Requester


@blocker("The account is already inactive", "Nothing more is needed.")
def already_inactive(case: Case) -> Evidence:
    return not case.subject.is_active


@blocker(
    "This is the only active employee of the company",
    "Nobody could manage it afterwards. The company adds another registered employee first.",
)
def last_active_employee(case: Case) -> Evidence:
    company = case.subject.employee_of
    if company is None or company.is_closed:
        return None
    return case.facts.active_employees(company.id) <= {case.subject.id}


@warning(
    "They lose their other roles too",
    "An account is turned off as a whole. Let them know, and any other company that they work for.",
)
def other_roles(case: Case) -> Evidence:
    person = case.subject
    jobs = (("Registered employee", person.employee_of), ("Operator", person.operator_of))
    roles = [f"{role} at {company.name}" for role, company in jobs if company] + ["Cooling user"] * bool(person.profile)
    return len(roles) > 1 and {"names": tuple(roles)}


class Deactivate(access.Access):
    words = Words(
        past="Access removed",
        summary="Ends their use of the app. It erases nothing, and can be undone.",
        button="Remove their access",
        consequence="They are signed out of the app, until their access is given back.",
        asked_for="removing access",
        kept=access.KEPT,
        who_may_ask=access.WHO_MAY_ASK,
    )
    gates = (*access.GATES, already_inactive)
    done = already_inactive
    blockers = (
        *(blockers.stand_in, blockers.administrator, last_active_employee),
        *(blockers.last_operator_with_produce, blockers.produce_in_storage),
    )
    warnings = (other_roles, warnings.last_operator)

    def changes(self, case: Case) -> Sequence[Change]:
        return [*super().changes(case), *(Change.of(found) for found in case.pending if found.place is TOKENS)]

    def fields(self, case: Case) -> Sequence[FieldChange]:
        return [FieldChange("Active", "yes", "no")]

    def apply(self, case: Case, plan: Plan, requester: Requester, receipt_id: int) -> Result:
        accounts, is_inactive = access.set_active(case, False)
        tokens = erasure.erase(case.connection, erasure.Pending(TOKENS, ()), case.scope)
        left = [found.place for found in erasure.pending(case.connection, case.schema, case.scope)]
        checks = {"The account is inactive": is_inactive, "App sign-ins no longer work": TOKENS not in left}
        return Result({"account": accounts, TOKENS.key: tokens}, checks)


DEFINITION = Deactivate()
