"""The steps of the policy's procedure: whether something blocked the action, and what the app then did.

The database doesn't record when the app was asked. So a blocker counts only if it lasted for the whole check.
"""

from datetime import datetime

import sqlalchemy as sa

from console.coldtivate.people.company_members import load_company_members
from console.coldtivate.schema import tables as t
from console.lifecycle.case import Case
from console.lifecycle.rules import blockers
from console.lifecycle.rules.rule import describe_reason, findings
from console.qa.comparison import COMPANY_PLACES, PERSON_PLACES, Observation
from console.qa.expectation import find_obstacles
from console.qa.snapshot import is_flag, rows_added
from console.qa.verdict import Evidence, Step, list_ids
from console.storage.sql import in_ids, in_list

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
    if observed.action.definition.erases and observed.changes.signed_up(observed.expected.user_id):
        reasons.append("The person signed up in the app during the check, so an operator may no longer delete them")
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
    elif _has_new_crate_that_can_be_moved(observed):
        reasons.append("Someone's new check-in may have been theirs, because an operator can move it to another owner")
    return reasons


def _has_new_crate_in_their_care(observed: Observation, case: Case) -> bool:
    """Returns whether a crate came into a unit that the deletion would close, or leave with no operator."""
    if not case.definition.erases:
        return False
    unit_ids = [unit.id for unit in case.units_losing_last_operator]
    is_closing = in_ids(t.location.c.company_id, observed.expected.closing_ids)
    return _has_new_crate(observed, is_closing | in_ids(t.unit.c.id, unit_ids))


def _has_new_crate_that_can_be_moved(observed: Observation) -> bool:
    """A check-in that was made and then moved during the check leaves no trace of its first owner."""
    where = [in_ids(t.location.c.company_id, observed.expected.company_ids)]
    if observed.schema.can_read(t.unit.name, "editable_checkins"):
        where.append(sa.column("editable_checkins", sa.Boolean))
    return _has_new_crate(observed, *where)


def _has_new_crate(observed: Observation, *where: sa.ColumnElement[bool]) -> bool:
    if observed.expected.newest_crate_id is None:
        return False
    new_crate = sa.exists().where(
        t.crate.c.id > observed.expected.newest_crate_id,
        t.crate.c.cooling_unit_id == t.unit.c.id,
        t.unit.c.location_id == t.location.c.id,
        *where,
    )
    return bool(observed.connection.scalar(sa.select(new_crate)))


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


# A new value in one of these columns could be the app's own placeholder.
_IDENTIFYING_COLUMNS = ("first_name", "last_name", "phone", "email", "user_code")
_COMPANY_STEPS = (
    ("company", "The company is anonymized", "Its name is replaced."),
    ("units", "Its cooling units are anonymized and disabled", "Each is marked deleted, without its name."),
    ("locations", "Its locations are anonymized and disabled", "Each is marked deleted, without its address."),
)


def unwanted_changes_to_subject(observed: Observation) -> Evidence:
    """Returns evidence about the checked person's fields and links, where they should have stayed."""
    fields = observed.changes.unwanted_changes(PERSON_PLACES, observed.subject_ids, suspect_edits=_IDENTIFYING_COLUMNS)
    return fields + observed.changes.links_lost(observed.subject_ids)


def archival_steps(observed: Observation) -> list[Step]:
    definition = observed.action.definition
    is_done = observed.case is not None and definition.already_done(observed.case)
    return [
        Step(
            "listing",
            definition.texts.verify,
            f"User {observed.expected.user_id} is {observed.action.past.lower()}.",
            Evidence(faults=[] if is_done else ["The profile's archive flag has the opposite value."]),
        ),
        Step(
            "preserved",
            "The profile keeps its other fields and its links",
            "Only the archive fields change.",
            unwanted_changes_to_subject(observed),
        ),
    ]


def deletion_steps(observed: Observation) -> list[Step]:
    changes, subject_ids = observed.changes, observed.subject_ids
    return [
        Step(
            "record",
            "The record remains",
            "The record is anonymized, and is never removed.",
            changes.rows_gone(PERSON_PLACES, set(observed.expected.affected)),
        ),
        Step(
            "inactive",
            "The account is inactive",
            "The account can't sign in.",
            changes.not_erased(PERSON_PLACES, subject_ids, is_flag),
        ),
        Step(
            "identity",
            observed.action.definition.texts.verify,
            "Name, phone, email, gender, language and user code are empty, or hold a placeholder.",
            changes.not_erased(PERSON_PLACES, subject_ids, lambda field: not is_flag(field)),
        ),
        Step(
            "links",
            "Company and cooling unit associations are removed",
            "No link or assignment is left.",
            changes.links_left(subject_ids),
        ),
    ]


def closure_steps(observed: Observation, company_id: int, changed_by_console: set[int]) -> list[Step]:
    """Returns the steps of the last-employee cleanup."""
    changes, expected = observed.changes, observed.expected
    steps = [
        Step(key, title, wanted, changes.not_erased([key], {company_id}) + changes.rows_gone([key], {company_id}))
        for key, title, wanted in _COMPANY_STEPS
    ]
    operators, cooling_users = set(expected.operators), set(expected.cooling_users)
    operator_evidence = _members_erased(observed, operators - changed_by_console)
    operator_evidence += _members_erased(observed, operators & changed_by_console).in_doubt(
        "The console changed their access during the check, so the app may not have counted them as active."
    )
    moved = changes.moved_from(company_id, cooling_users) - changes.erased_records(PERSON_PLACES, cooling_users)
    customer_evidence = _members_erased(observed, cooling_users - moved) + _new_members(observed, company_id)
    customer_evidence += _members_erased(observed, moved).in_doubt(
        "They may have left the company, or joined another, before the deletion."
    )
    wanted = "Each is inactive, and has no identity and no links."
    return [
        *steps,
        Step("operators", "Its active operators are anonymized", wanted, operator_evidence),
        Step("cooling_users", "Its cooling users are anonymized", wanted, customer_evidence),
    ]


def stopped_halfway(observed: Observation, steps: list[Step]) -> bool:
    """Returns whether some of a company's cleanup is done, while some of its records are still active."""
    expected = observed.expected
    if not any(step.passed and step.key in COMPANY_PLACES for step in steps):
        return False
    failed_keys = {step.key for step in steps if step.result == "fail"}
    people = set(observed.subject_ids)
    if "operators" in failed_keys:
        people.update(expected.operators)
    if "cooling_users" in failed_keys:
        people.update(expected.cooling_users)
    still_active = observed.changes.not_erased(COMPANY_PLACES, expected.closing_ids, is_flag)
    still_active += observed.changes.not_erased(PERSON_PLACES, people, is_flag)
    return bool(still_active.faults)


def _members_erased(observed: Observation, user_ids: set[int]) -> Evidence:
    if not user_ids:
        return Evidence()
    return observed.changes.not_erased(PERSON_PLACES, user_ids) + observed.changes.links_left(user_ids)


def _new_members(observed: Observation, company_id: int) -> Evidence:
    """Returns a doubt about people who joined the company during the check, and whom the snapshot doesn't cover."""
    watched = observed.expected.watched
    members = load_company_members(observed.connection, company_id)
    named = [member.user_id for member in members if member.user_id not in watched and not member.is_anonymized]
    if not named:
        return Evidence()
    return Evidence(doubts=[f"Joined the company during the check, and not anonymized: {list_ids('user', named)}."])
