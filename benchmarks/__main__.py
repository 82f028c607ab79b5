import argparse
import sys
import time
from typing import Any

from benchmarks import (
    ageing,
    closing,
    common_names,
    dataset,
    erasures,
    many,
    measures,
    queries,
    real_names,
    recall,
    servers,
)
from benchmarks.dataset import Layout
from tests.support import postgres
from tests.support.platform import PASSWORD

QUERIES_OF_EACH_KIND = 15
SERVER_SETTINGS = ("shared_buffers=2GB", "max_wal_size=8GB")
UNINDEXED = 50_000
PARTS = ("search", "names", "crowd", "unindexed", "many", "erasures", "closing", "ageing")


def build(server: Any, name: str, layout: Layout | None = None) -> str:
    url: str = server.url(name)
    print(f"Building {name}", file=sys.stderr)
    server.create_platform(name)
    if layout:
        dataset.fill(url, layout)
    servers.command(url, "init")
    servers.command(url, "staff", "add", servers.EMAIL, "--role=admin", "--password-stdin", stdin=PASSWORD)
    return url


def search(url: str, layout: Layout, *, each: int = QUERIES_OF_EACH_KIND, with_pages: bool = True) -> float:
    warm_up, timed = queries.choose(layout, 5, seed=10), queries.choose(layout, each, seed=11)
    warm_up = [query for query in warm_up if query.parameters not in [other.parameters for other in timed]]
    with servers.console(url) as (console, server_pid):
        with servers.django(url) as django:
            median = measures.search(console, django, warm_up, timed)
        if with_pages:
            measures.pages(console, layout, median)
            measures.many_staff_at_once(console, server_pid, timed)
    return median


def at_size(server: Any, layout: Layout, parts: list[str], erasure_count: int) -> None:
    print(f"## {layout.users:,} users\n")
    url = build(server, f"bench_{layout.users}", layout)
    if "search" in parts:
        measures.without_indexes(url)
    if "many" in parts:
        many.measure_retention_without_indexes(url)
    insert_before, started = measures.insert_milliseconds(url, 7), time.monotonic()
    servers.command(url, "index")
    build_seconds = time.monotonic() - started
    server.execute("CHECKPOINT")
    if "search" in parts:
        search(url, layout)
        measures.index_costs(url, build_seconds, insert_before)
    if "many" in parts:
        many.measure(url, layout)
    if layout.closing and "ageing" in parts:
        ageing.measure(url, layout)
    if layout.closing and "closing" in parts:
        closing.measure(url, layout)
    if "erasures" in parts:
        erasures.measure(url, layout, erasure_count)
    server.execute(f"DROP DATABASE bench_{layout.users}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Prints its figures as Markdown. It uses a PostgreSQL of its own.")
    parser.add_argument("--users", type=int, nargs="*", default=[100_000, 1_000_000], help="at least 50,000")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--erasures", type=int, default=erasures.DEFAULT_COUNT, help="how many people to erase")
    options = parser.parse_args()
    binaries = postgres.find_binaries() or sys.exit("The benchmark needs PostgreSQL's server programs.")
    server = postgres.Server(binaries, SERVER_SETTINGS)
    try:
        schema = "Coldtivate's real schema" if server.has_real_schema else "the console's model of the schema"
        print(f"PostgreSQL {server.execute('SHOW server_version')[0][0]}, with {schema}.\n")
        if "names" in options.only and real_names.FOLDER.is_dir():
            print("## Real names\n")
            servers.command(url := build(server, "names"), "index")
            recall.measure(url)
        if "crowd" in options.only and real_names.FOLDER.is_dir():
            print("## A crowd of common names\n")
            searches = common_names.fill(url := build(server, "crowd"))
            servers.command(url, "index")
            common_names.measure(url, searches)
        if "unindexed" in options.only:
            print(f"## {UNINDEXED:,} users, without `index`\n")
            search(build(server, "unindexed", Layout(UNINDEXED)), Layout(UNINDEXED), each=10, with_pages=False)
        for size in options.users if set(options.only) - {"names", "crowd", "unindexed"} else ():
            at_size(server, Layout(size), options.only, options.erasures)
    finally:
        server.remove()


if __name__ == "__main__":
    main()
