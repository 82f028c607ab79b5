"""Restore: bring an archived profile back into daily use."""

from collections.abc import Sequence

from console.lifecycle.actions import archival
from console.lifecycle.actions.definition import ActionResult, ActionTexts
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import FieldChange, Requester
from console.lifecycle.rules import blockers as blocker_rules
from console.lifecycle.rules import warnings as warning_rules
from console.lifecycle.rules.rule import RuleResult, blocker
from console.text import formatting


@blocker(
    "The profile is not archived",
    "Only an archived profile can be restored.",
    in_policy=True,
)
def not_archived(case: Case) -> RuleResult:
    return not case.subject.is_archived


class Restore(archival.ArchivalAction):
    code = "restore"
    texts = ActionTexts(
        past="Restored",
        receipt_title="Profile restored",
        still_true="This profile hasn't been archived again.",
        summary="This shows the profile in the app's lists again.",
        button="Restore the profile",
        consequence="The profile returns to the app's lists.",
        verify="The profile's archive flag is cleared",
        asked_for="showing the profile in the app's lists again",
        kept=archival.KEPT,
        who_may_ask=archival.WHO_MAY_ASK,
    )
    schema_requirements = "restore"
    early_blockers = (*archival.EARLY_BLOCKERS, not_archived)
    already_done = not_archived
    blockers = (blocker_rules.companies_closed,)
    warnings = (warning_rules.shared_phone,)

    def fields(self, case: Case) -> Sequence[FieldChange]:
        profile = case.subject.profile
        archived_at = formatting.moment(profile.archived_at) if profile and profile.archived_at else ""
        archivers = case.facts.load_people([profile.archived_by_id] if profile and profile.archived_by_id else [])
        archived_by = archivers[0].label if archivers else ""
        return [
            FieldChange("Archived", "yes", "no"),
            FieldChange("Archived at", archived_at, "cleared"),
            FieldChange("Archived by", archived_by, "cleared"),
        ]

    def apply(self, case: Case, requester: Requester, receipt_id: int) -> ActionResult:
        values = archival.ArchiveColumns(False, None, None)
        return archival.set_archive_columns(
            case, values, columns_check="The archive fields are reset", flag_check=self.texts.verify
        )


DEFINITION = Restore()
