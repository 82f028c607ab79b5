"""How often search finds a real name from its other spelling, over HTTP, beside plain pg_trgm."""

import re
from collections import Counter
from urllib.parse import urlencode

import psycopg

from benchmarks import real_names, servers
from benchmarks.real_names import NIGERIAN, SCRIPTS, WEST_AFRICAN, Trial
from benchmarks.report import table

_RESULT = re.compile(r'href="/people/(\d+)" data-result')
_TRIGRAMS = """SELECT id FROM user_user WHERE (first_name || ' ' || last_name) %% %(typed)s
    ORDER BY similarity(first_name || ' ' || last_name, %(typed)s) DESC, id LIMIT 15"""
_COLUMNS = """id, username, password, first_name, last_name, is_active, is_staff, is_superuser, is_email_public,
    is_phone_public, date_joined"""


def _store(connection: psycopg.Connection, trial: Trial) -> None:
    connection.execute("SET client_min_messages = warning; TRUNCATE user_user CASCADE")
    with connection.cursor().copy(f"COPY user_user ({_COLUMNS}) FROM STDIN") as copy:
        for number, name in enumerate(trial.stored, 1):
            first, _, last = name.partition(" ")
            copy.write_row((number, number, "!", first, last, True, False, False, False, False, "2026-01-01"))
    connection.execute("ANALYZE user_user")


def _tally(connection: psycopg.Connection, console: servers.Timer, trial: Trial) -> Counter[str]:
    tally = Counter[str]()
    for typed, right in trial.searches:
        shown = list(map(int, _RESULT.findall(console.fetch(f"/people?{urlencode({'q': typed})}")[1])))
        theirs = {row[0] for row in connection.execute(_TRIGRAMS, {"typed": typed})}
        tally.update(searches=1, first=bool(right & set(shown[:1])), page=bool(right & set(shown)))
        tally.update(others=len(set(shown) - right), trigrams=bool(right & theirs))
    if not (tally["page"] or tally["others"]):
        raise RuntimeError("No page showed anybody. Has the markup of a result changed?")
    return tally


def measure(url: str, sets: tuple[str, ...] = (*SCRIPTS, *NIGERIAN, WEST_AFRICAN)) -> None:
    """`url` is of an empty database with the indexes. Each figure is: first side stored / second side stored."""
    tallies: dict[str, list[Counter[str]]] = {}
    with psycopg.connect(url, autocommit=True) as connection, servers.console(url) as (console, _):
        connection.execute("CREATE EXTENSION IF NOT EXISTS pg_trgm")
        connection.execute("CREATE INDEX ON user_user USING gin ((first_name || ' ' || last_name) gin_trgm_ops)")
        for name in sets:
            for side in (0, 1):
                _store(connection, trial := real_names.trial(name, side))
                tallies.setdefault(name, []).append(_tally(connection, console, trial))
    tallies["**The four scripts**"] = [
        sum((tallies[name][side] for name in SCRIPTS if name in sets), Counter()) for side in (0, 1)
    ]

    def row(name: str, sides: list[Counter[str]]) -> list[object]:
        def figure(key: str, scale: int = 100, places: int = 0) -> str:
            return " / ".join(f"{scale * side[key] / side['searches']:.{places}f}" for side in sides)

        return [name, sides[0]["searches"], figure("first"), figure("page"), figure("others", 1, 1), figure("trigrams")]

    header = ("Set", "Searches each way", "First, %", "On the first page, %", "Others shown", "`pg_trgm`'s best 15, %")
    table(header, (row(name, sides) for name, sides in tallies.items()))
