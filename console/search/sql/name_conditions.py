"""SQL conditions for each kind of match. Names are found by the index, by a scan, or else by patterns."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from console.search.names.candidate_queries import Keys, Want
from console.search.names.comparing import ORDER, Reason
from console.search.names.keys import MAX_PREFIX, fewest, key
from console.search.query.parsing import NameQuery
from console.search.sql import indexes
from console.search.sql.scan import Scan
from console.storage.sql import text_array
from console.text.folding import JOINT, fold, fold_sql

_INLINE_FOLD = fold_sql("NAME")
_LAST_CHARACTER = "\U0010ffff"


class Conditions:
    """Writes SQL text that holds no typed text: every value becomes a bound parameter."""

    def __init__(self, *, is_postgresql: bool) -> None:
        self.is_postgresql = is_postgresql
        self.parameters: dict[str, Any] = {}

    def bind(self, value: object) -> str:
        name = f"p{len(self.parameters)}"
        self.parameters[name] = value
        return f":{name}"

    def ids(self, ids: Iterable[int]) -> str:
        """A query for them, however many they are."""
        listed = ",".join(map(str, ids))
        if self.is_postgresql:
            return f"SELECT unnest(CAST({self.bind(f'{{{listed}}}')} AS bigint[]))"
        return f"SELECT value FROM json_each({self.bind(f'[{listed}]')})"

    def phone_ends_with(self, ending: str) -> str:
        return self._starts_with(self.phone, ending[::-1])

    def email_starts_with(self, start: str) -> str:
        return self._starts_with(self.email, start)

    @property
    def phone(self) -> str:
        return 'reverse(phone) COLLATE "C"' if self.is_postgresql else "reverse(phone)"

    @property
    def email(self) -> str:
        return 'lower(email COLLATE "C")' if self.is_postgresql else "lower(email)"

    def _starts_with(self, expression: str, start: str) -> str:
        # A range, not LIKE: it has no wildcards to escape, and it uses the index on any collation.
        return f"(({expression}) BETWEEN {self.bind(start)} AND {self.bind(start + _LAST_CHARACTER)})"


class Names(ABC):
    """Conditions on a name."""

    finds_similar = True

    @abstractmethod
    def at_least(self, reason: Reason, query: NameQuery) -> list[str]:
        """Names that match for that reason, or a better one, meet one of these. Each is best looked up by itself."""

    def begun(self, query: NameQuery) -> list[str]:
        """Everything that matches directly."""
        return self.at_least(Reason.BEGUN, query)


class ByPattern(Names):
    """It folds every row, so it is for companies, and for too many people with no index."""

    finds_similar = False

    def __init__(self, conditions: Conditions, name: str, *, has_function: bool = False) -> None:
        self.conditions = conditions
        self.folded = f"{indexes.FOLD}({name})"
        if conditions.is_postgresql and not has_function:
            self.folded = _INLINE_FOLD.replace("(NAME ", f"(({name}) ")

    def at_least(self, reason: Reason, query: NameQuery) -> list[str]:
        exact = [f"^[ -]*{_letters(name, '[ -]*')}[ -]*$" for name in sorted(query.whole_names)]
        readings = [] if reason is Reason.EXACT_NAME else query.readings
        return [self.fits([*(_words_pattern(words, whole=reason is Reason.WHOLE_WORDS) for words in readings), *exact])]

    def fits(self, patterns: list[str]) -> str:
        operator = "~" if self.conditions.is_postgresql else "REGEXP"
        return f"{self.folded} {operator} {self.conditions.bind('|'.join(patterns))}"


class ByIndex(Names):
    def __init__(self, conditions: Conditions, name: str) -> None:
        self.conditions, self.name = conditions, name

    def at_least(self, reason: Reason, query: NameQuery) -> list[str]:
        whole = reason is Reason.WHOLE_WORDS
        by_keys, by_pattern = [self._exact(query)], []
        for words in [] if reason is Reason.EXACT_NAME else query.readings:
            if whole or all(len(word) <= MAX_PREFIX and _words_needed(word, words) == 1 for word in words):
                by_keys.append(self._words(words, whole=whole))
            else:
                fits = ByPattern(self.conditions, self.name, has_function=True).fits([_words_pattern(words)])
                by_pattern.append(f"{self._words(words)} AND {fits}")
        # With a pattern under its OR, PostgreSQL would work out the keys of each row found all over again.
        return [_either(by_keys), *by_pattern]

    def fitting(self, each: Iterable[Keys]) -> str:
        return " AND ".join(self._keys("&&", fewest(keys)) for keys in each)

    def near(self, wanted: Iterable[Want], query: NameQuery | None = None) -> str:
        """Names that fit any want; with a `query`, also its matches, and a few that only start like them."""
        begun = [self._exact(query), *map(self._words, query.readings)] if query else []
        return _either([*begun, *(self.fitting(want.each) for want in wanted)])

    def _exact(self, query: NameQuery) -> str:
        return self._keys("&&", (key("#", name) for name in query.whole_names))

    def _words(self, words: tuple[str, ...], *, whole: bool = False) -> str:
        return self._keys("@>", (key("=", word) if whole else word[:MAX_PREFIX] for word in words))

    def _keys(self, operator: str, keys: Iterable[str]) -> str:
        return (
            f"{indexes.keys_of(self.name)} {operator} CAST({self.conditions.bind(text_array(sorted(keys)))} AS text[])"
        )


class ByScan(Names):
    def __init__(self, conditions: Conditions, scan: Scan) -> None:
        self.conditions, self.scan = conditions, scan

    def at_least(self, reason: Reason, query: NameQuery) -> list[str]:
        matching = self.scan.matching(query).items()
        return [self.among(user_id for user_id, its in matching if ORDER[its] <= ORDER[reason])]

    def among(self, user_ids: Iterable[int]) -> str:
        return f"id IN ({self.conditions.ids(user_ids)})"


def _either(conditions: Iterable[str]) -> str:
    return "(" + " OR ".join(f"({condition})" for condition in conditions) + ")"


def _letters(word: str, between: str) -> str:
    return between.join(re.escape(character) for character in word)


def _words_needed(start: str, words: tuple[str, ...]) -> int:
    """For "s singh", two of a name's words must begin with "s"."""
    return sum(word.startswith(start) for word in words)


def _words_pattern(words: tuple[str, ...], *, whole: bool = False) -> str:
    def pattern(word: str) -> str:
        letters = _letters(word, JOINT + "*")
        return f"{letters}($|[ -])" if whole else ".*[ -]".join([letters] * _words_needed(word, words))

    return "^" + "".join(f"(?=(.*[ -])?{pattern(word)})" for word in words)


def teach_sqlite(connection: sa.Connection) -> None:
    if not connection.info.get("knows_search"):
        driver: Any = connection.connection.driver_connection
        driver.create_function(indexes.FOLD, 1, fold)
        connection.info["knows_search"] = True
