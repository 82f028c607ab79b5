"""What a view can use during a request: the context, and a read-only connection."""

from datetime import UTC

import sqlalchemy as sa
from flask import Flask, current_app, g, request

from console import clock
from console.context import Context


def install(app: Flask, context: Context) -> None:
    app.extensions["console"] = context
    app.teardown_appcontext(_end_request)


def context() -> Context:
    app_context: Context = current_app.extensions["console"]
    return app_context


def reader() -> sa.Connection:
    """Returns the request's read-only connection, and opens it on first use."""
    if "reader" not in g:
        g.reader = context().database.page_engine.connect()
    connection: sa.Connection = g.reader
    return connection


def _end_request(_error: BaseException | None) -> None:
    clock.display_time_zone.set(UTC)
    if (connection := g.pop("reader", None)) is not None:
        connection.close()


def address() -> str:
    """Returns the client's IP address."""
    return request.remote_addr or ""


def wants_fragment() -> bool:
    """Returns whether htmx asked for a part of a page."""
    return request.headers.get("HX-Request") == "true" and "HX-History-Restore-Request" not in request.headers
