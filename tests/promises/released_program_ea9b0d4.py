"""Uses what release ea9b0d4 added. `test_upgrades.py` runs it on that release, and then on this one."""

import json
import sys
from datetime import timedelta
from pathlib import Path

from click.testing import CliRunner

from console import clock, lifecycle
from console.cli import main
from console.context import Context
from console.settings import Settings
from console.web import create_app

sys.path.append(str(Path(__file__).parents[2]))
from tests.support.client import Client

people, password, ledger = json.loads(sys.argv[1]), sys.argv[2], Path(sys.argv[3])
context = Context(Settings.from_environment())
client = Client(create_app(context))
client.sign_in("admin@example.org", password)


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def act(action, part):
    plan = lifecycle.preview(context, lifecycle.Action(action), people[part])
    form = {"fingerprint": plan.fingerprint, "requester": "staff", "reference": "SUP-1", "confirm": plan.phrase or ""}
    return client.send(f"/people/{people[part]}/{action}", **form).status


def record_request(part):
    """Records a request to anonymize the person, and returns its address."""
    person = f"/people/{people[part]}"
    client.send(f"{person}/anonymize/request", requester="staff", reference="", received_on="2026-01-05")
    return next(link for link in client.get(person).values("href") if link.startswith("/requests/"))


def start_bulk_action(path, action, parts, **fields):
    fields |= {"action": action, "people": ",".join(str(people[part]) for part in parts)}
    preview = client.send(path, **fields)
    fingerprint = preview.form()[1]["fingerprint"]
    return client.send(path, **fields, fingerprint=fingerprint, reference="SUP-2", confirm=preview.phrase)


steps = {}
held, refused = record_request("held"), record_request("refused")
steps["hold"] = [
    client.send(f"{held}/hold", reason="cooling_off", until=clock.now().date() + timedelta(days=5)).status,
    client.send(f"{held}/lift").status,
    client.send(f"{held}/hold", reason="legal", until=clock.now().date() + timedelta(days=90)).status,
    client.send(f"{held}/extend").status,
    client.send(f"{held}/identity", identity_check="call_back").status,
]
steps["refuse"] = [client.send(f"{refused}/refuse", reason="legal").status, act("archive", "refused")]
steps["access"] = [act("deactivate", "removed"), act("deactivate", "given_back"), act("reactivate", "given_back")]

steps["erase"] = [act("anonymize", "erased"), act("anonymize", "returned")]
with context.database.write() as backend:
    backend.exec_driver_sql(f"UPDATE user_user SET first_name = 'Back' WHERE id = {people['returned']}")
steps["return"] = [client.send(f"/people/{people['returned']}/return", reference="SUP-3").status]

finished_check = command("check", "start", "archive", people["checked"]).stdout.strip()
steps["check"] = [act("archive", "checked")]
verdict = command("check", "finish", finished_check, "--json")
unfinished_check = client.send(f"/people/{people['unchecked']}/check", action="anonymize")

listed = start_bulk_action("/lists/runs", "anonymize", ("listed", "changed"), requester="staff")
reviewed = start_bulk_action("/retention/runs", "archive", ("dormant",), months=24)
steps["start"] = [unfinished_check.status, listed.status, reviewed.status]

pasted = ledger.with_name("list.csv")
pasted.write_text(f"User id\n{people['listed']}\n{people['held']}\n")
matched = command("match", pasted, "--action=anonymize").stdout
command("ledger", "export", ledger)
exported = json.loads(ledger.read_text())

pages = {path: path for path in ("/retention", "/lists", "/companies", "/requests?show=closed", "/help")}
pages |= {"request": held, "check": unfinished_check.location, "list": listed.location, "review": reviewed.location}
seen = {
    "steps": steps,
    "pages": {name: client.get(path).status for name, path in pages.items()},
    "data page": client.send(f"/people/{people['held']}/data", format="page").status,
    "verdict": [verdict.exit_code, [[step["key"], step["passed"]] for step in json.loads(verdict.stdout)["steps"]]],
    "match": [line.split("\t")[::2] for line in matched.splitlines()],
    "ledger": {"version": exported["version"], "keys": sorted(exported), "return": sorted(exported["returns"][0])},
}
print(json.dumps(seen))
