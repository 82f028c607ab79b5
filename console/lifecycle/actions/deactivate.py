"""Remove access: end an operator's or employee's use of the app, and erase nothing. It is beyond the policy."""

from collections.abc import Sequence

from console.coldtivate.personal_data import erasure
from console.coldtivate.personal_data.data_map import INVITATION_CODES, TOKENS
from console.lifecycle.actions import access
from console.lifecycle.actions.definition import ActionResult, ActionTexts
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import Change, FieldChange, Requester
from console.lifecycle.rules import blockers as blocker_rules
from console.lifecycle.rules import warnings as warning_rules
from console.lifecycle.rules.rule import RuleResult, blocker, if_employee, names_if_any, people_if_any, warning

# The places that let someone into the app.
_WAYS_IN = (TOKENS, INVITATION_CODES)


@blocker("The account is already inactive", "Nothing more is needed.")
def already_inactive(case: Case) -> RuleResult:
    return not (case.subject.is_active or access.failed_removal(case))


@blocker(
    "This is the only active employee of the company",
    "Nobody could manage the company afterwards. It must add another registered employee first.",
    passed=if_employee("Not the last employee: the company has {count}"),
    always_shown=True,
)
def last_active_employee(case: Case) -> RuleResult:
    company = case.subject.employee_of
    if company is None or company.is_closed or not case.subject.is_active:
        return None
    return case.facts.active_employees(company.id) <= {case.subject.id}


@warning(
    "The company will be left with one employee",
    "If that employee deletes their account, the company closes, and its operators and cooling users are anonymized. "
    "Suggest that the company adds another registered employee.",
    passed=if_employee("The company keeps more than one employee"),
)
def one_employee_left(case: Case) -> RuleResult:
    company = case.subject.employee_of
    if company is None or company.is_closed:
        return None
    staying = case.facts.active_employees(company.id) - {case.subject.id}
    return people_if_any(case, staying) if len(staying) == 1 else None


@warning(
    "They lose their other roles too",
    "An account is turned off as a whole. Let them know, and any other company that they work for.",
    passed="They have no other role",
)
def other_roles(case: Case) -> RuleResult:
    person = case.subject
    roles = []
    if person.employee_of:
        roles.append(f"Registered employee at {person.employee_of.name}")
    if person.operator_of:
        roles.append(f"Operator at {person.operator_of.name}")
    if person.profile:
        roles.append("Cooling user")
    return names_if_any(roles) if len(roles) > 1 else None


class Deactivate(access.AccessAction):
    code = "deactivate"
    texts = ActionTexts(
        past="Access removed",
        receipt_title="Access removed",
        still_true="Their access is still removed.",
        summary="This stops them from using the app. It erases nothing.",
        button="Remove their access",
        consequence="The app refuses them until their access is given back. Invitations that they sent stop "
        "working permanently. While the account keeps their phone number, no company can invite that number.",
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
    undone_by = "reactivate"
    undo_blockers = (blocker_rules.company_closed,)
    early_blockers = (*access.EARLY_BLOCKERS, already_inactive)
    already_done = already_inactive
    blockers = (
        blocker_rules.system_account,
        blocker_rules.administrator,
        last_active_employee,
        blocker_rules.last_operator_with_produce,
        blocker_rules.produce_in_storage,
    )
    warnings = (
        one_employee_left,
        warning_rules.colleagues_leaving,
        other_roles,
        warning_rules.last_operator,
        warning_rules.cannot_be_undone,
    )

    def changes(self, case: Case) -> Sequence[Change]:
        return [*super().changes(case), *(Change.of(rows) for rows in case.rows_to_erase if rows.place in _WAYS_IN)]

    def fields(self, case: Case) -> Sequence[FieldChange]:
        return [FieldChange("Active", "yes", "no")] if case.subject.is_active else []

    def apply(self, case: Case, requester: Requester, receipt_id: int) -> ActionResult:
        planned_ids = {rows.place: rows.ids for rows in case.rows_to_erase}
        accounts, is_inactive = access.set_active(case, False)
        counts = {
            place.key: erasure.erase(case.connection, place, planned_ids.get(place, ()), case.scope)
            for place in _WAYS_IN
        }
        left = [rows.place for rows in erasure.rows_to_erase(case.connection, case.scope)]
        checks = {
            "The account is inactive": is_inactive,
            "App sign-ins with a password are revoked": TOKENS not in left,
            "Invitations that they sent no longer work": INVITATION_CODES not in left,
        }
        return ActionResult({"account": accounts, **counts}, checks)


DEFINITION = Deactivate()
