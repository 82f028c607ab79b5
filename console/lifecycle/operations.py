"""The policy's four operations, as functions for other programs. Each takes a user id, and returns a receipt's id."""

from console.context import Context
from console.lifecycle.confirming import Confirmation, confirm
from console.lifecycle.plan import Action, Plan
from console.lifecycle.plan_parts import Procedure
from console.lifecycle.planning import load_case, plan_for
from console.staff.members import StaffMember


def preview(context: Context, action: Action, user_id: int) -> Plan:
    """Returns the plan, and changes nothing. Its fingerprint goes into the `Confirmation`."""
    with context.database.read() as connection:
        return plan_for(load_case(connection, action, user_id))


def archive_farmer_profile(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    return confirm(context, Action.ARCHIVE, user_id, confirmation, actor=actor)


def restore_farmer_profile(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    return confirm(context, Action.RESTORE, user_id, confirmation, actor=actor)


def anonymize_farmer_profile(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    """Anonymizes an operator-managed profile at an operator's request, which the policy calls proxy deletion."""
    procedures = [Procedure.PROXY_DELETION]
    return confirm(context, Action.ANONYMIZE, user_id, confirmation, actor=actor, procedures=procedures)


def delete_user_account(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    """Anonymizes an account at its holder's request or an admin's decision. A last employee's company closes."""
    procedures = [Procedure.OWN_DELETION, Procedure.STAFF_DECISION, Procedure.LEFTOVERS]
    return confirm(context, Action.ANONYMIZE, user_id, confirmation, actor=actor, procedures=procedures)
