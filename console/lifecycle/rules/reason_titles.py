"""The title of each reason for which an action can be refused, or a person left out."""

from console.lifecycle.rules.rule import BLOCKERS, WARNINGS

# The reasons for a refusal that aren't blockers.
_OTHER_REASONS = {
    "invalid_confirm": "Wrong phrase",
    "invalid_reference": "Unusable reference",
    "invalid_requester": "No requester",
    "stale": "The plan changed after the preview",
    "person_changed": "A name or phone changed after the preview",
    "may_stay": "An admin recorded that their data may stay, so it is erased only from their own page",
    "archived_again": "They were restored or archived again after that bulk action",
    "busy": "The records were in use",
    "read_back_failed": "Undone, because the verification failed",
    "not_found": "The record no longer exists",
    "not_listed": "The preview didn't list the people who would be anonymized",
    "requester_not_authorized": "The requester may not ask for this",
    "proxy_for_smartphone": "An operator can't ask this for a smartphone account",
    "proxy_for_company_staff": "An operator can't ask this for someone with a job",
    "closes_company": "This would close their company, which is done from their own page",
    "row_not_found": "Nobody was found",
    "row_not_picked": "Ambiguous or excluded, and nobody was picked",
    "row_repeated": "An earlier row is the same person",
    "row_blocked": "They were blocked when the list was matched",
    "stopped": "The bulk action was stopped before their turn",
    "not_due": "The retention review no longer lists them",
    "became_active": "They were active during the review's period",
    "app_use_unknown": "Their use of the app is unknown, because the console can't see when they last opened it",
}


def describe_reason(code: str) -> str:
    """Returns a title for the code of a blocker, a warning or any other refusal."""
    if text := BLOCKERS.get(code) or WARNINGS.get(code):
        return text.title
    return _OTHER_REASONS.get(code, code.replace("_", " ").capitalize())
