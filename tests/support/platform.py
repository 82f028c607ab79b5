"""One test's database, with a console on it."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

import sqlalchemy as sa

from console import lifecycle
from console.audit import entries
from console.context import Context
from console.demo.stage import Stage
from console.lifecycle.confirming import confirm
from console.staff import sign_ins
from console.staff.members import find_member
from tests.support.client import Client
from tests.support.installations import SECRET_KEY, Installation, app_of
from tests.support.world import FullWorld

PASSWORD = "correct horse battery"
COOKIE = "console"
STAFF = {"viewer": "viewer", "agent": "agent", "admin": "admin", "second": "admin"}


class Platform:
    skips_the_form = True

    def __init__(self, installation, when_done=Installation.remove):
        self._installation, self._when_done = installation, when_done
        self.url, self.owner_url, self.name = installation.url, installation.owner_url, installation.name
        self.owner, self.context, self._connection = installation.owner, installation.context, installation.connection
        self.is_postgresql = self.owner.is_postgresql
        self.world = FullWorld(self._connection)
        self.world.live = installation.columns
        self.stage = Stage(self.world)
        self._undo = ExitStack()

    @classmethod
    def from_shelf(cls, shelf):
        return cls(shelf.take(), shelf.give_back)

    def new_stage(self, number):
        return Stage(self.world, number)

    def close(self):
        self._undo.close()
        self._when_done(self._installation)

    def configure(self, **settings):
        """Gives the test a console of its own, with new engines and a new app."""
        self.context = Context(replace(self.context.settings, **settings))
        self._undo.callback(self.context.database.close)
        self.__dict__.pop("app", None)

    def listen(self, engine, event, listener, **options):
        """For this test alone: the engine may serve the next."""
        sa.event.listen(engine, event, listener, **options)
        self._undo.callback(sa.event.remove, engine, event, listener)

    @property
    def environment(self):
        return {"CONSOLE_DATABASE_URL": self.url, "CONSOLE_SECRET_KEY": SECRET_KEY}

    @cached_property
    def app(self):
        return self._installation.app if self.context is self._installation.context else app_of(self.context)

    def client(self, who=None, **options):
        client = Client(self.app, **options)
        if who and self.skips_the_form and self.context is self._installation.context:
            client.raw.set_cookie(COOKIE, self.session_of(who))
        elif who:
            assert client.sign_in(f"{who}@example.org", PASSWORD).status == 303
        return client

    def session_of(self, who):
        """The cookie of a new sign-in, without the form: most tests are on their way to something else."""
        with self.context.database.write() as connection:
            sign_in = sign_ins.start(self.context, connection, self.member(who), "password")
        return self.app.session_interface.get_signing_serializer(self.app).dumps({"_user_id": sign_in.token})

    def member(self, who):
        return find_member(self._connection, f"{who}@example.org")

    def sql(self, statement, **parameters):
        result = self._connection.execute(sa.text(statement), parameters)
        if statement.startswith(("CREATE", "ALTER", "DROP")):
            self.world.__dict__.pop("live", None)
        return result.all() if result.returns_rows else None

    def count(self, table, where="1 = 1", **parameters):
        return self.sql(f"SELECT count(*) FROM {table} WHERE {where}", **parameters)[0][0]

    def row(self, table, row_id, key="id"):
        return self._connection.execute(sa.select(table).where(table.c[key] == row_id)).one()

    def dump(self, *, own=False):
        """Every row of every platform table, as dictionaries. With `own`, the console's tables too."""
        read = self._installation.driver.execute
        listing = "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'spatial_ref_sys'"
        names = read(listing if self.is_postgresql else "SELECT name FROM sqlite_master WHERE type = 'table'")
        found = {name: [] for (name,) in sorted(names.fetchall()) if own or not name.startswith("console_")}
        for name, (columns, rows) in self._installation.contents(found).items():
            found[name] = sorted((dict(zip(columns, row, strict=True)) for row in rows), key=_by_id)
        return found

    def snapshot(self):
        return self._installation.snapshot()

    def audit(self, what=""):
        """Oldest first, without the setting up of staff."""
        found = entries.find(self._connection, entries.AuditFilter(what), limit=10_000)[::-1]
        return [entry for entry in found if what or entry.event.group == "actions"]

    def build_indexes(self):
        if self.is_postgresql:
            self._installation.build_indexes()

    def plan(self, action, user_id):
        return lifecycle.preview(self.context, lifecycle.Action(action), user_id)

    def confirm(self, plan, requester="staff", *, who="admin", reference="SUP-1", phrase=None):
        typed = (plan.phrase or "") if phrase is None else phrase
        form = lifecycle.Confirmation(plan.fingerprint, str(requester), reference, typed)
        return confirm(self.context, plan.action, plan.person.id, form, actor=self.member(who))

    def finish_run(self, client, started):
        """Takes the run's address, or the answer that started it. Returns its page."""
        path = started if isinstance(started, str) else started.location.partition("?")[0]
        while self.count("console_run_item", f"outcome IS NULL AND run_id = {path.rpartition('/')[2]}"):
            assert client.send(f"{path}/step").status == 303
        return client.get(path)

    def act(self, action, user_id, requester="staff", **options):
        return self.confirm(self.plan(action, user_id), requester, **options)


def _by_id(row):
    return (row["id"], "") if "id" in row else (row.get("farmer_id") or row.get("company_id") or 0, repr(row))


def codes(findings):
    return tuple(finding.code for finding in findings)


def difference(before, after):
    """By table: the rows that went, came or changed, as (old, new)."""
    found = {}
    for table, old_rows in before.items():
        if old_rows == after[table]:
            continue
        old, new = ({_key(row): row for row in rows} for rows in (old_rows, after[table]))
        if pairs := [(old.get(key), new.get(key)) for key in old.keys() | new.keys() if old.get(key) != new.get(key)]:
            found[table] = pairs
    return found


def _key(row):
    return row.get("id") or (row.get("farmer_id"), row.get("company_id"))


def changed_columns(pairs):
    return {column for old, new in pairs if old and new for column in old if old[column] != new[column]}


@contextmanager
def statements_during(platform):
    """Collects the SQL that the console sends."""
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement)

    engines = platform.context.database.engines
    for engine in engines:
        sa.event.listen(engine, "before_cursor_execute", note)
    try:
        yield statements
    finally:
        for engine in engines:
            sa.event.remove(engine, "before_cursor_execute", note)
