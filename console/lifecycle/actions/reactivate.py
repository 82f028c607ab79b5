"""Give access back, where the console itself removed it. It is beyond the policy."""

from collections.abc import Sequence

import sqlalchemy as sa

from console.audit import entries
from console.audit.events import Event
from console.coldtivate.schema import tables as t
from console.lifecycle.actions import access
from console.lifecycle.actions.definition import ActionTexts, Result
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import FieldChange, Requester
from console.lifecycle.rules.rule import RuleResult, blocker


@blocker("The account is already active", "Nothing more is needed.")
def already_active(case: Case) -> RuleResult:
    return case.subject.is_active and not access.failed_removal(case)


@blocker(
    "The console didn't remove this access",
    "Someone else turned the account off, and may have had a reason. Only the backend team can turn it on.",
)
def not_removed_here(case: Case) -> RuleResult:
    last = entries.latest_done(case.connection, case.subject.id, (Event.DEACTIVATE, Event.REACTIVATE, Event.ANONYMIZE))
    if last is None or last.event is not Event.DEACTIVATE:
        return True
    if case.subject.is_active:
        return False
    # A later sign-in shows that it was turned on, and off again, elsewhere.
    since = sa.select(t.user.c.id).where(t.user.c.id == case.subject.id, t.user.c.last_login > last.at)
    return case.connection.scalar(since) is not None


@blocker(
    "Their company is closed",
    "There is nothing to give access to. No company can invite their phone number while this account has it. "
    "To join another company, they use another number, or ask for this account to be anonymized first.",
)
def company_closed(case: Case) -> RuleResult:
    return any(company.is_closed for company in case.subject.employers)


class Reactivate(access.AccessAction):
    code = "reactivate"
    texts = ActionTexts(
        past="Access given back",
        summary="This lets them sign in to the app again.",
        button="Give their access back",
        consequence="They can use the app again. A phone that is still signed in may work without the password. "
        "Invitations that were cancelled stay cancelled, and any others keep working.",
        asked_for="giving access back",
        kept=access.KEPT,
        who_may_ask=access.WHO_MAY_ASK,
    )
    early_blockers = (*access.EARLY_BLOCKERS, already_active)
    already_done = already_active
    blockers = (not_removed_here, company_closed)

    def summary(self, case: Case) -> str:
        if case.subject.is_active:
            return "The account is already active. This records that they may keep their access."
        return self.texts.summary

    def fields(self, case: Case) -> Sequence[FieldChange]:
        return [] if case.subject.is_active else [FieldChange("Active", "no", "yes")]

    def apply(self, case: Case, requester: Requester, receipt_id: int) -> Result:
        rows, is_active = access.set_active(case, True)
        return Result({"account": rows}, {"The account is active again": is_active})


DEFINITION = Reactivate()
