"""Finding names without the index, by reading them into memory for one search.

A scan answers the same questions as the index does. Between searches, only the keys of single words are cached.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

import sqlalchemy as sa
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from console.coldtivate.schema import tables as t
from console.search.names import keys
from console.search.names.candidate_queries import CandidateQuery
from console.search.names.comparing import name_match_reason
from console.search.names.keys import KeySet
from console.search.names.name_query import NameQuery
from console.search.results import Reason
from console.search.sql import indexes
from console.storage.sql import Condition, aggregate_ids, in_ids
from console.text import sounds
from console.text.folding import fold, words_of

MAX_NAMES = 50_000
FULL_NAME = t.user.c.first_name + " " + t.user.c.last_name
_SEPARATOR = "\x1f"


def select_named_users() -> sa.Select[int, str]:
    """Return a query for the id and full name of every user who still has a name."""
    return sa.select(t.user.c.id, FULL_NAME.label("name")).where(sa.literal_column(indexes.HAS_A_NAME, sa.Boolean))


def read_names(connection: sa.Connection, query: sa.Select[int, str]) -> Iterator[dict[int, str]]:
    """Yield the names that a query for `id` and `name` selects, by id. Only the last batch has `MAX_NAMES` or fewer."""
    row_id, rest = query.selected_columns.id, query
    while True:
        batch = rest.order_by(row_id).limit(MAX_NAMES + 1).subquery()
        # Two long texts are much quicker to fetch than a row for each name.
        joined_names = sa.func.aggregate_strings(sa.func.replace(batch.c.name, _SEPARATOR, " "), _SEPARATOR)
        ids, names = connection.execute(sa.select(aggregate_ids(batch.c.id), joined_names)).one()
        yield dict(zip(ids, names.split(_SEPARATOR), strict=True)) if ids else {}
        if len(ids) <= MAX_NAMES:
            return
        rest = query.where(row_id > max(ids))


class ScannedNames:
    """Writes the same conditions as `IndexedNames`, as lists of the ids that it found by reading the names.

    It keeps up to `MAX_NAMES` names for the rest of the search. If there are more, it finds no similar names.
    """

    def __init__(self, connection: sa.Connection, query: sa.Select[int, str]) -> None:
        self._connection = connection
        self._query = query
        self._id = query.selected_columns.id
        first_batch = next(read_names(connection, query))
        self.can_find_similar_names = len(first_batch) <= MAX_NAMES
        self._scan = NameScan(first_batch if self.can_find_similar_names else {})
        self._reasons_by_query: dict[NameQuery, dict[int, Reason]] = {}

    def matching(self, query: NameQuery, at_least: Reason) -> list[Condition]:
        if query not in self._reasons_by_query:
            self._reasons_by_query[query] = {
                row_id: reason for scan in self._scans() for row_id, reason in scan.find_matches(query).items()
            }
        reasons = self._reasons_by_query[query]
        return [in_ids(self._id, (row_id for row_id, reason in reasons.items() if reason.rank <= at_least.rank))]

    def similar_to_any(self, queries: list[CandidateQuery]) -> Condition:
        return in_ids(self._id, {row_id for query in queries for row_id in self._scan.find_by_keys(query.key_sets)})

    def similar_to_each(self, queries: list[CandidateQuery]) -> list[tuple[Condition, int]]:
        newest: set[int] = set()
        for query in queries:
            newest.update(sorted(self._scan.find_by_keys(query.key_sets))[-query.limit :])
        return [(in_ids(self._id, newest), len(newest))]

    def _scans(self) -> Iterable["NameScan"]:
        if self.can_find_similar_names:
            return [self._scan]
        return map(NameScan, read_names(self._connection, self._query))


class NameScan:
    """People's names, arranged by word. There are far fewer different words than people, so searches go by word."""

    def __init__(self, names_by_id: dict[int, str]) -> None:
        self._names_by_id = names_by_id
        self._ids_by_spelling: dict[str, list[int]] = defaultdict(list)
        for user_id, name in names_by_id.items():
            for spelling in name.split(" "):
                self._ids_by_spelling[spelling].append(user_id)
        # A spelling is a word as it is stored. Several spellings can fold to the same word.
        self._spellings_by_word: dict[str, list[str]] = defaultdict(list)
        for spelling in self._ids_by_spelling:
            for word in _folded_words(spelling):
                self._spellings_by_word[word].append(spelling)
        self._words = list(self._spellings_by_word)
        self._ids_by_key_set: dict[KeySet, set[int]] = {}

    def find_matches(self, query: NameQuery) -> dict[int, Reason]:
        """Return the reason for each person whose name matches, by user id."""
        user_ids: set[int] = set()
        for typed_words in query.word_splits:
            ids_for_each_word = [self._ids_with_any_word(self._words_starting_with(word)) for word in typed_words]
            user_ids |= set.intersection(*ids_for_each_word)
        # An exact match can have the same letters split into other words.
        first_words = {name[:cut] for name in query.whole_names for cut in range(1, len(name) + 1)}
        last_words = {name[cut:] for name in query.whole_names for cut in range(len(name))}
        user_ids |= self._ids_with_any_word(first_words) & self._ids_with_any_word(last_words)

        names = {self._names_by_id[user_id] for user_id in user_ids}
        reasons = {name: name_match_reason(query, name) for name in names}
        return {user_id: reason for user_id in user_ids if (reason := reasons[self._names_by_id[user_id]])}

    def find_by_keys(self, key_sets: Iterable[KeySet]) -> set[int]:
        """Return the ids of the people whose name has at least one key from each set."""
        return set.intersection(*map(self._ids_with_any_key, key_sets))

    def _ids_with_any_key(self, key_set: KeySet) -> set[int]:
        if key_set not in self._ids_by_key_set:
            self._ids_by_key_set[key_set] = self._ids_with_any_word(self._words_with_any_key(key_set))
        return self._ids_by_key_set[key_set]

    def _words_with_any_key(self, key_set: KeySet) -> set[str]:
        words = {word for key in key_set for word in self._words_by_sound_key.get(key, ())}
        for typed in keys.words_in(key_set):
            # Words that share a typo key are at most two edits apart, which is much quicker to test.
            close = process.extract(typed, self._words, scorer=Levenshtein.distance, score_cutoff=2, limit=None)
            words.update(word for word, *_ in close if word == typed or key_set.intersection(keys.typo_keys(word)))
        if prefixes := keys.prefixes_in(key_set):
            words.update(self._words_starting_with(prefixes))
        return words

    @cached_property
    def _words_by_sound_key(self) -> dict[str, list[str]]:
        words_by_key = defaultdict(list)
        for word in self._words:
            for key in _sound_and_skeleton_keys(word):
                words_by_key[key].append(word)
        return words_by_key

    def _words_starting_with(self, prefixes: str | tuple[str, ...]) -> list[str]:
        return [word for word in self._words if word.startswith(prefixes)]

    def _ids_with_any_word(self, words: Iterable[str]) -> set[int]:
        user_ids: set[int] = set()
        for word in words:
            for spelling in self._spellings_by_word.get(word, ()):
                user_ids.update(self._ids_by_spelling[spelling])
        return user_ids


@lru_cache(maxsize=150_000)
def _folded_words(spelling: str) -> tuple[str, ...]:
    return tuple(words_of(fold(spelling)))


@lru_cache(maxsize=150_000)
def _sound_and_skeleton_keys(word: str) -> tuple[str, str]:
    sound = sounds.sound(word)
    return keys.sound_key(sound), keys.skeleton_key(sounds.skeleton(sound))
