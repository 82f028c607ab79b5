"""What a view can use during a request: the context, read-only connections, and the signed-in staff member."""

from datetime import UTC

import sqlalchemy as sa
from flask import Flask, current_app, g, request

from console import clock
from console.coldtivate.people.person import Person
from console.coldtivate.schema.live_schema import Schema
from console.context import Context
from console.staff.members import Permission, StaffMember


def install(app: Flask, context: Context) -> None:
    app.extensions["console"] = context
    app.teardown_appcontext(_end_request)


def context() -> Context:
    app_context: Context = current_app.extensions["console"]
    return app_context


def reader() -> sa.Connection:
    """Returns the request's read-only connection, which reuses prepared statements."""
    return _request_connection("reader", context().database.page_engine)


def bulk_reader() -> sa.Connection:
    """Returns a read-only connection that plans each statement again, for queries about thousands of people."""
    return _request_connection("bulk_reader", context().database.bulk_engine)


def _request_connection(name: str, engine: sa.Engine) -> sa.Connection:
    """Returns the connection stored in `g` under this name, and opens it on first use."""
    if name not in g:
        setattr(g, name, engine.connect())
    connection: sa.Connection = g.get(name)
    return connection


def reader_for(person: Person) -> sa.Connection:
    """Returns the connection on which to plan for this person. An employee's plan can cover a whole company."""
    return bulk_reader() if person.employee_of else reader()


def _end_request(_error: BaseException | None) -> None:
    clock.display_time_zone.set(UTC)
    for name in ("reader", "bulk_reader"):
        if (connection := g.pop(name, None)) is not None:
            connection.close()


def schema() -> Schema:
    return context().schema.current(reader())


def member() -> StaffMember:
    """Returns the signed-in staff member. Call it only on a route that needs a permission."""
    signed_in_member: StaffMember = g.member
    return signed_in_member


def can(permission: Permission) -> bool:
    """Returns whether a page should offer a change that needs this permission."""
    return member().may(permission) and not context().settings.read_only


def address() -> str:
    """Returns the client's IP address."""
    return request.remote_addr or ""


def wants_fragment() -> bool:
    """Returns whether htmx asked for a part of a page."""
    return request.headers.get("HX-Request") == "true" and "HX-History-Restore-Request" not in request.headers
