"""Browsing companies, and their countries."""

from typing import NamedTuple

import sqlalchemy as sa

from console.coldtivate.people.person import Person
from console.coldtivate.schema import placeholders
from console.coldtivate.schema import tables as t
from console.storage.sql import in_list

PAGE_SIZE = 50
_EMPLOYEES = (
    sa.select(sa.func.count())
    .where(t.employee.c.company_id == t.company.c.id, t.employee.c.user_id == t.user.c.id, t.user.c.is_active)
    .scalar_subquery()
)
_IS_CLOSED = placeholders.is_closed(t.company)
# The label and condition of each filter, by its value in the page's address.
VIEWS: dict[str, tuple[str, sa.ColumnElement[bool]]] = {
    "": ("Open", ~_IS_CLOSED),
    "one_employee": ("With one active employee left", ~_IS_CLOSED & (_EMPLOYEES == 1)),
    "no_employee": ("With no active employee", ~_IS_CLOSED & (_EMPLOYEES == 0)),
    "closed": ("Closed", _IS_CLOSED),
    "all": ("All", sa.true()),
}


class CompanyRow(NamedTuple):
    id: int
    name: str
    country: str | None
    is_closed: bool
    employees: int


def browse(
    connection: sa.Connection, view: str, page: int, ids: list[int] | None = None
) -> tuple[list[CompanyRow], bool]:
    """Returns a page of companies in order of name, and whether another page follows."""
    query = sa.select(*t.company.c["id", "name", "country"], _IS_CLOSED, _EMPLOYEES).where(VIEWS[view][1])
    query = query if ids is None else query.where(in_list(t.company.c.id, "ids"))
    query = query.order_by(sa.func.lower(t.company.c.name)).limit(PAGE_SIZE + 1).offset((page - 1) * PAGE_SIZE)
    rows = list(map(CompanyRow._make, connection.execute(query, {"ids": ids})))
    return rows[:PAGE_SIZE], len(rows) > PAGE_SIZE


def countries(connection: sa.Connection) -> list[str]:
    return sorted(connection.scalars(sa.select(t.company.c.country).distinct().where(t.company.c.country != "")))


def countries_of(connection: sa.Connection, people: list[Person]) -> dict[int, list[str]]:
    """Returns the countries of each person's companies, by user id."""
    query = sa.select(t.company.c.id, t.company.c.country).where(in_list(t.company.c.id, "ids"))
    company_ids = {company.id for person in people for company in person.companies}
    country_of = dict(connection.execute(query, {"ids": company_ids}).all())
    return {
        person.id: sorted({country_of[company.id] for company in person.companies if country_of.get(company.id)})
        for person in people
    }
