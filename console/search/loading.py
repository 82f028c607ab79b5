"""Loading the people whom a search shows. A few can come along with the statement that finds them."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from console.coldtivate import tables as t
from console.coldtivate.activity import activity_of_people
from console.coldtivate.people import Person, read_people, select_people
from console.coldtivate.schema import Schema
from console.search.ranking import Candidate

# Not all that are found get shown, and loading this many for nothing costs about what the round trip would.
FEW = 8
_WIDTH = len(Candidate._fields)
_DIALECT = postgresql.dialect(paramstyle="named")  # type: ignore[no-untyped-call]
_FEW_FOUND = f"ANY(ARRAY(SELECT id FROM candidate WHERE (SELECT count(*) FROM candidate) <= {FEW}))"


class Loader:
    """For one search."""

    def __init__(self, connection: sa.Connection, schema: Schema) -> None:
        self.connection, self.schema = connection, schema
        self._loaded: dict[int, tuple[Person, datetime]] = {}

    def people(self, user_ids: Collection[int]) -> dict[int, tuple[Person, datetime]]:
        """With their last activity, in the order given. Whoever has vanished since they were found is left out."""
        if wanted := [user_id for user_id in user_ids if user_id not in self._loaded]:
            statement = select_people(self.schema, activity_of_people(self.schema))
            self._loaded |= read_people(self.connection.execute(statement, {"users": wanted}))
        return {user_id: self._loaded[user_id] for user_id in user_ids if user_id in self._loaded}

    def candidates(self, query: str, parameters: Mapping[str, Any], *, expects_few: bool) -> list[Candidate]:
        """What `query` finds, each once."""
        rows: Sequence[Sequence[Any]]
        if expects_few and self.schema.is_postgresql:
            rows = self.connection.execute(_with_people(query, self.schema), parameters).all()
            self._loaded |= read_people(row[_WIDTH + 1 :] for row in rows if row[_WIDTH] is not None)
            rows = [row[:_WIDTH] for row in rows]
        else:
            rows = self.connection.execute(_alone(query), parameters).all()
        return list(dict.fromkeys(map(Candidate._make, rows)))


# A query's text depends on the search's shape alone, so these keep nothing that was typed.
@lru_cache(maxsize=256)
def _alone(query: str) -> sa.TextualSelect:
    return sa.text(query).columns(*map(sa.column, Candidate._fields))


@lru_cache(maxsize=64)
def _with_people(query: str, schema: Schema) -> sa.TextualSelect:
    people, names = _people_found(schema)
    return sa.text(
        f"WITH candidate ({', '.join(Candidate._fields)}) AS MATERIALIZED ({query}) "
        f"SELECT * FROM candidate LEFT JOIN ({people}) person ({', '.join(names)}) ON person.user_id = candidate.id"
    ).columns(*map(sa.column, (*Candidate._fields, *names)))


@lru_cache(maxsize=8)
def _people_found(schema: Schema) -> tuple[str, list[str]]:
    """As text, which is far quicker to put into each new query; and names for its columns."""
    people = select_people(schema, activity_of_people(schema, _is_found), _is_found)
    columns = list(people.selected_columns)
    people = people.with_only_columns(t.user.c.id.label("user_id"), *columns)
    compiled = people.compile(dialect=_DIALECT, compile_kwargs={"literal_binds": True})
    return str(compiled), ["user_id", *(f"c{at}" for at in range(len(columns)))]


def _is_found(user_id: sa.ColumnElement[Any]) -> sa.ColumnElement[bool]:
    return user_id == sa.literal_column(_FEW_FOUND)
