"""Small helpers for plain sentences."""

from collections.abc import Sequence
from datetime import date, datetime

import phonenumbers
from babel import Locale

from console import clock


def count_of(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def day(value: date) -> str:
    value = clock.local(value) if isinstance(value, datetime) else value
    return f"{value.day} {value:%b} {value.year:04}"


def moment(value: datetime) -> str:
    local = clock.local(value)
    zone = f"{local:%Z}"
    return f"{day(local)}, {local:%H:%M} {zone if zone.isalpha() else f'UTC{zone}'}"


def phone(number: str) -> str:
    """In groups, for reading aloud."""
    try:
        parsed = phonenumbers.parse(number)
    except phonenumbers.NumberParseException:
        return number
    grouped = phonenumbers.format_number(parsed, phonenumbers.PhoneNumberFormat.INTERNATIONAL)
    return grouped if grouped.replace(" ", "").replace("-", "") == number else number


def country_name(code: str) -> str:
    return str(Locale("en").territories.get(code, code))


def language_name(code: str | None) -> str:
    return str(Locale("en").languages.get(code or "", code or ""))
