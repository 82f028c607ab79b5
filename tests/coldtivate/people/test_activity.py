"""What counts as someone's last activity, and where pages show it."""

import base64
import json
from datetime import timedelta

import psycopg
import pytest

from console import clock
from console.coldtivate.people.activity import last_activity
from console.coldtivate.people.activity_dates import ACCOUNT_DATES, NOT_ACTIVITY, SOURCES, ActivitySource
from console.coldtivate.personal_data.classification import IMPERSONAL_TABLES
from console.coldtivate.schema import refresh_function
from console.coldtivate.schema import tables as t
from console.text import formatting
from tests.support.postgres import REFERENCE

NOW = clock.now().replace(microsecond=0)
LONG_AGO, LAST_WEEK = NOW - timedelta(days=1500), NOW - timedelta(days=7)


def quiet_farmer(platform, name="Asha Rao"):
    return platform.world.cooling_user(platform.stage.company, name, smartphone=True, date_joined=LONG_AGO)


def last_active(platform, *user_ids):
    with platform.context.database.read() as connection:
        found = last_activity(connection, user_ids)
    return [found[user_id].at for user_id in user_ids]


def due(platform):
    return set(map(int, platform.client("viewer").get("/retention").values("data-person")))


def test_every_date_column_is_classified_as_activity_or_not():
    if not REFERENCE.is_dir():
        pytest.skip("needs Coldtivate's schema.json in ../shared/coldtivate")
    tables = json.loads((REFERENCE / "schema.json").read_text())
    tables["user_farmer"]["columns"]["archived_at"] = "timestamptz"
    dates = [
        f"{name}.{column}"
        for name, table in tables.items()
        for column, kind in table["columns"].items()
        if name not in IMPERSONAL_TABLES and kind.startswith(("date", "timestamp"))
    ]
    all_dates = (*ACCOUNT_DATES, *(date for source in SOURCES for date in source.dates))
    counted = {str(column) for column in ActivitySource(t.user.c.id, all_dates).columns} - {"user_user.id"}
    not_counted = [column for columns in NOT_ACTIVITY.values() for column in columns]
    assert sorted([*counted, *not_counted]) == sorted(dates)


def test_each_kind_of_use_is_that_persons_activity_and_nobody_elses(platform):
    world, someone_else = platform.world, platform.stage.employee
    world.update(t.user, someone_else, date_joined=LONG_AGO)

    def old_crate(user_id):
        (crate,) = world.check_in(user_id, platform.stage.company.unit_id, collected=True)
        platform.sql("UPDATE operation_movement SET date = (SELECT min(date_joined) FROM user_user)")
        return crate

    def old_survey(user_id):
        profile = world.id_in(t.farmer, user_id)
        return world.insert(t.survey, farmer_id=profile, date_filled_in=LONG_AGO, date_last_modified=LONG_AGO)

    orders, coupons = ("created_at", "status_changed_at", "paid_at"), ("created_at", "revoked_at")
    # Each is a table, its column that leads to the person, how to get that column's value, and its dates.
    uses = [
        (t.order, "created_by_user_id", int, orders),
        (t.coupon, "created_by_user_id", int, coupons),
        (t.coupon, "owned_by_user_id", int, coupons),
        (t.paystack, "created_by_user_id", int, ("created_at",)),
        (t.paystack, "owned_by_user_id", int, ("created_at",)),
        (t.survey_crop, "farmer_survey_id", old_survey, ("date_filled_in", "date_last_modified")),
        (t.listing, "crate_id", old_crate, ("created_at", "delisted_at")),
        (t.listing_price, "created_by_user_id", int, ("created_at",)),
        (t.invitation, "sender_id", int, ("date_invitation_sent",)),
        (t.delivery_contact, "created_by_user_id", int, ("created_at",)),
    ]
    active = {}
    for table, key, value_for, dates in uses:
        for date in dates:
            user_id = active[f"{table.name}.{date} by {key}"] = quiet_farmer(platform)
            row = dict.fromkeys(("created_by_user_id", "owned_by_user_id"), someone_else) | {"code": f"C{user_id}"}
            world.insert(table, **row | dict.fromkeys(dates, LONG_AGO) | {date: LAST_WEEK, key: value_for(user_id)})
    active["password reset"] = quiet_farmer(platform)
    world.insert(t.reset_code, user_id=active["password reset"], expiration_date=LAST_WEEK + timedelta(hours=6))
    inactive = quiet_farmer(platform)

    assert dict(zip(active, last_active(platform, *active.values()), strict=True)) == dict.fromkeys(active, LAST_WEEK)
    assert (last_active(platform, inactive), due(platform)) == ([LONG_AGO], {inactive})


def test_the_first_refresh_counts_but_the_consoles_own_revocation_does_not(platform):
    world, signed_in = platform.world, LAST_WEEK - timedelta(days=2)
    refreshed = quiet_farmer(platform)
    removed, given_back = (world.operator(platform.stage.company, date_joined=LONG_AGO, last_login=None) for _ in "ab")
    token_id = world.insert(t.token, user_id=refreshed, created_at=signed_in, expires_at=NOW)
    world.insert(t.revoked_token, token_id=token_id, blacklisted_at=LAST_WEEK)
    world.insert(t.token, user_id=removed, created_at=signed_in, expires_at=NOW + timedelta(days=1))
    world.insert(t.token, user_id=given_back, created_at=signed_in, expires_at=LAST_WEEK)
    for action, user_id in (("deactivate", removed), ("deactivate", given_back), ("reactivate", given_back)):
        platform.act(action, user_id)
    assert last_active(platform, refreshed, removed, given_back) == [LAST_WEEK, signed_in, signed_in]


@pytest.fixture(params=["sqlite", "postgresql", "postgresql with indexes"])
def any_platform(request):
    platform = request.getfixturevalue(request.param.split()[0])
    if "indexes" in request.param:
        platform.build_indexes()
    return platform


def test_a_farmer_who_only_opens_the_app_is_active_on_every_page(any_platform):
    platform, admin = any_platform, any_platform.client("admin")
    regular, gone = quiet_farmer(platform), quiet_farmer(platform, "Uma Nair")
    for weeks in (30, 0, 90):
        platform.world.refresh_token(regular, LAST_WEEK - timedelta(weeks=weeks))
    platform.world.refresh_token(gone, LONG_AGO + timedelta(days=7))

    assert due(platform) == {gone}
    for path in ("/people?q=asha", f"/people/{regular}", f"/people/{regular}/anonymize"):
        page = admin.get(path)
        assert formatting.day(LAST_WEEK) in page.text and not page.has("[data-activity-caveat]"), path
    forced = admin.send("/retention/runs", action="anonymize", people=[regular, gone])
    assert "Anonymize 1 person" in forced.text and "Asha Rao" in forced.soup.select_one("#left-out").text


def test_unreadable_tokens_are_passed_over(any_platform):
    platform = any_platform
    user_id, as_text = quiet_farmer(platform), quiet_farmer(platform)

    def token(payload):
        return f"a.{base64.urlsafe_b64encode(payload).decode().rstrip('=')}.c"

    unreadable = ["", "no dots", "a..c", "a.b.c", "a.!!!!.c", "a.ab=cd.c", "a.नमस्ते.c", "a." + "A" * 100_001]
    unreadable += [token(payload) for payload in (b"\xff\x00\xfe", b"[]", b"{}", b'{"user_id":null}', b'{"user_id":')]
    unreadable += [token(b'{"user_id":%s}' % value) for value in (b"9" * 30, b"-%d" % user_id, b"%d.5" % user_id)]
    unreadable.append(token(b'{"other_user_id":%d}' % user_id))
    for text in (*unreadable, token(b'{"note": "???>>>~~~", "user_id": "%d", "exp": 1}' % as_text)):
        platform.world.insert(t.revoked_token, token_id=platform.world.insert(t.token, token=text), blacklisted_at=NOW)
    assert last_active(platform, user_id, as_text) == [LONG_AGO, NOW]
    assert due(platform) == {user_id}


@pytest.mark.parametrize("too_many", [False, True], ids=["slow to scan", "too many to scan"])
def test_without_the_index_a_page_that_leaves_out_refreshes_says_so(postgresql, monkeypatch, too_many):
    regular, admin = quiet_farmer(postgresql), postgresql.client("admin")
    postgresql.world.refresh_token(regular, LAST_WEEK)
    monkeypatch.setattr(refresh_function, "SMALL_TABLE_BYTES", 0)
    monkeypatch.setattr(refresh_function, "LARGEST_SCAN_BYTES", 0 if too_many else 10**9)
    # Tests share the watcher, so what it reads under these limits must not outlast this test.
    monkeypatch.setattr(postgresql.context.schema, "_cached", None)
    quick = [admin.get(path) for path in ("/people?q=asha", "/people", f"/people/{regular}")]
    slow = [
        admin.get(f"/people/{regular}/anonymize"),
        admin.get(f"/people/{postgresql.stage.employee}/anonymize"),
        admin.send("/lists/runs", action="anonymize", requester="staff", people=regular),
    ]

    assert all("“index”" in page.soup.select_one("[data-activity-caveat]").text for page in quick)
    assert [page.has("[data-activity-caveat]") for page in slow] == [too_many] * 3
    assert [str(regular) in page.values("data-recent") for page in slow] == [not too_many] * 3
    assert due(postgresql) == ({regular} if too_many else set())


def test_every_anonymize_preview_shows_each_last_activity_and_highlights_a_recent_one(platform):
    recent, old, admin = quiet_farmer(platform), quiet_farmer(platform, "Uma Nair"), platform.client("admin")
    platform.world.refresh_token(recent, LAST_WEEK)
    of_a_list = admin.send("/lists/runs", action="anonymize", requester="staff", people=[recent, old])
    path, form = of_a_list.form()
    started = admin.post(path, form | {"reference": "SUP-1", "confirm": of_a_list.phrase})
    together = [of_a_list, admin.get(started.location), admin.get(f"/people/{platform.stage.employee}/anonymize")]

    for page in (*together, admin.get(f"/people/{recent}/anonymize")):
        assert f"Recently active: {formatting.day(LAST_WEEK)}" in page.text and str(recent) in page.values(
            "data-recent"
        )
    for page in (*together, admin.get(f"/people/{old}/anonymize")):
        assert f"Last active {formatting.day(LONG_AGO)}" in page.text and str(old) not in page.values("data-recent")


def test_the_function_is_private_returns_no_token_and_blocks_no_migration(postgresql, server, run):
    user_id = quiet_farmer(postgresql)
    postgresql.world.refresh_token(user_id, LAST_WEEK)
    postgresql.sql("DROP FUNCTION console_token_refreshes")
    assert run(postgresql, "init", database_url=postgresql.owner_url).exit_code == 0
    ask = "SELECT * FROM console_token_refreshes(NULL)"
    with psycopg.connect(postgresql.url, autocommit=True) as console:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            console.execute(ask)
        grants = run(postgresql, "grants", "console_app", database_url=postgresql.owner_url).output
        server.execute(grants, postgresql.name)
        assert console.execute(ask).fetchall() == [(user_id, LAST_WEEK)]
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            console.execute("SELECT token FROM token_blacklist_outstandingtoken")

    postgresql.build_indexes()
    for change in ("ALTER token TYPE varchar(4000)", "ALTER user_id TYPE integer"):
        postgresql.sql(f"ALTER TABLE token_blacklist_outstandingtoken {change}")
        assert last_active(postgresql, user_id) == [LAST_WEEK]
    postgresql.sql("ALTER TABLE token_blacklist_outstandingtoken DROP token")
    assert postgresql.client("viewer").get(f"/people/{user_id}").has("[data-activity-caveat]")
    postgresql.sql("DROP TABLE token_blacklist_blacklistedtoken, token_blacklist_outstandingtoken")


def test_a_date_in_the_future_counts_as_now(platform):
    user_id = quiet_farmer(platform)
    platform.world.update(t.user, user_id, last_login=NOW + timedelta(days=400))
    assert NOW <= last_active(platform, user_id)[0] <= clock.now()
