"""Single sign-on against Canaille, on loopback. tests/staff has the tests against npm's `oidc-provider`."""

import json
import re
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import flask
import pytest
import requests
from axe_playwright_python.sync_playwright import Axe
from joserfc import jws, jwt
from joserfc.jwk import RSAKey
from playwright.sync_api import expect

from console.settings import GOOGLE_ISSUER, SingleSignOn
from console.staff import accounts, identity_provider
from tests.support.client import Page
from tests.support.platform import PASSWORD
from tests.support.postgres import free_port
from tests.support.processes import serving_in_a_thread

SECRET = "a+b%2Fc d"


@pytest.fixture(scope="module")
def provider():
    # It is slow to load, so only here.
    import canaille
    import pytest_iam

    port, key = free_port(), RSAKey.generate_key(2048, auto_kid=True)
    core = {
        "DATABASE": "memory",
        "JAVASCRIPT": False,
        "ACL": {"DEFAULT": {"PERMISSIONS": ["use_oidc"]}},
        "LOGGING": {"version": 1, "disable_existing_loggers": False},
    }
    config = {
        "TESTING": True,
        "SECRET_KEY": "for-tests",
        "SERVER_NAME": f"localhost:{port}",
        "PREFERRED_URL_SCHEME": "http",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        app = canaille.create_app(
            config | {"CANAILLE": core, "CANAILLE_OIDC": {"ACTIVE_JWKS": [key.as_dict(private=True)]}}
        )
        server = pytest_iam.Server(app, port, canaille.backends.Backend.instance)

        @app.before_request
        def as_if_the_password_was_just_typed():
            if server.logged_user and server.skips_password:
                flask.g.session.last_login_datetime += timedelta(seconds=5)

        @app.after_request
        def with_other_claims(response):
            if response.is_json and "id_token" in (body := response.get_json()):
                token = jws.extract_compact(body["id_token"].encode())
                claims = json.loads(token.payload) | server.claims
                response.set_data(
                    json.dumps(body | {"id_token": jwt.encode(token.headers(), claims, key, [token.headers()["alg"]])})
                )
            return response

        threading.Thread(target=server.httpd.serve_forever, kwargs={"poll_interval": 0.02}).start()
        with app.app_context():
            yield server
        server.httpd.shutdown()


@pytest.fixture
def known_as(sqlite, provider):
    """Has the provider sign someone in. Returns the address of a console that has passwords off."""
    port, client_id = free_port(), f"console-{time.monotonic_ns()}"
    client = provider.models.Client(
        client_id=client_id,
        client_secret=SECRET,
        client_name="Console",
        scope=["openid", "email"],
        redirect_uris=[f"http://127.0.0.1:{port}/login/sso/callback"],
        grant_types=["authorization_code"],
        response_types=["code"],
        token_endpoint_auth_method="client_secret_basic",
    )
    provider.backend.save(client)
    provider.backend.update(client, audience=[client])
    provider.backend.save(client)
    sqlite.configure(single_sign_on=SingleSignOn(provider.url, client_id, SECRET), passwords=False)
    users = {}
    provider.skips_password = True

    def sign_in(who, email, **claims):
        if who not in users:
            users[who] = provider.random_user()
            provider.consent(users[who], client)
        provider.login(users[who])
        provider.claims = {"email": email, "email_verified": True} | claims
        return url

    with serving_in_a_thread(sqlite.app, port) as url:
        yield sign_in


@pytest.fixture
def console(known_as, browser):
    @contextmanager
    def arrive(who, email, path="/requests", **claims):
        with browser.new_context(base_url=known_as(who, email, **claims)) as context:
            page = context.new_page()
            page.asked = []
            page.on("request", lambda request: page.asked.append(request.url))
            page.goto(path)
            page.get_by_role("link", name="Use single sign-on").click()
            yield page

    return arrive


def heading(page):
    return page.get_by_role("heading", level=1)


def link_account(page):
    page.get_by_role("button", name="Link this account").click()


def test_a_member_signs_in_and_is_then_known_by_subject_and_not_by_email(console, sqlite):
    with console("agent", "Agent@example.org") as page:
        link_account(page)
        expect(heading(page)).to_have_text("Requests")
        (authorize,) = [url for url in page.asked if "/oauth/authorize" in url]
        assert all(
            part in authorize
            for part in ("code_challenge_method=S256", "state=", "nonce=", "prompt=login", "response_type=code")
        )
    assert not sqlite.member("agent").has_password
    with console("agent", "admin@example.org") as page:
        expect(page.get_by_role("link", name="agent@example.org")).to_be_visible()
    with console("whoever has the address now", "agent@example.org") as page:
        expect(heading(page)).to_have_text("Not allowed")


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ({"aud": "another-client"}, "isn't valid here"),
        ({"exp": 1_700_000_000, "iat": 1_699_999_000}, "isn't valid here"),
        ({"iss": "https://another.example.org"}, "isn't valid here"),
        ({"nonce": "another"}, "isn't valid here"),
        ({"email_verified": False}, "no staff member"),
        ({"email": "stranger@example.org"}, "no staff member"),
        ({"email": "viewer@example.org"}, "has been disabled"),
    ],
    ids=str,
)
def test_a_bad_token_or_the_wrong_person_gets_no_sign_in(known_as, sqlite, claims, message):
    accounts.disable(sqlite.context, sqlite.member("viewer").id, actor=None)
    url = known_as("someone", **{"email": "agent@example.org"} | claims)
    with requests.Session() as visitor:
        visitor.trust_env = False
        answer = visitor.get(f"{url}/login/sso", timeout=60)
    assert message in Page(answer.status_code, answer.headers, answer.text).soup.select_one("[role=alert]").text
    assert sqlite.count("console_sign_in") == 0


@pytest.mark.parametrize(
    ("issuer", "token_issuer", "status"),
    [
        (GOOGLE_ISSUER, "accounts.google.com", 200),
        (GOOGLE_ISSUER, GOOGLE_ISSUER, 200),
        ("https://id.example.org", "id.example.org", 403),
    ],
)
def test_only_google_may_leave_the_scheme_out_of_its_issuer(known_as, monkeypatch, issuer, token_issuer, status):
    discover = identity_provider.discover

    def under_another_name(settings):
        """Every endpoint stays Canaille's."""
        provider = discover(settings)
        return replace(provider, metadata=provider.metadata | {"issuer": issuer})

    monkeypatch.setattr(identity_provider, "discover", under_another_name)
    url = known_as("someone", "agent@example.org", iss=token_issuer, hd="example.org")
    with requests.Session() as visitor:
        visitor.trust_env = False
        answer = visitor.get(f"{url}/login/sso", timeout=60)
    assert (answer.status_code, "Link this account?" in answer.text) == (status, status == 200)


def test_a_client_that_is_registered_for_post_alone_works_though_the_provider_also_offers_basic(
    console, provider, sqlite
):
    client = provider.backend.get(provider.models.Client, client_id=sqlite.context.settings.single_sign_on.client_id)
    provider.backend.update(client, token_endpoint_auth_method="client_secret_post")
    provider.backend.save(client)
    with console("agent", "agent@example.org") as page:
        expect(heading(page)).to_have_text("Link this account?")


def test_the_provider_asks_for_the_password_though_the_browser_is_signed_in_there(console, provider, sqlite):
    provider.skips_password = False
    with console("admin", "admin@example.org") as page:
        expect(page.get_by_role("textbox", name="Password")).to_be_visible()
        assert page.url.startswith(provider.url) and sqlite.count("console_sign_in") == 0


def test_a_callback_works_once(console, sqlite):
    with console("agent", "agent@example.org") as page:
        link_account(page)
        expect(heading(page)).to_have_text("Requests")
        page.get_by_role("button", name="Sign out").click()
        page.goto(next(url for url in page.asked if "/sso/callback?" in url))
        expect(heading(page)).to_have_text("Not allowed")
    assert sqlite.count("console_sign_in") == 0


def test_where_the_provider_vouches_for_no_email_a_one_time_link_does(console, sqlite):
    token = accounts.reset_password(sqlite.context, sqlite.member("agent").id, actor=None)
    with console("agent", "any@example.org", f"/welcome?token={token}", email_verified=False) as page:
        expect(page.get_by_role("alert")).to_contain_text("The two emails differ")
        assert Axe().run(page).response["violations"] == []
        link_account(page)
        expect(page.get_by_role("link", name="agent@example.org")).to_be_visible()


def test_with_the_provider_down_and_passwords_off_the_command_line_is_the_way_in(sqlite, run):
    sqlite.configure(single_sign_on=SingleSignOn(f"http://127.0.0.1:{free_port()}", "id", "secret"), passwords=False)
    client = sqlite.client()
    down = client.get("/login/sso")
    assert (down.status, "isn't answering" in down.text) == (503, True)
    token = client.get("/login/link").form("main form")[1]
    assert not client.get("/login").soup.select("[type=password]")
    assert client.post("/login", token | {"email": "admin@example.org", "password": PASSWORD}).status == 403

    link = re.search(r"/login/link\S+", run(sqlite, "staff", "sign-in-link", "admin@example.org").output)[0]
    assert client.get(link.replace("/login/link?token=", "/welcome?token=sign-in:")).status == 404
    assert [each.submit(link, "main form").status for each in (client, sqlite.client())] == [303, 404]
    assert client.get("/staff").status == 200
