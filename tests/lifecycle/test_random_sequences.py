"""Every action, bulk actions, approvals, "may stay", restores and the app's own changes, in any order.

It goes by the pages alone. The app writes between any preview and its confirmation, and just before the locks.
Set SEQUENCE_SEEDS to play more sequences.
"""

import json
import os
import random
import re
from collections import Counter
from datetime import datetime
from typing import NamedTuple

import pytest

from console import clock
from console.bulk.runs import steps
from console.coldtivate.schema import tables as t
from console.records.requests.request_store import COMMAND_LINE
from tests.recovery.test_ledger import check_everything_out
from tests.support.random_app import NAMED, NAMELESS, OPEN_COMPANIES, RandomApp

SEEDS = int(os.environ.get("SEQUENCE_SEEDS", 4))
ENGINES = ("sqlite", pytest.param("postgresql", marks=pytest.mark.slow))
UNDO = {"archive": "restore", "restore": "archive", "deactivate": "reactivate", "reactivate": "deactivate"}
PROFILES = f"SELECT user_id FROM user_farmer WHERE NOT is_unknown AND user_id IN ({NAMED})"
REAL_PEOPLE = f"{NAMED} AND first_name <> 'Default' AND id NOT IN (SELECT user_id FROM user_farmer WHERE is_unknown)"
REPLAY_OUTCOMES = ("erased again", "belongs to someone else", "remove their access again")
# The units and bank account of each company.
PROPERTY = """
    SELECT l.company_id, 'unit', u.id, u.name FROM storage_location l JOIN storage_coolingunit u ON u.location_id = l.id
    UNION ALL SELECT c.id, 'bank', b.id, b.account_number FROM user_company c
    JOIN user_bankaccount b ON b.id = c.bank_account_id"""


class Snapshot(NamedTuple):
    # The name and phone of everyone who has a name.
    people: dict
    property: set
    open_companies: set
    archived: set


class Preview(NamedTuple):
    page: object
    # The name and phone of those whom the page showed by name, as people to anonymize.
    named: dict
    # Everyone whom it concerns, with or without a name.
    near: set


class Sequence:
    def __init__(self, platform, seed, *, with_approvals):
        self.platform, self.chance, self.with_approvals = platform, random.Random(seed), with_approvals
        if with_approvals:
            platform.configure(second_approval="all")
        self.app, self.played = RandomApp(platform, self.chance), Counter()
        self.admin, self.second = platform.client("admin"), platform.client("second")
        self.waiting_runs, self.archived_by_run, self.deck = {}, {}, []
        # What the console erased, and what an admin then said may stay.
        self.erased, self.closed, self.people_who_may_stay, self.companies_that_may_stay = set(), [], set(), set()
        self.write_before_the_locks, self.before = None, None
        # SQLite has one lock, which a transaction takes as it begins.
        self.first_lock = "FOR UPDATE" if platform.is_postgresql else "BEGIN IMMEDIATE"
        platform.listen(platform.context.database.engine, "before_cursor_execute", self.before_statement)
        for _ in range(3):
            self.app.found_company()
        self.app.close_a_company()

    def before_statement(self, _connection, _cursor, statement, *_):
        if self.write_before_the_locks and self.first_lock in statement:
            write, self.write_before_the_locks = self.write_before_the_locks, None
            write()
            self.before = self.snapshot()
            self.played["wrote before the locks"] += 1

    def ids(self, query):
        return {row[0] for row in self.platform.sql(query)}

    def snapshot(self):
        rows = self.platform.sql(f"SELECT id, first_name, last_name, phone FROM user_user WHERE id IN ({NAMED})")
        people = {user_id: tuple(identity) for user_id, *identity in rows}
        self.people_who_may_stay &= people.keys()
        archived = self.ids("SELECT user_id FROM user_farmer WHERE is_archived")
        return Snapshot(people, set(self.platform.sql(PROPERTY)), self.ids(OPEN_COMPANIES), archived)

    def read(self, page, where, subject=None):
        """Returns a preview, with whom it lists by name inside the elements `where`."""
        people = self.snapshot().people
        links = {int(link["href"].rpartition("/")[2]) for link in page.soup.select(f"{where} a[href^='/people/']")}
        listed = links | ({subject} if subject else set())
        named = {each: people[each] for each in listed if each in people and people[each][0] in page.text}
        companies = f"SELECT company_id FROM user_serviceprovider WHERE user_id = {subject}" if subject else "NULL"
        members = self.ids(f"""SELECT f.user_id FROM user_farmer f JOIN user_farmer_companies l ON l.farmer_id = f.id
            WHERE l.company_id IN ({companies}) OR {int(not subject)} = 1 AND l.company_id NOT IN ({OPEN_COMPANIES})""")
        return Preview(page, named, listed | members)

    def post(self, preview, send, *, is_bulk=False):
        """Lets the app interfere, sends a form, and checks what that changed."""
        moment = self.chance.choice(("never", "never", "after the preview", "before the locks"))
        if moment == "after the preview":
            self.app.write(preview.near)
        self.before = self.snapshot()
        if moment == "before the locks":
            self.write_before_the_locks = lambda: self.app.write(preview.near)
        answer = send()
        self.write_before_the_locks, may_stay = None, set(self.people_who_may_stay)
        before, after = self.before, self.snapshot()

        lost = {user_id: identity for user_id, identity in before.people.items() if user_id not in after.people}
        assert lost.items() <= preview.named.items(), "someone was erased whom no preview listed under that name"
        changed_companies = {company_id for company_id, *_ in before.property - after.property}
        assert not changed_companies & after.open_companies, "an open company was changed"
        if is_bulk:
            assert not lost.keys() & may_stay, "a bulk action erased a person who may stay"
            assert not changed_companies & self.companies_that_may_stay, "a bulk action erased what may stay"
        else:
            self.companies_that_may_stay -= changed_companies
        self.erased |= lost.keys()
        just_closed = before.open_companies - after.open_companies
        self.closed += [(company, set(lost)) for company in self.app.companies if company.id in just_closed]
        for user_id in before.archived ^ after.archived:
            self.archived_by_run.pop(user_id, None)
        self.played[f"names lost {'in bulk' if is_bulk else 'singly'}"] += bool(lost)
        return answer

    def confirm(self, page):
        path, fields = page.form()
        return self.admin.post(path, fields | {"requester": "staff", "reference": "T-1", "confirm": page.phrase})

    def act(self, action, user_id):
        """Previews and confirms one action. Returns the address of its receipt, if it was done."""
        if user_id is None:
            return None
        path = f"/people/{user_id}/{action}"
        approved = self.approve(path, user_id) if action == "anonymize" and self.with_approvals else None
        page = self.admin.get(path)
        if not page.has("dialog"):
            return None
        preview = self.read(page, "#going", user_id)
        if approved:
            preview = preview._replace(named=dict(preview.named.items() & approved.named.items()))
        answer = self.post(preview, lambda: self.confirm(page))
        self.played[action if answer.status == 303 else "refused"] += 1
        if answer.status == 303 and "can be undone" in page.soup.dialog.text:
            self.check_undo(action, user_id)
        return answer.location

    def check_undo(self, action, user_id):
        assert self.admin.get(f"/people/{user_id}/{UNDO[action]}").has("dialog"), f"{action} couldn't be undone"
        self.played["could be undone"] += 1

    def approve(self, path, user_id):
        self.admin.send(f"{path}/request", requester="staff", reference="T-1", received_on=clock.now().date())
        page = self.second.get(path)
        if not page.has("form[action$=approve]"):
            return None
        preview = self.read(page, "#going", user_id)
        self.post(preview, lambda: self.second.post(*page.form("form[action$=approve]")))
        self.played["approved"] += 1
        if self.chance.random() < 0.4:
            self.app.write(preview.near)
        return preview

    def anonymize_someone(self):
        employee = self.app.pick(f"{NAMED} AND id IN (SELECT user_id FROM user_serviceprovider)")
        user_id = self.chance.choice((employee, employee, self.app.pick(NAMELESS), self.app.pick(PROFILES)))
        if (receipt := self.act("anonymize", user_id)) and self.chance.random() < 0.5:
            # The process died before its free-text scan.
            self.platform.sql("UPDATE console_receipt SET sweep = NULL")
            assert "This is done" not in self.admin.get(receipt).text, "a reply said done after a skipped scan"
            self.played["skipped a scan"] += 1

    def archive_or_restore(self):
        only_created = f"{PROFILES} AND id NOT IN (SELECT farmer_id FROM user_farmer_companies)"
        user_id = self.app.pick(self.chance.choice((PROFILES, only_created)))
        self.act("restore" if user_id in self.snapshot().archived else "archive", user_id)

    def remove_access_or_give_it_back(self):
        operators = f"{PROFILES} AND user_id IN (SELECT user_id FROM user_operator)"
        if user_id := self.app.pick(operators):
            self.act("deactivate" if self.platform.row(t.user, user_id).is_active else "reactivate", user_id)

    def write_back(self):
        """The app writes erased data back. The console must report that, and an admin then decides."""
        company, people = self.closed.pop() if self.closed else (None, self.erased)
        if erased := people & self.erased & self.ids(NAMELESS):
            user_id = self.app.revive(erased)
            decision = self.chance.choice(("may stay", "may stay", "may stay, then erase", "later"))
            self.check_reported(f"/people/{user_id}")
            if decision != "later":
                assert self.admin.send(f"/people/{user_id}/return", reference="T-2").status == 303
                self.people_who_may_stay.add(user_id)
                self.erased.remove(user_id)
                self.played["may stay"] += 1
            if decision == "may stay, then erase" and self.act("anonymize", user_id) and user_id in self.erased:
                self.app.revive({user_id})
                self.check_reported(f"/people/{user_id}")
        if company:
            self.platform.world.update(t.unit, company.unit_id, name="Written back")
            self.check_reported(f"/companies/{company.id}")
            waiting = self.start_run(self.admin.get(f"/companies/{company.id}/anonymize"))
            if self.chance.random() < 0.8:
                assert self.admin.send(f"/companies/{company.id}/return", reference="T-2").status == 303
                self.companies_that_may_stay.add(company.id)
                if waiting:
                    self.finish_run(waiting)
                self.finish_incomplete_deletions()

    def check_reported(self, path):
        assert self.admin.get(path).has("#reappeared"), "data reappeared, and no page says so"

    def start_run(self, page):
        if not page.has("dialog"):
            return None
        preview = self.read(page, "#roll")
        answer = self.post(preview, lambda: self.confirm(page), is_bulk=True)
        if answer.status != 303:
            return None
        path = answer.location.partition("?")[0]
        self.waiting_runs[path] = preview
        self.second.send(f"{path}/approve")
        return path

    def finish_incomplete_deletions(self):
        if (path := self.start_run(self.admin.get("/leftovers/runs"))) and self.chance.random() < 0.7:
            self.finish_run(path)

    def revive_a_member_while_a_run_waits(self):
        self.app.found_company()
        company = self.app.companies[-1]
        self.platform.world.close_in_the_app(company, self.app.employees[company])
        member = self.platform.world.cooling_user(company)
        self.platform.world.delete_in_the_app(member)
        if path := self.start_run(self.admin.get("/leftovers/runs")):
            self.app.revive({member})
            self.finish_run(path)

    def anonymize_a_list(self):
        people = [self.app.pick(PROFILES), self.app.pick(PROFILES, self.people_who_may_stay)]
        self.start_run(
            self.admin.send("/lists/runs", action="anonymize", requester="staff", people=[*filter(None, people)])
        )

    def finish_run(self, path):
        preview, run_id = self.waiting_runs.pop(path), path.rpartition("/")[2]
        while self.platform.count("console_run_item", f"outcome IS NULL AND run_id = {run_id}"):
            assert self.post(preview, lambda: self.admin.send(f"{path}/step"), is_bulk=True).status == 303

    def continue_a_run(self):
        if self.waiting_runs:
            self.finish_run(self.chance.choice(sorted(self.waiting_runs)))

    def archive_a_list_and_undo_it(self):
        before = self.snapshot().archived
        people = {self.app.pick(f"{PROFILES} AND NOT is_archived") for _ in range(3)} - {None}
        path = self.start_run(
            self.admin.send("/lists/runs", action="archive", requester="staff", people=sorted(people))
        )
        if not path:
            return
        self.finish_run(path)
        self.archived_by_run = dict.fromkeys(self.snapshot().archived - before, path)
        page = self.admin.get(path)
        if not page.has("#restore"):
            return
        separately = self.chance.choice(sorted(self.archived_by_run))
        self.act("restore", separately)
        self.act("archive", separately)
        others = self.snapshot().archived - self.archived_by_run.keys()
        if undoing := self.start_run(self.admin.post(*page.form("#restore"))):
            self.finish_run(undoing)
            self.played["undid a list"] += 1
        assert others <= self.snapshot().archived, "undoing a bulk action undid another archive"
        assert self.archived_by_run or not self.admin.get(path).has("#restore"), "the button stayed after it was used"

    def play(self):
        if len(self.ids(OPEN_COMPANIES)) < 2:
            self.app.found_company()
        moves = {
            self.app.write: 3,
            self.anonymize_someone: 4,
            self.archive_or_restore: 3,
            self.remove_access_or_give_it_back: 3,
            self.write_back: 3,
            self.finish_incomplete_deletions: 1,
            self.revive_a_member_while_a_run_waits: 1,
            self.anonymize_a_list: 1,
            self.continue_a_run: 2,
            self.archive_a_list_and_undo_it: 2,
        }
        # Drawing from a deck makes every sequence play every move.
        if not self.deck:
            self.deck = self.chance.sample(list(moves), counts=moves.values(), k=sum(moves.values()))
        self.deck.pop()()


@pytest.mark.parametrize("engine", ENGINES)
def test_only_those_whom_a_preview_showed_are_erased_and_every_promised_undo_works(request, monkeypatch, engine):
    monkeypatch.setattr(steps, "STEP_SECONDS", 0)
    played = Counter()
    for seed in range(SEEDS):
        platform = request.getfixturevalue(f"new_{engine}")()
        sequence = Sequence(platform, f"{engine} {seed}", with_approvals=seed % 4 == 3)
        for _ in range(30):
            sequence.play()
        played += sequence.played
        platform.close()
    assert played.keys() >= {
        *("archive", "restore", "anonymize", "deactivate", "refused", "approved", "may stay", "could be undone"),
        *("wrote before the locks", "names lost singly", "names lost in bulk", "skipped a scan", "undid a list"),
    }


class SequenceWithRestores(Sequence):
    """It also takes backups, restores one, and replays the ledger until that exits 0."""

    def __init__(self, platform, seed, run, ledger):
        super().__init__(platform, seed, with_approvals=False)
        self.run, self.ledger, self.backups = run, ledger, []
        self.back_up()

    def back_up(self):
        self.backups.append((self.platform.snapshot(), list(self.app.companies), dict(self.waiting_runs)))

    def close_a_company_after_a_colleague_left(self):
        company = self.app.company()
        colleague = self.platform.world.employee(company)
        self.back_up()
        employees = [colleague, self.app.employees[company]]
        self.chance.shuffle(employees)
        self.act("deactivate", employees[0])
        self.act("anonymize", employees[1])

    def close_a_company_that_is_newer_than_the_backup(self):
        member = self.platform.world.user()
        self.back_up()
        self.app.found_company()
        self.platform.world.profile(member, self.app.companies[-1])
        self.act("anonymize", self.app.employees[self.app.companies[-1]])

    def restore_and_replay(self):
        assert self.run(self.platform, "ledger", "export", self.ledger).exit_code == 0
        restore, companies, waiting_runs = self.chance.choice(
            (*self.backups[-1:] * 2, self.chance.choice(self.backups))
        )
        restore()
        # The world remembers the ids of crops, which the backup may not have.
        self.platform.world._lookups.clear()
        self.app.companies, self.waiting_runs = list(companies), dict(waiting_runs)
        self.erased, self.closed, self.people_who_may_stay, self.companies_that_may_stay = set(), [], set(), set()
        # The app goes live before the replay. New rows take the ids of lost ones, and produce blocks an erasure.
        for _ in range(self.chance.randrange(3)):
            self.chance.choice((self.app.found_company, self.app.write, self.check_in))()

        options = []
        for _ in range(3):
            result = self.replay(*options)
            upkeep = self.run(self.platform, "upkeep", "--ledger", self.ledger).output
            assert ("isn't erased yet" in upkeep) == bool(result.exit_code), "upkeep and the replay disagree"
            if result.exit_code == 0:
                assert self.in_the_ledger(t.user) & self.ids(REAL_PEOPLE) == set()
                assert self.in_the_ledger(t.company) & self.ids(OPEN_COMPANIES) == set()
                return
            options = self.do_what_it_asks(result.output)
        pytest.fail(f"Staff did what the replay asked, and it still fails: {result.output}")

    def check_in(self):
        self.platform.world.check_in(self.app.pick(PROFILES), self.app.company().unit_id)

    def replay(self, *options):
        named, still_open = self.ids(NAMED), self.ids(OPEN_COMPANIES)
        result = self.run(self.platform, "ledger", "replay", self.ledger, "--apply", *options)
        assert named - self.ids(NAMED) <= self.in_the_ledger(t.user)
        assert still_open - self.ids(OPEN_COMPANIES) <= self.in_the_ledger(t.company)
        self.played.update(words for words in REPLAY_OUTCOMES if words in result.output)
        return result

    def in_the_ledger(self, table):
        """Returns the ids of the users or companies that the file erases, and that have the join time that it gives."""
        file, kind = json.loads(self.ledger.read_text()), "user_id" if table is t.user else "company_id"
        join_times = {row.id: row.date_joined for row in self.platform.world.connection.execute(table.select())}
        ids = set()
        for erasure in file["erasures"]:
            later = [each for each in file.get("returns", ()) if each["at"] > erasure["at"]]
            company = [(erasure["company_id"], erasure["company_joined_at"])] if erasure["company_id"] else []
            for row_id, joined_at in erasure["users"] if table is t.user else company:
                may_stay = any(each[kind] == row_id and each["joined_at"] in (None, joined_at) for each in later)
                if join_times.get(row_id) == datetime.fromisoformat(joined_at) and not may_stay:
                    ids.add(row_id)
        return ids

    def do_what_it_asks(self, output):
        """Carries out the replay's requests. Returns the options that the next replay needs."""
        check_everything_out(self.platform)
        asked = f"SELECT action, user_id FROM console_request WHERE recorded_by = {COMMAND_LINE} AND outcome IS NULL"
        options = []
        for action, user_id in self.platform.sql(asked):
            if not (plan := self.platform.plan(action, user_id)).blockers:
                self.platform.confirm(plan)
            elif action == "deactivate":
                options = re.findall(r"--close-company \d+", output)
        return [word for option in options for word in option.split()]

    def play(self):
        moves = {
            super().play: 8,
            self.close_a_company_after_a_colleague_left: 2,
            self.close_a_company_that_is_newer_than_the_backup: 2,
            self.back_up: 1,
            self.restore_and_replay: 3,
        }
        self.chance.choices(list(moves), list(moves.values()))[0]()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_replay_ends_with_everyone_erased_or_says_what_is_left(request, monkeypatch, run, tmp_path, engine):
    monkeypatch.setattr(steps, "STEP_SECONDS", 0)
    played = Counter()
    for seed in range(SEEDS + 20):
        # The extra seeds are played only until each outcome has been seen.
        if seed >= SEEDS and played.keys() >= set(REPLAY_OUTCOMES):
            break
        platform = request.getfixturevalue(f"new_{engine}")()
        sequence = SequenceWithRestores(platform, f"{engine} {seed}", run, tmp_path / f"ledger {seed}")
        for _ in range(15):
            sequence.play()
        sequence.restore_and_replay()
        played += sequence.played
        platform.close()
    assert played.keys() >= set(REPLAY_OUTCOMES), played
