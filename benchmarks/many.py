"""Many at once: the retention review, and a list beside single previews."""

import random
import re
from statistics import mean, median

import psycopg

from benchmarks import servers
from benchmarks.dataset import Layout
from benchmarks.report import table

SINGLES = 300
WARM_UP = 20
_PEOPLE = "SELECT id, first_name, last_name, phone FROM user_user WHERE id = ANY(%s)"


def _match_and_preview(console: servers.Timer, action: str, rows: list[tuple[int, str, str, str]]) -> float:
    """Returns the seconds that matching these people and previewing their bulk action took."""
    cells = "\n".join(["First Name,Last Name,Phone Number", *(",".join(row[1:]) for row in rows)])
    form = {"csrf_token": servers.hidden("csrf_token", console.fetch("/lists")[1]), "action": action}
    matching, page = console.fetch("/lists", form | {"pasted": cells})
    people = ",".join(re.findall('name="people" value="([^"]+)"', page))
    # A browser sends these back too.
    form |= dict(re.findall('name="(table|results|sent)" value="([^"]+)"', page))
    previewing, preview = console.fetch("/lists/runs", form | {"people": people, "requester": "staff"})
    # One in seven has produce in storage.
    assert len(re.findall("data-outcome", page)) == len(rows) and people.count(",") > 0.8 * len(rows)
    assert "Start the bulk action" in preview
    return (matching + previewing) / 1000


def measure(url: str, layout: Layout) -> None:
    chance = random.Random(5)
    lines = []

    def random_people(count: int) -> list[tuple[int, str, str, str]]:
        with psycopg.connect(url) as connection:
            ids = chance.sample(range(layout.staff + 1, layout.users), count)
            return connection.execute(_PEOPLE, [ids]).fetchall()

    with servers.console(url) as (console, server_pid):
        for action in ("archive", "anonymize"):
            small = median(_match_and_preview(console, action, random_people(500)) for _ in range(3))
            large = median(_match_and_preview(console, action, random_people(5000)) for _ in range(3))
            paths = [f"/people/{user_id}/{action}" for user_id, *_ in random_people(WARM_UP + SINGLES)]
            milliseconds = [console.fetch(path)[0] for path in paths]
            singles = 5000 * mean(milliseconds[WARM_UP:]) / 1000
            growth = f"{large:.2f} ({large / small:.1f}×)"
            lines.append((action, f"{small:.2f}", growth, f"{singles:.0f}", f"{large / singles:.3f}"))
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
