"""The measurements. Each prints its figures as Markdown."""

import random
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from statistics import median, quantiles
from urllib.parse import urlencode

import psycopg

from benchmarks import names, servers
from benchmarks.dataset import Layout
from benchmarks.queries import Query
from benchmarks.report import table

STAFF_AT_ONCE = 20
TURNS = 5


class _Contender:
    def __init__(self, timer: servers.Timer, path: str, link: str) -> None:
        self.timer, self.path, self.link = timer, path, link
        self.times, self.found = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)

    def ask(self, query: Query) -> tuple[float, str]:
        return self.timer.fetch(f"{self.path}?{urlencode(query.parameters)}")

    def measure(self, query: Query) -> None:
        took, page = self.ask(query)
        self.times[query.kind].append(took)
        if query.target:
            self.found[query.kind].append(self.link.format(query.target) in page)


def search(console: servers.Timer, django: servers.Timer, warm_up: list[Query], queries: list[Query]) -> float:
    """Returns our median. The warm-up queries are other ones, so no timed query has been seen before."""
    us = _Contender(console, "/people", 'href="/people/{}"')
    them = _Contender(django, "/admin/yardstick/account/", "/account/{}/change/")
    for contender, some in ((us, warm_up), (them, warm_up[:8])):
        for query in some * 2:
            # A connection stays with one worker, and both need warming up.
            contender.timer.reconnect()
            contender.ask(query)
    # In turns, so that a slow spell of the machine falls on both.
    for turn in range(TURNS):
        for contender in (us, them):
            for query in queries[turn::TURNS]:
                contender.measure(query)
    ours, theirs, our_finds, their_finds = us.times, them.times, us.found, them.found
    for measured in (ours, theirs, our_finds, their_finds):
        measured["**All**"] = [value for values in measured.values() for value in values]

    def row(kind: str) -> tuple[str, ...]:
        recall = (f"{sum(f[kind])}/{len(f[kind])}" if kind in f else "" for f in (our_finds, their_finds))
        our, their = median(ours[kind]), median(theirs[kind])
        faster = f"{their / our:.{2 if their < our else 1 if their < 20 * our else 0}f}×"
        return kind, f"{our:.1f}", f"{max(ours[kind]):.0f}", f"{their:.0f}", faster, *recall

    header = ("Kind of query", "Our median, ms", "Our worst, ms", "Django's median, ms", "Faster")
    table((*header, "We found", "Django found"), map(row, sorted(ours, key=lambda kind: (kind == "**All**", kind))))
    return median(ours["**All**"])


def without_indexes(url: str) -> None:
    with servers.console(url) as (console, _):
        rows = []
        for kind, typed in (("A name that nobody has", "Qwxz+Zqvw"), ("A phone", "08025550147")):
            try:
                rows.append((kind, f"{median(console.fetch(f'/people?q={typed}')[0] for _ in range(3)):.0f}"))
            except RuntimeError:
                rows.append((kind, "timed out"))
    table(("Before `index`", "Median, ms"), rows)


def pages(console: servers.Timer, layout: Layout, search_median: float) -> None:
    chance = random.Random(5)
    rows = []
    for label, path in (("Person", ""), ("Archive preview", "/archive"), ("Anonymize preview", "/anonymize")):
        people = chance.sample(range(layout.staff + 1, layout.users), 130)
        took = median([console.fetch(f"/people/{user_id}{path}")[0] for user_id in people][30:])
        rows.append((label, f"{took:.1f}", f"{took / search_median:.1f}"))
    table(("Page", "Median, ms", "Times a search"), rows)


def many_staff_at_once(console: servers.Timer, server_pid: int, queries: list[Query]) -> None:
    def one_member(seed: int) -> tuple[list[float], int]:
        timer, times, errors = servers.Timer(console.url, console.cookies), [], 0
        for query in random.Random(seed).sample(queries, 50):
            try:
                times.append(timer.fetch(f"/people?{urlencode(query.parameters)}")[0])
            except (RuntimeError, OSError):
                errors += 1
        return times, errors

    with ThreadPoolExecutor(STAFF_AT_ONCE) as pool:
        results = list(pool.map(one_member, range(STAFF_AT_ONCE)))
    times = [took for some, _ in results for took in some]
    errors = sum(errors for _, errors in results)
    figures = (
        f"{median(times):.0f}",
        f"{quantiles(times, n=20)[-1]:.0f}",
        f"{servers.peak_worker_megabytes(server_pid):.0f}",
    )
    table(
        ("Staff at once", "Searches", "Errors", "Median, ms", "95th percentile, ms", "Worker's peak, MB"),
        [(STAFF_AT_ONCE, len(times) + errors, errors, *figures)],
    )


def insert_milliseconds(url: str, seed: int) -> float:
    """The median for one new user, without the commit. The rows are rolled back."""
    statement = """INSERT INTO user_user (username, password, first_name, last_name, phone, email, is_active, is_staff,
        is_superuser, is_email_public, is_phone_public, date_joined)
        VALUES (md5(random()::text), '!', %s, %s, %s, '', true, false, false, false, false, now())"""
    times = []
    with psycopg.connect(url) as connection:
        for number, (first, last, _) in enumerate(names.people(2000, seed)):
            started = time.perf_counter()
            connection.execute(statement, (first.stored, last.stored, f"+9160{number * 48611:08}"))
            times.append((time.perf_counter() - started) * 1000)
        connection.rollback()
    return median(times)


def index_costs(url: str, build_seconds: float, insert_before: float) -> None:
    with psycopg.connect(url) as connection:
        sizes = connection.execute(
            "SELECT relname, pg_relation_size(oid) / 1e6 FROM pg_class "
            "WHERE relname ~ '^console_search_|^user_user$' ORDER BY 2 DESC"
        ).fetchall()
    table(("Table or index", "MB"), [(f"`{name}`", f"{size:.1f}") for name, size in sizes])
    table(
        ("`index` took, s", "Inserting a user without the indexes, ms", "With them, ms"),
        [(f"{build_seconds:.0f}", f"{insert_before:.2f}", f"{insert_milliseconds(url, 8):.2f}")],
    )
