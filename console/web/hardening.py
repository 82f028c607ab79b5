"""What every request and response goes through: size limits, host and proxy checks, headers, and one log line."""

import contextlib
import io
import ipaddress
import logging
import secrets
import time
from collections.abc import Iterable
from typing import IO, Any
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Request, Response, g, request
from werkzeug.middleware.proxy_fix import ProxyFix

from console import logs
from console.bulk.lists.table import MAX_COLUMNS, MAX_ROWS
from console.errors import Invalid
from console.settings import Settings, is_loopback

MAX_REQUEST_BYTES = 64 * 1024
# This fits a file of 2 MB, or its cells when they are posted again to choose other columns.
MAX_LIST_REQUEST_BYTES = 4 * 1024 * 1024
# Each row can send a tick or a pick, and each column its meaning.
_MAX_LIST_FIELDS = MAX_ROWS + 2 * MAX_COLUMNS
_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_LOGGED_METHODS = ("GET", "HEAD", "POST")
_log = logging.getLogger("console.requests")


class InMemoryRequest(Request):
    """A request whose uploads never reach the disk."""

    @property
    def want_form_data_parsed(self) -> bool:
        return self.method == "POST" and super().want_form_data_parsed

    def _get_file_stream(self, *_arguments: Any, **_options: Any) -> IO[bytes]:
        """Returns a buffer in memory, where Werkzeug would put a large upload in a temporary file."""
        return io.BytesIO()


def allow_a_list() -> None:
    """Raises this request's size limits. Call it before the form is read."""
    request.max_content_length = request.max_form_memory_size = MAX_LIST_REQUEST_BYTES
    request.max_form_parts = _MAX_LIST_FIELDS


def install(app: Flask, settings: Settings) -> None:
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.request_class = InMemoryRequest
    app.wsgi_app = _behind_trusted_proxies(app.wsgi_app, settings)  # type: ignore[method-assign, assignment]

    @app.before_request
    def begin_request() -> None:
        g.started = time.perf_counter()
        g.request_id = secrets.token_hex(6)
        logs.request_id.set(g.request_id)
        # A load balancer asks by address, and the answer holds nothing sensitive.
        if request.endpoint != "home.health" and not _is_allowed_host(settings):
            raise Invalid({"": "The console isn't served at this address. See CONSOLE_PUBLIC_URL."})

    @app.after_request
    def finish_request(response: Response) -> Response:
        response.headers.extend(_SECURITY_HEADERS)
        response.headers["X-Request-Id"] = g.request_id
        if settings.https:
            response.headers["Strict-Transport-Security"] = "max-age=31536000"
        if request.endpoint != "static":
            response.headers["Cache-Control"] = "no-store"
            response.vary.add("HX-Request")
            # Log the route's pattern, because the address itself can hold a name.
            route = request.url_rule.rule if request.url_rule else "(no route)"
            method = request.method if request.method in _LOGGED_METHODS else "(other)"
            milliseconds = (time.perf_counter() - g.started) * 1000
            staff_id = g.get("staff_id") or "-"
            _log.info("%s %s %d %.0fms staff=%s", method, route, response.status_code, milliseconds, staff_id)
        return response


def _is_allowed_host(settings: Settings) -> bool:
    """Returns whether the request names the public host or, without https, loopback. This stops DNS rebinding."""
    try:
        host = urlsplit(f"//{request.host}").hostname or ""
    except ValueError:
        return False
    if settings.public_url and host == urlsplit(settings.public_url).hostname:
        return True
    return not settings.https and is_loopback(host)


def _behind_trusted_proxies(app: WSGIApplication, settings: Settings) -> WSGIApplication:
    """Wraps the app so that it believes X-Forwarded headers, but only from the trusted proxies."""
    proxied_app = ProxyFix(app, x_for=1, x_proto=1)

    def dispatch(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        trusted = False
        with contextlib.suppress(ValueError):
            peer = ipaddress.ip_address(environ.get("REMOTE_ADDR", ""))
            trusted = any(peer in network for network in settings.trusted_proxies)
        if trusted:
            return proxied_app(environ, start_response)
        return app(environ, start_response)

    return dispatch if settings.trusted_proxies else app
