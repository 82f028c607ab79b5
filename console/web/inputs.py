"""Limits on what a request may hold, and reading values from it."""

import io
import re
from collections.abc import Container, Iterable
from typing import IO, Any

from flask import Request, request
from werkzeug.exceptions import NotFound
from werkzeug.routing import BaseConverter

from console.bulk.lists.table import MAX_COLUMNS, MAX_ROWS, TOO_LARGE
from console.errors import Invalid
from console.lifecycle.plan import Action
from console.storage.sql import parse_id

MAX_REQUEST_BYTES = 64 * 1024
# This fits a file of 2 MB, or its cells when they are posted again to choose other columns.
MAX_LIST_REQUEST_BYTES = 4 * 1024 * 1024
# Each row can send a tick or a pick, and each column its meaning.
_MAX_LIST_FIELDS = MAX_ROWS + 2 * MAX_COLUMNS
MAX_FIELD_LENGTH = 4000
_LIST_FIELDS = ("pasted", "table", "results", "people", "sent", "fingerprint")
MAX_PAGE = 400
# This matches printable ASCII with no backslash, after exactly one slash. Browsers read // as another host.
_LOCAL_PATH = re.compile(r"/(?![/\\])[!-\[\]-~]*")


class InMemoryRequest(Request):
    """A request whose uploads never reach the disk."""

    @property
    def want_form_data_parsed(self) -> bool:
        return self.method == "POST" and super().want_form_data_parsed

    def _get_file_stream(self, *_arguments: Any, **_options: Any) -> IO[bytes]:
        """Returns a buffer in memory, where Werkzeug would put a large upload in a temporary file."""
        return io.BytesIO()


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


def check_fields(*, takes_a_list: bool = False) -> None:
    """Sets the request's size limit, and raises `Invalid` if a field is too long or holds a NUL character."""
    if takes_a_list:
        request.max_content_length = request.max_form_memory_size = MAX_LIST_REQUEST_BYTES
        request.max_form_parts = _MAX_LIST_FIELDS
    for name, value in (*request.args.items(multi=True), *request.form.items(multi=True)):
        # The search box has a lower limit of its own, and drops control characters from a paste.
        if name == "q" or (takes_a_list and name in _LIST_FIELDS):
            continue
        if len(value) > MAX_FIELD_LENGTH:
            raise Invalid({"": f"A field is too long. The limit is {MAX_FIELD_LENGTH:,} characters."})
        if "\0" in value:
            raise Invalid({"": "A field holds a NUL character. Type it again, rather than pasting it."})


def field(name: str) -> str:
    """Returns a form field without surrounding spaces, or an empty string if it wasn't sent."""
    return request.form.get(name, "").strip()


def action_among(allowed: Container[str]) -> Action:
    """Returns the action in the form's `action` field, or raises `Invalid` if it isn't one of `allowed`."""
    if (value := field("action")) not in allowed:
        raise Invalid({"action": "Choose an action from the list."})
    return Action(value)


def ticked_people() -> list[int]:
    """Returns the user ids in every `people` field. Each field has one id, or several between commas."""
    ids = [parse_id(text) for value in request.form.getlist("people") for text in value.split(",") if text]
    if None in ids:
        raise Invalid({"": "The form has something that isn't a user id. Go back, and choose the people again."})
    return [user_id for user_id in ids if user_id is not None]


def people(more: Iterable[int] = ()) -> list[int]:
    """Returns the ticked people, followed by `more`, without duplicates. Raises `Invalid` if there are none."""
    unique_ids = list(dict.fromkeys([*ticked_people(), *more]))
    if not unique_ids:
        raise Invalid({"": "Nobody is selected. Tick at least one person on the page that lists them."})
    if len(unique_ids) > MAX_ROWS:
        raise Invalid({"": TOO_LARGE})
    return unique_ids


def page_number() -> int:
    page = parse_id(request.args.get("page") or "1")
    if page is None or not 1 <= page <= MAX_PAGE:
        raise Invalid({"": f"The page number must be from 1 to {MAX_PAGE}. Use a filter to see further."})
    return page


def next_path() -> str:
    """Returns where to go after signing in: the `next` path if it is inside the console, or else the home page."""
    path = request.values.get("next", "")
    return path if _LOCAL_PATH.fullmatch(path) else "/"
