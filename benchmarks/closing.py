"""Closing a company, beside the same writes as bare SQL."""

import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import psycopg

from benchmarks import servers
from benchmarks.dataset import Layout
from benchmarks.report import table

# What someone would type to make the same changes to this dataset, with no plan, check or record.
BARE_SQL = """
CREATE TEMP TABLE going ON COMMIT DROP AS
    SELECT f.user_id, f.id AS profile_id FROM user_farmer f
    JOIN user_farmer_companies l ON l.farmer_id = f.id WHERE l.company_id = {company}
    UNION ALL SELECT user_id, NULL FROM user_operator WHERE company_id = {company}
    UNION ALL SELECT {employee}, NULL;
ANALYZE going;
UPDATE user_invitationuser i SET phone = '', code = md5(random()::text) FROM user_user u, going g
    WHERE u.id = g.user_id AND i.phone = u.phone;
UPDATE user_user SET first_name = 'User', last_name = 'Disable', phone = NULL, email = NULL, gender = NULL,
    language = NULL, last_login = NULL, is_active = false, is_phone_public = false, is_email_public = false,
    username = left(md5(random()::text), 30), password = '!' || md5(random()::text) FROM going WHERE id = user_id;
UPDATE user_farmer SET user_code = NULL, birthday = NULL, parent_name = '', country = NULL, smartphone = false
    FROM going WHERE id = profile_id;
DELETE FROM user_farmer_companies WHERE company_id = {company};
DELETE FROM user_farmer_cooling_units WHERE coolingunit_id = {company};
DELETE FROM storage_coolingunit_operators WHERE coolingunit_id = {company};
INSERT INTO token_blacklist_blacklistedtoken (token_id, blacklisted_at)
    SELECT id, now() FROM token_blacklist_outstandingtoken JOIN going USING (user_id);
UPDATE marketplace_paystackaccount SET account_name = '', account_number = '', bank_code = '' FROM going
    WHERE owned_by_user_id = user_id;
UPDATE storage_produce p SET additional_info = NULL, picture = NULL FROM operation_checkin c, going
    WHERE c.owned_by_user_id = user_id AND p.checkin_id = c.id AND (additional_info > '' OR picture > '');
UPDATE django_admin_log SET object_repr = 'User' FROM going WHERE object_id = going.user_id::text;
UPDATE impact_metrics SET first_name = 'User', last_name = 'Disable' FROM going WHERE farmer_id = profile_id;
UPDATE impact_metrics SET unit_name = 'Deleted cooling unit' WHERE company_id = {company};
UPDATE farmer_metrics SET gender = 'ot' FROM going WHERE farmer_id = profile_id;
UPDATE user_company SET name = 'Deleted company {company}', logo = NULL WHERE id = {company};
UPDATE storage_coolingunit SET name = 'Deleted cooling unit', deleted = true WHERE id = {company};
UPDATE storage_location SET name = NULL, city = '', deleted = true WHERE id = {company}"""
_HOLDS_ROWS = """SELECT count(*) FROM pg_locks WHERE mode IN ('RowShareLock', 'RowExclusiveLock')
    AND relation IN ('user_company'::regclass, 'user_user'::regclass, 'user_invitationuser'::regclass)"""


def _timed(url: str, work: Callable[[], object]) -> tuple[float, float]:
    """Seconds in all, and seconds for which another connection saw it hold rows."""
    with psycopg.connect(url, autocommit=True) as watcher, ThreadPoolExecutor(1) as pool:
        # A company's rows have rarely been written since the last checkpoint.
        watcher.execute("CHECKPOINT")
        started, seen = time.perf_counter(), []
        running = pool.submit(work)
        while not running.done():
            if watcher.execute(_HOLDS_ROWS).fetchall()[0][0]:
                seen.append(time.perf_counter())
            time.sleep(0.01)
        running.result()
        return time.perf_counter() - started, seen[-1] - seen[0]


def by_console(url: str, console: servers.Timer, company_id: int, employee: int) -> dict[str, float]:
    path = f"/people/{employee}/anonymize"
    preview, page = console.fetch(path)
    form = {name: servers.hidden(name, page) for name in ("csrf_token", "fingerprint")}
    form |= {"requester": str(employee), "reference": "BENCH-1", "confirm": f"close company {company_id}"}
    token = {"csrf_token": form["csrf_token"]}
    start, check = console.fetch(f"/people/{employee}/check", token | {"action": "anonymize"}, 303)
    confirm, locked = _timed(url, lambda: console.fetch(path, form, 303))
    finish = console.fetch(f"{check}/finish", token, 303)[0]
    assert 'data-result="pass"' in console.fetch(check)[1]
    return {
        "preview": preview / 1000,
        "confirm": confirm,
        "locked": locked,
        "start": start / preview,
        "finish": finish / preview,
    }


def by_bare_sql(url: str, company_id: int, employee: int) -> dict[str, float]:
    def close() -> None:
        with psycopg.connect(url) as connection:
            connection.execute("SET jit = off; SET random_page_cost = 1.1")
            connection.execute(BARE_SQL.format(company=company_id, employee=employee).encode())

    return {"bare": _timed(url, close)[1]}


def measure(url: str, layout: Layout) -> None:
    times: dict[int, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with servers.console(url) as (console, server_pid):
        # Each worker compiles its templates and statements once. This company is one of bare SQL's small ones.
        for _ in range(6):
            console.reconnect()
            console.fetch(f"/people/{layout.first_employee(list(layout.closing)[1])}/anonymize")
        # Companies come in pairs of one size: the console closes one, and bare SQL the other.
        for position, (company_id, size) in enumerate(layout.closing.items()):
            employee = layout.first_employee(company_id)
            took = (
                by_bare_sql(url, company_id, employee)
                if position % 2
                else by_console(url, console, company_id, employee)
            )
            for name, seconds in took.items():
                times[size][name].append(seconds)
        peak = servers.peak_worker_megabytes(server_pid)
    rows = []
    for size, measured in times.items():
        bare, locked, preview, confirm = (median(measured[name]) for name in ("bare", "locked", "preview", "confirm"))
        compared = (f"{seconds:.2f} ({seconds / bare:.2f}×)" for seconds in (locked, preview))
        rows.append((f"{size:,}", f"{bare:.2f}", *compared, f"{confirm:.2f}"))
    table(("Cooling users", "Bare SQL holds rows, s", "We hold rows, s", "Preview, s", "Whole confirmation, s"), rows)
    checks = (
        (f"{size:,}", *(f"{median(measured[name]):.2f}" for name in ("start", "finish")))
        for size, measured in times.items()
    )
    table(("Cooling users", "Starting a check, times the preview", "Finishing it"), checks)
    print(f"A worker's peak was {peak:.0f} MB.\n")
