"""Limits on what a request may hold, and reading values from it."""

import re

from flask import request
from werkzeug.exceptions import NotFound
from werkzeug.routing import BaseConverter

from console.errors import Invalid
from console.lifecycle.plan import Action
from console.storage.sql import parse_id

MAX_REQUEST_BYTES = 64 * 1024
MAX_FIELD_LENGTH = 4000
MAX_PAGE = 400
_LOCAL_PATH = re.compile(r"/(?![/\\])[!-\[\]-~]*")


class IdConverter(BaseConverter):
    regex = "[0-9]+"

    def to_python(self, value: str) -> int:
        if (number := parse_id(value)) is None:
            raise NotFound
        return number


class ActionConverter(BaseConverter):
    regex = f"(?:{'|'.join(Action)})"

    def to_python(self, value: str) -> Action:
        return Action(value)


def check_fields() -> None:
    for name, value in (*request.args.items(multi=True), *request.form.items(multi=True)):
        # The search box has a lower limit of its own, and drops control characters from a paste.
        if name == "q":
            continue
        if len(value) > MAX_FIELD_LENGTH:
            raise Invalid({"": f"A field is too long. The limit is {MAX_FIELD_LENGTH:,} characters."})
        if "\0" in value:
            raise Invalid({"": "A field holds a NUL character. Type it again, rather than pasting it."})


def field(name: str) -> str:
    return request.form.get(name, "").strip()


def page_number() -> int:
    page = parse_id(request.args.get("page") or "1")
    if page is None or not 1 <= page <= MAX_PAGE:
        raise Invalid({"": f"The page number must be from 1 to {MAX_PAGE}. Use a filter to see further."})
    return page


def next_path() -> str:
    """Where to go after signing in: a path inside the console, or else its home page."""
    wanted = request.values.get("next", "")
    return wanted if _LOCAL_PATH.fullmatch(wanted) else "/"
