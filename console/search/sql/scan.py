"""Finding names with no index: read them all for this one search, and go through their distinct words.

It fits the same keys as the index does. Nothing is kept but the memoized keys of single words.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

import sqlalchemy as sa
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from console.search.names import comparing as ranking
from console.search.names.candidate_queries import Keys
from console.search.names.keys import MAX_PREFIX, key, typo_keys
from console.search.query.parsing import NameQuery
from console.search.sql import indexes
from console.text import sounds
from console.text.folding import fold, words_of

MOST_PEOPLE = 50_000
SEPARATOR = "\x1f"


@lru_cache(maxsize=150_000)
def _folded(raw: str) -> tuple[str, ...]:
    return tuple(words_of(fold(raw)))


@lru_cache(maxsize=150_000)
def _heard(word: str) -> tuple[str, str]:
    sound = sounds.sound(word)
    return key("*", sound), key("~", sounds.skeleton(sound))


class Scan:
    def __init__(self, ids: list[int], names: str) -> None:
        self._names = dict(zip(ids, names.split(SEPARATOR), strict=False))
        self._bearers: dict[str, list[int]] = defaultdict(list)
        for record_id, name in self._names.items():
            for raw in name.split(" "):
                self._bearers[raw].append(record_id)
        self._spellings: dict[str, list[str]] = defaultdict(list)
        for raw in self._bearers:
            for word in _folded(raw):
                self._spellings[word].append(raw)
        self._words = list(self._spellings)
        self._by_sound: dict[str, list[str]] = defaultdict(list)
        self._fitting: dict[Keys, set[int]] = {}

    def fitting(self, each: Iterable[Keys]) -> set[int]:
        return set.intersection(*map(self._with_any, each))

    def matching(self, query: NameQuery) -> dict[int, ranking.Reason]:
        """Everyone who matches directly, and how."""
        found: set[int] = set()
        for words in query.readings:
            found |= set.intersection(
                *(self._bearing(w for w in self._words if w.startswith(start)) for start in words)
            )
        # The same letters, cut into words elsewhere.
        starts = {name[:size] for name in query.whole_names for size in range(1, len(name) + 1)}
        ends = {name[size:] for name in query.whole_names for size in range(len(name))}
        found |= self._bearing(starts) & self._bearing(ends)
        reasons = {name: ranking.name_reason(query, name) for name in {self._names[user_id] for user_id in found}}
        return {user_id: reason for user_id in found if (reason := reasons[self._names[user_id]])}

    def _with_any(self, keys: Keys) -> set[int]:
        if keys not in self._fitting:
            if not self._by_sound:
                for word in self._words:
                    for heard in _heard(word):
                        self._by_sound[heard].append(word)
            words = {word for each in keys for word in self._by_sound.get(each, ())}
            for typed in (each[1:] for each in keys if each[0] == "="):
                near = process.extract(typed, self._words, scorer=Levenshtein.distance, score_cutoff=2, limit=None)
                words |= {word for word, *_ in near if word == typed or not keys.isdisjoint(typo_keys(word))}
            if starts := tuple(each for each in keys if each[0] not in "=*~-#" and len(each) <= MAX_PREFIX):
                words |= {word for word in self._words if word.startswith(starts)}
            self._fitting[keys] = self._bearing(words)
        return self._fitting[keys]

    def _bearing(self, words: Iterable[str]) -> set[int]:
        found: set[int] = set()
        for word in words:
            for raw in self._spellings.get(word, ()):
                found.update(self._bearers[raw])
        return found


def read_names(connection: sa.Connection, where: list[str], parameters: Mapping[str, object]) -> Scan | None:
    """None if there are too many."""
    postgresql = connection.dialect.name == "postgresql"
    join, separator = ("string_agg", "chr(31)") if postgresql else ("group_concat", "char(31)")
    query = (
        f"SELECT {join}(CAST(id AS text), ','), {join}(replace({indexes.FULL_NAME}, {separator}, ' '), {separator}) "
        f"FROM (SELECT id, first_name, last_name FROM user_user u WHERE {' AND '.join((indexes.HAS_A_NAME, *where))} "
        f"LIMIT {MOST_PEOPLE + 1}) named"
    )
    ids, names = connection.execute(sa.text(query), parameters).one()
    user_ids = list(map(int, ids.split(","))) if ids else []
    return Scan(user_ids, names or "") if len(user_ids) <= MOST_PEOPLE else None
