"""What a request has to hand: the context, a connection for reading, and who is asking."""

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
    found: Context = current_app.extensions["console"]
    return found


def reader() -> sa.Connection:
    return _held("reader", context().database.page_engine)


def bulk_reader() -> sa.Connection:
    """For statements about thousands of people, which are worth planning afresh."""
    return _held("bulk_reader", context().database.bulk_engine)


def _held(name: str, engine: sa.Engine) -> sa.Connection:
    if name not in g:
        setattr(g, name, engine.connect())
    connection: sa.Connection = g.get(name)
    return connection


def reader_for(person: Person) -> sa.Connection:
    """An employee's plan can take in a whole company, and statements prepared for one person suit that badly."""
    return bulk_reader() if person.employee_of else reader()


def _end_request(_error: BaseException | None) -> None:
    clock.readers_zone.set(UTC)
    for name in ("reader", "bulk_reader"):
        if (connection := g.pop(name, None)) is not None:
            connection.close()


def schema() -> Schema:
    return context().schema.current(reader())


def member() -> StaffMember:
    """Only on a route that needs a permission."""
    found: StaffMember = g.member
    return found


def can(permission: Permission) -> bool:
    """Whether to offer a change that takes this permission."""
    return member().may(permission) and not context().settings.read_only


def address() -> str:
    return request.remote_addr or ""


def wants_fragment() -> bool:
    return request.headers.get("HX-Request") == "true" and "HX-History-Restore-Request" not in request.headers
