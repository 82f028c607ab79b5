"""SQL conditions that find names. There are three ways, and the first that is available is used.

1. `IndexConditions` look up keys in the name index, once `coldtivate-console index` has built it.
2. `ScanConditions` list the ids that a `NameScan` found in memory, if there are few enough people to read them all.
3. `PatternConditions` match every row against a regular expression. They are slow, and find no similar names.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from console.search.names import keys
from console.search.names.candidate_queries import CandidateQuery
from console.search.names.name_query import NameQuery
from console.search.reasons import Reason
from console.search.sql import indexes
from console.search.sql.builder import SqlBuilder
from console.search.sql.functions import FOLD_FUNCTION, fold_sql
from console.search.sql.scan import NameScan
from console.storage.sql import text_array
from console.text.folding import HYPHEN, fold

# Generating this is slow, so it is done once, with NAME in place of the expression to fold.
_INLINE_FOLD_TEMPLATE = fold_sql("NAME")


class NameConditions(ABC):
    """Writes the conditions on a name for one statement."""

    can_find_similar_names = True

    @abstractmethod
    def matching(self, query: NameQuery, at_least: Reason = Reason.NAME_START) -> list[str]:
        """Return conditions for the names that match for the reason `at_least`, or for a better one.

        A name needs to meet only one of the conditions. Each should be looked up separately.
        """


class IndexConditions(NameConditions):
    def __init__(self, sql: SqlBuilder, name_expression: str) -> None:
        self._sql = sql
        self._name_expression = name_expression

    def matching(self, query: NameQuery, at_least: Reason = Reason.NAME_START) -> list[str]:
        by_keys_alone = [self._is_exact(query)]
        with_a_pattern = []
        if at_least is Reason.WHOLE_WORDS:
            by_keys_alone += [self._has_all_keys(map(keys.word_key, words)) for words in query.word_splits]
        elif at_least is Reason.NAME_START:
            for words in query.word_splits:
                if _prefix_keys_are_enough(words):
                    by_keys_alone.append(self._has_prefixes(words))
                else:
                    patterns = PatternConditions(self._sql, self._name_expression, has_fold_function=True)
                    fits_pattern = patterns.fits_any([_word_starts_pattern(words)])
                    with_a_pattern.append(f"{self._has_prefixes(words)} AND {fits_pattern}")
        # If a pattern were inside the OR, PostgreSQL would work out the keys of each row found all over again.
        return [_any_of(by_keys_alone), *with_a_pattern]

    def similar(self, candidate_query: CandidateQuery) -> str:
        """Return a condition for the names that fit the candidate query."""
        key_sets = map(keys.without_redundant_keys, candidate_query.key_sets)
        return " AND ".join(self._has_any_key(key_set) for key_set in key_sets)

    def similar_to_any(self, candidate_queries: Iterable[CandidateQuery]) -> str:
        """Return a condition for the names that fit any of the candidate queries."""
        return _any_of(map(self.similar, candidate_queries))

    def matching_or_similar(self, query: NameQuery, candidate_queries: Iterable[CandidateQuery]) -> str:
        """Return one condition for both matches and similar names. It also lets in a few that only start alike."""
        matching = [self._is_exact(query), *map(self._has_prefixes, query.word_splits)]
        return _any_of([*matching, *map(self.similar, candidate_queries)])

    def _is_exact(self, query: NameQuery) -> str:
        return self._has_any_key(map(keys.whole_name_key, query.whole_names))

    def _has_prefixes(self, words: tuple[str, ...]) -> str:
        return self._has_all_keys(map(keys.prefix_key, words))

    def _has_any_key(self, wanted: Iterable[str]) -> str:
        return f"{indexes.keys_of(self._name_expression)} && {self._bind_array(wanted)}"

    def _has_all_keys(self, wanted: Iterable[str]) -> str:
        return f"{indexes.keys_of(self._name_expression)} @> {self._bind_array(wanted)}"

    def _bind_array(self, texts: Iterable[str]) -> str:
        return f"CAST({self._sql.bind(text_array(sorted(texts)))} AS text[])"


class ScanConditions(NameConditions):
    def __init__(self, sql: SqlBuilder, scan: NameScan) -> None:
        self._sql = sql
        self._scan = scan

    def matching(self, query: NameQuery, at_least: Reason = Reason.NAME_START) -> list[str]:
        reasons = self._scan.find_matches(query)
        return [self._id_is_in(user_id for user_id, reason in reasons.items() if reason.rank <= at_least.rank)]

    def similar_to_any(self, candidate_queries: Iterable[CandidateQuery], *, apply_limits: bool) -> str:
        """Return a condition for the names that fit any of the queries. A limit keeps the newest of its query's."""
        user_ids: set[int] = set()
        for candidate_query in candidate_queries:
            oldest_first = sorted(self._scan.find_by_keys(candidate_query.key_sets))
            user_ids.update(oldest_first[-candidate_query.limit :] if apply_limits else oldest_first)
        return self._id_is_in(user_ids)

    def _id_is_in(self, user_ids: Iterable[int]) -> str:
        return f"id IN ({self._sql.select_ids(user_ids)})"


class PatternConditions(NameConditions):
    can_find_similar_names = False

    def __init__(self, sql: SqlBuilder, name_expression: str, *, has_fold_function: bool = False) -> None:
        self._sql = sql
        if has_fold_function or not sql.is_postgresql:
            self._folded_name = f"{FOLD_FUNCTION}({name_expression})"
        else:
            self._folded_name = _INLINE_FOLD_TEMPLATE.replace("(NAME ", f"(({name_expression}) ")

    def matching(self, query: NameQuery, at_least: Reason = Reason.NAME_START) -> list[str]:
        patterns = []
        if at_least is Reason.WHOLE_WORDS:
            patterns += [_whole_words_pattern(words) for words in query.word_splits]
        elif at_least is Reason.NAME_START:
            patterns += [_word_starts_pattern(words) for words in query.word_splits]
        patterns += [_exact_name_pattern(name) for name in sorted(query.whole_names)]
        return [self.fits_any(patterns)]

    def fits_any(self, patterns: list[str]) -> str:
        """Return a condition that the folded name fits any of the regular expressions."""
        operator = "~" if self._sql.is_postgresql else "REGEXP"
        return f"{self._folded_name} {operator} {self._sql.bind('|'.join(patterns))}"


def add_fold_function_to_sqlite(connection: sa.Connection) -> None:
    """Let a SQLite connection call Python's `fold` under the name that the PostgreSQL function has."""
    if not connection.info.get("has_fold_function"):
        driver: Any = connection.connection.driver_connection
        driver.create_function(FOLD_FUNCTION, 1, fold)
        connection.info["has_fold_function"] = True


def _any_of(conditions: Iterable[str]) -> str:
    return "(" + " OR ".join(f"({condition})" for condition in conditions) + ")"


def _prefix_keys_are_enough(words: tuple[str, ...]) -> bool:
    """Return False if a word is longer than a prefix key, or if one stored word could have two typed words' keys."""
    return all(len(word) <= keys.MAX_PREFIX_LENGTH and _count_starting_with(word, words) == 1 for word in words)


def _count_starting_with(start: str, words: tuple[str, ...]) -> int:
    return sum(word.startswith(start) for word in words)


def _exact_name_pattern(run_together_name: str) -> str:
    """Return a pattern for names with exactly these letters, however they are split into words."""
    letters = "[ -]*".join(map(re.escape, run_together_name))
    return f"^[ -]*{letters}[ -]*$"


def _whole_words_pattern(words: tuple[str, ...]) -> str:
    """Return a pattern for names that have each of the words."""
    return _in_any_order(f"{_word_pattern(word)}($|[ -])" for word in words)


def _word_starts_pattern(words: tuple[str, ...]) -> str:
    """Return a pattern for names in which each of the words starts a different word."""
    # For "s singh", two of the name's words must start with "s".
    return _in_any_order(".*[ -]".join([_word_pattern(word)] * _count_starting_with(word, words)) for word in words)


def _word_pattern(word: str) -> str:
    """Return a pattern for the word that allows a hyphen between any two letters, so "dsouza" fits "d-souza"."""
    return f"{HYPHEN}*".join(map(re.escape, word))


def _in_any_order(patterns: Iterable[str]) -> str:
    """Return a pattern for names in which each of the patterns fits at the start of some word."""
    return "^" + "".join(f"(?=(.*[ -])?{pattern})" for pattern in patterns)
