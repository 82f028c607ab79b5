"""Random worlds and actions, checked against the raw difference in the database."""

from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from console.coldtivate.schema import tables as t
from console.errors import Refusal
from tests.support.planting import plant_company, plant_person, tables_holding
from tests.support.platform import changed_columns, difference

LINKS = {
    *("user_farmer_companies", "user_farmer_cooling_units", "storage_coolingunit_operators", "user_user_groups"),
    *("user_user_user_permissions", "user_genericusercode", "storage_sensorintegration"),
}
IN_TWO_PLACES = {table.name for table in (t.impact_metrics, t.invitation, t.delivery_contact)}
anyone = st.integers(0, 60)


class Lifecycle(RuleBasedStateMachine):
    """It knows whose each row is from when the row appeared, not from the console's map."""

    def __init__(self, platform, played):
        super().__init__()
        self.platform, self.world, self.played = platform, platform.world, played
        self.companies, self.people, self.markers, self.erased_markers = [], [], {}, []
        self.owners, self.rows = {}, platform.dump()
        self.ties, self.gone = {}, set()

    def teardown(self):
        self.platform.close()

    def claim_new_rows(self, *owners, rows=None):
        rows = rows or self.platform.dump()
        for table, pairs in difference(self.rows, rows).items():
            self.owners |= {identity(table, new): set(owners) for old, new in pairs if old is None}
        self.rows = rows

    def pick(self, number):
        return self.people[number % len(self.people)]

    def open_company(self, number):
        companies = [company for company in self.companies if company not in self.gone]
        return companies[number % len(companies)] if companies else None

    @initialize()
    def start(self):
        for number in range(2):
            self.found_company()
            self.add_person(number)

    @rule()
    def found_company(self):
        company, employee, markers = plant_company(self.world, f"zq{len(self.markers)}c")
        self.companies.append(company)
        self.people.append(employee)
        self.markers[company] = markers
        self.ties[employee] = {company}
        self.claim_new_rows(company, employee)

    @rule(where=anyone)
    def add_person(self, where):
        if company := self.open_company(where):
            user_id, self.markers[user_id] = plant_person(self.world, company, f"zq{len(self.markers)}p")
            self.people.append(user_id)
            self.ties[user_id] = {company}
            self.claim_new_rows(user_id)

    @rule(where=anyone)
    def hire(self, where):
        if company := self.open_company(where):
            self.people.append(self.world.employee(company))
            self.ties[self.people[-1]] = {company}
            self.claim_new_rows(self.people[-1])

    @rule(who=anyone, where=anyone)
    def join_another_company(self, who, where):
        user_id, company = self.pick(who), self.open_company(where)
        if company and user_id in self.markers.keys() - self.gone and company not in self.ties[user_id]:
            self.world.link(user_id, company)
            self.ties[user_id].add(company)
            self.claim_new_rows(user_id)

    @rule(who=anyone, where=anyone)
    def check_in(self, who, where):
        if company := self.open_company(where):
            self.world.check_in(self.pick(who), company.unit_id)
            self.claim_new_rows()

    @rule()
    def check_everything_out(self):
        self.platform.sql("UPDATE storage_crate SET weight = 0")
        self.platform.sql("UPDATE storage_produce SET cmp_checkout_completed = true")
        self.claim_new_rows()

    @rule(who=anyone)
    def archive_then_restore_is_the_identity(self, who):
        if archived := self.act("archive", self.pick(who), self.rows):
            assert self.act("restore", self.pick(who), archived[2])[2] == self.rows

    @rule(who=anyone)
    def anonymize(self, who):
        user_id = self.pick(who)
        if not (result := self.act("anonymize", user_id, self.rows)):
            return
        plan, changes, after = result
        closing = {company for company in self.companies if plan.closure and company.id == plan.closure.company.id}
        colleagues = [
            p
            for p in self.people
            if p not in self.markers and p not in self.gone and self.ties[p] == self.ties[user_id]
        ]
        assert closing == (self.ties[user_id] if colleagues == [user_id] else set())
        members = {p for p in self.people if p in self.markers and self.ties[p] & closing}
        going = {user_id, *closing, *(p for p in members if self.ties[p] <= closing | self.gone)}
        for table, pairs in changes.items():
            for old, new in pairs:
                assert new or table in LINKS, "history is kept"
                is_link_of_closing = old and not new and any(_links_to(old, company) for company in closing)
                assert not old or is_link_of_closing or self.owners[identity(table, old)] & going, (
                    "bystanders are spared"
                )
        self.gone |= going
        self.erased_markers += [marker for who in going for marker in self.markers.get(who, ())]
        self.played["closed" if closing else "anonymized"] += 1
        self.claim_new_rows(rows=after)

    def act(self, action, user_id, before):
        plan = self.platform.plan(action, user_id)
        if plan.blockers:
            with pytest.raises(Refusal):
                self.platform.confirm(plan)
            assert self.platform.dump() == before
            self.played["refused"] += 1
            return None
        self.platform.confirm(plan)
        changes = difference(before, after := self.platform.dump())
        assert changes.keys() == {change.table for change in plan.changes}
        for table, pairs in changes.items():
            previewed = [change for change in plan.changes if change.table == table]
            assert changed_columns(pairs) <= {column for change in previewed for column in change.columns}
            # One row can be in two places. The columns that only one of them changes tell which it was in.
            uses = Counter(column for change in previewed for column in change.columns)
            own_columns = [{column for column in change.columns if uses[column] == 1} for change in previewed]
            rows = [[pair for pair in pairs if changed_columns([pair]) & columns] for columns in own_columns]
            actual = sum(map(len, rows)) if table in IN_TWO_PLACES else len(pairs)
            assert actual == sum(change.rows for change in previewed), table
        self.played[action] += 1
        return plan, changes, after

    @invariant()
    def no_marker_of_the_erased_is_in_any_table(self):
        assert tables_holding(self.rows, self.erased_markers) == set()


def identity(table, row):
    return table, row.get("id") or (row.get("farmer_id"), row.get("company_id"))


def _links_to(row, company):
    return row.get("company_id") == company.id or row.get("coolingunit_id") == company.unit_id


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_the_lifecycle_keeps_its_promises_in_random_worlds(request, engine):
    create, played = request.getfixturevalue(f"new_{engine}"), Counter()
    options = settings(
        max_examples=12,
        stateful_step_count=25,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(2026)(lambda: Lifecycle(create(), played)), settings=options)
    assert {"archive", "restore", "anonymized", "closed", "refused"} <= played.keys()
