"""The list of requests: its filters, its figures and its download."""

import csv
import io

import pytest

from tests.support.requests import in_days, record


def test_the_figures_the_list_and_the_download_agree(platform):
    people = [platform.stage.cooling_user() for _ in range(7)]
    for user_id, days_ago in zip(people, (2, 10, 40, 50, 5, 3, 200), strict=True):
        agent = record(platform, user_id, "archive", received_on=in_days(-days_ago), reference=f"=T-{days_ago}")
    for user_id in (people[0], people[2]):
        platform.act("archive", user_id)
    agent.send("/requests/2/refuse", reason="identity")
    agent.send("/requests/6/withdraw")

    period = {"since": in_days(-50), "until": in_days(-2)}
    page = agent.get("/requests", **period)
    # The first two were on time. The third was late, and the fourth is overdue.
    assert "Requests 6 Median days to close 10 On time 50% 2 of 4" in page.text
    download = agent.get(page.soup.select_one("a[download]")["href"])
    rows = list(csv.DictReader(io.StringIO(download.body.removeprefix("\ufeff"))))
    assert [(row["outcome"], row["days to close"], row["on time"]) for row in rows] == [
        ("done", "2", "yes"),
        ("refused", "10", "yes"),
        ("done", "40", "no"),
        ("open", "", "no"),
        ("open", "", ""),
        ("withdrawn", "3", ""),
    ]
    assert not rows[0]["reference"].startswith("=") and len(platform.audit("requests_exported")) == 1
    assert len(agent.get("/requests", show="overdue").values("data-state")) == 2


def test_awaiting_my_approval_leaves_out_my_own_requests(sqlite):
    sqlite.configure(second_approval="all")
    mine, theirs = sqlite.stage.cooling_user(), sqlite.stage.cooling_user()
    admin = sqlite.client("admin")
    admin.submit(f"/people/{mine}/anonymize/request", "main form", requester=mine)
    agent = record(sqlite, theirs)
    lists = (client.get("/requests", show="approval") for client in (admin, sqlite.client("second"), agent))
    assert [[link["href"] for link in page.soup.select("tbody a")] for page in lists] == [
        ["/requests/2"],
        ["/requests/1", "/requests/2"],
        [],
    ]


@pytest.mark.parametrize(
    "asked", [{"since": "March"}, {"show": "mine"}, {"since": "2026-02-01", "until": "2026-01-01"}]
)
def test_a_bad_filter_is_refused_on_the_page_and_in_the_download(sqlite, asked):
    viewer = sqlite.client("viewer")
    assert [viewer.get(path, **asked).status for path in ("/requests", "/requests.csv")] == [400, 400]
