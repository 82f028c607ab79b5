"""The two promises, held against each release itself, taken from this repository's history."""

import io
import json
import subprocess
import sys
import tarfile

import pytest

from console.coldtivate.schema import tables as t
from console.demo import scenario_builders
from console.demo.database import open_demo
from console.demo.simulated_app import Manner
from console.demo.stage import Stage
from console.web import create_app
from tests.conftest import ROLE
from tests.support.client import Client
from tests.support.installations import Installation
from tests.support.platform import PASSWORD, Platform
from tests.support.processes import ROOT, clean_environment
from tests.support.qa import app_does

FIRST, SECOND, THIRD = "63cfcd9", "ea9b0d4", "b68f303"
PROGRAM = ROOT / "tests/promises/released_program_63cfcd9.py"
SECOND_PROGRAM = ROOT / "tests/promises/released_program_ea9b0d4.py"
SET_UP = f"""
from console.cli import main
for command in ("init", "index", "staff add admin@example.org --role admin --password-stdin", "grants {ROLE}"):
    main(command.split(), standalone_mode=False)"""


@pytest.fixture(scope="module", params=[FIRST, SECOND, THIRD])
def release(request, tmp_path_factory):
    archive = subprocess.run(["git", "archive", request.param, "console", "templates"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    folder = tmp_path_factory.mktemp(f"release_{request.param}_")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    # Python runs this as it starts. These programs are short, and would spend a third of their time collecting.
    (folder / "sitecustomize.py").write_text("import gc; gc.disable()")
    return folder


def python(source, *arguments, settings=None, stdin=None):
    environment = clean_environment(settings or {}) | {"PYTHONPATH": f"{source}:{ROOT}"}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=source, env=environment, input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(release, server, name):
    """Returns a new database that the release has set up."""
    server.create_platform(name)
    platform = Platform(Installation(server.url(name, ROLE), server.url(name)))
    owner = platform.environment | {"CONSOLE_DATABASE_URL": platform.owner_url}
    granted = python(release, "-c", SET_UP, settings=owner, stdin=PASSWORD)
    server.execute(granted[granted.index("GRANT") :], name)
    return platform


def upgrade(platform, server, run, ledger):
    """Upgrades as the manual says, and checks that nothing stored was changed and that the ledger still verifies."""
    stored = {name: rows for name, rows in platform.dump(own=True).items() if name != "console_version"}
    assert run(platform, "init", database_url=platform.owner_url).exit_code == 0
    granted = run(platform, "grants", ROLE, database_url=platform.owner_url).output
    server.execute(granted, platform.sql("SELECT current_database()")[0][0])
    upgraded = platform.dump(own=True)
    for name, rows in stored.items():
        assert [{column: new[column] for column in old} for old, new in zip(rows, upgraded[name], strict=True)] == rows
    for command in (("doctor",), ("audit", "verify", "--ledger", ledger), ("ledger", "replay", ledger)):
        assert run(platform, *command).exit_code == 0, command


def cast(platform, number):
    """The program's four people, and Asha, whom its closure keeps."""
    stage, closing, world = Stage(platform.world, number), Stage(platform.world, number + 1), platform.world
    asha = world.cooling_user(closing.company, "Asha Rao")
    world.link(asha, stage.company)
    scenario_builders.company_closed_in_the_app(Stage(world, number + 2))
    people = (stage.cooling_user(), stage.cooling_user(smartphone=True), closing.employee, stage.cooling_user())
    return (*people, PASSWORD), asha


def test_what_the_release_stored_opens_and_a_program_written_for_it_runs_alike(release, server, run, tmp_path):
    platform, ledger = install(release, server, f"first_program_{release.name}"), tmp_path / "ledger.json"
    arguments, asha = cast(platform, 0)
    then = json.loads(python(release, PROGRAM, *arguments, settings=platform.environment))
    python(release, "-m", "console", "ledger", "export", ledger, settings=platform.environment)
    for table in (t.farmer_company, t.farmer_unit):
        platform.sql(f"DELETE FROM {table.name} WHERE farmer_id = {platform.world.id_in(t.farmer, asha)}")

    upgrade(platform, server, run, ledger)
    admin = platform.client("admin")
    assert [admin.get(f"/receipts/{number}").status for number in range(1, 6)] == [200] * 5
    receipts = " ".join(admin.get(f"/receipts/{number}").text for number in range(1, 6))
    assert "archive flag is set" in receipts and "known locations" in receipts
    assert "active listings" not in receipts and "mapped places" not in receipts
    assert admin.get("/requests").values("data-state") == ("ready",)
    assert admin.get("/people", q="asha rao").found() == admin.get("/people", q="आशा राओ").found() == [asha]

    # Its unfinished run opens and stops; and whom its closure kept is nobody's leftover.
    assert "0 of 2 done" in admin.get("/leftovers/runs/1").text
    assert admin.submit("/leftovers/runs/1", "form[action$=stop]").status == 303
    preview = admin.get("/leftovers/runs")
    assert preview.soup.dialog and f"/people/{asha}" not in preview.values("href")

    assert json.loads(python(ROOT, PROGRAM, *cast(platform, 3)[0], settings=platform.environment)) == then
    platform.close()


def second_cast(platform, number):
    """Returns the people of the second release's program, by the part that each plays in it."""
    world, stage = platform.world, Stage(platform.world, number)
    parts = ("held", "refused", "returned", "checked", "unchecked", "listed", "changed")
    people = {part: stage.cooling_user() for part in parts}
    people |= {part: scenario_builders.employee_who_left(stage).user_id for part in ("removed", "erased")}
    people["given_back"] = scenario_builders.operator_who_left(stage).user_id
    people["dormant"] = world.cooling_user(stage.company, date_joined=world.days_ago(2000, 2001))
    return people


@pytest.mark.parametrize("release", [SECOND], indirect=True)
def test_what_only_the_second_release_stored_opens_and_its_program_runs_alike(release, server, run, tmp_path):
    platform, ledger = install(release, server, "second_program"), tmp_path / "ledger.json"

    def run_program(source, people):
        return json.loads(
            python(source, SECOND_PROGRAM, json.dumps(people), PASSWORD, ledger, settings=platform.environment)
        )

    people = second_cast(platform, 0)
    then = run_program(release, people)
    assert {status for statuses in then["steps"].values() for status in statuses} == {303}
    assert (set(then["pages"].values()), then["ledger"]["version"]) == ({200}, 2)

    upgrade(platform, server, run, ledger)
    admin = platform.client("admin")

    # The hold still blocks. The refusal still warns, though that person was archived afterwards.
    assert admin.get(f"/people/{people['held']}/anonymize").values("data-blocker") == ("on_hold",)
    assert admin.get(f"/people/{people['refused']}/anonymize").values("data-warning") == ("request_refused",)
    assert all(fact in admin.get("/requests/1").text for fact in ("A legal hold", "extended from", "Called back"))

    # The day of the extension comes from the audit log, and decides whether the request is late.
    assert platform.count("console_request", "extended_on IS NOT NULL AND first_due_on IS NOT NULL") == 1

    # The intended return stands, in the database and in the ledger. The erased sender of an invitation is still erased.
    assert not admin.get("/").has("#reappeared")
    replayed = run(platform, "ledger", "replay", ledger, "--apply").stdout
    assert "In all: 1 still erased, 1 meant to come back." in replayed
    assert platform.row(t.user, people["returned"]).first_name == "Back"

    # The finished check keeps its verdict, and the unfinished one can be finished.
    assert [admin.get(f"/checks/{number}").status for number in (1, 2)] == [200, 200]
    assert json.loads(run(platform, "check", "finish", 1, "--json").stdout)["result"] == "pass"
    listed = [admin.get("/checks", result=result).values("data-check") for result in ("pass", "waiting", "fail")]
    assert listed == [("1",), ("2",), ()]
    platform.act("anonymize", people["unchecked"])
    assert json.loads(run(platform, "check", "finish", 2, "--json").stdout)["result"] == "pass"

    # The stored plans are carried out, except the one for a person who now has more to erase.
    platform.world.log_change("user", "user", people["changed"], "New")
    assert "1 of 2 done, 1 skipped" in platform.finish_run(admin, "/runs/1").text
    assert [platform.row(t.user, people[part]).is_active for part in ("listed", "changed")] == [False, True]
    assert "1 of 1 done" in platform.finish_run(admin, "/runs/2").text
    assert platform.row(t.farmer, people["dormant"], "user_id").is_archived

    # The audit log holds the untrue check of that release, but no receipt repeats it.
    untrue_checks = ("App sign-ins no longer work", "App sign-ins and reset codes no longer work")
    assert [platform.count("console_audit", f"detail LIKE '%{check}%'") for check in untrue_checks] == [2, 2]
    for (receipt_id,) in platform.sql("SELECT id FROM console_receipt"):
        receipt = admin.get(f"/receipts/{receipt_id}")
        assert receipt.status == 200
        assert not any(check in receipt.text for check in untrue_checks)

    # That release left their invitations working. Both people are listed, and both can be finished.
    assert admin.get("/").has(f"#failed-removals a[href='/people/{people['removed']}']")
    assert f"/people/{people['erased']}/anonymize" in admin.get("/leftovers").values("href")
    platform.act("deactivate", people["removed"])
    platform.act("anonymize", people["erased"])
    assert platform.count(t.invitation.name, "code NOT LIKE 'void-%'") == 0
    assert platform.act("reactivate", people["removed"])

    assert run_program(ROOT, second_cast(platform, 1)) == then
    platform.close()


@pytest.mark.parametrize("release", [SECOND], indirect=True)
def test_the_second_releases_checks_keep_their_verdicts_or_are_judged_by_todays_rules(release, server, run, tmp_path):
    platform, ledger = install(release, server, "second_checks"), tmp_path / "ledger.json"
    failing, closing, blocked, old = (
        platform.new_stage(0).cooling_user(),
        scenario_builders.last_employee(platform.new_stage(1)).user_id,
        scenario_builders.produce_in_storage(platform.new_stage(2)).user_id,
        platform.new_stage(3).cooling_user(),
    )
    commands = [f"check start anonymize {user_id}" for user_id in (failing, closing, blocked, old)]
    commands += [f"ledger export {ledger}", "check finish 1"]
    program = f"from console.cli import main\nfor command in {commands}:\n"
    program += "    try: main(command.split())\n    except SystemExit: pass"
    assert "FAIL" in python(release, "-c", program, settings=platform.environment)
    platform.sql("UPDATE console_check SET started_at = started_at - interval '8 days' WHERE id = 4")

    upgrade(platform, server, run, ledger)
    admin = platform.client("admin")
    assert admin.get("/checks/1").values("data-failed") == ("carried_out",)
    assert "company #" in admin.get("/checks/2").text and "The policy blocks this" in admin.get("/checks/3").text
    assert "This check expired" in admin.get("/checks/4").text
    app_does(platform, 2)
    app_does(platform, 3, Manner.IGNORES_BLOCKERS)
    assert [run(platform, "check", "finish", number).exit_code for number in (1, 2, 3, 4)] == [1, 0, 1, 2]
    assert admin.get("/checks", result="fail").values("data-check") == ("3", "1")
    platform.close()


@pytest.mark.parametrize("release", [THIRD], indirect=True)
def test_the_third_releases_requests_bulk_actions_and_approvals_open_and_finish(release, server, run, tmp_path):
    platform, ledger = install(release, server, "third_program"), tmp_path / "ledger.json"
    people = second_cast(platform, 0)
    then = python(release, SECOND_PROGRAM, json.dumps(people), PASSWORD, ledger, settings=platform.environment)
    # That release's approvals are a hash of ids alone.
    platform.sql(f"UPDATE console_request SET approved_by = 1, approved_fingerprint = '{'0' * 64}' WHERE id = 1")

    upgrade(platform, server, run, ledger)
    admin = platform.client("admin")
    assert [admin.get(f"/requests/{number}").values("data-warning") for number in (1, 2)] == [(), ()]
    assert admin.send("/requests/1/lift").status == 303
    assert admin.submit(f"/people/{people['held']}/anonymize", confirm=f"anonymize {people['held']}").status == 303
    assert "didn't record who" in admin.get("/runs/1").text
    assert "2 of 2 done" in platform.finish_run(admin, "/runs/1").text
    assert "1 of 1 done" in platform.finish_run(admin, "/runs/2").text
    assert not admin.get("/").has("#reappeared")

    arguments = (json.dumps(second_cast(platform, 1)), PASSWORD, ledger)
    now = json.loads(python(ROOT, SECOND_PROGRAM, *arguments, settings=platform.environment))
    assert (now["steps"], now["pages"]) == (json.loads(then)["steps"], json.loads(then)["pages"])
    platform.close()


def test_the_releases_demo_opens(release, tmp_path):
    build = f"from console.demo.database import *; open_demo(Path({str(tmp_path)!r}), {{}})"
    python(release, "-c", build)
    context = open_demo(tmp_path, {})
    client = Client(create_app(context))
    client.send("/login/demo", role="admin")
    assert [client.get(path).status for path in ("/", "/scenarios", "/leftovers", "/requests")] == [200] * 4
    assert client.get("/people/5/anonymize").values("data-blocker") == ()
    context.database.close()


def test_a_run_from_the_release_finishes_deleted_accounts_but_takes_no_name_that_it_never_listed(platform):
    scenario_builders.company_closed_in_the_app(platform.stage)
    admin = platform.client("admin")
    started = admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 2")
    platform.sql("UPDATE console_run_item SET terms = NULL")
    assert "1 of 2 done, 1 skipped" in platform.finish_run(admin, started).text
    assert platform.row(t.user, platform.stage.operator).is_active
