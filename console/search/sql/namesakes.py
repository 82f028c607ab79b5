"""Everyone who bears one of thousands of names exactly, with its words in any order."""

from collections import defaultdict
from collections.abc import Iterator

import sqlalchemy as sa

from console.coldtivate import placeholders as marks
from console.coldtivate import tables as t
from console.coldtivate.schema import Schema
from console.search.names.keys import key
from console.search.query.parsing import MAX_WORDS, NameQuery
from console.search.sql import indexes
from console.storage.sql import text_array
from console.text.folding import fold, run_together

_BY_INDEX = sa.text(
    "SELECT wanted, found.id FROM unnest(CAST(:keys AS text[])) wanted, LATERAL (SELECT id FROM user_user "
    f"WHERE {indexes.keys_of(indexes.FULL_NAME)} && ARRAY[wanted] AND {indexes.HAS_A_NAME} LIMIT :most) found"
)
_BATCH = 20_000


def namesakes(connection: sa.Connection, schema: Schema, names: list[str], most: int) -> dict[str, list[int]]:
    """By name: at most `most` user ids."""
    queries = {name: NameQuery.of(" ".join(name.split()[:MAX_WORDS])) for name in names}
    keys = {name: {key("#", whole) for whole in query.whole_names if whole} for name, query in queries.items()}
    wanted, bearers = set().union(*keys.values()), defaultdict[str, list[int]](list)
    if wanted and indexes.NAMES.name in schema.indexes:
        for found, user_id in connection.execute(_BY_INDEX, {"keys": text_array(wanted), "most": most}).all():
            bearers[found].append(user_id)
    elif wanted:
        for user_id, name in _everyone(connection):
            if (found := key("#", run_together(fold(name)))) in wanted and len(bearers[found]) < most:
                bearers[found].append(user_id)
    return {name: sorted({who for each in its for who in bearers[each]})[:most] for name, its in keys.items()}


def _everyone(connection: sa.Connection) -> Iterator[tuple[int, str]]:
    named = sa.select(t.user.c.id, t.user.c.first_name + " " + t.user.c.last_name).where(~marks.is_anonymized(t.user))
    after = -1
    while batch := connection.execute(named.where(t.user.c.id > after).order_by(t.user.c.id).limit(_BATCH)).all():
        yield from batch
        after = batch[-1][0]
