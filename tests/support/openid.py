"""npm's `oidc-provider` on loopback, and a browser without JavaScript that can sign in through it."""

from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urljoin

import pytest
import requests

from console.settings import SingleSignOn
from tests.support.client import Page
from tests.support.processes import program, running

FOLDER = Path(__file__).with_name("oidc_provider")
BASIC, POST = "client_secret_basic", "client_secret_post"
VERIFIED = {"email_verified": True}


class NodeProvider:
    def __init__(self, url):
        self.url = url

    def register(self, console_url, *, client_id="console", secret="secret", methods=(BASIC, POST), **options):
        """Makes this the provider's only client, and returns the console's settings for it."""
        client = {
            "client_id": client_id,
            "client_secret": secret,
            "redirect_uris": [f"{console_url}/login/sso/callback"],
            "token_endpoint_auth_method": methods[0],
        }
        defaults = {"claims": {"id_token": VERIFIED, "userinfo": VERIFIED}}
        configuration = defaults | options | {"clients": [client], "authMethods": methods}
        requests.post(f"{self.url}/configure", json=configuration, timeout=60).raise_for_status()
        return SingleSignOn(self.url, client_id, secret)


@contextmanager
def node_provider():
    if not (FOLDER / "node_modules/oidc-provider").is_dir():
        pytest.skip(f"needs `npm ci` in {FOLDER}")
    pinned_node = FOLDER / "node_modules/.bin/node"
    with running(command=(pinned_node if pinned_node.exists() else program("node"), "server.js"), cwd=FOLDER) as server:
        yield NodeProvider(server.url)


class Browser:
    """It keeps cookies and follows redirects. Each page that it returns has a `url`."""

    def __init__(self, console_url):
        self.console_url = console_url
        self.session = requests.Session()
        self.session.trust_env = False

    def open(self, address, data=None):
        url = urljoin(self.console_url, address)
        response = self.session.request("POST" if data else "GET", url, data=data, timeout=60)
        # The provider's pages aren't held to the checks that the console's are.
        is_console = response.url.startswith(f"{self.console_url}/")
        page = Page(response.status_code, response.headers, response.text, check=is_console)
        page.url, page.is_console = response.url, is_console
        return page

    def submit(self, page, selector="main form", **changes):
        action, fields = page.form(selector)
        return self.open(urljoin(page.url, action), fields | changes)

    def follow(self, page, link_text):
        return self.open(urljoin(page.url, page.soup.find("a", string=link_text)["href"]))

    def answer_provider(self, page, email):
        """Types the email at the provider's login page, agrees to the rest, and returns the console's next page."""
        assert page.has("[name=login]"), f"the provider didn't ask: {page.text[:300]}"
        page = self.submit(page, "form", login=email, password="any")
        for _ in range(3):
            if not page.is_console:
                page = self.submit(page, "form")
        assert page.is_console, page.text
        return page

    def sign_in(self, email, start="/login/sso"):
        return self.answer_provider(self.open(start), email)

    def link(self, email, start="/login/sso"):
        """Signs in for the first time, and agrees to link the account."""
        return self.submit(self.sign_in(email, start))
