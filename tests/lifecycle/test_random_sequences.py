"""Actions, the app's own changes, and runs, in any order.

It goes by the pages alone. Dialogs stay open, and runs stay unfinished, while other things happen.
"""

import random
from collections import Counter

import pytest

from console.coldtivate import tables as t
from console.desk.runs import steps

NAMED = "SELECT id FROM user_user WHERE last_name <> 'Disable'"


class Sequence:
    def __init__(self, platform, seed):
        self.platform, self.world, self.chance = platform, platform.world, random.Random(seed)
        self.admin, self.played = platform.client("admin"), Counter()
        self.companies, self.employees, self.dialogs = [], {}, []
        self.run, self.listed_by_run = None, set()
        for _ in range(3):
            self.found_company()

    def named(self):
        return {user_id for (user_id,) in self.platform.sql(NAMED)}

    def pick(self, query):
        rows = self.platform.sql(f"{query} ORDER BY 1")
        return self.chance.choice(rows)[0] if rows else None

    def company(self):
        return self.chance.choice(self.companies[-4:])

    def found_company(self):
        company = self.world.company(f"Company {len(self.companies)}")
        self.companies.append(company)
        self.employees[company] = self.world.employee(company)
        for _ in range(3):
            self.join(company)

    def join(self, company=None):
        company = company or self.company()
        user_id = self.chance.choice((self.world.operator, self.world.cooling_user, self.world.cooling_user))(company)
        if self.chance.random() < 0.4:
            self.platform.sql("UPDATE user_farmer SET smartphone = true WHERE user_id = :id", id=user_id)

    def use_another_company(self):
        company = self.company()
        linked = f"SELECT farmer_id FROM user_farmer_cooling_units WHERE coolingunit_id = {company.unit_id}"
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

    def app_revives_someone(self):
        if user_id := self.pick("SELECT id FROM user_user WHERE last_name = 'Disable'"):
            self.world.update(t.user, user_id, first_name="Came", last_name="Back", is_active=True)

    def open_dialog(self):
        action = self.chance.choice(("anonymize", "anonymize", "anonymize", "archive", "restore"))
        user_id = (
            self.employees[self.company()] if self.chance.random() < 0.4 else self.pick("SELECT id FROM user_user")
        )
        page = self.admin.get(f"/people/{user_id}/{action}")
        if page.has("dialog"):
            self.dialogs.append((page, ({user_id} | listed(page, "#going")) if action == "anonymize" else set()))

    def confirm_dialog(self):
        if self.dialogs:
            page, shown = self.dialogs.pop(self.chance.randrange(len(self.dialogs)))
            answer = self.send(page)
            self.played["confirmed" if answer.status == 303 else "refused"] += 1
            return shown if answer.status == 303 else set()
        return self.open_dialog()

    def start_run(self):
        page = self.admin.get("/leftovers/runs")
        if page.has("dialog") and (answer := self.send(page)).status == 303:
            self.run, self.listed_by_run = answer.location.partition("?")[0], listed(page, "#roll .names")

    def step_run(self):
        if self.run:
            assert self.admin.send(f"{self.run}/step").status == 303
        return self.listed_by_run

    def send(self, page):
        path, fields = page.form()
        return self.admin.post(path, fields | {"requester": "staff", "reference": "T-1", "confirm": page.phrase})

    def play(self):
        of_the_app = (self.found_company, self.join, self.use_another_company, self.leave_every_company)
        of_the_app += (self.app_deletes_someone, self.app_closes_a_company, self.app_revives_someone)
        if self.chance.random() < 0.45:
            self.chance.choice(of_the_app)()
            return
        move = self.chance.choice((self.open_dialog, self.confirm_dialog, self.start_run, self.step_run, self.step_run))
        before = self.named()
        allowed = move() or set()
        lost = before - self.named()
        assert lost <= allowed, move.__name__
        self.played[f"names lost by {move.__name__}"] += bool(lost)


def listed(page, where):
    return {int(link["href"].rpartition("/")[2]) for link in page.soup.select(f"{where} a[href^='/people/']")}


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_nobody_loses_their_name_unless_a_confirmed_preview_listed_them(request, monkeypatch, engine):
    monkeypatch.setattr(steps, "STEP_SECONDS", 0)
    played = Counter()
    for seed in range(2):
        platform = request.getfixturevalue(f"new_{engine}")()
        sequence = Sequence(platform, f"{engine} {seed}")
        for _ in range(80):
            sequence.play()
        played += sequence.played
        platform.close()
    assert {"confirmed", "refused", "names lost by confirm_dialog", "names lost by step_run"} <= played.keys()
