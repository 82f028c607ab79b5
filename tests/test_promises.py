"""The two promises, held against the first release itself, taken from this repository's history."""

import io
import json
import subprocess
import sys
import tarfile

import pytest

from console.coldtivate import tables as t
from console.demo import situations
from console.demo.database import open_demo
from console.demo.stage import Stage
from console.web import create_app
from tests.conftest import ROLE
from tests.support.client import Client
from tests.support.installations import Installation
from tests.support.platform import PASSWORD, Platform
from tests.support.processes import ROOT, clean_environment

RELEASE = "63cfcd9"
PROGRAM = ROOT / "tests/released_program.py"
SET_UP = f"""
from console.cli import main
for command in ("init", "index", "staff add admin@example.org --role admin --password-stdin", "grants {ROLE}"):
    main(command.split(), standalone_mode=False)"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE, "console", "templates"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    folder = tmp_path_factory.mktemp("release")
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


def cast(platform, number):
    """The program's four people, and Asha, whom its closure keeps."""
    stage, closing, world = Stage(platform.world, number), Stage(platform.world, number + 1), platform.world
    asha = world.cooling_user(closing.company, "Asha Rao")
    world.link(asha, stage.company)
    situations.company_closed_in_the_app(Stage(world, number + 2))
    people = (stage.cooling_user(), stage.cooling_user(smartphone=True), closing.employee, stage.cooling_user())
    return (*people, PASSWORD), asha


def test_what_the_release_stored_opens_and_a_program_written_for_it_runs_alike(release, server, run, tmp_path):
    server.create_platform("released")
    platform = Platform(Installation(server.url("released", ROLE), server.url("released")))
    ledger = tmp_path / "ledger.json"
    owner = platform.environment | {"CONSOLE_DATABASE_URL": platform.owner_url}
    granted = python(release, "-c", SET_UP, settings=owner, stdin=PASSWORD)
    server.execute(granted[granted.index("GRANT") :], "released")
    arguments, asha = cast(platform, 0)
    then = json.loads(python(release, PROGRAM, *arguments, settings=platform.environment))
    python(release, "-m", "console", "ledger", "export", ledger, settings=platform.environment)
    for table in (t.farmer_company, t.farmer_unit):
        platform.sql(f"DELETE FROM {table.name} WHERE farmer_id = {platform.world.id_in(t.farmer, asha)}")
    stored = {name: rows for name, rows in platform.dump(own=True).items() if name != "console_version"}

    # The manual's upgrade.
    assert run(platform, "init", database_url=platform.owner_url).exit_code == 0
    server.execute(run(platform, "grants", ROLE, database_url=platform.owner_url).output, "released")
    upgraded = platform.dump(own=True)
    for name, rows in stored.items():
        assert [{column: new[column] for column in old} for old, new in zip(rows, upgraded[name], strict=True)] == rows
    for command in (("doctor",), ("audit", "verify", "--ledger", ledger), ("ledger", "replay", ledger)):
        assert run(platform, *command).exit_code == 0, command
    admin = platform.client("admin")
    assert [admin.get(f"/receipts/{number}").status for number in range(1, 6)] == [200] * 5
    assert admin.get("/requests").values("data-state") == ("ready",)
    assert admin.get("/people", q="asha rao").found() == admin.get("/people", q="आशा राओ").found("#similar") == [asha]

    # Its unfinished run opens and stops; and whom its closure kept is nobody's leftover.
    assert "0 of 2 done" in admin.get("/leftovers/runs/1").text
    assert admin.submit("/leftovers/runs/1", "form[action$=stop]").status == 303
    preview = admin.get("/leftovers/runs")
    assert preview.soup.dialog and f"/people/{asha}" not in preview.values("href")

    assert json.loads(python(ROOT, PROGRAM, *cast(platform, 3)[0], settings=platform.environment)) == then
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
    situations.company_closed_in_the_app(platform.stage)
    admin = platform.client("admin")
    started = admin.submit("/leftovers/runs", reference="SUP-1", confirm="finish 2")
    platform.sql("UPDATE console_run_item SET terms = NULL")
    assert "1 of 2 done, 1 skipped" in platform.finish_run(admin, started).text
    assert platform.row(t.user, platform.stage.operator).is_active
