"""The retention review's rule for one person. Its preview and each step of its bulk action both ask here."""

from datetime import datetime

from console.lifecycle.case import Case


def why_not_due(case: Case, cutoff: datetime) -> str | None:
    """Returns the code of the reason to leave this person alone, or None if they are due."""
    person = case.facts.reviewed.get(case.subject.id)
    if person is None:
        return "not_due"
    if person.last_activity.at >= cutoff:
        return "became_active"
    if not person.is_due(cutoff):
        return "not_due"
    if person.has_unknown_app_use and case.definition.erases:
        return "app_use_unknown"
    return None
