"""Restore: bring an archived profile back into daily use."""

from collections.abc import Sequence

from console.lifecycle.actions import archival
from console.lifecycle.actions.definition import ActionTexts, Result
from console.lifecycle.case import Case
from console.lifecycle.plan import FieldChange, Plan, Requester
from console.lifecycle.rules import warnings
from console.lifecycle.rules.rule import Evidence, blocker
from console.text import formatting


@blocker(
    "The profile is not archived",
    "Only an archived profile can be restored.",
    in_policy=True,
)
def not_archived(case: Case) -> Evidence:
    return not case.subject.is_archived


@blocker(
    "All of the profile's companies are closed",
    "There is nowhere to restore it to. The person can join an open company in the app.",
)
def companies_closed(case: Case) -> Evidence:
    companies = case.subject.profile.companies if case.subject.profile else ()
    return bool(companies) and all(company.is_closed for company in companies)


class Restore(archival.Archival):
    words = ActionTexts(
        past="Restored",
        summary="Brings the profile back into daily use.",
        button="Restore the profile",
        consequence="The profile can be archived again.",
        verify="The profile appears in active listings again",
        asked_for="restoring the profile",
        kept=archival.KEPT,
        who_may_ask=archival.WHO_MAY_ASK,
    )
    needs = "restore"
    early_blockers = (*archival.EARLY_BLOCKERS, not_archived)
    done = not_archived
    blockers = (companies_closed,)
    warnings = (warnings.shared_phone,)

    def fields(self, case: Case) -> Sequence[FieldChange]:
        profile = case.subject.profile
        at, by = (profile.archived_at, profile.archived_by_id) if profile else (None, None)
        before = ("yes", formatting.moment(at) if at else "", f"user #{by}" if by else "")
        return archival.as_fields(before, ("no", "cleared", "cleared"))

    def apply(self, case: Case, plan: Plan, requester: Requester, receipt_id: int) -> Result:
        checks = ("The archive fields are reset", self.words.verify)
        return archival.set_archived(case, (False, None, None), *checks)


DEFINITION = Restore()
