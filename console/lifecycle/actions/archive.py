"""Archive: take a cooling user profile out of daily use."""

from collections.abc import Sequence
from datetime import datetime

from console import clock
from console.lifecycle.actions import archival
from console.lifecycle.actions.definition import ActionResult, ActionTexts
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import FieldChange, Requester
from console.lifecycle.rules import blockers as blocker_rules
from console.lifecycle.rules.rule import RuleResult, blocker
from console.lifecycle.rules.warnings import cannot_be_undone
from console.storage.sql import parse_id


@blocker(
    "The profile is already archived",
    "Nothing more is needed. An agent can restore it.",
    in_policy=True,
)
def already_archived(case: Case) -> RuleResult:
    return case.subject.is_archived


class Archive(archival.ArchivalAction):
    code = "archive"
    texts = ActionTexts(
        past="Archived",
        receipt_title="Profile archived",
        still_true="This profile is still archived.",
        summary="This hides the profile from the app's lists. It erases nothing.",
        button="Archive the profile",
        consequence="The profile leaves the app's lists until it is restored.",
        verify="The profile's archive flag is set",
        asked_for="hiding the profile from the app's lists",
        kept=archival.KEPT,
        who_may_ask=archival.WHO_MAY_ASK,
    )
    schema_requirements = "archive"
    is_offered_for_deletion = True
    undone_by = "restore"
    undo_blockers = (blocker_rules.companies_closed,)
    early_blockers = (*archival.EARLY_BLOCKERS, already_archived)
    already_done = already_archived
    # The first two stop an erasure. Archiving erases nothing, so here they only warn.
    warnings = (blocker_rules.checkout_unfinished, blocker_rules.order_awaiting_payment, cannot_be_undone)
    blockers = (blocker_rules.system_account, blocker_rules.produce_in_storage)

    def done_at(self, case: Case) -> datetime | None:
        return case.subject.profile.archived_at if case.subject.profile else None

    def fields(self, case: Case) -> Sequence[FieldChange]:
        return [
            FieldChange("Archived", "no", "yes"),
            FieldChange("Archived at", "", "the time of confirming"),
            FieldChange("Archived by", "", "the requester, or nobody if staff decided"),
        ]

    def apply(self, case: Case, requester: Requester, receipt_id: int) -> ActionResult:
        values = archival.ArchiveColumns(True, clock.now(), parse_id(requester.value))
        return archival.set_archive_columns(
            case, values, columns_check="The archive fields are set", flag_check=self.texts.verify
        )


DEFINITION = Archive()
