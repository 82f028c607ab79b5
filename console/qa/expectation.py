"""What the console expects of an action, taken from its plan before the app does it."""

import json
import secrets
from dataclasses import dataclass

from console.coldtivate.people import companies
from console.coldtivate.people.company_members import load_company_members
from console.keys import Keyring
from console.lifecycle.case import Case
from console.lifecycle.plan import Plan
from console.lifecycle.planning import action_of
from console.qa.snapshot import Reader, Snapshot


@dataclass(frozen=True)
class Expectation:
    user_id: int
    key_id: str
    salt: str
    # Codes: what blocks it by the policy's words; by the console's alone; and what the policy may be read to block.
    blocked: list[str]
    console_blocks: list[str]
    may_block: list[str]
    closing: int | None
    # Who goes with the company: by the policy, as operators and as cooling users; and by the console's reading alone.
    operators: list[int]
    cooling_users: list[int]
    beyond: list[int]
    # Whom the console would keep, though the policy's words take them in.
    kept: list[int]
    bystanders: list[int]
    companies: list[int]
    # By place: rows that can't be found again once a phone or note is gone.
    fleeting: dict[str, list[int]]
    before: Snapshot
    history: dict[str, list[int]]

    @property
    def going(self) -> list[int]:
        return [self.user_id, *self.operators, *self.cooling_users, *self.beyond]

    @property
    def watched(self) -> set[int]:
        return {*self.going, *self.kept, *self.bystanders}

    def dumps(self) -> str:
        return json.dumps(vars(self) | {"before": vars(self.before)}, separators=(",", ":"))

    @classmethod
    def loads(cls, text: str) -> "Expectation":
        fields = json.loads(text)
        return cls(**fields | {"before": Snapshot(**fields["before"])})


def expect(case: Case, plan: Plan | None, keys: Keyring) -> Expectation:
    """With no plan, it is only for judging the state now, and leaves out blockers, bystanders and history."""
    person, closure, salt = case.subject, case.closure, secrets.token_hex(8)
    reader = Reader(case.connection, case.schema, keys, keys.current_id, salt)
    kept = [each.user_id for each in closure.kept] if closure else []
    bystanders = _bystanders(case) - case.user_id_set - set(kept) if plan else set()
    company_ids = [company.id for company in person.companies]
    before = reader.snapshot({*case.user_id_set, *kept, *bystanders}, company_ids, person.id)
    operators, cooling_users, beyond = list[int](), list[int](), list[int]()
    for member in closure.erased if closure else ():
        # The policy speaks of active operators, and of profiles that are linked to the company.
        if member.is_system_account or member.is_only_created or (member.is_operator and not member.is_active):
            beyond.append(member.user_id)
        else:
            (operators if member.is_operator else cooling_users).append(member.user_id)
    # The policy's dependencies are those of the account itself, not of a company's people.
    alone = Case(case.action, case.facts, person, counts_only=True)
    definition = action_of(case).definition
    rules = (*definition.early_blockers, *definition.blockers)
    by_policy = {rule.code for rule in rules if rule.finding.in_policy and (not closure or rule(alone))}
    blockers = [blocker.code for blocker in plan.blockers] if plan else []
    is_erasure = case.action.erases
    return Expectation(
        *(person.id, keys.current_id, salt),
        blocked=[code for code in blockers if code in by_policy],
        console_blocks=[code for code in blockers if code not in by_policy],
        may_block=[warning.code for warning in plan.warnings if warning.records] if plan else [],
        closing=closure.company.id if closure else None,
        operators=operators,
        cooling_users=cooling_users,
        beyond=beyond,
        kept=kept,
        bystanders=sorted(bystanders),
        companies=company_ids,
        fleeting={found.place.key: list(found.ids) for found in case.rows_to_erase if found.place.verify_by_row_id}
        if is_erasure
        else {},
        before=before,
        history=reader.history(case.user_id_set) if plan else {},
    )


def _bystanders(case: Case) -> set[int]:
    """Those whom a careless deletion would most likely hit."""
    person, connection = case.subject, case.connection
    found = {staffer.user_id for staff in case.facts.company_staff.values() for staffer in staff}
    found |= case.other_accounts_with_same("phone") | case.other_accounts_with_same("email")
    if person.employee_of:
        found |= companies.employees(connection, person.employee_of.id).keys()
    if person.employee_of and not case.closure:
        found |= {member.user_id for member in load_company_members(connection, person.employee_of.id)}
    return found
