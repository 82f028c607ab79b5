"""Archive: take a cooling user profile out of daily use."""

from collections.abc import Sequence

from console import clock
from console.lifecycle.actions import archival
from console.lifecycle.actions.definition import ActionTexts, Result
from console.lifecycle.case import Case
from console.lifecycle.plan import FieldChange, Plan, Requester
from console.lifecycle.rules import blockers
from console.lifecycle.rules.rule import Evidence, blocker
from console.storage.sql import parse_id


@blocker(
    "The profile is already archived",
    "Nothing more is needed. An agent can restore it.",
    in_policy=True,
)
def already_archived(case: Case) -> Evidence:
    return case.subject.is_archived


class Archive(archival.Archival):
    words = ActionTexts(
        past="Archived",
        summary="Hides the profile from daily use. It can be undone.",
        button="Archive the profile",
        consequence="Restoring the profile brings it back.",
        verify="The profile no longer appears in active listings",
        asked_for="archiving the profile",
        kept=archival.KEPT,
        who_may_ask=archival.WHO_MAY_ASK,
    )
    needs = "archive"
    is_offered_for_deletion = True
    early_blockers = (*archival.EARLY_BLOCKERS, already_archived)
    done = already_archived
    # The first two stop an erasure, and only warn of an archival, which can be undone.
    warnings = (blockers.checkout_unfinished, blockers.order_awaiting_payment)
    blockers = (blockers.stand_in, blockers.produce_in_storage)

    def fields(self, case: Case) -> Sequence[FieldChange]:
        return archival.as_fields(("no", "", ""), ("yes", "the time of confirming", "the requester, unless staff"))

    def apply(self, case: Case, plan: Plan, requester: Requester, receipt_id: int) -> Result:
        values = (True, clock.now(), parse_id(requester.value))
        checks = ("The archive fields are set", self.words.verify)
        return archival.set_archived(case, values, *checks)


DEFINITION = Archive()
