"""The verdict of a QA check, and advice about what the policy doesn't require."""

from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from console import clock
from console.coldtivate.people import companies
from console.coldtivate.personal_data import erasure
from console.coldtivate.schema import tables as t
from console.lifecycle.plan import Action
from console.lifecycle.rules import blockers
from console.lifecycle.rules.rule import describe_reason
from console.qa import procedure
from console.qa.comparison import COMPANY_PLACES, PERSON_PLACES, PLACES_BY_KEY, Observation, has_app_acted
from console.qa.side_effects import ACCOUNT_ACTIONS, OtherActions, people_in, side_effect_steps
from console.qa.snapshot import is_flag
from console.qa.verdict import Evidence, Step, Verdict, list_ids, worst_result
from console.storage.sql import aggregate_ids, in_list

_BLOCKED_TITLE = "What blocks the action stops it"
_BLOCKED_FOR_A_TIME = (
    "Their produce was checked in, checked out or moved during the check. "
    "The database doesn't show whether it blocked the action when the app was asked."
)
# With no snapshot from before, these steps have nothing to compare.
_STEPS_THAT_NEED_A_START = ("preserved", "record")


def judge(observed: Observation, others: OtherActions, started_at: datetime) -> Verdict:
    """Returns the verdict on everything that has happened since the check started."""
    console_actions = {other.action for other in others.by_console if other.user_id == observed.expected.user_id}
    if console_actions - {observed.action}:
        return Verdict("unknown", "Staff changed this person in the console during the check. Start another check.")
    if has_app_acted(observed.action, observed.expected, observed.changes) or _was_already_deleted(observed):
        verdict = _judge_action(observed, others)
    else:
        verdict = _judge_no_action(observed, others, started_at)
    if not console_actions:
        return verdict
    summary = f"{verdict.summary} The console carried out this action, so the result says nothing about the app."
    return replace(verdict, summary=summary, by_console=True)


def judge_present_state(observed: Observation) -> Verdict:
    """Returns a verdict on the state of someone who is archived or anonymized, without a check."""
    steps = _procedure_steps(observed)
    if observed.expected.closing_company_id is not None:
        steps += procedure.closure_steps(observed, observed.expected.closing_company_id, set())
    return _conclude_action(observed, [step for step in steps if step.key not in _STEPS_THAT_NEED_A_START])


def _judge_action(observed: Observation, others: OtherActions) -> Verdict:
    """Judges an app that has carried out the action, or begun to."""
    last_employee_changed = _has_last_employee_changed(observed, others)
    if lasting := procedure.lasting_blockers(observed):
        changes = observed.changes.unwanted_changes(PERSON_PLACES, set(observed.expected.affected)).faults
        steps = [_blocked_step(lasting, Evidence(faults=["The app did it anyway.", *changes]))]
    else:
        steps = _procedure_steps(observed)
        if last_employee_changed:
            steps.append(_unknown_closure_step())
        elif observed.expected.closing_company_id is not None:
            changed_by_console = people_in(others.by_console, [Action.DEACTIVATE])
            steps += procedure.closure_steps(observed, observed.expected.closing_company_id, changed_by_console)
        if procedure.was_blocked_for_a_time(observed):
            wanted = "The app refuses while the person has produce."
            steps.append(Step("blocked", _BLOCKED_TITLE, wanted, Evidence(doubts=[_BLOCKED_FOR_A_TIME])))
    may_have_closed = last_employee_changed or _may_another_have_closed(observed, others)
    steps += side_effect_steps(observed, others, has_acted=True, may_have_closed=may_have_closed)
    return _conclude_action(observed, steps)


def _judge_no_action(observed: Observation, others: OtherActions, started_at: datetime) -> Verdict:
    """Judges an app that refused the action, crashed, or was never asked. The database can't tell those apart."""
    evidence = procedure.unwanted_changes_to_subject(observed)
    if observed.changes.archival_changed(observed.subject_ids):
        evidence += Evidence(doubts=["The profile was archived or restored. Someone may have asked for that instead."])
    if lasting := procedure.lasting_blockers(observed):
        first_step = _blocked_step(lasting, evidence)
    else:
        first_step = Step(
            "carried_out",
            "The action was carried out",
            f"User {observed.expected.user_id} is {observed.action.past.lower()}.",
            _why_nothing_happened(observed, started_at) + evidence,
        )
    may_have_closed = _may_another_have_closed(observed, others)
    steps = [first_step, *side_effect_steps(observed, others, has_acted=False, may_have_closed=may_have_closed)]
    result = worst_result(steps)
    if result == "pass":
        return Verdict(result, "The policy blocks the action, and the app didn't carry it out.", steps)
    if first_step.key == "carried_out" and first_step.result == "fail":
        return Verdict(result, "The action wasn't carried out, and nothing in the policy blocked it.", steps)
    return Verdict(result, _summarize(steps), steps)


def _why_nothing_happened(observed: Observation, started_at: datetime) -> Evidence:
    not_done = "The action wasn't carried out."
    if procedure.was_blocked_for_a_time(observed):
        return Evidence(doubts=[not_done, _BLOCKED_FOR_A_TIME])
    if reasons := procedure.other_reasons_to_refuse(observed, started_at):
        unclear = f"The policy doesn't say whether the app may refuse for this: {'; '.join(reasons).lower()}."
        return Evidence(doubts=[not_done, unclear])
    if blockers.on_hold.code in observed.expected.console_blockers:
        return Evidence(faults=[not_done, "A request is on hold in the console, but the app can't see that."])
    return Evidence(faults=[not_done])


def _procedure_steps(observed: Observation) -> list[Step]:
    if observed.action.definition.erases:
        return procedure.deletion_steps(observed)
    return procedure.archival_steps(observed)


def _blocked_step(codes: list[str], evidence: Evidence) -> Step:
    reasons = "; ".join(describe_reason(code).lower() for code in codes)
    return Step("blocked", _BLOCKED_TITLE, f"Nothing changes, because: {reasons}.", evidence)


def _unknown_closure_step() -> Step:
    doubt = "Another employee joined or left during the check, so this person may or may not have been the last."
    return Step(
        "company",
        "The company closes only with its last active employee",
        "The company is anonymized if no other employee is active.",
        Evidence(doubts=[doubt]),
    )


def _was_already_deleted(observed: Observation) -> bool:
    """Returns whether the check is about finishing an incomplete deletion, where no change shows that it began."""
    expected = observed.expected
    is_unblocked = not (expected.policy_blockers or expected.console_blockers)
    is_anonymized = observed.case is not None and observed.case.subject.is_anonymized
    return observed.action.definition.erases and is_unblocked and is_anonymized


def _has_last_employee_changed(observed: Observation, others: OtherActions) -> bool:
    """Returns whether the person became, or stopped being, their company's last active employee."""
    company = observed.case.subject.employee_of if observed.case else None
    if company is None or not observed.action.definition.erases:
        return False
    colleagues = companies.employees(observed.connection, company.id)
    colleagues.pop(observed.expected.user_id, None)
    has_active_colleague = any(colleagues.values())
    if observed.expected.closing_company_id is not None:
        return has_active_colleague
    # A colleague whom nothing else explains was deactivated by the app, and that is a fault.
    explained = people_in(others.by_console + others.by_other_checks, ACCOUNT_ACTIONS)
    departed = observed.changes.erased_records(PERSON_PLACES, colleagues.keys())
    return not has_active_colleague and bool(departed) and departed <= explained


def _may_another_have_closed(observed: Observation, others: OtherActions) -> bool:
    """Returns whether the console, or another check, was about the last employee of one of the person's companies."""
    closers = {other.user_id for other in others.by_console + others.by_other_checks if other.closes_company}
    return not closers.isdisjoint(observed.expected.bystanders)


def _conclude_action(observed: Observation, steps: list[Step]) -> Verdict:
    summary = _summarize(steps)
    result = worst_result(steps)
    if result == "fail" and procedure.stopped_halfway(observed, steps):
        summary = f"The company's cleanup stopped halfway. {summary}"
    data_left = find_data_left(observed) if observed.action.definition.erases else []
    return Verdict(result, summary, steps, advice_for(observed, data_left), left_data=bool(data_left))


def _summarize(steps: list[Step]) -> str:
    results = [step.result for step in steps]
    if "fail" in results:
        return f"{results.count('fail')} of {len(steps)} steps failed."
    if "unknown" in results:
        return (
            f"No step failed, but {results.count('unknown')} of {len(steps)} couldn't be judged. "
            "Check again with a test account and a company that nobody else is using."
        )
    return "Every step of the policy's procedure passed."


def find_data_left(observed: Observation) -> list[erasure.RowsToErase]:
    """Returns what the console's own verification of a deletion would still find."""
    expected = observed.expected
    select_profiles = sa.select(aggregate_ids(t.farmer.c.id)).where(in_list(t.farmer.c.user_id, "users"))
    profile_ids = observed.connection.execute(select_profiles, {"users": expected.affected}).scalar_one()
    scope = erasure.Scope(expected.affected, profile_ids, [], list(expected.closing_ids), clock.now())
    known_rows = [erasure.RowsToErase(PLACES_BY_KEY[key], tuple(ids)) for key, ids in expected.rows_by_place.items()]
    return erasure.rows_left_after_erasing(observed.connection, scope, known_rows)


def advice_for(observed: Observation, data_left: list[erasure.RowsToErase]) -> list[str]:
    """Returns sentences of advice about an action that the app has carried out."""
    changes, expected = observed.changes, observed.expected
    advice = [f"The console would have refused: {describe_reason(code).lower()}." for code in expected.console_blockers]
    if not observed.action.definition.erases:
        return advice + _archive_date_advice(observed)
    advice += changes.left_outside_policy(
        PERSON_PLACES, {expected.user_id, *expected.operators, *expected.cooling_users}
    )
    advice += changes.left_outside_policy(COMPANY_PLACES, expected.closing_ids)
    if labels := dict.fromkeys(rows.place.label for rows in data_left if not rows.place.in_policy):
        advice.append(f"The console would also clear: {'; '.join(labels)}.")
    for sentence in changes.not_erased(PERSON_PLACES, set(expected.other_members), is_flag).faults:
        advice.append(
            f"The console would also anonymize system accounts, deactivated operators and unlinked profiles. {sentence}"
        )
    if erased := changes.erased_records(PERSON_PLACES, set(expected.kept)):
        advice.append(
            "The console would have kept a shared customer, though the policy lets the app anonymize them: "
            f"{list_ids('user', erased)}."
        )
    return advice


def _archive_date_advice(observed: Observation) -> list[str]:
    """The policy names `archived_at`, but doesn't say when it must be set."""
    person = observed.case.subject if observed.case else None
    if person and person.profile and person.is_archived and person.profile.archived_at is None:
        return ["The profile is archived, but archived_at is empty. The console would have set it."]
    return []
