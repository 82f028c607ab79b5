"""What the console would have done differently. The policy doesn't require it, so it never affects a result."""

import sqlalchemy as sa

from console import clock
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema import tables as t
from console.lifecycle.rules.reason_titles import describe_reason
from console.qa.comparison import COMPANY_PLACES, PERSON_PLACES, PLACES_BY_KEY
from console.qa.observation import Observation
from console.qa.snapshot import is_flag
from console.qa.verdict import list_ids
from console.storage.sql import aggregate_ids, in_list


def find_data_left(observed: Observation) -> list[erasure.RowsToErase]:
    """Returns what the console's own verification of a deletion would still find."""
    expected = observed.expected
    select_profiles = sa.select(aggregate_ids(t.farmer.c.id)).where(in_list(t.farmer.c.user_id, "users"))
    profile_ids = observed.connection.execute(select_profiles, {"users": expected.affected}).scalar_one()
    scope = erasure.Scope(expected.affected, profile_ids, [], list(expected.closing_ids), clock.now())
    known_rows = [erasure.RowsToErase(PLACES_BY_KEY[key], tuple(ids)) for key, ids in expected.rows_by_place.items()]
    return erasure.rows_left_after_erasing(observed.connection, scope, known_rows)


def advice_for(observed: Observation, data_left: list[erasure.RowsToErase]) -> list[str]:
    """Returns sentences of advice about an action that the app has carried out."""
    changes, expected = observed.changes, observed.expected
    advice = [f"The console would have refused: {describe_reason(code).lower()}." for code in expected.console_blockers]
    if not observed.action.definition.erases:
        return advice + _archive_date_advice(observed)
    advice += changes.left_outside_policy(
        PERSON_PLACES, {expected.user_id, *expected.operators, *expected.cooling_users}
    )
    advice += changes.left_outside_policy(COMPANY_PLACES, expected.closing_ids)
    if labels := dict.fromkeys(rows.place.label for rows in data_left if not rows.place.in_policy):
        advice.append(f"The console would also clear: {'; '.join(labels)}.")
    for sentence in changes.not_erased(PERSON_PLACES, set(expected.other_members), is_flag).faults:
        advice.append(
            f"The console would also anonymize system accounts, deactivated operators and unlinked profiles. {sentence}"
        )
    if erased := changes.erased_records(PERSON_PLACES, set(expected.kept)):
        advice.append(
            "The console would have kept a shared customer, though the policy lets the app anonymize them: "
            f"{list_ids('user', erased)}."
        )
    return advice


def _archive_date_advice(observed: Observation) -> list[str]:
    """The policy names `archived_at`, but doesn't say when it must be set."""
    person = observed.case.subject if observed.case else None
    if person and person.profile and person.is_archived and person.profile.archived_at is None:
        return ["The profile is archived, but archived_at is empty. The console would have set it."]
    return []
