"""Carrying out a bulk action of erasures, through the pages that staff use."""

import json
import random
import re

import psycopg

from benchmarks import servers
from benchmarks.dataset import Layout
from benchmarks.report import table

DEFAULT_COUNT = 1_000
# The other benchmarks close the companies after these, so their people are left alone.
_COOLING_USERS = """
    SELECT farmer.user_id FROM user_farmer farmer
    JOIN user_farmer_companies link ON link.farmer_id = farmer.id
    JOIN user_user account ON account.id = farmer.user_id
    WHERE link.company_id <= %s AND account.is_active AND account.id = ANY(%s)
"""
_SCANS = """
    SELECT receipt.sweep FROM console_run_item item JOIN console_receipt receipt ON receipt.id = item.receipt_id
    WHERE item.run_id = %s
"""
_WAITING = "SELECT count(*) FROM console_run_item WHERE run_id = %s AND outcome IS NULL"


def measure(url: str, layout: Layout, count: int = DEFAULT_COUNT) -> None:
    """Erases `count` cooling users, and prints the time from the confirmation to the last receipt."""
    sample = random.Random(7).sample(range(layout.staff + 1, layout.users), 3 * count)
    with psycopg.connect(url, autocommit=True) as database, servers.console(url) as (console, _pid):
        token = {"csrf_token": servers.hidden("csrf_token", console.fetch("/lists")[1])}
        form = token | {"action": "anonymize", "requester": "staff"}
        candidates = database.execute(_COOLING_USERS, [layout.ordinary_companies - 1, sample]).fetchall()
        pasted = "\n".join(f"#{user_id}" for (user_id,) in candidates[: 2 * count])
        unblocked = re.findall('name="people" value="([0-9]+)"', console.fetch("/lists", form | {"pasted": pasted})[1])
        form["people"] = ",".join(unblocked[:count])
        preview = console.fetch("/lists/runs", form)[1]
        form |= {"fingerprint": servers.hidden("fingerprint", preview), "reference": "BENCH-1"}
        form["confirm"] = re.findall("<kbd>(.*?)</kbd>", preview)[0]

        milliseconds, location = console.fetch("/lists/runs", form, 303)
        run_id = int(re.findall("[0-9]+", location)[0])
        while database.execute(_WAITING, [run_id]).fetchall() != [(0,)]:
            milliseconds += console.fetch(f"/runs/{run_id}/step", token, 303)[0]
        scans = [json.loads(scan) for (scan,) in database.execute(_SCANS, [run_id])]
    assert len(scans) == count, f"Only {len(scans)} people were erased."
    cut_short = sum(bool(scan["unsearched"]) for scan in scans)
    row = (f"{count:,}", f"{milliseconds / 1000:.1f}", f"{milliseconds / count:.0f}", str(cut_short))
    table(("Erasures in a bulk action", "In all, s", "For each person, ms", "Scans cut short"), [row])
