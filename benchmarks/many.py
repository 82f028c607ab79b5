"""Many at once: the retention review, and a list beside single previews."""

import random
import re
from statistics import mean, median

import psycopg

from benchmarks import servers
from benchmarks.dataset import Layout
from benchmarks.report import table

SINGLES = 300
_PEOPLE = "SELECT id, first_name, last_name, phone FROM user_user WHERE id = ANY(%s)"


def _match_and_preview(console: servers.Timer, action: str, rows: list[tuple[int, str, str, str]]) -> float:
    cells = "\n".join(["First Name,Last Name,Phone Number", *(",".join(row[1:]) for row in rows)])
    form = {"csrf_token": servers.hidden("csrf_token", console.fetch("/lists")[1]), "action": action}
    matching, page = console.fetch("/lists", form | {"pasted": cells})
    people = servers.hidden("people", page)
    previewing, preview = console.fetch("/lists/runs", form | {"people": people, "requester": "staff"})
    # One in seven has produce in storage.
    assert len(re.findall("data-outcome", page)) == len(rows) and people.count(",") > 0.8 * len(rows)
    assert "Start the run" in preview
    return (matching + previewing) / 1000


def measure(url: str, layout: Layout) -> None:
    chance, lines = random.Random(5), []

    def some(count: int) -> list[tuple[int, str, str, str]]:
        with psycopg.connect(url) as connection:
            ids = chance.sample(range(layout.staff + 1, layout.users), count)
            return connection.execute(_PEOPLE, [ids]).fetchall()

    with servers.console(url) as (console, server_pid):
        for action in ("archive", "anonymize"):
            small, large = (median(_match_and_preview(console, action, some(n)) for _ in range(3)) for n in (500, 5000))
            singles = 5 * mean([console.fetch(f"/people/{row[0]}/{action}")[0] for row in some(SINGLES + 20)][20:])
            lines.append(
                (
                    action,
                    f"{small:.2f}",
                    f"{large:.2f} ({large / small:.1f}×)",
                    f"{singles:.0f}",
                    f"{large / singles:.3f}",
                )
            )
        review = median(console.fetch("/retention")[0] for _ in range(3)) / 1000
        # The worst case: everyone joined long enough ago, but nobody is due, so all are looked at.
        rare = console.fetch("/retention?months=50")[0] / 1000
        peak = servers.peak_worker_megabytes(server_pid)
    table(("A list to", "500 rows, s", "5,000 rows, s", "5,000 single previews, s", "Share of that"), lines)
    print(f"`/retention` took {review:.2f} s, and {rare:.2f} s with nobody due. A worker's peak was {peak:.0f} MB.\n")


def measure_retention_without_indexes(url: str) -> None:
    """Without `index`, the review decodes every refresh token in one statement."""
    with servers.console(url) as (console, _):
        milliseconds, page = console.fetch("/retention")
    assert "data-activity-caveat" not in page
    print(f"Without `index`, `/retention` took {milliseconds / 1000:.2f} s.\n")
