"""Folding: removing from a name what makes no difference to whose name it is, such as case and accents.

Folded text has spaces between words, and a hyphen wherever an apostrophe or a hyphen joined two parts.

The search indexes are built by a SQL version of `fold`, which is generated from the same table of characters. A
change here therefore needs new names for the indexes and their functions.
"""

import unicodedata

from console.text.tidying import INVISIBLE, Ranges, characters_in

# In folded text, this stands for any apostrophe or hyphen.
HYPHEN = "-"

_MARKS: Ranges = (
    *((0x300, 0x36F), (0x1DC0, 0x1DCA)),  # Latin accents and tones
    *((0x610, 0x61A), (0x640, 0x640), (0x64B, 0x65F), (0x670, 0x670)),  # Arabic vowel marks, tatweel
    *((nukta, nukta) for nukta in (0x93C, 0x9BC, 0xA3C, 0xABC, 0xB3C)),
)
# Characters outside ASCII and these ranges are left as they are.
FOLDED_RANGES: Ranges = (
    *((0x80, 0x4FF), (0x600, 0x6FF), (0x900, 0xDFF), (0x1E00, 0x1EFF), (0x2000, 0x205F), (0x2212, 0x2212)),
    *((0x3000, 0x3000), (0xFB00, 0xFB04), (0xFB50, 0xFBB1), (0xFBFC, 0xFBFF), (0xFE80, 0xFEFC), (0xFF01, 0xFF5E)),
    *INVISIBLE,
    *_MARKS,
)
_SPACES = '\t\n\v\f\r\x85,.;:/()"“”،\u2028\u2029'
_HYPHENS_AND_APOSTROPHES = "'`´‘’‛′ʹʻʼʽʾʿ‐‑‒–—−"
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
    if character in _HYPHENS_AND_APOSTROPHES:
        return HYPHEN
    folded = []
    for part in unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", character).casefold()):
        if part in _SPACES or part in _HYPHENS_AND_APOSTROPHES:
            folded.append(" " if part in _SPACES else HYPHEN)
        elif part not in _DROPPED:
            folded.append(_VARIANTS.get(part, part))
    return "".join(folded)


def folding_table(ranges: Ranges) -> dict[str, str]:
    """Return the replacement for each character, in ASCII or in `ranges`, that folding changes."""
    changes = {character: _fold_character(character) for character in characters_in(((1, 0x7F), *ranges))}
    return {character: folded for character, folded in changes.items() if folded != character}


_FOLD = str.maketrans(folding_table(FOLDED_RANGES))


def fold(text: str) -> str:
    """Return the text in lower case, without accents, and with one form for each letter that has variants."""
    return text.translate(_FOLD)


def words_of(folded: str) -> list[str]:
    """Return the words of folded text. "d-souza" gives "d", "souza" and "dsouza"."""
    text = f"{folded.replace(HYPHEN, ' ')} {folded.replace(HYPHEN, '')}" if HYPHEN in folded else folded
    return [word for word in text.split(" ") if word]


def run_together(folded: str) -> str:
    """Return folded text with nothing between its words."""
    return folded.replace(" ", "").replace(HYPHEN, "")
