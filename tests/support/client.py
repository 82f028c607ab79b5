"""A browser without JavaScript. It checks every page it loads for the faults that any page can have."""

from collections import Counter
from functools import cached_property

import lxml.html
from bs4 import BeautifulSoup


class Page:
    def __init__(self, status, headers, body):
        self.status, self.headers, self.body = status, headers, body
        self.location = headers.get("Location")
        self._html = body if "html" in headers.get("Content-Type", "") else ""
        if "<html" in self._html and not self.location:
            self._check()

    @cached_property
    def soup(self):
        return BeautifulSoup(self._html, "html.parser")

    @cached_property
    def text(self):
        return " ".join(self.soup.get_text(" ").split())

    @cached_property
    def _tree(self):
        """Many times quicker than the soup, for what is asked of nearly every page."""
        return lxml.html.fromstring(self._html or "<p></p>")

    def _check(self):
        find = self._tree.xpath
        assert find("//title/text()")[0].split("·")[0].strip()
        assert len(find("//h1")) == 1
        assert not [name for name, uses in Counter(find("//@id")).items() if uses > 1]
        assert not find("//style | //*[@style or @onclick] | //script[not(@src)]")

    def form(self, selector="dialog form"):
        """Its address, and the fields as they would be sent untouched."""
        form = self.soup.select_one(selector)
        assert form, f"no {selector} in: {self.text[:600]}"
        fields = {field["name"]: field.get("value", "") for field in form.select("input[name]:not([type=checkbox])")}
        for select in form.select("select"):
            fields[select["name"]] = (select.select_one("[selected]") or select.option)["value"]
        return form.get("action"), fields

    def values(self, attribute):
        return tuple(map(str, self._tree.xpath(f"//@{attribute}")))

    def found(self, section="#matches"):
        inside = f"//*[@id='{section.removeprefix('#')}']" if section != "main" else ""
        return [int(link.rpartition("/")[2]) for link in self._tree.xpath(f"{inside}//*[@data-result]/@href")]


class Client:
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
        return self.get("/login")._tree.xpath("//input[@name='csrf_token']/@value")[0]

    def send(self, path, **fields):
        """Post with a valid CSRF token, whether or not any page offers the form."""
        return self.post(path, {"csrf_token": self.token(), **fields})

    def sign_in(self, email, password, **fields):
        return self.submit("/login", "form[action='/login']", email=email, password=password, **fields)
