"""What a QA check records at its start: who should change, who shouldn't, and how things are."""

import json
import secrets
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import sqlalchemy as sa

from console.coldtivate.people import companies
from console.coldtivate.people.company_members import load_company_members
from console.coldtivate.schema import tables as t
from console.keys import Keyring
from console.lifecycle.case import Case
from console.lifecycle.planning import action_of, plan_for
from console.qa.snapshot import History, Snapshot, SnapshotReader, items_in_carts, read_history

# These fields are stored under the names that they were released with.
_STORED_KEYS = {
    "policy_blockers": "blocked",
    "console_blockers": "console_blocks",
    "open_records": "may_block",
    "closing_company_id": "closing",
    "other_members": "beyond",
    "company_ids": "companies",
    "rows_by_place": "fleeting",
}


class Obstacles(NamedTuple):
    """The codes of whatever stands in the way of an action."""

    # The policy says that these block it.
    policy_blockers: list[str]
    # Only the console's own rules say that these block it.
    console_blockers: list[str]
    # The console only warns of these, such as an unpaid check-out. The app could count them as dependencies.
    open_records: list[str]


@dataclass(frozen=True)
class Expectation:
    user_id: int
    key_id: str
    salt: str
    # This is set if the person is a company's last active employee.
    closing_company_id: int | None
    # The policy says that these two groups are anonymized with the company.
    operators: list[int]
    cooling_users: list[int]
    # The console would anonymize these too: system accounts, deactivated operators and unlinked profiles.
    other_members: list[int]
    # The console would keep these members, though the policy lets the app anonymize them.
    kept: list[int]
    # These people must not change.
    bystanders: list[int]
    company_ids: list[int]
    # By place key: the rows that can't be found again once a phone or note is erased.
    rows_by_place: dict[str, list[int]]
    before: Snapshot
    # `Obstacles` explains these three.
    policy_blockers: list[str] = field(default_factory=list)
    console_blockers: list[str] = field(default_factory=list)
    open_records: list[str] = field(default_factory=list)
    history: History = field(default_factory=dict)
    # An earlier release didn't record these two.
    cart_items: list[int] = field(default_factory=list)
    newest_crate_id: int | None = None

    @property
    def affected(self) -> list[int]:
        """Returns the person, and everyone whom the console would anonymize with their company."""
        return [self.user_id, *self.operators, *self.cooling_users, *self.other_members]

    @property
    def watched(self) -> set[int]:
        return {*self.affected, *self.kept, *self.bystanders}

    @property
    def closing_ids(self) -> set[int]:
        """Returns the closing company's id as a set, which is empty if no company closes."""
        return set() if self.closing_company_id is None else {self.closing_company_id}

    def dumps(self) -> str:
        fields = vars(self) | {"before": vars(self.before)}
        stored = {_STORED_KEYS.get(name, name): value for name, value in fields.items()}
        return json.dumps(stored, separators=(",", ":"))

    @classmethod
    def loads(cls, text: str) -> "Expectation":
        names = {key: name for name, key in _STORED_KEYS.items()}
        fields: dict[str, Any] = {names.get(key, key): value for key, value in json.loads(text).items()}
        fields["before"] = Snapshot(**fields["before"])
        return cls(**fields)


def record_expectation(case: Case, keys: Keyring) -> Expectation:
    """Returns everything that is needed to judge the app later."""
    history = read_history(case.connection, case.user_id_set)
    obstacles = find_obstacles(case)
    return replace(
        record_state(case, keys, _find_bystanders(case)),
        policy_blockers=obstacles.policy_blockers,
        console_blockers=obstacles.console_blockers,
        open_records=obstacles.open_records,
        history=history,
        cart_items=items_in_carts(case.connection, history),
        newest_crate_id=case.connection.scalar(sa.select(sa.func.max(t.crate.c.id))) or 0,
    )


def record_state(case: Case, keys: Keyring, bystanders: frozenset[int] = frozenset()) -> Expectation:
    """Returns an expectation without obstacles or history, which is enough to judge the present state."""
    person, closure = case.subject, case.closure
    operators, cooling_users, other_members = [], [], []
    for member in closure.erased if closure else ():
        # The policy speaks of active operators, and of profiles that are linked to the company.
        if member.is_system_account or member.is_only_created or (member.is_operator and not member.is_active):
            other_members.append(member.user_id)
        elif member.is_operator:
            operators.append(member.user_id)
        else:
            cooling_users.append(member.user_id)
    kept = [member.user_id for member in closure.kept] if closure else []
    company_ids = [company.id for company in person.companies]
    rows_to_erase = case.rows_to_erase if case.definition.erases else []
    salt = secrets.token_hex(8)
    reader = SnapshotReader(case.connection, keys, keys.current_id, salt)
    return Expectation(
        user_id=person.id,
        key_id=keys.current_id,
        salt=salt,
        closing_company_id=closure.company.id if closure else None,
        operators=operators,
        cooling_users=cooling_users,
        other_members=other_members,
        kept=kept,
        bystanders=sorted(bystanders.difference(case.user_id_set, kept)),
        company_ids=company_ids,
        rows_by_place={rows.place.key: list(rows.ids) for rows in rows_to_erase if rows.place.verify_by_row_id},
        before=reader.take({*case.user_id_set, *kept, *bystanders}, company_ids, person.id),
    )


def find_obstacles(case: Case) -> Obstacles:
    plan = plan_for(case)
    definition = action_of(case).definition
    policy_rules = [rule for rule in (*definition.early_blockers, *definition.blockers) if rule.finding.in_policy]
    if case.closure:
        # The policy's dependencies are those of the account itself, and not those of the company's people.
        alone = Case(case.definition, case.facts, case.person, counts_only=True)
        policy_rules = [rule for rule in policy_rules if rule(alone)]
    policy_codes = {rule.code for rule in policy_rules}
    codes = [blocker.code for blocker in plan.blockers]
    return Obstacles(
        policy_blockers=[code for code in codes if code in policy_codes],
        console_blockers=[code for code in codes if code not in policy_codes],
        open_records=[warning.code for warning in plan.warnings if warning.records],
    )


def _find_bystanders(case: Case) -> frozenset[int]:
    """Returns everyone in the person's companies, and everyone with the same phone or email."""
    user_ids = case.other_accounts_with_same("phone") | case.other_accounts_with_same("email")
    for company in case.subject.companies:
        user_ids.update(companies.employees(case.connection, company.id))
        # A closure has already listed its company's members.
        if case.closure is None or case.closure.company.id != company.id:
            user_ids.update(member.user_id for member in load_company_members(case.connection, company.id))
    return frozenset(user_ids)
