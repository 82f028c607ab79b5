"""Uses only what the first release offered. `test_upgrades.py` runs it on each release, and then on this one."""

import json
import sys
from pathlib import Path

from console import lifecycle
from console.context import Context
from console.errors import Refusal
from console.settings import Settings
from console.staff.members import find_member
from console.web import create_app

sys.path.append(str(Path(__file__).parents[2]))
from tests.support.client import Client

managed, holder, employee, waiting = map(int, sys.argv[1:5])
context = Context(Settings.from_environment())
with context.database.read() as connection:
    admin = find_member(connection, "admin@example.org")
seen = {}


def act(operation, action, user_id, requester):
    plan = lifecycle.preview(context, action, user_id)
    assert isinstance(plan, lifecycle.Plan)
    form = lifecycle.Confirmation(
        plan.fingerprint, requester=str(requester), reference="SUP-2041", phrase=plan.phrase or ""
    )
    try:
        result = isinstance(operation(context, user_id, form, actor=admin), int)
    except Refusal as refusal:
        result = refusal.code
    shown = [[finding.code for finding in plan.blockers], len(plan.user_ids), plan.permission.name, action.past]
    seen[f"{len(seen)} {operation.__name__}"] = [result, *shown, [change.key for change in plan.changes][:2]]


act(lifecycle.restore_farmer_profile, lifecycle.Action.RESTORE, managed, "staff")
act(lifecycle.archive_farmer_profile, lifecycle.Action.ARCHIVE, managed, "staff")
act(lifecycle.restore_farmer_profile, lifecycle.Action("restore"), managed, "staff")
operator = lifecycle.preview(context, lifecycle.Action.ANONYMIZE, managed).requesters[1].value
act(lifecycle.delete_user_account, lifecycle.Action.ANONYMIZE, managed, operator)
act(lifecycle.anonymize_farmer_profile, lifecycle.Action.ANONYMIZE, managed, operator)
act(lifecycle.delete_user_account, lifecycle.Action.ANONYMIZE, holder, holder)
act(lifecycle.delete_user_account, lifecycle.Action.ANONYMIZE, employee, employee)

client = Client(create_app(context))
client.sign_in("admin@example.org", sys.argv[5])
request = {"requester": waiting, "reference": "SUP-7", "received_on": "2026-01-05"}
seen["request"] = client.submit(f"/people/{waiting}/anonymize/request", "main form", **request).status
export = json.loads(client.send(f"/people/{waiting}/data").body)
seen["export"] = [export["user_id"] == waiting, sorted(export["tables"]["user_user"][0])[:3], "left_out" in export]
phrase = client.get("/leftovers/runs").soup.dialog.kbd.text
seen["run"] = client.submit("/leftovers/runs", reference="SUP-8", confirm=phrase).location.rpartition("/")[0]
seen["pages"] = [client.get(path).status for path in ("/", "/people?q=asha", "/requests", "/audit.csv", "/healthz")]
print(json.dumps(seen))
