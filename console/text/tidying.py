"""Tidying text that was typed or pasted."""

import re
import string
from collections.abc import Iterator
from datetime import date

# Each range is a first and a last code point.
Ranges = tuple[tuple[int, int], ...]

# Folding drops these too, so the search indexes depend on this list. Add new characters to _BLANKS instead.
INVISIBLE: Ranges = (
    *((0xAD, 0xAD), (0x61C, 0x61C), (0x180E, 0x180E), (0x200B, 0x200F), (0x202A, 0x202E)),
    *((0x2060, 0x2064), (0x2066, 0x206F), (0xFE00, 0xFE0F), (0xFEFF, 0xFEFF)),
)
# These letters and symbols draw nothing.
_BLANKS: Ranges = (
    (0x34F, 0x34F),
    (0x115F, 0x1160),
    (0x17B4, 0x17B5),
    (0x2800, 0x2800),
    (0x3164, 0x3164),
    (0xFFA0, 0xFFA0),
)
# Tabs and line breaks are not listed, because they separate words.
_CONTROLS: Ranges = ((0, 8), (0xE, 0x1F), (0x7F, 0x7F))


def characters_in(ranges: Ranges) -> Iterator[str]:
    """Yield every character in the ranges."""
    return (chr(code) for first, last in ranges for code in range(first, last + 1))


_DROP_INVISIBLE = str.maketrans(dict.fromkeys(characters_in((*_CONTROLS, *INVISIBLE, *_BLANKS))))
_NON_ASCII_DIGIT = re.compile(r"[^\D0-9]")
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def visible(text: str) -> str:
    """Return the text without the control and formatting characters that come along when text is pasted."""
    return text.translate(_DROP_INVISIBLE)


def ascii_lower(text: str) -> str:
    """Return the text with only A to Z in lower case, as SQL's `lower()` does under the C collation."""
    return text.translate(_ASCII_LOWER)


def ascii_digits(text: str) -> str:
    """Return the text with the digits of every script written as 0 to 9."""
    return text if text.isascii() else _NON_ASCII_DIGIT.sub(lambda digit: str(int(digit[0])), text)


def parse_date(text: str) -> date | None:
    """Returns the date that is written as YYYY-MM-DD, or None."""
    try:
        return date.fromisoformat(ascii_digits(text))
    except ValueError:
        return None
