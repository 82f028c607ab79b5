"""The retention review lists only those who are due, and its run keeps anyone who came back."""

import json
from datetime import datetime, timedelta

import pytest

from console import clock
from console.coldtivate.people import inactivity
from console.coldtivate.schema import tables as t
from tests.support.requests import record


def ago(days):
    return clock.now() - timedelta(days=days)


def dormant(platform, company=None, **values):
    return platform.world.cooling_user(company or platform.stage.company, **{"date_joined": ago(2000)} | values)


def listed(platform, **asked):
    return set(map(int, platform.client("viewer").get("/retention", **{"months": 36} | asked).values("data-person")))


def old_visit(platform, user_id, *, collected=True):
    """Returns a crate, and the movements in and out."""
    first = platform.sql("SELECT coalesce(max(id), 0) FROM operation_movement")[0][0]
    (crate,) = platform.world.check_in(user_id, platform.stage.company.unit_id, collected=collected)
    movements = [row[0] for row in platform.sql(f"SELECT id FROM operation_movement WHERE id > {first} ORDER BY id")]
    for movement in movements:
        platform.world.update(t.movement, movement, date=ago(1900))
    return crate, movements


def test_each_kind_of_activity_counts_and_jobs_stand_ins_and_produce_are_left_out(platform):
    world, stage = platform.world, platform.stage
    due, token, came, went, buyer, surveyed, resurveyed, sold, storing, deleted = (dormant(platform) for _ in range(10))
    old_visit(platform, due)
    crate, _ = old_visit(platform, stage.employee)
    dormant(platform, date_joined=ago(5))
    dormant(platform, last_login=ago(100))
    world.insert(t.token, user_id=token, created_at=ago(5))
    world.update(t.movement, old_visit(platform, came)[1][0], date=ago(5))
    world.update(t.movement, old_visit(platform, went)[1][1], date=ago(5))
    world.order(buyer, crate, "paid")
    for who, filled, changed in ((surveyed, 5, 1900), (resurveyed, 1900, 5)):
        profile = world.id_in(t.farmer, who)
        world.insert(t.survey, farmer_id=profile, date_filled_in=ago(filled), date_last_modified=ago(changed))
    checkout = platform.row(t.crate_checkout, old_visit(platform, sold)[0], "crate_id").checkout_id
    world.insert(t.market_survey, checkout_id=checkout, date_filled_in=ago(5))
    old_visit(platform, storing, collected=False)
    world.delete_in_the_app(deleted)
    for user_id in (stage.employee, stage.operator):
        world.profile(user_id, stage.company)
    for user_id in (stage.employee, stage.operator, stage.company.walk_in):
        world.update(t.user, user_id, date_joined=ago(2000), last_login=None)

    assert listed(platform) == {due}
    bars = [int(row.td.text) for row in platform.client("viewer").get("/retention").soup.select(".chart tr")]
    assert bars == [8, 1, 0, 0, 0, 0, 1]
    page = platform.client("agent").send("/retention/runs", action="archive", months=36, people=[due, token, storing])
    assert "Archive 1 person" in page.text and len(page.soup.select("#left-out li")) == 2


def test_filters_and_those_archived_for_that_long(platform):
    abroad = platform.world.company("Jos Coolers", "NG")
    near, far = dormant(platform), dormant(platform, abroad)
    long_archived, just_archived = dormant(platform), dormant(platform)
    active_since, active_long_ago = (dormant(platform, last_login=ago(days)) for days in (5, 1400))
    for user_id, days in ((long_archived, 1500), (just_archived, 5), (active_since, 1500), (active_long_ago, 1500)):
        platform.world.update(
            t.farmer, platform.world.id_in(t.farmer, user_id), is_archived=True, archived_at=ago(days)
        )
    inactive_in_india = {near, long_archived, just_archived, active_long_ago}
    assert listed(platform) == {far, *inactive_in_india}
    assert listed(platform, show="archived") == {long_archived}
    assert listed(platform, show="inactive", country="IN") == inactive_in_india
    assert listed(platform, company="jos coolers") == listed(platform, country="NG") == {far}
    assert listed(platform, months=120) == listed(platform, company="nowhere") == set()
    assert {platform.client("viewer").get("/retention", months=bad).status for bad in (0, "x", 10**30)} == {400}


@pytest.mark.parametrize(("action", "phrase"), [("archive", ""), ("anonymize", "anonymize 5 people")])
def test_someone_who_becomes_active_before_their_turn_is_skipped(platform, action, phrase):
    world, admin = platform.world, platform.client("admin")
    people = goes, signs_in, opens_the_app, recorded_late, hired = [dormant(platform) for _ in range(5)]
    asked = {"action": action, "months": 36, "people": people}
    assert platform.client("agent").send("/retention/runs", **asked).status == (403 if phrase else 200)
    path, form = admin.send("/retention/runs", **asked).form()
    started = admin.post(path, form | {"reference": "SUP-1", "confirm": phrase})
    world.insert(t.token, user_id=signs_in, created_at=clock.now())
    world.refresh_token(opens_the_app, clock.now())
    world.update(t.movement, old_visit(platform, recorded_late)[1][1], date=ago(3))
    world.insert(t.operator, user_id=hired, company_id=platform.stage.company.id)

    assert "1 of 5 done, 4 skipped" in platform.finish_run(admin, started).text
    outcomes = dict(platform.sql("SELECT user_id, outcome FROM console_run_item"))
    assert outcomes == {goes: "done", hired: "not_due"} | dict.fromkeys(people[1:4], "became_active")


def test_activity_between_the_preview_and_the_start_makes_the_form_stale(sqlite):
    agent, user_id = sqlite.client("agent"), dormant(sqlite)
    path, form = agent.send("/retention/runs", action="archive", people=[user_id, dormant(sqlite)]).form()
    sqlite.world.update(t.user, user_id, last_login=clock.now())
    assert agent.post(path, form | {"reference": "SUP-1"}).status == 409
    assert sqlite.count("console_run") == 0


def test_in_a_large_database_the_counts_are_estimates_and_the_pages_miss_nobody(platform, monkeypatch):
    for name, value in {"PAGE_SIZE": 7, "_LARGEST_ID_RANGE": 4, "LARGEST_EXACT_COUNT": 30, "SAMPLE_SIZE": 20}.items():
        monkeypatch.setattr(inactivity, name, value)
    people = [dormant(platform, last_login=ago(5) if number % 8 == 0 else None) for number in range(40)]
    for user_id in people[4::8]:
        platform.world.refresh_token(user_id, ago(5))
    viewer, path, seen = platform.client("viewer"), "/retention", []
    while path:
        page = viewer.get(path)
        seen += map(int, page.values("data-person"))
        path = (page.soup.select_one("[rel=next]") or {}).get("href")
    assert seen == [user_id for number, user_id in enumerate(people) if number % 4]
    assert 20 <= int(page.soup.select_one("#due h2").text.split("About ")[1].split()[0]) <= 40
    with platform.context.database.read() as connection:
        reviewer = inactivity.Reviewer(connection)
        review = reviewer.review(36, only_archived=False, company_ids=None, country="", after=0)
    assert review.bars[-1] == review.due_count


def preview_of(client, action, people):
    return client.send("/retention/runs", action=action, months=36, people=people)


def left_out(page):
    return {int(link["href"].rpartition("/")[2]) for link in page.soup.select("#left-out a[href^='/people/']")}


def test_someone_restored_during_the_period_is_not_due(platform, monkeypatch):
    restored, restored_long_ago = dormant(platform), dormant(platform)
    for user_id in (restored, restored_long_ago):
        platform.world.archive(user_id)
    then = ago(1500)
    with monkeypatch.context() as patch:
        patch.setattr(clock, "now", lambda: then)
        platform.act("restore", restored_long_ago)
    platform.act("restore", restored)
    assert listed(platform) == {restored_long_ago}
    assert left_out(preview_of(platform.client("admin"), "anonymize", [restored, restored_long_ago])) == {restored}


def test_a_stored_plan_for_someone_archived_long_ago_but_active_since_is_skipped(platform):
    user_id, admin = dormant(platform), platform.client("admin")
    platform.world.archive(user_id)
    path, form = preview_of(admin, "anonymize", [user_id]).form()
    started = admin.post(path, form | {"reference": "SUP-1", "confirm": "anonymize 1 person"})
    # Release ea9b0d4 stored no cutoff for such a person.
    ((terms,),) = platform.sql("SELECT terms FROM console_run_item")
    platform.sql("UPDATE console_run_item SET terms = :new", new=json.dumps(json.loads(terms) | {"quiet_since": None}))
    assert "0 of 1 done, 1 skipped" in platform.finish_run(admin, started).text


def test_the_review_recommends_archiving_first(sqlite):
    assert "leaves no date" in sqlite.client("viewer").get("/retention").soup.select_one("#archive-first").text


@pytest.mark.parametrize(
    ("damage", "advice"),
    [
        ("DROP FUNCTION console_token_refreshes", "“init”"),
        ("REVOKE EXECUTE ON FUNCTION console_token_refreshes FROM console_app", "“grants”"),
        ("ALTER TABLE token_blacklist_outstandingtoken RENAME token TO secret", "token tables have changed"),
    ],
)
def test_where_refreshes_cannot_be_counted_nobody_who_can_sign_in_is_anonymized(postgresql, run, damage, advice):
    managed, with_code, signed_in_once = dormant(postgresql), dormant(postgresql, smartphone=True), dormant(postgresql)
    postgresql.world.insert(t.token, user_id=signed_in_once, created_at=ago(1900))
    postgresql.world.refresh_token(with_code, ago(1900))
    admin, people = postgresql.client("admin"), [managed, with_code, signed_in_once]
    path, form = preview_of(admin, "anonymize", [with_code]).form()
    started_before = admin.post(path, form | {"reference": "SUP-1", "confirm": "anonymize 1 person"})
    assert not admin.get("/retention").has("[data-activity-caveat]")

    postgresql.sql(damage)

    review = admin.get("/retention", months=36)
    assert advice in review.soup.select_one("[data-activity-caveat]").text
    assert [int(row["data-person"]) for row in review.soup.select("tr:has(.warning)")] == people[1:]
    assert left_out(preview_of(admin, "anonymize", people)) == {with_code, signed_in_once}
    assert left_out(preview_of(admin, "archive", people)) == set()
    assert "can't see when they last opened it" in postgresql.finish_run(admin, started_before).text
    assert postgresql.row(t.user, with_code).is_active
    assert "warning Token refreshes can't be counted" in run(postgresql, "doctor").output
    postgresql.world.update(t.user, managed, last_login=ago(1))
    assert not admin.get("/retention", months=36).has("button[value=anonymize]")


def test_the_preview_of_an_erasure_says_whose_open_request_it_would_close(platform):
    asked, withdrew, other = (dormant(platform) for _ in range(3))
    record(platform, asked)
    record(platform, withdrew).send("/requests/2/withdraw")
    admin, people = platform.client("admin"), {"months": 36, "people": [asked, withdrew, other]}
    page = admin.send("/retention/runs", action="anonymize", **people)
    assert page.values("data-open-request") == ("1",)
    assert "Has an open request: 1 person" in page.soup.select_one("dialog").text
    assert not admin.send("/retention/runs", action="archive", **people).values("data-open-request")


@pytest.mark.parametrize(
    ("today", "months", "cutoff"),
    [("2026-12-23", 36, "2023-12-23"), ("2026-01-31", 1, "2025-12-31"), ("2026-03-31", 25, "2024-02-29")],
)
def test_the_period_starts_at_midnight_that_many_calendar_months_ago(monkeypatch, today, months, cutoff):
    monkeypatch.setattr(clock, "now", lambda: datetime.fromisoformat(f"{today}T15:04:05.000006Z"))
    assert inactivity.months_ago(months) == datetime.fromisoformat(f"{cutoff}T00:00Z")


def test_a_smartphone_account_is_anonymized_only_with_an_old_sign_in_or_refresh_on_record(platform):
    signed_in, refreshed, wiped, never = people = [dormant(platform, smartphone=True) for _ in range(4)]
    platform.world.insert(t.token, user_id=signed_in, created_at=ago(1900))
    platform.world.refresh_token(refreshed, ago(1900))
    # Only Django admin sets this date, so it says nothing about the app.
    platform.world.update(t.user, wiped, last_login=ago(1900))
    admin = platform.client("admin")
    rows = admin.get("/retention", months=36).soup.select("[data-person]")
    assert [int(row["data-person"]) for row in rows if "app is unknown" in row.text] == [wiped, never]
    assert "Archive 4 people" in admin.send("/retention/runs", action="archive", months=36, people=people).text

    page = admin.send("/retention/runs", action="anonymize", months=36, people=people)
    path, fields = page.form()
    started = admin.post(path, fields | {"reference": "SUP-1", "confirm": "anonymize 2 people"})
    platform.sql("DELETE FROM token_blacklist_blacklistedtoken")
    platform.sql("DELETE FROM token_blacklist_outstandingtoken WHERE user_id IS NULL")
    platform.finish_run(admin, started)
    assert [platform.row(t.user, user_id).is_active for user_id in people] == [False, True, True, True]
