"""A browser without JavaScript. It checks every page it loads for the faults that any page can have."""

from collections import Counter
from functools import cache, cached_property

import lxml.etree
from bs4 import BeautifulSoup
from lxml.cssselect import CSSSelector

_css = cache(CSSSelector)


class Page:
    def __init__(self, status, headers, body, check=True):
        self.status, self.headers, self.body = status, headers, body
        self.location = headers.get("Location")
        self._html = body if "html" in headers.get("Content-Type", "") else ""
        if check and "<html" in self._html and not self.location:
            self._check()

    @cached_property
    def soup(self):
        return BeautifulSoup(self._html, "lxml")

    @cached_property
    def text(self):
        return " ".join(" ".join(self._tree.itertext()).split())

    @cached_property
    def _tree(self):
        """Many times quicker than the soup, for what is asked of nearly every page."""
        return lxml.etree.HTML(self._html.strip() or "<p></p>")

    def has(self, selector):
        return bool(_css(selector)(self._tree))

    @property
    def phrase(self):
        """What its dialog asks to have typed, if anything."""
        return self._tree.xpath("string(//dialog//kbd)", smart_strings=False)

    def _check(self):
        find = self._tree.xpath
        assert find("//title/text()")[0].split("·")[0].strip()
        assert len(find("//h1")) == 1
        assert not [name for name, uses in Counter(find("//@id")).items() if uses > 1]
        assert not find("//style | //*[@style or @onclick] | //script[not(@src)]")

    def form(self, selector="dialog form"):
        """Its address, and the fields as they would be sent untouched."""
        assert self.has(selector), f"no {selector} in: {self.text[:600]}"
        form = _css(selector)(self._tree)[0]
        fields = {field.get("name"): field.get("value", "") for field in _css("input[name]:not([type=checkbox])")(form)}
        for select in form.iter("select"):
            fields[select.get("name")] = (_css("[selected]")(select) or _css("option")(select))[0].get("value")
        return form.get("action"), fields

    def values(self, attribute):
        return tuple(map(str, self._tree.xpath(f"//@{attribute}")))

    def found(self, section="#matches"):
        inside = f"//*[@id='{section.removeprefix('#')}']" if section != "main" else ""
        return [int(link.rpartition("/")[2]) for link in self._tree.xpath(f"{inside}//*[@data-result]/@href")]


class Client:
    raw, _token = None, (None, None)

    def __init__(self, app, base_url="http://localhost", address="127.0.0.1"):
        self.raw = app.test_client()
        self.defaults = {"base_url": base_url, "environ_base": {"REMOTE_ADDR": address}}

    def request(self, method, path, **options):
        response = self.raw.open(path, method=method, **self.defaults | options)
        return Page(response.status_code, response.headers, response.get_data(as_text=True))

    def get(self, path, headers=None, **query):
        return self.request("GET", path, headers=headers, **({"query_string": query} if query else {}))

    def post(self, path, data, headers=None):
        return self.request("POST", path, data=data, headers=headers)

    def submit(self, path, selector="dialog form", **changes):
        """Open a page, fill in one of its forms, and send it."""
        action, fields = self.get(path).form(selector)
        return self.post(action or path, fields | changes)

    def token(self):
        """One serves for as long as the cookie stays the same."""
        if not self._cookie() or self._cookie() != self._token[0]:
            token = self.get("/login")._tree.xpath("//input[@name='csrf_token']/@value")[0]
            self._token = self._cookie(), token
        return self._token[1]

    def _cookie(self):
        cookie = self.raw and (self.raw.get_cookie("console") or self.raw.get_cookie("console-demo"))
        return cookie and cookie.value

    def send(self, path, **fields):
        """Post with a valid CSRF token, whether or not any page offers the form."""
        return self.post(path, {"csrf_token": self.token(), **fields})

    def sign_in(self, email, password, **fields):
        return self.submit("/login", "form[action='/login']", email=email, password=password, **fields)
