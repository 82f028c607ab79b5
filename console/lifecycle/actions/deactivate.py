"""Remove access: end an operator's or employee's use of the app, and erase nothing. It is beyond the policy."""

from collections.abc import Sequence

from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.data_map import INVITATION_CODES, TOKENS
from console.lifecycle.actions import access
from console.lifecycle.actions.definition import ActionTexts, Result
from console.lifecycle.case import Case
from console.lifecycle.plan import Change, FieldChange, Plan, Requester
from console.lifecycle.rules import blockers, warnings
from console.lifecycle.rules.rule import Evidence, blocker, warning

_WAYS_IN = (TOKENS, INVITATION_CODES)


@blocker("The account is already inactive", "Nothing more is needed.")
def already_inactive(case: Case) -> Evidence:
    return not (case.subject.is_active or access.failed_removal(case))


@blocker(
    "This is the only active employee of the company",
    "Nobody could manage it afterwards. The company adds another registered employee first.",
)
def last_active_employee(case: Case) -> Evidence:
    company = case.subject.employee_of
    if company is None or company.is_closed or not case.subject.is_active:
        return None
    return case.facts.active_employees(company.id) <= {case.subject.id}


@warning(
    "The company will be left with one employee",
    "If that employee deletes their account, the company closes, and its operators and cooling users are anonymized. "
    "Suggest that the company adds another registered employee.",
)
def one_employee_left(case: Case) -> Evidence:
    company = case.subject.employee_of
    if company is None or company.is_closed:
        return None
    staying = case.facts.active_employees(company.id) - {case.subject.id}
    return len(staying) == 1 and {"people": case.facts.look_up(staying)}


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
    words = ActionTexts(
        past="Access removed",
        summary="Ends their use of the app. It erases nothing, and can be undone.",
        button="Remove their access",
        consequence="The app refuses them until their access is given back. Invitations that they sent stop working "
        "permanently. No company can invite their phone number again.",
        asked_for="removing access",
        kept=(
            *access.KEPT,
            "The account keeps its phone number. No company can invite that number again, unless this person is "
            "anonymized first.",
            "The console can't sign their phone out. The app refuses it while the account is inactive, but it may work "
            "again if access is given back.",
        ),
        limits="The console can't sign out a phone that has stayed signed in. The app refuses that phone while the "
        "account is inactive. If access is given back, the phone may work again without a password.",
        who_may_ask=access.WHO_MAY_ASK,
    )
    early_blockers = (*access.EARLY_BLOCKERS, already_inactive)
    done = already_inactive
    blockers = (
        *(blockers.stand_in, blockers.administrator, last_active_employee),
        *(blockers.last_operator_with_produce, blockers.produce_in_storage),
    )
    warnings = (one_employee_left, other_roles, warnings.last_operator)

    def changes(self, case: Case) -> Sequence[Change]:
        return [*super().changes(case), *(Change.of(found) for found in case.pending if found.place in _WAYS_IN)]

    def fields(self, case: Case) -> Sequence[FieldChange]:
        return [FieldChange("Active", "yes" if case.subject.is_active else "no", "no")]

    def apply(self, case: Case, plan: Plan, requester: Requester, receipt_id: int) -> Result:
        planned = {found.place: found for found in case.pending}
        accounts, is_inactive = access.set_active(case, False)
        rows = {
            place.key: erasure.erase(case.connection, planned.get(place, erasure.RowsToErase(place, ())), case.scope)
            for place in _WAYS_IN
        }
        left = [found.place for found in erasure.pending(case.connection, case.schema, case.scope)]
        checks = {
            "The account is inactive": is_inactive,
            "App sign-ins with a password are revoked": TOKENS not in left,
            "Invitations that they sent no longer work": INVITATION_CODES not in left,
        }
        return Result({"account": accounts, **rows}, checks)


DEFINITION = Deactivate()
