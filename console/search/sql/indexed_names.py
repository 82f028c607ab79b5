"""Finding names by their keys, in an index that `coldtivate-console index` has built."""

import re
from collections.abc import Iterable

import sqlalchemy as sa

from console.search.names import keys
from console.search.names.candidate_queries import CandidateQuery
from console.search.names.name_query import NameQuery
from console.search.results import Reason
from console.search.sql import indexes
from console.search.sql.functions import FOLD_FUNCTION
from console.storage.sql import Condition, TextList
from console.text.folding import HYPHEN

_KEY_LIST = TextList()


class IndexedNames:
    """Writes conditions on the names in one index. `ScannedNames` does the same without an index."""

    can_find_similar_names = True

    def __init__(self, name: str, only_if: str = "true") -> None:
        """`name` and `only_if` are the SQL of the indexed name, and of the rows that the index holds."""
        self._keys = sa.literal_column(indexes.keys_of(name), sa.Text)
        self._folded_name = sa.literal_column(f"{FOLD_FUNCTION}({name})", sa.Text)
        self._is_indexed = sa.literal_column(only_if, sa.Boolean)

    def matching(self, query: NameQuery, at_least: Reason) -> list[Condition]:
        """Return conditions for the names that match for the reason `at_least`, or for a better one.

        A name needs to meet only one of the conditions. Each should be looked up separately.
        """
        by_keys_alone = [self._has_any_key(map(keys.whole_name_key, query.whole_names))]
        with_a_pattern = []
        for words in query.word_splits:
            if at_least is Reason.WHOLE_WORDS:
                by_keys_alone.append(self._has_all_keys(map(keys.word_key, words)))
            elif at_least is Reason.NAME_START:
                has_prefixes = self._has_all_keys(map(keys.prefix_key, words))
                if _prefix_keys_are_enough(words):
                    by_keys_alone.append(has_prefixes)
                else:
                    with_a_pattern.append(has_prefixes & self._folded_name.regexp_match(_word_starts_pattern(words)))
        # If a pattern were inside the OR, PostgreSQL would work out the keys of each row found all over again.
        return [self._is_indexed & condition for condition in (sa.or_(*by_keys_alone), *with_a_pattern)]

    def similar_to_any(self, queries: list[CandidateQuery]) -> Condition:
        """Return a condition for the names that fit any of the queries."""
        return self._is_indexed & sa.or_(*map(self._fits, queries))

    def similar_to_each(self, queries: list[CandidateQuery]) -> list[tuple[Condition, int]]:
        """Return conditions and their limits, so that no query's names crowd out another's."""
        return [(self.similar_to_any([query]), query.limit) for query in queries]

    def _fits(self, query: CandidateQuery) -> Condition:
        return sa.and_(*(self._has_any_key(keys.without_redundant_keys(key_set)) for key_set in query.key_sets))

    def _has_any_key(self, wanted: Iterable[str]) -> Condition:
        return self._keys.bool_op("&&")(sa.literal(sorted(wanted), _KEY_LIST))

    def _has_all_keys(self, wanted: Iterable[str]) -> Condition:
        return self._keys.bool_op("@>")(sa.literal(sorted(wanted), _KEY_LIST))


def _prefix_keys_are_enough(words: tuple[str, ...]) -> bool:
    """Return False if a word is longer than a prefix key, or if one stored word could have two typed words' keys."""
    return all(len(word) <= keys.MAX_PREFIX_LENGTH and _count_starting_with(word, words) == 1 for word in words)


def _count_starting_with(start: str, words: tuple[str, ...]) -> int:
    return sum(word.startswith(start) for word in words)


def _word_starts_pattern(words: tuple[str, ...]) -> str:
    """Return a pattern for names in which each of the words starts a different word, in any order."""
    pattern = "^"
    for word in words:
        # A hyphen may stand between any two letters, so "dsouza" fits "d-souza".
        letters = f"{HYPHEN}*".join(map(re.escape, word))
        # For "s singh", two of the name's words must start with "s".
        starts = ".*[ -]".join([letters] * _count_starting_with(word, words))
        pattern += f"(?=(.*[ -])?{starts})"
    return pattern
