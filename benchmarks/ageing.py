"""Whether pages slow down as the console's own tables grow: a long audit log, and many erased people."""

import subprocess
import tempfile
import time
from statistics import median

import psycopg

from benchmarks import servers
from benchmarks.dataset import Layout
from benchmarks.report import table
from console.audit import chain
from console.audit.events import Event
from console.keys import Keyring
from console.storage.database import Database
from tests.support.platform import SECRET_KEY
from tests.support.processes import COMMAND, clean_environment

ERASED = (5_000, 50_000)
ENTRIES = 1_000_000
PAGEFUL = 60
# As an erasure leaves them. Doing each through the console would take an hour, and the result is checked by `upkeep`.
_ERASE = """
CREATE TEMP TABLE going ON COMMIT DROP AS
    SELECT user_id, id AS profile_id, (SELECT max(id) FROM console_receipt) + row_number() OVER () AS receipt
    FROM user_farmer f WHERE user_id % 10 = 3 AND user_id % 7 > 0 AND user_id % 20 <> 1
    AND NOT EXISTS (SELECT FROM user_farmer_companies WHERE farmer_id = f.id AND company_id > {companies})
    AND NOT EXISTS (SELECT FROM console_erased e WHERE e.user_id = f.user_id) LIMIT {count};
ANALYZE going;
UPDATE user_user SET first_name = 'User', last_name = 'Disable', phone = NULL, email = NULL, gender = NULL,
    language = NULL, is_active = false, password = '!' FROM going WHERE id = user_id;
UPDATE user_farmer SET birthday = NULL, parent_name = '' FROM going WHERE id = profile_id;
DELETE FROM user_farmer_companies USING going WHERE farmer_id = profile_id;
DELETE FROM user_farmer_cooling_units USING going WHERE farmer_id = profile_id;
UPDATE farmer_metrics SET gender = 'ot' FROM going WHERE farmer_id = profile_id;
INSERT INTO console_receipt (id) SELECT receipt FROM going;
INSERT INTO console_erased SELECT receipt, id, date_joined FROM going JOIN user_user ON id = user_id;
INSERT INTO console_follow_up (receipt_id, kind) SELECT receipt, 'backups' FROM going;
INSERT INTO console_request (action, user_id, requester, reference, received_on, due_on, recorded_by,
    outcome, closed_at, receipt_id)
    SELECT 'anonymize', user_id, 'staff', 'B-' || receipt, now(), now(), 1, 'done', now(), receipt FROM going;
SELECT setval('console_receipt_id_seq', max(id)) FROM console_receipt"""
_VIEWS = """INSERT INTO console_audit (id, at, staff_id, event, outcome, user_id, detail, key_id, hash)
    SELECT n, now(), 1, 'viewed', 'done', n % 100000, '{{"page":"person"}}', key_id, md5(n::text)
    FROM (SELECT id, key_id FROM console_audit ORDER BY id DESC LIMIT 1) head,
    generate_series(head.id + 1, {entries}) n"""


def _act(console: servers.Timer, action: str, user_id: int) -> str:
    path = f"/people/{user_id}/{action}"
    page = console.fetch(path)[1]
    form = {name: servers.hidden(name, page) for name in ("csrf_token", "fingerprint")}
    return console.fetch(
        path, form | {"requester": "staff", "reference": "B-0", "confirm": f"anonymize {user_id}"}, 303
    )[1]


def _erase(url: str, layout: Layout, count: int) -> None:
    database, keys = Database(url), Keyring(SECRET_KEY)
    with database.write() as connection:
        script = _ERASE.format(count=count, companies=layout.ordinary_companies)
        connection.exec_driver_sql(f"SET LOCAL statement_timeout = 0; {script}".replace("%", "%%"))
        for user_id, receipt_id in connection.exec_driver_sql("SELECT user_id, receipt FROM going ORDER BY 2").all():
            ids = {"user_id": user_id, "receipt_id": receipt_id, "requester": "staff", "reference": f"B-{receipt_id}"}
            chain.record(connection, keys, Event.ANONYMIZE, staff_id=1, **ids)
    database.close()
    _run(url, "VACUUM ANALYZE")


def _run(url: str, statement: str) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(statement.encode())


def _upkeep(url: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        started, environment = time.perf_counter(), clean_environment(servers.console_settings(url))
        subprocess.run([*COMMAND, "upkeep", "--ledger", f"{folder}/ledger.json"], env=environment, check=True)
        return time.perf_counter() - started


def _times(url: str, pages: dict[str, str]) -> dict[str, float]:
    """Each as a multiple of the help page, fetched by turns with it, because the machine's own speed drifts."""
    with servers.console(url) as (console, _):
        rounds = [{name: console.fetch(path)[0] for name, path in (pages | {"": "/help"}).items()} for _ in range(40)][
            10:
        ]
    yardstick = median(times[""] for times in rounds)
    return {name: median(times[name] for times in rounds) / yardstick for name in pages}


def measure(url: str, layout: Layout) -> None:
    # They have nothing in storage, and no order.
    person, *others = [n for n in range(layout.staff + 1, layout.staff + 2000) if n % 10 == 4 and n % 7 and n % 53]
    pages = {"Home": "/", "Person": f"/people/{person}", "Preview": f"/people/{person}/anonymize"}
    pages |= {"Search": "/people?q=5550147", "Audit log": "/audit", "Requests": "/requests"}
    empty = _times(url, pages)
    with servers.console(url) as (console, _):
        pages["Receipt"] = _act(console, "anonymize", others.pop())
    empty["Receipt"] = _times(url, {"Receipt": pages["Receipt"]})["Receipt"]
    _erase(url, layout, PAGEFUL)
    young, upkeep, so_far = _times(url, pages), [], PAGEFUL
    for erased in ERASED:
        _erase(url, layout, erased - so_far)
        so_far = erased
        upkeep.append((f"{erased:,}", f"{_upkeep(url):.1f}"))
    _run(url, _VIEWS.format(entries=ENTRIES))
    _run(url, "VACUUM ANALYZE console_audit")
    old = _times(url, pages)
    table(("People erased", "`upkeep`, s"), upkeep)
    rows = ((name, f"{old[name] / empty[name]:.2f}", f"{old[name] / young[name]:.2f}") for name in pages)
    table(("Page, on the old log", "Times its time on an empty one", f"Times its time after {PAGEFUL} erasures"), rows)
