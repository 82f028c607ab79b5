import argparse
import sys
import time

from benchmarks import closing, dataset, measures, queries, servers
from tests.support import postgres
from tests.support.platform import PASSWORD

QUERIES_OF_EACH_KIND = 15
SERVER_SETTINGS = ("shared_buffers=2GB", "max_wal_size=8GB")


def build(server, layout):
    name = f"bench_{layout.users}"
    url = server.url(name)
    print(f"Building {layout.users:,} users", file=sys.stderr)
    server.create_platform(name)
    dataset.fill(url, layout)
    servers.command(url, "init")
    servers.command(url, "staff", "add", servers.EMAIL, "--role=admin", "--password-stdin", stdin=PASSWORD)
    measures.without_indexes(url)
    insert_before = measures.insert_milliseconds(url, 7)
    started = time.monotonic()
    servers.command(url, "index")
    build_seconds = time.monotonic() - started
    server.execute("CHECKPOINT")
    return url, build_seconds, insert_before


def measure(server, layout):
    print(f"## {layout.users:,} users\n")
    url, build_seconds, insert_before = build(server, layout)
    warm_up, timed = queries.choose(layout, 5, seed=10), queries.choose(layout, QUERIES_OF_EACH_KIND, seed=11)
    warm_up = [query for query in warm_up if query.parameters not in [other.parameters for other in timed]]
    with servers.console(url) as (console, server_pid):
        with servers.django(url) as django:
            search_median = measures.search(console, django, warm_up, timed)
        measures.pages(console, layout, search_median)
        measures.crowd(console, server_pid, timed)
    measures.index_costs(url, build_seconds, insert_before)
    if layout.closing:
        closing.measure(url, layout)
    server.execute(f"DROP DATABASE bench_{layout.users}")
    return search_median


def main():
    parser = argparse.ArgumentParser(description="Prints its figures as Markdown. It uses a PostgreSQL of its own.")
    parser.add_argument("--users", type=int, nargs="+", default=[100_000, 1_000_000], help="at least 50,000")
    sizes = parser.parse_args().users
    binaries = postgres.find_binaries() or sys.exit("The benchmark needs PostgreSQL's server programs.")
    server = postgres.Server(binaries, SERVER_SETTINGS)
    try:
        schema = "Coldtivate's real schema" if server.has_real_schema else "the console's model of the schema"
        print(f"PostgreSQL {server.execute('SHOW server_version')[0][0]}, with {schema}.\n")
        medians = [measure(server, dataset.Layout(size)) for size in sizes]
    finally:
        server.remove()
    print(f"From {sizes[0]:,} to {sizes[-1]:,} users, our median grew {medians[-1] / medians[0]:.2f} times.")


if __name__ == "__main__":
    main()
