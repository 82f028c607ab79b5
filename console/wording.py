"""Small helpers for plain sentences."""

from collections.abc import Sequence
from datetime import UTC, date, datetime


def count_of(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def day(value: date) -> str:
    return f"{value.day} {value:%b} {value.year:04}"


def moment(value: datetime) -> str:
    value = value.astimezone(UTC)
    return f"{day(value)}, {value:%H:%M} UTC"
