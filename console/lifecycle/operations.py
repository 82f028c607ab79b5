"""The policy's four operations: thin names for `confirm`. Each takes a user id, and returns a receipt's id."""

from console.context import Context
from console.lifecycle.confirming import Confirmation, confirm
from console.lifecycle.plan import Action, Plan, Procedure
from console.lifecycle.planning import open_case, plan_for
from console.staff.members import StaffMember


def preview(context: Context, action: Action, user_id: int) -> Plan:
    """Changes nothing. The plan's fingerprint goes into the `Confirmation`."""
    with context.database.read() as connection:
        return plan_for(open_case(connection, context.schema.current(connection), action, user_id))


def archive_farmer_profile(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    return confirm(context, Action.ARCHIVE, user_id, confirmation, actor=actor)


def restore_farmer_profile(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    return confirm(context, Action.RESTORE, user_id, confirmation, actor=actor)


def anonymize_farmer_profile(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    """Proxy deletion: an operator asks, for an operator-managed profile. History stays, on the anonymous row."""
    procedures = [Procedure.PROXY_DELETION]
    return confirm(context, Action.ANONYMIZE, user_id, confirmation, actor=actor, procedures=procedures)


def delete_user_account(context: Context, user_id: int, confirmation: Confirmation, *, actor: StaffMember) -> int:
    """The holder asks, or an admin decides. Nothing is hard-deleted; a last employee takes the company along."""
    procedures = [Procedure.OWN_DELETION, Procedure.STAFF_DECISION, Procedure.LEFTOVERS]
    return confirm(context, Action.ANONYMIZE, user_id, confirmation, actor=actor, procedures=procedures)
