"""Error pages. Each says what happened and what to do next, and shows the request id."""

import logging

from flask import Flask, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError
from sqlalchemy.exc import DBAPIError
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from console import logs
from console.bulk.lists.table import TOO_LARGE
from console.errors import ConsoleError, Forbidden, Invalid, Misconfigured, NotFound, Throttled, Unavailable
from console.staff import throttle
from console.storage.database import is_busy, is_unreachable, sqlstate
from console.web import access, forms, hardening, state

_log = logging.getLogger(__name__)
_MISSING_TABLE_COLUMN_OR_PRIVILEGE = ("42P01", "42703", "42501")
_STATUS_AND_TITLE_BY_ERROR: tuple[tuple[type[ConsoleError], int, str], ...] = (
    (NotFound, 404, "Not found"),
    (Invalid, 400, "That can't be used"),
    (Forbidden, 403, "Not allowed"),
    (Throttled, 429, "Too many attempts"),
    (Unavailable, 503, "Sign-in is unavailable"),
    (Misconfigured, 503, "The console's settings are wrong"),
    (ConsoleError, 409, "That wasn't done"),
)
_TITLE_AND_MESSAGE_BY_STATUS = {
    404: ("Not found", "There is no such page, or no record with that id. Check the address, or search."),
    405: ("That can't be used", "This address can't be used in that way."),
    413: ("Too large", f"That request is too large. The limit is {hardening.MAX_REQUEST_BYTES // 1024} KB."),
}


def _status_and_title(error: ConsoleError) -> tuple[int, str]:
    return next((status, title) for kind, status, title in _STATUS_AND_TITLE_BY_ERROR if isinstance(error, kind))


def status_of(error: ConsoleError) -> int:
    """Returns the HTTP status for an error."""
    status, _title = _status_and_title(error)
    return status


def install(app: Flask) -> None:
    app.register_error_handler(ConsoleError, _console_error)
    app.register_error_handler(CSRFError, _expired_form)
    app.register_error_handler(HTTPException, _http_error)
    app.register_error_handler(DBAPIError, _database_error)
    app.register_error_handler(Exception, _unexpected)


def _error_page(
    status: int, title: str, message: str, headers: dict[str, str] | None = None, retry: str | None = None
) -> ResponseReturnValue:
    """Renders an error. `retry` is the address of its link to try again."""
    template = "parts/error.html" if state.wants_fragment() else "error.html"
    if request.blueprint == "single_sign_on":
        retry = url_for("sign_in.login")
    elif retry is None and (request.method == "POST" or status == 503):
        retry = access.return_path()
    return render_template(template, title=title, message=message, retry=retry), status, headers or {}


def _console_error(error: ConsoleError) -> ResponseReturnValue:
    status, title = _status_and_title(error)
    headers = {"Retry-After": str(throttle.WINDOW.seconds)} if isinstance(error, Throttled) else None
    return _error_page(status, title, str(error), headers)


def _expired_form(_error: CSRFError) -> ResponseReturnValue:
    if (request.endpoint or "").endswith(("sign_in.login", "sign_in.code", "demo.sign_in", "single_sign_on.link")):
        # Signing in from another tab renews the token.
        current = access.current_sign_in()
        if current and not current.awaits_code:
            return redirect(forms.next_path(), 303)
        sign_in_page = url_for("sign_in.code" if current else "sign_in.login", next=forms.next_path())
        return _error_page(400, "This form has expired", "Open the sign-in page again, and retry.", retry=sign_in_page)
    return _error_page(400, "This form has expired", "Nothing was changed. Open the page again, and retry.")


def _http_error(error: HTTPException) -> ResponseReturnValue:
    status = error.code or 400
    if status == 413 and request.blueprint == "lists":
        return _error_page(status, "Too large", TOO_LARGE)
    headers = {"Allow": ", ".join(error.valid_methods or ())} if isinstance(error, MethodNotAllowed) else None
    title, message = _TITLE_AND_MESSAGE_BY_STATUS.get(status, ("That can't be used", "The request couldn't be read."))
    return _error_page(status, title, message, headers)


def _database_error(error: DBAPIError) -> ResponseReturnValue:
    _log.error("Database error: %s", logs.describe(error))
    if is_unreachable(error):
        message = "The console will recover by itself when the database is back."
        if request.method == "POST":
            message += (
                " The action was either done completely or not at all. Check the person's history before you try again."
            )
        return _error_page(503, "The database is unavailable", message)
    if is_busy(error):
        return _error_page(503, "The database is busy", "Nothing was changed. Try again in a moment.")
    if sqlstate(error) in _MISSING_TABLE_COLUMN_OR_PRIVILEGE or str(error.orig).startswith("no such "):
        message = "A table, column or privilege is missing. Whoever runs the console should run its doctor command."
        return _error_page(503, "The database lacks something", message)
    return _unexpected(error)


def _unexpected(error: Exception) -> ResponseReturnValue:
    _log.error("Unexpected error", exc_info=error)
    return _error_page(500, "Something went wrong", "Try again. If it keeps happening, report the request id below.")
