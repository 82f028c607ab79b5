"""The kinds of requester that actions choose among."""

from collections.abc import Collection, Iterable

from console.coldtivate.people.person import CompanyRef, Person
from console.lifecycle.case import Case
from console.lifecycle.plan_parts import STAFF, Procedure, Requester
from console.staff.members import Permission


def account_holder(person: Person) -> Requester:
    return Requester(str(person.id), f"The account holder (#{person.id})", Procedure.OWN_DELETION)


def staff_decision(permission: Permission = Permission.ACT, note: str = "") -> Requester:
    return Requester(STAFF, f"Staff's own decision{note}", Procedure.STAFF_DECISION, permission)


def company_staff(
    case: Case, companies: Iterable[CompanyRef], procedure: Procedure, roles: Collection[str] = ("operator", "employee")
) -> list[Requester]:
    """Returns the active people in those roles, at those of the companies that are open."""
    requesters: dict[int, Requester] = {}
    for company in companies:
        if company.is_closed:
            continue
        for colleague in case.facts.company_staff.get(company.id, ()):
            if colleague.role in roles and colleague.user_id not in requesters:
                label = (
                    f"{_isolate(colleague.name)}, {colleague.role} at {_isolate(company.name)} (#{colleague.user_id})"
                )
                requesters[colleague.user_id] = Requester(str(colleague.user_id), label, procedure)
    return list(requesters.values())


def _isolate(name: str) -> str:
    """Wraps a name in Unicode isolates, so that a right-to-left one doesn't reorder the rest of its line."""
    return f"\u2068{name}\u2069"
