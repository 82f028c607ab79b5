"""The kinds of requester that actions choose among."""

from collections.abc import Iterable

from console.coldtivate.people.person import CompanyRef
from console.lifecycle.case import Case
from console.lifecycle.plan import STAFF, Procedure, Requester
from console.staff.members import Permission


def staff_decision(permission: Permission = Permission.ACT, note: str = "") -> Requester:
    return Requester(STAFF, f"Staff's own decision{note}", Procedure.STAFF_DECISION, permission)


def company_staff(
    case: Case, companies: Iterable[CompanyRef], procedure: Procedure, roles: Iterable[str] = ("operator", "employee")
) -> list[Requester]:
    """Active people in those roles, at those of the companies that are open."""
    found: dict[int, Requester] = {}
    for company in companies:
        for role, user_id, name, _ in () if company.is_closed else case.facts.staff.get(company.id, ()):
            if role in roles:
                # The isolates keep a right-to-left name from reordering the rest of the line.
                label = f"\u2068{name}\u2069, {role} at \u2068{company.name}\u2069 (#{user_id})"
                found.setdefault(user_id, Requester(str(user_id), label, procedure))
    return list(found.values())
