"""Folding: taking out of a name what makes no difference to whose it is.

One table of characters drives both the Python and the SQL. Neither asks the database's locale about
case or letters, and neither needs `normalize()`, which PostgreSQL 12 lacks.

Folded text has spaces between words, and a hyphen wherever an apostrophe or a hyphen joined two parts.
"""

import string
import unicodedata

from console.text.tidying import INVISIBLE, Ranges, characters_in

JOINT = "-"

_MARKS: Ranges = (
    *((0x300, 0x36F), (0x1DC0, 0x1DCA)),  # Latin accents and tones
    *((0x610, 0x61A), (0x640, 0x640), (0x64B, 0x65F), (0x670, 0x670)),  # Arabic vowel marks, tatweel
    *((nukta, nukta) for nukta in (0x93C, 0x9BC, 0xA3C, 0xABC, 0xB3C)),
)
# Most names are in one script. SQL tries each group alone first, because `translate` is slow with a long list.
_SCRIPTS: tuple[Ranges, ...] = (
    ((0x900, 0x97F), (0xA80, 0xB7F)),  # Devanagari, Gujarati, Odia
    ((0x600, 0x6FF),),  # Arabic
    ((0xA0, 0x1B4), (0x250, 0x30C), (0x323, 0x329), (0x1EA0, 0x1EF9), (0x1E62, 0x1E63), (0x2018, 0x2019)),
)
_ALL: Ranges = (
    *((0x80, 0x4FF), (0x600, 0x6FF), (0x900, 0xDFF), (0x1E00, 0x1EFF), (0x2000, 0x205F), (0x2212, 0x2212)),
    *((0x3000, 0x3000), (0xFB00, 0xFB04), (0xFB50, 0xFBB1), (0xFBFC, 0xFBFF), (0xFE80, 0xFEFC), (0xFF01, 0xFF5E)),
    *INVISIBLE,
    *_MARKS,
)
_SPACES = '\t\n\v\f\r\x85,.;:/()"“”،\u2028\u2029'
_JOINTS = "'`´‘’‛′ʹʻʼʽʾʿ‐‑‒–—−"
_VARIANTS = {
    **dict(zip("ɓɗƙƴɖđðɛǝəɔøŋɲƒʋħıłŧ", "bdkydddeeeoonnfvhilt", strict=True)),
    "æ": "ae",
    "œ": "oe",
    "þ": "th",
    **dict(zip("ٱىیےېةۃہھەکڪڢڧ", "اييييهههههككفق", strict=True)),
    "ँ": "ं",  # Candrabindu and anusvara are typed for one another.
}


_DROPPED = frozenset(characters_in((*INVISIBLE, *_MARKS)))


def _fold_character(character: str) -> str:
    if character in _JOINTS:
        return JOINT
    folded = []
    for part in unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", character).casefold()):
        if part in _SPACES or part in _JOINTS:
            folded.append(" " if part in _SPACES else JOINT)
        elif part not in _DROPPED:
            folded.append(_VARIANTS.get(part, part))
    return "".join(folded)


def _table(ranges: Ranges) -> dict[str, str]:
    changes = {character: _fold_character(character) for character in characters_in(((1, 0x7F), *ranges))}
    return {character: folded for character, folded in changes.items() if folded != character}


_FOLD = str.maketrans(_table(_ALL))


def fold(text: str) -> str:
    return text.translate(_FOLD)


def words_of(folded: str) -> list[str]:
    """Return the words of folded text. "d-souza" gives "d", "souza" and "dsouza"."""
    text = f"{folded.replace(JOINT, ' ')} {folded.replace(JOINT, '')}" if JOINT in folded else folded
    return [word for word in text.split(" ") if word]


def run_together(folded: str) -> str:
    """Return folded text with nothing between its words."""
    return folded.replace(" ", "").replace(JOINT, "")


def quote(text: str) -> str:
    """A SQL constant that reads the same whatever `standard_conforming_strings` is."""
    escaped = (
        f"\\x{ord(character):02x}" if character < " " or character in "\\':%" else character for character in text
    )
    return f"E'{''.join(escaped)}'"


def translate_sql(expression: str, table: dict[str, str]) -> str:
    """`str.translate` in SQL. No character's replacement may need replacing itself."""
    for character, replacement in table.items():
        if len(replacement) > 1:
            expression = f"replace({expression}, {quote(character)}, {quote(replacement)})"
    swapped = {character: other for character, other in table.items() if len(other) == 1}
    # `translate` drops the characters that have no counterpart.
    dropped = "".join(character for character, other in table.items() if not other)
    return f"translate({expression}, {quote(''.join(swapped) + dropped)}, {quote(''.join(swapped.values()))})"


def fold_sql(text: str) -> str:
    """A PostgreSQL expression that equals `fold(text)`."""
    text = f'({text} COLLATE "C")'

    def with_table(ranges: Ranges) -> str:
        table = {old: new for old, new in _table(ranges).items() if old not in string.ascii_uppercase}
        return translate_sql(f"lower({text})", table)

    def only(ranges: Ranges) -> str:
        listed = "".join(f"{chr(first)}-{chr(last)}" for first, last in ranges)
        return f"{text} !~ {quote(f'[^ -~{listed}]')}"

    branches = "".join(f" WHEN {only(ranges)} THEN {with_table(ranges)}" for ranges in _SCRIPTS)
    plain = f"octet_length({text}) = length({text})"
    return f"(CASE WHEN {plain} THEN {with_table(())}{branches} ELSE {with_table(_ALL)} END)"
