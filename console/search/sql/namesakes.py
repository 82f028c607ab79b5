"""Finding everyone who has exactly a given name, for thousands of names at once."""

from collections import defaultdict

import sqlalchemy as sa

from console.coldtivate.schema.live_schema import schema_of
from console.search.names.keys import whole_name_key
from console.search.names.name_query import MAX_WORDS, NameQuery
from console.search.sql import indexes
from console.search.sql.scanned_names import read_names, select_named_users
from console.storage.sql import text_array
from console.text.folding import fold, run_together

_IDS_BY_KEY = sa.text(
    "SELECT wanted, found.id FROM unnest(CAST(:keys AS text[])) wanted, LATERAL (SELECT id FROM user_user "
    f"WHERE {indexes.keys_of(indexes.FULL_NAME)} && ARRAY[wanted] AND {indexes.HAS_A_NAME} LIMIT :limit) found"
)


def find_namesakes(connection: sa.Connection, names: list[str], limit: int) -> dict[str, list[int]]:
    """Return, for each name, the ids of up to `limit` users who have that name with its words in any order."""
    keys_by_name = {name: _whole_name_keys(name) for name in names}
    all_keys = {key for keys in keys_by_name.values() for key in keys}
    if not all_keys:
        ids_by_key = {}
    elif indexes.NAMES.name in schema_of(connection).indexes:
        ids_by_key = _find_in_the_index(connection, all_keys, limit)
    else:
        ids_by_key = _find_by_reading_everyone(connection, all_keys, limit)

    namesakes = {}
    for name, keys in keys_by_name.items():
        user_ids = {user_id for key in keys for user_id in ids_by_key.get(key, ())}
        namesakes[name] = sorted(user_ids)[:limit]
    return namesakes


def _whole_name_keys(name: str) -> set[str]:
    query = NameQuery.of(" ".join(name.split()[:MAX_WORDS]))
    return {whole_name_key(whole_name) for whole_name in query.whole_names if whole_name}


def _find_in_the_index(connection: sa.Connection, keys: set[str], limit: int) -> dict[str, list[int]]:
    ids_by_key = defaultdict(list)
    for key, user_id in connection.execute(_IDS_BY_KEY, {"keys": text_array(keys), "limit": limit}).all():
        ids_by_key[key].append(user_id)
    return ids_by_key


def _find_by_reading_everyone(connection: sa.Connection, keys: set[str], limit: int) -> dict[str, list[int]]:
    ids_by_key: dict[str, list[int]] = defaultdict(list)
    for batch in read_names(connection, select_named_users()):
        for user_id, name in batch.items():
            key = whole_name_key(run_together(fold(name)))
            if key in keys and len(ids_by_key[key]) < limit:
                ids_by_key[key].append(user_id)
    return ids_by_key
