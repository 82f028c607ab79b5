"""Single sign-on against npm's `oidc-provider`. tests/browser has the tests against Canaille."""

import base64
import re
import socket
import zlib
from dataclasses import replace
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import pyotp
import pytest
import requests
from werkzeug import Response

from console import clock
from console.errors import Forbidden, Unavailable
from console.settings import GOOGLE_ISSUER, Settings, SingleSignOn
from console.staff import accounts, identity_provider, second_factor
from console.staff.identity_provider import IdentityProvider, SignInAttempt
from console.staff.single_sign_on import ProviderAccount
from tests.support.openid import BASIC, POST, VERIFIED, Browser, node_provider
from tests.support.postgres import free_port
from tests.support.processes import serving_in_a_thread

AGENT, ADMIN, PERSONAL = "agent@example.org", "admin@example.org", "me@personal.example"


@pytest.fixture(scope="module")
def node():
    with node_provider() as provider:
        yield provider


class Site:
    """A console that is served on loopback and registered with the provider."""

    def __init__(self, platform, provider, url):
        self.platform, self.provider, self.url = platform, provider, url
        self.register()

    def register(self, **options):
        self.use(self.provider.register(self.url, **options))

    def use(self, settings):
        self.settings = settings
        self.platform.configure(single_sign_on=settings)

    def browser(self):
        return Browser(self.url)

    @property
    def variables(self):
        return {f"oidc_{name}": value for name, value in vars(self.settings).items()}


@pytest.fixture
def serve(node):
    def site_for(platform):
        with serving_in_a_thread(lambda *request: platform.app(*request)) as url:
            yield Site(platform, node, url)

    return site_for


@pytest.fixture
def site(sqlite, serve):
    yield from serve(sqlite)


@pytest.fixture
def site_on_both_databases(platform, serve):
    yield from serve(platform)


def signed_in_as(page):
    link = page.soup.select_one("a[href='/account']")
    return link and link.text


def welcome_token(platform, who):
    return accounts.reset_password(platform.context, platform.member(who).id, actor=None)


def test_a_personal_account_is_shown_and_not_linked_until_the_person_agrees(site, sqlite):
    browser = site.browser()
    welcome = browser.open(f"/welcome?token={welcome_token(sqlite, 'admin')}")
    offer = browser.answer_provider(browser.follow(welcome, "Use single sign-on"), PERSONAL)
    assert all(text in offer.text for text in (PERSONAL, ADMIN, site.provider.url, "The two emails differ"))
    assert not sqlite.member("admin").has_single_sign_on and sqlite.count("console_sign_in") == 0

    offer = browser.answer_provider(browser.follow(offer, "Use another account"), ADMIN)
    assert "differ" not in offer.text
    assert signed_in_as(browser.submit(offer)) == ADMIN
    assert "no staff member" in site.browser().sign_in(PERSONAL).text


def test_admins_see_a_linked_accounts_provider_and_email_domain(site, sqlite):
    site.browser().link(PERSONAL, f"/login/sso?token={welcome_token(sqlite, 'agent')}")
    admin, path = sqlite.client("admin"), f"/staff/{sqlite.member('agent').id}"
    assert "Single sign-on: personal.example" in admin.get("/staff").text
    assert [fact.text for fact in admin.get(path).soup.select("dd")] == [site.provider.url, "personal.example"]
    assert PERSONAL not in str(sqlite.sql("SELECT sso_email_domain, detail FROM console_staff, console_audit"))
    welcome_token(sqlite, "agent")
    assert "personal.example" not in admin.get("/staff").text + admin.get(path).text


def test_after_signing_out_the_provider_asks_the_next_person(site):
    browser = site.browser()
    login = browser.submit(browser.link(ADMIN), "form.me")
    assert (
        signed_in_as(browser.submit(browser.answer_provider(browser.follow(login, "Use single sign-on"), AGENT)))
        == AGENT
    )


def test_a_provider_that_reuses_an_old_sign_in_is_refused(site, monkeypatch):
    browser = site.browser()
    browser.submit(browser.link(ADMIN), "form.me")
    later = clock.now() + timedelta(minutes=10)
    monkeypatch.setattr(clock, "now", lambda: later)
    to_provider = browser.session.get(f"{site.url}/login/sso", allow_redirects=False).headers["Location"]
    page = browser.open(to_provider.replace("&prompt=login", ""))
    assert (page.status, "didn't ask who you are" in page.text) == (403, True)


def test_a_token_without_auth_time_is_refused(site):
    browser = site.browser()
    to_provider = browser.session.get(f"{site.url}/login/sso", allow_redirects=False).headers["Location"]
    # The provider leaves the claim out when it isn't asked for a recent sign-in.
    page = browser.sign_in(AGENT, to_provider.replace("&prompt=login", "").replace("&max_age=300", ""))
    assert (page.status, "add the claim auth_time" in page.text) == (403, True)


def test_only_google_may_leave_auth_time_out():
    google = IdentityProvider(SingleSignOn(GOOGLE_ISSUER, "id", "secret"), {"issuer": GOOGLE_ISSUER})
    google._require_recent_authentication({}, SignInAttempt.new())
    with pytest.raises(Forbidden, match="auth_time"):
        replace(google, metadata={"issuer": "https://id.example.org"})._require_recent_authentication(
            {}, SignInAttempt.new()
        )


def test_access_denied_at_the_token_endpoint_is_named_as_a_wrong_secret():
    like_auth0 = Response(
        '{"error": "access_denied", "error_description": "Unauthorized"}', 401, mimetype="application/json"
    )
    with serving_in_a_thread(like_auth0) as url:
        provider = IdentityProvider(SingleSignOn(url, "id", "wrong"), {"issuer": url, "token_endpoint": url})
        with pytest.raises(Unavailable, match=r"access_denied.*CONSOLE_OIDC_CLIENT_SECRET"):
            provider.verified_claims(SignInAttempt.new(), url, "code")


def test_a_one_time_link_never_signs_in_the_member_whose_account_the_browser_holds(site, sqlite):
    site.browser().link(ADMIN)
    page = site.browser().sign_in(ADMIN, f"/login/sso?token={welcome_token(sqlite, 'agent')}")
    assert (page.status, "already linked to another" in page.text) == (403, True)


@pytest.mark.parametrize("change", ["another browser", "too late", "reset", "disabled", "sent twice", "altered"])
def test_an_offer_to_link_works_only_once_in_its_own_browser_and_while_nothing_changes(
    site, sqlite, monkeypatch, change
):
    browser, changes = site.browser(), {}
    offer = browser.sign_in(AGENT)
    if change == "another browser":
        browser = site.browser()
        changes["csrf_token"] = browser.open("/login").form("main form")[1]["csrf_token"]
    elif change == "too late":
        later = clock.now() + timedelta(minutes=6)
        monkeypatch.setattr(clock, "now", lambda: later)
    elif change == "reset":
        welcome_token(sqlite, "agent")
    elif change == "disabled":
        accounts.disable(sqlite.context, sqlite.member("agent").id, actor=None)
    elif change == "sent twice":
        cookies = browser.session.cookies.copy()
        browser.submit(browser.submit(offer), "form.me")
        browser.session.cookies = cookies
    else:
        changes["offer"] = "नहीं"
    assert browser.submit(offer, **changes).status == 403
    assert sqlite.count("console_sign_in") == 0
    assert sqlite.member("agent").has_single_sign_on == (change == "sent twice")


def test_someone_at_another_persons_second_factor_page_can_start_again(site, sqlite):
    secret = pyotp.random_base32()
    with sqlite.context.database.write() as connection:
        second_factor.enrol(
            connection, sqlite.context.keys, sqlite.member("admin").id, secret, pyotp.TOTP(secret).now()
        )
    browser = site.browser()
    code_page = browser.link(ADMIN)
    assert f"You are signing in as {ADMIN}" in code_page.text
    browser.submit(code_page, "form[action='/logout']")
    assert sqlite.count("console_sign_in") == 0
    assert signed_in_as(browser.link(AGENT)) == AGENT


@pytest.mark.parametrize("methods", [[BASIC], [POST]], ids=str)
def test_a_secret_with_special_characters_is_sent_in_the_way_that_the_provider_advertises(site, methods):
    site.register(client_id="console:1", secret="a+b%2Fc d:e/=%", methods=methods)
    assert signed_in_as(site.browser().link(AGENT)) == AGENT


@pytest.mark.parametrize("secret", ["zq-wrong", "zq+wrong%"])
def test_a_wrong_secret_is_named_on_the_page_and_in_the_log(site, caplog, secret):
    site.use(replace(site.settings, client_secret=secret))
    page = site.browser().sign_in(AGENT)
    assert page.status == 503
    for text in (page.text, caplog.text):
        assert "CONSOLE_OIDC_CLIENT_SECRET" in text and "invalid_client" in text
        assert secret not in text and AGENT not in text


def test_cancelling_at_the_provider_says_so(site):
    browser = site.browser()
    page = browser.follow(browser.open("/login/sso"), "[ Cancel ]")
    assert (page.status, "was cancelled" in page.text) == (403, True)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("path", "No OpenID Connect provider was found at CONSOLE_OIDC_ISSUER"),
        ("another name", "calls itself"),
        ("scheme", "No secure connection"),
        ("port", "isn't answering"),
        ("host", "host name wasn't found"),
    ],
)
def test_a_mistyped_issuer_is_named_by_the_page_the_log_and_doctor(
    site, sqlite, run, caplog, monkeypatch, mistake, cause
):
    assert "ok      The identity provider answers" in run(sqlite, "doctor", **site.variables).output
    issuer = {
        "path": f"{site.provider.url}/realms/typo",
        "another name": site.provider.url.replace("127.0.0.1", "localhost"),
        "scheme": site.provider.url.replace("http:", "https:"),
        "port": f"http://127.0.0.1:{free_port()}",
        "host": site.provider.url,
    }[mistake]
    if mistake == "host":

        def find_no_host(*_arguments):
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

        monkeypatch.setattr(socket, "getaddrinfo", find_no_host)
    site.use(replace(site.settings, issuer=issuer))
    page, doctor = sqlite.client().get("/login/sso"), run(sqlite, "doctor", **site.variables)
    assert (page.status, doctor.exit_code) == (503, 1)
    assert cause in page.text and cause in caplog.text and cause in doctor.output


def test_a_new_client_id_with_pairwise_subjects_is_explained_and_one_command_fixes_it(site_on_both_databases, run):
    site, platform = site_on_both_databases, site_on_both_databases.platform
    site.register(pairwise=True)
    for email in (ADMIN, AGENT):
        site.browser().link(email)
    assert "relink" not in run(platform, "doctor", **site.variables).output
    assert "nothing was changed" in run(platform, "staff", "relink", **site.variables).output
    # A member who was linked by an earlier release has no client id stored.
    platform.sql("UPDATE console_staff SET sso_client_id = NULL WHERE email = :email", email=AGENT)

    site.register(pairwise=True, client_id="new")
    refused = site.browser().sign_in(ADMIN)
    assert (refused.status, "client id has changed" in refused.text) == (403, True)
    assert "staff relink" in refused.text and "staff relink" in run(platform, "doctor", **site.variables).output

    printed = run(platform, "staff", "relink", **site.variables).output
    tokens = dict(re.findall(r"(\S+@\S+) +\S+token=(\S+)", printed))
    assert tokens.keys() == {ADMIN, AGENT} and len(platform.audit("sso_unlinked")) == 2
    assert signed_in_as(site.browser().link(ADMIN, f"/login/sso?token={tokens[ADMIN]}")) == ADMIN
    assert signed_in_as(site.browser().link(AGENT)) == AGENT
    assert "nothing was changed" in run(platform, "staff", "relink", **site.variables).output
    assert "relink" not in run(platform, "doctor", **site.variables).output


def test_a_new_client_id_with_public_subjects_changes_nothing(site, sqlite, run):
    site.browser().link(AGENT)
    site.register(client_id="new")
    assert "relink" not in run(sqlite, "doctor", **site.variables).output
    assert signed_in_as(site.browser().sign_in(AGENT)) == AGENT


@pytest.mark.parametrize(
    ("id_token", "userinfo", "is_offered"),
    [
        ({"xms_edov": "1"}, {}, True),
        ({"xms_edov": "0"}, {}, False),
        ({}, VERIFIED, True),
        ({}, {}, False),
        ({"email_verified": False}, VERIFIED, False),
        ({}, VERIFIED | {"email": PERSONAL}, False),
    ],
    ids=str,
)
def test_the_email_leads_to_a_member_only_if_the_provider_vouches_for_that_email(site, id_token, userinfo, is_offered):
    site.register(emailInIdToken=True, claims={"id_token": id_token, "userinfo": userinfo})
    assert site.browser().sign_in(AGENT).status == (200 if is_offered else 403)


def test_two_tabs_both_sign_in_and_each_reaches_its_own_page(site, sqlite):
    site.browser().link(AGENT)
    browser = site.browser()
    first, second = browser.open("/login/sso?next=/requests"), browser.open("/login/sso?next=/help")
    first, second = browser.answer_provider(first, AGENT), browser.answer_provider(second, AGENT)
    assert [(urlsplit(tab.url).path, signed_in_as(tab)) for tab in (first, second)] == [
        ("/requests", AGENT),
        ("/help", AGENT),
    ]
    assert "You are signed out" in browser.submit(first, "form.me").text


def test_a_provider_can_change_its_key_and_keep_the_keys_id(site):
    site.browser().link(AGENT)
    keys_before = requests.get(f"{site.provider.url}/jwks", timeout=60).json()
    site.provider.register(site.url, changeKey=True)
    assert requests.get(f"{site.provider.url}/jwks", timeout=60).json() != keys_before
    assert signed_in_as(site.browser().sign_in(AGENT)) == AGENT


def readable_text(cookie):
    """Returns everything that can be decoded from a cookie without a key."""
    texts = [cookie.encode()]
    for part in filter(None, cookie.strip('"').split(".")):
        decoded = base64.urlsafe_b64decode(part + "==")
        texts.append(zlib.decompress(decoded) if decoded.startswith(b"x\x9c") else decoded)
    return b" ".join(texts)


def test_a_search_that_a_sign_in_interrupts_is_resumed_and_is_in_no_cookie(site):
    site.browser().link(AGENT)
    browser = site.browser()
    at_provider = browser.follow(browser.open("/people?q=Zqname+9876501234"), "Use single sign-on")
    cookies = [cookie.value for cookie in browser.session.cookies if cookie.name.startswith("console")]
    readable = b" ".join(map(readable_text, cookies))
    assert b"csrf_token" in readable
    assert b"Zqname" not in readable and b"9876501234" not in readable and "Zqname" not in at_provider.body
    assert browser.answer_provider(at_provider, AGENT).url == f"{site.url}/people?q=Zqname+9876501234"
    assert [cookie.name for cookie in browser.session.cookies if "sso" in cookie.name] == []


def test_abandoned_attempts_do_not_fill_the_cookie_header(site):
    browser = site.browser()
    for length in (590, 590, 3000, 590, 590):
        browser.session.get(f"{site.url}/login/sso?next=/people?q={'a' * length}", allow_redirects=False)
    assert len(browser.session.cookies) == 3
    assert sum(len(cookie.value) for cookie in browser.session.cookies) < 4000


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"issuer": GOOGLE_ISSUER}, (["select_account"], None)),
        ({"issuer": "https://login.microsoftonline.com/tenant/v2.0"}, (["login"], ["300"])),
        ({"prompt_values_supported": ["none", "login", "consent"]}, (["login"], ["300"])),
        ({"prompt_values_supported": ["none", "select_account"]}, (["select_account"], ["300"])),
        ({"prompt_values_supported": ["none"]}, (None, ["300"])),
    ],
)
def test_each_provider_gets_a_prompt_that_it_accepts(metadata, expected):
    defaults = {"issuer": "https://id.example.org", "authorization_endpoint": "https://id.example.org/authorize"}
    provider = IdentityProvider(SingleSignOn("", "console", "secret"), defaults | metadata)
    query = parse_qs(urlsplit(provider.authorization_url(SignInAttempt.new(), "https://console.example.org")).query)
    assert (query.get("prompt"), query.get("max_age")) == expected


@pytest.mark.parametrize(
    ("issuer", "claims", "is_trusted"),
    [
        (GOOGLE_ISSUER, {"email_verified": True, "hd": "example.org"}, True),
        (GOOGLE_ISSUER, {"email_verified": True}, False),
        ("https://login.microsoftonline.com/tenant/v2.0", {}, False),
        ("https://login.microsoftonline.com/tenant/v2.0", {"xms_edov": True}, True),
        ("https://id.example.org", {"email_verified": "false"}, False),
    ],
)
def test_when_an_email_claim_is_trusted(issuer, claims, is_trusted):
    account = ProviderAccount.from_claims(issuer, "console", {"sub": "1", "email": "a@example.org"} | claims)
    assert account.is_email_trusted == is_trusted


def test_googles_issuer_can_be_set_without_its_scheme(sqlite):
    variables = {"CONSOLE_OIDC_ISSUER": "accounts.google.com", "CONSOLE_OIDC_CLIENT_ID": "a"}
    settings = Settings.from_environment(sqlite.environment | variables | {"CONSOLE_OIDC_CLIENT_SECRET": "b"})
    assert settings.single_sign_on.issuer == GOOGLE_ISSUER


def test_an_unknown_error_code_from_the_provider_is_not_quoted():
    assert "Zqname" not in str(identity_provider.explain_provider_error("Zqname"))
