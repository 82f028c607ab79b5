"""Carrying out a plan, inside the transaction that locked it, and checking the result before commit."""

from dataclasses import dataclass

import sqlalchemy as sa

from console import clock
from console.audit import chain
from console.coldtivate import erasure
from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.people import is_archived
from console.context import Context
from console.errors import Refusal
from console.lifecycle import follow_ups
from console.lifecycle.case import Case
from console.lifecycle.locking import STALE
from console.lifecycle.plan import Action, Plan, Procedure
from console.storage import tables as own
from console.storage.sql import among, parse_id

Checks = dict[str, bool]


@dataclass(frozen=True)
class Attribution:
    staff_id: int | None
    requester: str
    reference: str
    procedure: Procedure
    run_id: int | None = None


def apply_plan(context: Context, case: Case, plan: Plan, by: Attribution) -> int:
    """Returns the receipt's id. Raising rolls everything back."""
    connection = case.connection
    receipt_id: int = connection.execute(own.receipt.insert().returning(own.receipt.c.id)).scalar_one()
    if plan.action is Action.ANONYMIZE:
        rows, checks = _erase(case, receipt_id)
    else:
        rows, checks = _set_archived(case, plan.action is Action.ARCHIVE, parse_id(by.requester))
    if failed := [check for check, passed in checks.items() if not passed]:
        raise Refusal(
            "read_back_failed",
            f"Reading the result back showed that something was left. Failed: {'; '.join(failed)}. "
            "All of it was rolled back, so nothing was changed.",
        )
    connection.execute(
        own.request.update()
        .where(among(own.request.c.user_id, "users"), own.request.c.action == plan.action.value)
        .where(own.request.c.outcome.is_(None))
        .values(outcome="done", closed_at=clock.now(), receipt_id=receipt_id),
        {"users": list(plan.user_ids)},
    )
    company = plan.closure.company if plan.closure else None
    chain.record(
        connection,
        context.keys,
        plan.action.event,
        staff_id=by.staff_id,
        user_id=plan.person.id if plan.person else None,
        company_id=company.id if company else None,
        requester=by.requester,
        reference=by.reference,
        fingerprint=plan.fingerprint,
        receipt_id=receipt_id,
        procedure=by.procedure.value,
        run_id=by.run_id,
        people=len(plan.user_ids),
        company_joined_at=company.joined_at.isoformat() if company and company.joined_at else None,
        checks=checks,
        changes=[
            {"place": c.label, "table": c.table, "columns": c.columns, "outcome": c.outcome, "rows": rows[c.key]}
            for c in plan.changes
        ],
    )
    return receipt_id


def _set_archived(case: Case, archived: bool, requester_id: int | None) -> tuple[dict[str, int], Checks]:
    (user_id,) = case.user_ids
    values = (True, clock.now(), requester_id) if archived else (False, None, None)
    theirs = t.farmer.c.user_id == user_id
    update = t.farmer.update().where(theirs).values(dict(zip(t.ARCHIVE_COLUMNS, values, strict=True)))
    rows = case.connection.execute(update).rowcount

    stored = case.connection.execute(sa.select(*t.farmer.c[t.ARCHIVE_COLUMNS]).where(theirs)).one()
    hidden = case.connection.scalar(sa.select(is_archived(case.schema)).where(t.user.c.id == user_id))
    listing = "no longer appears in active listings" if archived else "appears in active listings again"
    return {"archival": rows}, {
        f"The archive fields are {'set' if archived else 'reset'}": tuple(stored) == values,
        f"The profile {listing}": bool(hidden) == archived,
    }


def _erase(case: Case, receipt_id: int) -> tuple[dict[str, int], Checks]:
    connection, scope = case.connection, case.scope
    follow_ups.note(connection, receipt_id, scope)
    people = sa.select(sa.literal(receipt_id), t.user.c.id, t.user.c.date_joined).where(among(t.user.c.id, "users"))
    connection.execute(own.erased.insert().from_select(own.erased.c.keys(), people), {"users": list(scope.users)})

    rows = {}
    for found in case.pending:
        rows[found.place.key] = erasure.erase(connection, found.place, scope)
        if rows[found.place.key] > found.rows and not found.place.volatile:
            raise Refusal("stale", STALE)
    return rows, _closing_checks(case)


def _closing_checks(case: Case) -> Checks:
    """The policy's last step of each procedure, and then every place in the map."""
    connection, scope = case.connection, case.scope
    left = {found.place: found.rows for found in erasure.pending(connection, case.schema, scope)}
    still_known = sa.select(sa.func.count()).where(among(t.user.c.id, "users"), ~marks.is_anonymized(t.user))

    def is_clear(*keys: str) -> bool:
        return not any(rows for place, rows in left.items() if place.key in keys)

    checks = {
        "Each account is inactive, under the placeholder name": not connection.scalar(still_known, scope.parameters),
        "Identifying account and profile fields are cleared": is_clear("account", "profile"),
        "Links to companies and cooling units are removed": is_clear("company_links", "unit_links", "unit_assignments"),
        "App sign-ins and reset codes no longer work": is_clear("tokens", "reset_codes"),
    }
    if scope.companies:
        checks["The company, its units and its locations are anonymized"] = is_clear("company", "units", "locations")
    unclear = [place.label for place, rows in left.items() if rows]
    everywhere = f"Nothing is left in any of the {len(left)} mapped places"
    checks[f"{everywhere} (but for: {', '.join(unclear)})" if unclear else everywhere] = not unclear
    return checks
