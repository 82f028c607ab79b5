"""Actions, the app's own changes, and bulk actions, in any order.

It goes by the pages alone. The app writes between any preview and its confirmation, and just before the locks.
"""

import random
from collections import Counter
from typing import NamedTuple

import pytest

from console.bulk.runs import steps
from console.coldtivate.schema import tables as t

NAMED = "SELECT id FROM user_user WHERE last_name <> 'Disable'"
# The units and bank account of each open company.
PROPERTY = """
    SELECT c.id, 'unit', u.id, u.name FROM user_company c JOIN storage_location l ON l.company_id = c.id
    JOIN storage_coolingunit u ON u.location_id = l.id WHERE c.name NOT LIKE 'Deleted%'
    UNION ALL SELECT c.id, 'bank', b.id, b.account_number FROM user_company c
    JOIN user_bankaccount b ON b.id = c.bank_account_id WHERE c.name NOT LIKE 'Deleted%'"""


class Dialog(NamedTuple):
    page: object
    user_id: int
    # Those whom the page showed by name, as people to anonymize.
    named: set


class Sequence:
    def __init__(self, platform, seed):
        self.platform, self.world, self.chance = platform, platform.world, random.Random(seed)
        self.admin, self.played = platform.client("admin"), Counter()
        self.companies, self.employees, self.dialogs = [], {}, []
        self.run, self.listed_by_run = None, set()
        self.write_before_the_locks, self.before = None, None
        # SQLite has one lock, which a transaction takes as it begins.
        self.first_lock = "FOR UPDATE" if platform.is_postgresql else "BEGIN IMMEDIATE"
        platform.listen(platform.context.database.engine, "before_cursor_execute", self.before_statement)
        for _ in range(3):
            self.found_company()
        self.app_closes_a_company()

    def before_statement(self, _connection, _cursor, statement, *_):
        if self.write_before_the_locks and self.first_lock in statement:
            write, self.write_before_the_locks = self.write_before_the_locks, None
            write()
            self.before = self.state()
            self.played["wrote before the locks"] += 1

    def state(self):
        return {user_id for (user_id,) in self.platform.sql(NAMED)}, set(self.platform.sql(PROPERTY))

    def pick(self, query):
        rows = self.platform.sql(f"{query} ORDER BY 1")
        return self.chance.choice(rows)[0] if rows else None

    def company(self):
        return self.chance.choice(self.companies[-4:])

    def found_company(self):
        number = len(self.companies)
        bank = self.world.insert(t.bank_account, account_name="Payouts", account_number=f"00{number}", bank_name="B")
        company = self.world.company(f"Company {number}", bank_account_id=bank)
        self.companies.append(company)
        self.employees[company] = self.world.employee(company)
        self.world.unit(company.location_id, "Spare room")
        for _ in range(3):
            self.join(company)
        self.world.delete_in_the_app(self.world.cooling_user(company))

    def join(self, company=None):
        company = company or self.company()
        user_id = self.chance.choice((self.world.operator, self.world.cooling_user, self.world.cooling_user))(company)
        if self.chance.random() < 0.4:
            self.platform.sql("UPDATE user_farmer SET smartphone = true WHERE user_id = :id", id=user_id)

    def use_another_company(self):
        company = self.company()
        linked = f"SELECT farmer_id FROM user_farmer_cooling_units WHERE coolingunit_id = {company.unit_id}"
        linked += f" UNION SELECT farmer_id FROM user_farmer_companies WHERE company_id = {company.id}"
        if user_id := self.pick(f"SELECT user_id FROM user_farmer WHERE id NOT IN ({linked})"):
            self.world.link(user_id, company)

    def leave_every_company(self):
        if profile_id := self.pick("SELECT farmer_id FROM user_farmer_companies"):
            for table in (t.farmer_company, t.farmer_unit):
                self.platform.sql(f"DELETE FROM {table.name} WHERE farmer_id = {profile_id}")

    def app_deletes_someone(self):
        self.world.delete_in_the_app(self.pick("SELECT user_id FROM user_farmer"))

    def app_closes_a_company(self):
        company = self.company()
        self.world.close_in_the_app(company, self.employees[company])

    def app_revives_someone(self, near=None):
        """Someone whom the preview of user `near` concerns, if there is such a person."""
        deleted = "SELECT id FROM user_user WHERE last_name = 'Disable'"
        customers = f"""SELECT f.user_id FROM user_farmer f JOIN user_farmer_companies l ON l.farmer_id = f.id
            JOIN user_serviceprovider e ON e.company_id = l.company_id WHERE e.user_id = {near or 0}"""
        if user_id := self.pick(f"{deleted} AND (id = {near or 0} OR id IN ({customers}))") or self.pick(deleted):
            self.world.update(t.user, user_id, first_name="Came", last_name="Back", is_active=True)

    def app_moves_a_unit_and_a_bank_account(self, near=None):
        """From the company of employee `near`, if they have one."""
        giver = next((company for company, who in self.employees.items() if who == near), None) or self.company()
        still_open = {company_id for company_id, *_ in self.platform.sql(PROPERTY)} - {giver.id}
        taker = self.chance.choice([company for company in self.companies if company.id in still_open] or [giver])
        spare = f"SELECT id FROM storage_coolingunit WHERE location_id = {giver.location_id} AND name = 'Spare room'"
        if unit_id := self.pick(spare):
            self.world.update(t.unit, unit_id, location_id=taker.location_id)
        self.world.update(t.company, taker.id, bank_account_id=self.platform.row(t.company, giver.id).bank_account_id)

    def app_writes(self, near=None):
        if near and self.chance.random() < 0.7:
            self.chance.choice((self.app_revives_someone, self.app_moves_a_unit_and_a_bank_account))(near)
            return
        writes = (self.found_company, self.join, self.use_another_company, self.leave_every_company)
        writes += (self.app_deletes_someone, self.app_closes_a_company, self.app_revives_someone)
        self.chance.choice(writes)()

    def let_the_app_interfere(self, near=None):
        moment = self.chance.choice(("never", "after the preview", "before the locks"))
        if moment == "after the preview":
            self.app_writes(near)
            self.before = self.state()
        elif moment == "before the locks":
            self.write_before_the_locks = lambda: self.app_writes(near)

    def open_dialog(self):
        action = self.chance.choice(("anonymize",) * 6 + ("archive", "restore"))
        deleted = self.pick("SELECT id FROM user_user WHERE last_name = 'Disable'")
        employee = self.pick(f"{NAMED} AND id IN (SELECT user_id FROM user_serviceprovider)") or 1
        user_id = self.chance.choice((employee, employee, deleted or employee, self.pick("SELECT id FROM user_user")))
        page = self.admin.get(f"/people/{user_id}/{action}")
        if page.has("dialog"):
            named = listed(page, "#going") | (set() if "User Disable" in page.soup.h1.text else {user_id})
            self.dialogs.append(Dialog(page, user_id, named if action == "anonymize" else set()))

    def confirm_dialog(self):
        """Usually the newest dialog, because an old one is seldom still valid."""
        if self.chance.random() < 0.7:
            self.open_dialog()
        if not self.dialogs:
            return None
        dialog = self.dialogs.pop()
        self.let_the_app_interfere(dialog.user_id)
        answer = self.send(dialog.page)
        self.played["confirmed" if answer.status == 303 else "refused"] += 1
        return dialog.named if answer.status == 303 else set()

    def start_run(self):
        page = self.admin.get("/leftovers/runs")
        if page.has("dialog"):
            self.let_the_app_interfere()
            if (answer := self.send(page)).status == 303:
                self.run, self.listed_by_run = answer.location.partition("?")[0], listed(page, "#roll .names")

    def step_run(self):
        if self.run:
            self.let_the_app_interfere()
            assert self.admin.send(f"{self.run}/step").status == 303
        else:
            self.start_run()
        return self.listed_by_run

    def send(self, page):
        path, fields = page.form()
        return self.admin.post(path, fields | {"requester": "staff", "reference": "T-1", "confirm": page.phrase})

    def play(self):
        if len({company_id for company_id, *_ in self.platform.sql(PROPERTY)}) < 2:
            self.found_company()
        if self.chance.random() < 0.3:
            self.app_writes()
            return
        moves = (self.open_dialog, self.start_run, *[self.confirm_dialog] * 3, *[self.step_run] * 2)
        move = self.chance.choice(moves)
        self.before = self.state()
        allowed = move() or set()
        self.write_before_the_locks = None
        (named_before, property_before), (named, property_now) = self.before, self.state()
        lost = named_before - named
        assert lost <= allowed, f"{move.__name__} erased someone whom its preview didn't name"
        still_open = {company_id for company_id, *_ in property_now}
        changed = {row for row in property_before - property_now if row[0] in still_open}
        assert not changed, f"{move.__name__} changed an open company"
        self.played[f"names lost by {move.__name__}"] += bool(lost)


def listed(page, where):
    return {int(link["href"].rpartition("/")[2]) for link in page.soup.select(f"{where} a[href^='/people/']")}


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_nobody_loses_their_name_and_no_open_company_changes_unless_a_preview_showed_it(request, monkeypatch, engine):
    monkeypatch.setattr(steps, "STEP_SECONDS", 0)
    played = Counter()
    for seed in range(4):
        platform = request.getfixturevalue(f"new_{engine}")()
        sequence = Sequence(platform, f"{engine} {seed}")
        for _ in range(40):
            sequence.play()
        played += sequence.played
        platform.close()
    assert played.keys() >= {
        "confirmed",
        "refused",
        "wrote before the locks",
        "names lost by confirm_dialog",
        "names lost by step_run",
    }
