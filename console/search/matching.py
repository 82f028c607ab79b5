"""SQL conditions for each kind of match, on SQLite and on PostgreSQL with or without the indexes."""

import re
from collections.abc import Iterable
from typing import Any

import sqlalchemy as sa

from console.coldtivate.schema import Schema
from console.search import indexes, sounds
from console.search.folding import JOINT, fold, fold_sql
from console.search.name_keys import MAX_PREFIX, key, name_keys, typo_keys
from console.search.query import NameQuery

_INLINE_FOLD = fold_sql("NAME")
_LAST_CHARACTER = "\U0010ffff"


class Conditions:
    """Writes SQL text that holds no typed text: every value becomes a bound parameter."""

    def __init__(self, connection: sa.Connection, schema: Schema) -> None:
        self.is_postgresql = schema.is_postgresql
        self.indexes = schema.indexes
        self.parameters: dict[str, Any] = {}
        if not self.is_postgresql:
            _teach_sqlite(connection)

    def bind(self, value: object) -> str:
        name = f"p{len(self.parameters)}"
        self.parameters[name] = value
        return f":{name}"

    def names(self, index: indexes.Index) -> "Names":
        return Names(self, index)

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


class Names:
    """Conditions on the name that `index` covers."""

    def __init__(self, conditions: Conditions, index: indexes.Index) -> None:
        self.bind = conditions.bind
        self.is_postgresql = conditions.is_postgresql
        self.is_indexed = index.name in conditions.indexes
        self.has_keys = self.is_indexed or not self.is_postgresql
        self.name = indexes.FULL_NAME if index is indexes.NAMES else "name"
        self.folded = f"{indexes.FOLD}({self.name})"
        if not self.has_keys:
            self.folded = _INLINE_FOLD.replace("(NAME ", f"(({self.name}) ")

    def exact(self, query: NameQuery) -> str:
        if self.has_keys:
            return self._any(key("#", name) for name in sorted(query.whole_names))
        return f"translate({self.folded}, ' -', '') = ANY({self.bind(sorted(query.whole_names))})"

    def whole_words(self, query: NameQuery) -> str:
        if self.has_keys:
            return _either(self._all(key("=", word) for word in words) for words in query.readings)
        return self._matches(_words_pattern(words, whole=True) for words in query.readings)

    def begun(self, query: NameQuery) -> str:
        """Everything that matches directly, so exact and whole-word matches too."""
        if not self.has_keys:
            whole = (f"^[ -]*{_letters(name, '[ -]*')}[ -]*$" for name in sorted(query.whole_names))
            return self._matches([*(_words_pattern(words) for words in query.readings), *whole])
        return _either([*(self._begins_with(words) for words in query.readings), self.exact(query)])

    def close(self, query: NameQuery) -> str:
        """Each word is at most a typo away, or sounds the same."""

        def variants(word: str) -> str:
            return self._any([key("=", word), key("*", sounds.sound(word)), *typo_keys(word)])

        return _either(" AND ".join(map(variants, words)) for words in query.readings[:2])

    def same_skeleton(self, query: NameQuery) -> str:
        skeletons = ([key("~", sounds.skeleton(sounds.sound(word))) for word in words] for words in query.readings)
        return _either(self._all(keys) for keys in skeletons)

    def _begins_with(self, words: tuple[str, ...]) -> str:
        condition = self._all(word[:MAX_PREFIX] for word in words)
        keys_suffice = all(len(word) <= MAX_PREFIX and _words_needed(word, words) == 1 for word in words)
        return condition if keys_suffice else f"{condition} AND {self._matches([_words_pattern(words)])}"

    def _all(self, keys: Iterable[str]) -> str:
        return self._keys("@>", "has_all_keys", keys)

    def _any(self, keys: Iterable[str]) -> str:
        return self._keys("&&", "has_any_key", keys)

    def _keys(self, operator: str, sqlite_function: str, keys: Iterable[str]) -> str:
        if self.is_postgresql:
            return f"{indexes.keys_of(self.name)} {operator} CAST({self.bind(list(keys))} AS text[])"
        return f"{sqlite_function}({self.name}, {self.bind(' '.join(keys))})"

    def _matches(self, patterns: Iterable[list[str] | str]) -> str:
        """The name fits one of the patterns, where a list stands for all of its members."""
        alternatives = (
            pattern if isinstance(pattern, str) else "^" + "".join(f"(?={part})" for part in pattern)
            for pattern in patterns
        )
        operator = "~" if self.is_postgresql else "REGEXP"
        return f"{self.folded} {operator} {self.bind('|'.join(alternatives))}"


def _either(conditions: Iterable[str]) -> str:
    return "(" + " OR ".join(f"({condition})" for condition in conditions) + ")"


def _letters(word: str, between: str) -> str:
    return between.join(re.escape(character) for character in word)


def _words_needed(start: str, words: tuple[str, ...]) -> int:
    """For "s singh", two of a name's words must begin with "s"."""
    return sum(word.startswith(start) for word in words)


def _words_pattern(words: tuple[str, ...], *, whole: bool = False) -> list[str]:
    def pattern(word: str) -> str:
        letters = _letters(word, JOINT + "*")
        return f"{letters}($|[ -])" if whole else ".*[ -]".join([letters] * _words_needed(word, words))

    return [f"(.*[ -])?{pattern(word)}" for word in words]


def _teach_sqlite(connection: sa.Connection) -> None:
    if connection.info.setdefault("knows_search", False):
        return
    driver: Any = connection.connection.driver_connection
    driver.create_function(indexes.FOLD, 1, fold)
    driver.create_function("has_all_keys", 2, lambda name, keys: name_keys(name).issuperset(keys.split(" ")))
    driver.create_function("has_any_key", 2, lambda name, keys: not name_keys(name).isdisjoint(keys.split(" ")))
    connection.info["knows_search"] = True
