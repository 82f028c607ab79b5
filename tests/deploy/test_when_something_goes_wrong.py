"""The steps of the manual's page "When something goes wrong", run in a shell as they are written."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from console import clock
from console.coldtivate.schema import tables as t
from tests.audit.test_chain import tamper
from tests.deploy.test_manual import commands, manual
from tests.recovery.test_ledger import check_everything_out
from tests.staff.test_signing_in import enrol
from tests.support.installations import Installation
from tests.support.platform import PASSWORD, Platform
from tests.support.processes import clean_environment

ADMIN = "admin@example.org"
_numbers = itertools.count()


def steps(heading):
    return commands(manual("when-something-goes-wrong.md"), heading)


class Shell:
    """An operator's shell with production's settings. What a step exports stays set for the next."""

    def __init__(self, production, server, folder):
        self.server, self.folder = server, folder
        programs = (Path(sys.executable).parent, server.binaries, os.environ["PATH"])
        settings = {"CONSOLE_OWNER_DATABASE_URL": production.owner_url, "CONSOLE_ENVIRONMENT": "Production"}
        settings["PATH"] = os.pathsep.join(map(str, programs))
        self.variables = clean_environment(production.environment | settings)

    def run(self, *scripts, typed="", exit_code=0):
        script = "\n".join(scripts).replace("you@example.org", ADMIN) + "\nenv -0 > variables"
        options = {"cwd": self.folder, "env": self.variables, "input": typed, "capture_output": True, "text": True}
        done = subprocess.run(["bash", "-ec", script], **options)
        assert done.returncode == exit_code, done.stdout + done.stderr
        if exit_code == 0:
            self.variables = dict(
                line.split("=", 1) for line in (self.folder / "variables").read_text().split("\0")[:-1]
            )
        return done.stdout + done.stderr

    def back_up(self):
        self.run('pg_dump -Fc -f backup.dump "$CONSOLE_OWNER_DATABASE_URL"')

    def export_ledger(self):
        self.run("coldtivate-console upkeep --ledger ledger.json")

    def empty_database(self):
        name = f"gone_wrong_{next(_numbers)}"
        self.server.execute(f"CREATE DATABASE {name}")
        return name

    def open(self, name):
        """Returns a console on that database, with the shell's address and key."""
        platform = Platform(Installation(self.variables["CONSOLE_DATABASE_URL"], self.server.url(name)))
        platform.configure(secret_key=self.variables["CONSOLE_SECRET_KEY"])
        return platform


@pytest.fixture
def shell(postgresql, server, tmp_path):
    return Shell(postgresql, server, tmp_path)


@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_restore(postgresql, server, shell, is_renamed):
    erased, staying = postgresql.stage.cooling_user(), postgresql.world.user(id=482)
    postgresql.world.check_in(staying, postgresql.stage.company.unit_id)
    shell.back_up()
    check_everything_out(postgresql)
    for user_id in (erased, staying):
        postgresql.act("anonymize", user_id)
    shell.export_ledger()

    name = shell.empty_database()
    shell.variables |= {
        "CONSOLE_DATABASE_URL": server.url(name, "console_app"),
        "CONSOLE_OWNER_DATABASE_URL": server.url(name),
    }
    restore, adopt, replay, keep, check = steps("A restore")
    shell.run(restore)
    if is_renamed:
        shell.variables["CONSOLE_PUBLIC_URL"] = "https://moved.example.org"
        assert "was written by" in shell.run(replay, exit_code=1)
        assert f"A replay would erase user {erased}" in shell.run(adopt)
    assert "/requests" in shell.run(replay, exit_code=1)
    assert "isn't erased yet: user 482" in shell.run(check, exit_code=1)
    assert ADMIN in shell.run(keep, replay, check)
    assert server.execute("SELECT id FROM user_user WHERE last_name = 'Disable'", name) == [(erased,)]


def test_a_copy_for_staging(postgresql, server, shell):
    employee = postgresql.stage.employee
    enrol(postgresql.client("admin"))
    shell.back_up()
    shell.export_ledger()
    production, productions_settings = postgresql.dump(own=True), shell.variables

    name = shell.empty_database()
    settings, mark, finish = steps("A copy for staging")
    settings = settings.replace("OWNER:", "postgres:").replace("HOST/staging", f"127.0.0.1:{server.port}/{name}")
    shell.run(settings, mark, finish, "coldtivate-console doctor", typed=f"mark {name} as staging\n")
    staging = shell.open(name)
    assert "Staging. This database is for testing." in staging.client("admin").get("/").text
    staging.act("anonymize", employee)
    shell.run(finish)
    assert "marked as staging" in shell.run("coldtivate-console ledger export ledger.json", exit_code=1)
    staging.close()

    # The mark survives a newer backup, and setting up again needs no phrase.
    shell.run(mark.replace("pg_restore", "pg_restore --clean"), "coldtivate-console audit verify")

    shell.variables = productions_settings
    refusal = shell.run("coldtivate-console ledger replay staging-ledger.json --apply", exit_code=1)
    assert "written by “Staging”" in refusal and "this is “Production”" in refusal
    assert postgresql.dump(own=True) == production and postgresql.row(t.user, employee).is_active


def test_a_lost_key(postgresql, shell):
    totp, _ = enrol(postgresql.client("admin"))
    postgresql.act("anonymize", postgresql.stage.cooling_user())
    shell.export_ledger()
    new_key, *recover, reset = steps("A lost key")
    assert "isn't the key" in shell.run(new_key, "coldtivate-console upkeep --ledger ledger.json", exit_code=1)
    assert "no record of 0 erasures" in shell.run(new_key, *recover, "coldtivate-console doctor")
    postgresql.configure(secret_key=shell.variables["CONSOLE_SECRET_KEY"])
    answer = postgresql.client("admin").submit("/login/code", "main form", code=totp.at(clock.now()))
    assert "set up your authenticator again" in answer.text
    assert "1 still erased" in shell.run(reset, "coldtivate-console ledger replay ledger.json")
    home = postgresql.client("admin").get("/")
    assert home.status == 200 and not home.has("#broken-log")


def test_an_altered_log(postgresql, shell):
    shell.export_ledger()
    tamper(postgresql, "UPDATE console_audit SET staff_id = 9 WHERE id = 2")
    verify, record = steps("An altered log")
    assert "Audit entry 2 was altered" in shell.run(verify, exit_code=1)
    assert postgresql.client("admin").get("/").has("#broken-log")
    shell.run(record)
    assert "Audit entry 2 was altered" in shell.run(verify)
    assert not postgresql.client("admin").get("/").has("#broken-log")


def test_a_locked_out_admin(postgresql, shell):
    def gets_in(email, printed):
        client, password = postgresql.client(), PASSWORD[::-1]
        client.submit(re.search(r"/welcome\S+", printed)[0], "main form", password=password, password_again=password)
        client.sign_in(email, password)
        assert client.get("/staff").status == 200
        return client

    enrol(postgresql.client("admin"))
    reset, replace = steps("A locked-out admin")
    leaver = gets_in(ADMIN, shell.run("coldtivate-console staff disable second@example.org", reset))
    printed = shell.run(replace)
    assert leaver.get("/").status == 302
    gets_in("next@example.org", printed)
