"""Who may ask for an action."""

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.people import Person
from console.errors import Forbidden
from console.lifecycle.plan import STAFF, Action, Plan, Procedure, Requester
from console.staff.members import Permission
from console.storage.sql import among


def is_operator_managed(person: Person) -> bool:
    """The only kind of person that an operator may have deleted."""
    has_a_job = person.operator_of or person.employee_of
    return person.profile is not None and not person.profile.is_smartphone and not has_a_job


def allowed_requesters(connection: sa.Connection, action: Action, person: Person) -> tuple[Requester, ...]:
    if action is not Action.ANONYMIZE:
        company_staff = _company_staff(connection, person, Procedure.FOR_COMPANY)
        return (*company_staff, Requester(STAFF, "Staff's own decision", Procedure.STAFF_DECISION))
    holder = Requester(str(person.id), f"The account holder (#{person.id})", Procedure.OWN_DELETION)
    if person.is_anonymized:
        return Requester(STAFF, "Staff's own decision", Procedure.LEFTOVERS, Permission.FINISH_LEFTOVERS), holder
    proxies = _company_staff(connection, person, Procedure.PROXY_DELETION) if is_operator_managed(person) else []
    label = "Staff's own decision, for compliance or retention"
    return holder, *proxies, Requester(STAFF, label, Procedure.STAFF_DECISION, Permission.DECIDE_ERASURE)


def check_requester(connection: sa.Connection, plan: Plan, value: str) -> Requester:
    for requester in plan.requesters:
        if requester.value == value:
            return requester
    if plan.action is not Action.ANONYMIZE:
        raise Forbidden(
            "requester_not_authorized",
            "That requester isn't authorized. It must be an active operator or registered employee "
            "of one of this profile's companies.",
        )
    person = plan.person
    operators = _company_staff(connection, person, Procedure.PROXY_DELETION) if person else []
    if person and any(operator.value == value for operator in operators):
        if person.operator_of or person.employee_of:
            raise Forbidden(
                "proxy_for_company_staff",
                "An operator can't ask for this: the person is also an operator or employee, and must ask themselves.",
            )
        raise Forbidden(
            "proxy_for_smartphone",
            "An operator can't ask for this: it is a smartphone account, so its holder must ask.",
        )
    raise Forbidden(
        "requester_not_authorized",
        "That requester isn't authorized: nobody can ask to delete another user's account. Only its holder can, "
        "or, for an operator-managed profile, an active operator of one of its companies.",
    )


def _company_staff(connection: sa.Connection, person: Person, procedure: Procedure) -> list[Requester]:
    companies = {c.id: c.name for c in person.profile.companies if not c.is_closed} if person.profile else {}
    found: dict[int, Requester] = {}
    for role, user_id, name, company_id in connection.execute(_STAFF, {"companies": list(companies)}):
        if role == "operator" or procedure is not Procedure.PROXY_DELETION:
            # The isolates keep a right-to-left name from reordering the rest of the line.
            label = f"\u2068{name}\u2069, {role} at \u2068{companies[company_id]}\u2069 (#{user_id})"
            found.setdefault(user_id, Requester(str(user_id), label, procedure))
    return list(found.values())


_STAFF = sa.union_all(
    *(
        sa.select(
            sa.literal(role).label("role"),
            t.user.c.id.label("user_id"),
            t.user.c.first_name + " " + t.user.c.last_name,
            job.c.company_id,
        ).where(
            job.c.user_id == t.user.c.id,
            among(job.c.company_id, "companies"),
            t.user.c.is_active,
            ~marks.looks_like_default_operator(t.user),
        )
        for role, job in (("operator", t.operator), ("employee", t.employee))
    )
).order_by(sa.desc("role"), "user_id")
