"""Whom a bulk action must leave alone. Its preview and each of its steps both ask here."""

from datetime import datetime

from console.lifecycle.case import Case
from console.records.receipts import erasure_records


def why_not_due(case: Case, cutoff: datetime) -> str | None:
    """Returns the code of the retention review's reason to leave this person alone, or None if they are due."""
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


def why_it_may_stay(case: Case) -> str | None:
    """Returns the code of the reason, if the case would erase data that an admin said may stay."""
    if not case.definition.erases:
        return None
    has_such_a_company = case.closure and erasure_records.companies_that_may_stay(case.connection, case.scope.companies)
    return "may_stay" if has_such_a_company or case.user_id_set & case.facts.may_stay else None
