"""Writing pieces of SQL text for PostgreSQL or SQLite. What was typed always goes into a bound parameter."""

import json
from collections.abc import Iterable
from typing import Any

from console.storage.sql import text_array

_HIGHEST_CHARACTER = "\U0010ffff"


class SqlBuilder:
    """Writes pieces of one statement, and collects their parameters."""

    def __init__(self, *, is_postgresql: bool) -> None:
        self.is_postgresql = is_postgresql
        self.parameters: dict[str, Any] = {}

    def bind(self, value: object) -> str:
        """Add the value as a parameter, and return its placeholder."""
        name = f"p{len(self.parameters)}"
        self.parameters[name] = value
        return f":{name}"

    def select_ids(self, ids: Iterable[int]) -> str:
        """Return a query that selects the given ids. It has one parameter, however many they are."""
        listed = ",".join(map(str, ids))
        if self.is_postgresql:
            array = self.bind("{" + listed + "}")
            return f"SELECT unnest(CAST({array} AS bigint[]))"
        array = self.bind("[" + listed + "]")
        return f"SELECT value FROM json_each({array})"

    def select_texts(self, texts: Iterable[str]) -> str:
        """Return a query that selects the given texts. It has one parameter, however many they are."""
        if self.is_postgresql:
            return f"SELECT unnest(CAST({self.bind(text_array(texts))} AS text[]))"
        return f"SELECT value FROM json_each({self.bind(json.dumps(list(texts)))})"

    @property
    def reversed_phone(self) -> str:
        """The expression that the phone index is built on."""
        return 'reverse(phone) COLLATE "C"' if self.is_postgresql else "reverse(phone)"

    @property
    def lower_case_email(self) -> str:
        """The expression that the email index is built on."""
        return 'lower(email COLLATE "C")' if self.is_postgresql else "lower(email)"

    def phone_ends_with(self, ending: str) -> str:
        return self._starts_with(self.reversed_phone, ending[::-1])

    def email_starts_with(self, start: str) -> str:
        return self._starts_with(self.lower_case_email, start)

    def _starts_with(self, expression: str, start: str) -> str:
        # Unlike LIKE, a range has no wildcards to escape, and it uses the index under any collation.
        return f"(({expression}) BETWEEN {self.bind(start)} AND {self.bind(start + _HIGHEST_CHARACTER)})"
