"""Whether something blocked the action at the moment when the app was asked.

The database doesn't record that moment. So a blocker counts only if it lasted for the whole check.
"""

from datetime import datetime

import sqlalchemy as sa

from console.coldtivate.schema import tables as t
from console.lifecycle.case import Case
from console.lifecycle.rules import blockers
from console.lifecycle.rules.reason_titles import describe_reason
from console.lifecycle.rules.rule import findings
from console.qa.expectation import find_obstacles
from console.qa.history import rows_added
from console.qa.observation import Observation
from console.storage.sql import in_list

# These are the policy's blockers that come and go with ordinary use, and the table of each one's records.
_PRODUCE_BLOCKERS = {blockers.produce_in_storage.code: t.crate, blockers.checkout_unfinished.code: t.produce}


def lasting_blockers(observed: Observation) -> list[str]:
    """Returns the codes of the policy's blockers that applied from the start of the check until now."""
    lasting = [code for code in observed.expected.policy_blockers if code not in _PRODUCE_BLOCKERS]
    if observed.case is None:
        return lasting
    codes = _PRODUCE_BLOCKERS.keys() & observed.expected.policy_blockers
    rules = [rule for rule in observed.action.definition.blockers if rule.code in codes]
    for finding in findings(rules, observed.case):
        ids_at_start = set(observed.expected.history.get(_PRODUCE_BLOCKERS[finding.code].name, ()))
        # The sample has the oldest records, so it holds one from the start if any is left.
        if finding.records and any(record.id in ids_at_start for record in finding.records.sample):
            lasting.append(finding.code)
    return lasting


def was_blocked_for_a_time(observed: Observation) -> bool:
    """Returns whether the person's own produce blocked the action during some part of the check."""
    if observed.expected.policy_blockers:
        return True
    rules = [rule for rule in observed.action.definition.blockers if rule.code in _PRODUCE_BLOCKERS]
    if not rules or observed.case is None:
        return False
    new_crates = rows_added(observed.expected.history, observed.history, t.crate)
    return bool(findings(rules, observed.case)) or _owns_any(observed.case, new_crates)


def other_reasons_to_refuse(observed: Observation, started_at: datetime) -> list[str]:
    """Returns, in words, what the app could have refused for, though the policy doesn't say that it must."""
    codes = observed.expected.console_blockers + observed.expected.open_records
    reasons = []
    if observed.case is not None:
        case = observed.action.definition.add_company_closure(observed.case)
        obstacles = find_obstacles(case)
        codes += obstacles.console_blockers + obstacles.open_records
        if blockers.produce_in_storage in observed.action.definition.blockers:
            reasons = _activity_since_start(observed, case, started_at)
    # A hold is only in the console's own tables, so the app can't have refused because of it.
    titles = [describe_reason(code) for code in dict.fromkeys(codes) if code != blockers.on_hold.code]
    return titles or reasons


def _activity_since_start(observed: Observation, case: Case, started_at: datetime) -> list[str]:
    """Returns the kinds of dependency that may have come and gone again during the check."""
    reasons = []
    new_orders = rows_added(observed.expected.history, observed.history, t.order)
    placed_an_order = sa.exists().where(
        in_list(t.order.c.created_by_user_id, "users"),
        t.order.c.status.not_in(("cart", "abandoned-cart")),
        in_list(t.order.c.id, "orders") | (t.order.c.status_changed_at >= started_at),
    )
    if observed.connection.scalar(sa.select(placed_an_order), {"users": case.user_ids, "orders": sorted(new_orders)}):
        reasons.append("An order was placed during the check")
    if rows_added(observed.expected.history, observed.history, t.crate) or _has_new_crate_in_their_care(observed, case):
        reasons.append("Produce was checked in during the check")
    return reasons


def _has_new_crate_in_their_care(observed: Observation, case: Case) -> bool:
    """Returns whether a crate came into a unit that the deletion would close, or leave with no operator."""
    if not case.definition.erases or observed.expected.newest_crate_id is None:
        return False
    new_crate = sa.exists().where(
        t.crate.c.id > observed.expected.newest_crate_id,
        t.crate.c.cooling_unit_id == t.unit.c.id,
        t.unit.c.location_id == t.location.c.id,
        in_list(t.location.c.company_id, "companies") | in_list(t.unit.c.id, "units"),
    )
    unit_ids = [unit.id for unit in case.units_losing_last_operator]
    scope = {"companies": sorted(observed.expected.closing_ids), "units": unit_ids}
    return bool(observed.connection.scalar(sa.select(new_crate), scope))


def _owns_any(case: Case, crate_ids: set[int]) -> bool:
    if not crate_ids:
        return False
    is_theirs = sa.exists().where(
        in_list(t.crate.c.id, "crates"),
        t.crate.c.produce_id == t.produce.c.id,
        t.produce.c.checkin_id == t.checkin.c.id,
        t.checkin.c.owned_by_user_id == case.subject.id,
    )
    return bool(case.connection.scalar(sa.select(is_theirs), {"crates": sorted(crate_ids)}))
