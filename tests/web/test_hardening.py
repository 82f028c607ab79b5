import hashlib
import ipaddress
import json

import pytest

from console import logs
from console.web.views import people
from tests.support.processes import ROOT

PUBLIC = "https://console.example.org"


@pytest.mark.parametrize("path", ["/login", "/people", "/people/999", "/audit.csv", "/nowhere"])
def test_every_response_has_the_strict_headers(sqlite, path):
    headers = sqlite.client("viewer").get(path).headers
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert (headers["Cache-Control"], headers["Referrer-Policy"]) == ("no-store", "same-origin")
    assert "Strict-Transport-Security" not in headers


def test_a_public_url_brings_secure_cookies_hsts_and_a_trusted_host(sqlite):
    sqlite.configure(public_url=PUBLIC)
    headers = sqlite.client(base_url=PUBLIC).get("/login").headers
    assert all(part in headers["Set-Cookie"] for part in ("__Host-", "Secure", "HttpOnly", "SameSite=Lax"))
    assert "max-age" in headers["Strict-Transport-Security"]
    for other in ("https://evil.example", "https://console.example.org.evil.example", "http://localhost"):
        assert sqlite.client(base_url=other).get("/login", {"X-Forwarded-Host": "console.example.org"}).status == 400
    assert sqlite.client(base_url="http://127.0.0.1").get("/healthz").status == 200


def test_without_a_public_url_only_loopback_names_are_served(sqlite):
    statuses = [
        sqlite.client(base_url=f"http://{host}").get("/login").status
        for host in ("127.0.0.1:8000", "[::1]", "evil.example")
    ]
    assert statuses == [200, 200, 400]


@pytest.mark.parametrize(("peer", "addresses"), [("127.0.0.9", 2), ("127.0.0.8", 1)])
def test_forwarded_headers_count_only_from_a_configured_proxy(sqlite, peer, addresses):
    sqlite.configure(trusted_proxies=(ipaddress.ip_network("127.0.0.9"),))
    client = sqlite.client(address=peer)
    for forwarded in ("192.0.2.1", "198.51.100.7, 192.0.2.1", "192.0.2.2"):
        client.post(
            "/login", {"csrf_token": client.token(), "email": "a", "password": "b"}, {"X-Forwarded-For": forwarded}
        )
    assert len(sqlite.sql("SELECT DISTINCT address FROM console_attempt")) == addresses


@pytest.mark.parametrize("number", ["999", "0", str(2**31), str(2**63), "9" * 5000, "-1", "1e3", "१"])
def test_an_unknown_or_enormous_id_is_not_found(platform, number):
    client = platform.client("admin")
    for path in (
        "/people/{}",
        "/people/{}/anonymize",
        "/companies/{}",
        "/receipts/{}",
        "/staff/{}",
        "/leftovers/runs/{}",
    ):
        assert client.get(path.format(number)).status == 404
    for path in ("/people/{}/archive", "/requests/{}/withdraw", "/staff/{}/disable", "/people/{}/data"):
        assert client.send(path.format(number)).status == 404


def test_each_limit_is_stated_in_its_refusal(sqlite):
    client = sqlite.client("admin")
    for page, status, limit in (
        (client.send("/staff", email="x" * 70_000), 413, "64 KB"),
        (client.send("/staff", email="x" * 4001), 400, "4,000 characters"),
        (client.get("/people", q="x" * 301), 400, "300 characters"),
        *(
            (client.get(path, page=page), 400, "from 1 to 400")
            for path in ("/people", "/audit")
            for page in (0, 401, "x")
        ),
    ):
        assert (page.status, limit in page.text) == (status, True)


def test_an_unexpected_error_shows_a_request_id_and_logs_no_message(sqlite, monkeypatch, caplog):
    def explode(_connection, typed, **_):
        raise ValueError(f"can't search for {typed}")

    monkeypatch.setattr(people, "search_people", explode)
    caplog.handler.setFormatter(logs.SafeFormatter())
    page = sqlite.client("viewer").get("/people", q="Nkechi")
    request_id = page.headers["X-Request-Id"]
    assert (page.status, f"Request id: {request_id}" in page.text) == (500, True)
    assert f"[{request_id}] Unexpected error" in caplog.text and "ValueError" in caplog.text
    assert "Nkechi" not in caplog.text + page.body


def test_the_cookie_holds_no_personal_data(sqlite):
    user_id, client = sqlite.world.cooling_user(sqlite.stage.company, "Nkechi Eze"), sqlite.client("agent")
    client.get("/people", q="Nkechi")
    client.submit(f"/people/{user_id}/archive/request", "main form", requester="staff", reference="SUP-1")
    with client.raw.session_transaction() as session:
        assert "The request is recorded" in repr(dict(session)) and "Nkechi" not in repr(dict(session))


def test_healthz_reports_the_database_and_migrations_and_nothing_else(platform):
    client = platform.client()
    assert json.loads(client.get("/healthz").body) == {"status": "ok", "database": "ok", "migrations": "current"}
    platform.sql("UPDATE console_version SET version_num = '0001'")
    health = client.get("/healthz")
    assert (health.status, json.loads(health.body)["migrations"]) == (503, "older")


def test_the_vendored_htmx_is_the_recorded_one():
    vendor = ROOT / "static" / "vendor"
    assert hashlib.sha256((vendor / "htmx.min.js").read_bytes()).hexdigest() in (vendor / "htmx.VERSION").read_text()
