"""Give access back, where the console itself removed it. It is beyond the policy."""

from collections.abc import Sequence

import sqlalchemy as sa

from console.audit import entries
from console.audit.events import Event
from console.coldtivate.schema import tables as t
from console.lifecycle.actions import access
from console.lifecycle.actions.definition import ActionResult, ActionTexts
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import FieldChange, Requester
from console.lifecycle.rules import blockers as blocker_rules
from console.lifecycle.rules import warnings as warning_rules
from console.lifecycle.rules.rule import RuleResult, blocker


@blocker("The account is already active", "Nothing more is needed.")
def already_active(case: Case) -> RuleResult:
    return case.subject.is_active and not access.failed_removal(case)


@blocker(
    "The console didn't remove this access",
    "Someone else turned the account off, and may have had a reason. Only the backend team can turn it on.",
    passed="The console removed this access, and nobody changed that since",
    always_shown=True,
)
def not_removed_here(case: Case) -> RuleResult:
    last = entries.latest_done(case.connection, case.subject.id, (Event.DEACTIVATE, Event.REACTIVATE, Event.ANONYMIZE))
    if last is None or last.event is not Event.DEACTIVATE:
        return True
    if case.subject.is_active:
        return False
    # A later sign-in shows that it was turned on, and off again, elsewhere. The app's sign-ins leave only a token,
    # and Django admin's set `last_login`. A refresh shows nothing, because an inactive account can refresh too.
    has_new_token = sa.exists(t.token.c.id).where(t.token.c.user_id == t.user.c.id, t.token.c.created_at > last.at)
    since = sa.select(t.user.c.id).where(
        t.user.c.id == case.subject.id, has_new_token | (t.user.c.last_login > last.at)
    )
    return case.connection.scalar(since) is not None


class Reactivate(access.AccessAction):
    code = "reactivate"
    texts = ActionTexts(
        past="Access given back",
        receipt_title="Access given back",
        still_true="Their account is still active.",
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
    blockers = (not_removed_here, blocker_rules.company_closed)
    warnings = (warning_rules.shared_email,)

    def summary(self, case: Case) -> str:
        if case.subject.is_active:
            return "The account is already active. This records that they may keep their access."
        return self.texts.summary

    def fields(self, case: Case) -> Sequence[FieldChange]:
        return [] if case.subject.is_active else [FieldChange("Active", "no", "yes")]

    def apply(self, case: Case, requester: Requester, receipt_id: int) -> ActionResult:
        rows, is_active = access.set_active(case, True)
        return ActionResult({"account": rows}, {"The account is active again": is_active})


DEFINITION = Reactivate()
