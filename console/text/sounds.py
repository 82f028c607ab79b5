"""How a folded name sounds, in Latin letters, whichever script it is written in.

A *sound* has no "a", which Indic scripts and Arabic mostly leave unwritten; its other vowels are "i" and "u".
A *skeleton* has no vowels at all.

The search indexes are built by a SQL version of the same steps, so a change here needs new names for the indexes.
"""

import re

from console.text.folding import HYPHEN

# Devanagari, Gujarati and Odia lay their letters out alike, so Devanagari's list serves all three.
_DEVANAGARI = {
    "k": "कख",
    "g": "गघ",
    "c": "चछ",
    "j": "जझ",
    "t": "टठतथ",
    "d": "डढदध",
    "n": "ङञणनंँ",
    "p": "पफ",
    "b": "बभव",
    "m": "म",
    "r": "रऋृ",
    "l": "लळ",
    "s": "शषस",
    "h": "ह",
    "i": "इईएऐऍिीेैॅय",
    "u": "उऊओऔऑुूोौॉ",
    "": "अआाः्",
}
# Add one of these to a Devanagari code point to get the same letter in Devanagari, Gujarati or Odia.
INDIC_OFFSETS = (0, 0x180, 0x200)
_OTHER_LETTERS = {
    "b": "vwبڤୱ",
    "p": "fفپ",
    "k": "qقكخ",
    "j": "zجزذظژଯ",
    "s": "سشصث",
    "t": "تطٹ",
    "d": "دضڈ",
    "g": "غگ",
    "c": "چ",
    "r": "ر",
    "l": "ل",
    "m": "م",
    "n": "نں",
    "h": "حه",
    "i": "eyيୟ",
    "u": "oو",
    "": "aاعءୖ" + HYPHEN,
}
LETTER_SOUNDS = {
    **{
        chr(ord(letter) + offset): sound
        for offset in INDIC_OFFSETS
        for sound, letters in _DEVANAGARI.items()
        for letter in letters
    },
    **{letter: sound for sound, letters in _OTHER_LETTERS.items() for letter in letters},
}
_TO_LATIN = str.maketrans(LETTER_SOUNDS)

# Each step is a pattern and its replacement, in the syntax that Python and PostgreSQL share.
STEPS_BEFORE_LETTERS = (
    ("\u0b47[\u0b3e\u0b57]", "o"),  # Odia's two-part o and au.
    ("(^| )و|و(?=ا)", r"\1w"),  # Here waw is a consonant.
    ("c(?=[ei])", "s"),
    ("c(?![ch])", "k"),
    ("x", "ks"),
    ("([bcdgjkpst])h+", r"\1"),
)
STEPS_AFTER_LETTERS = (
    ("(n)[gh]( |$)|h( |$)", r"\1\2\3"),  # Singh and सिंह, Fatimah and Fatima.
    ("m(?=[bp])", "n"),
)
# Each letter is listed, because a back-reference takes PostgreSQL several times as long.
DROP_DOUBLED_LETTERS = ("|".join(f"{letter}(?={letter})" for letter in "bcdghijklmnprstu"), "")
_COMPILED = {
    pattern: re.compile(pattern) for pattern, _ in (*STEPS_BEFORE_LETTERS, *STEPS_AFTER_LETTERS, DROP_DOUBLED_LETTERS)
}


def sound(folded: str) -> str:
    """Return how folded text sounds. Both "sunita" and "सुनीता" give "sunit"."""
    respelled = _substitute(folded, *STEPS_BEFORE_LETTERS)
    return _substitute(respelled.translate(_TO_LATIN), *STEPS_AFTER_LETTERS, DROP_DOUBLED_LETTERS)


def joined(first: str, second: str) -> str:
    """Return the sound of two words that are written as one, given the sound of each."""
    if first.endswith("m") and second.startswith(("b", "p")):
        first = first[:-1].removesuffix("n") + "n"
    return first + second.removeprefix(first[-1:])


def skeleton(sounded: str) -> str:
    """Return the consonants of a sound. "sunit" gives "snt"."""
    return _substitute(sounded.replace("i", "").replace("u", ""), DROP_DOUBLED_LETTERS)


def _substitute(text: str, *steps: tuple[str, str]) -> str:
    for pattern, replacement in steps:
        text = _COMPILED[pattern].sub(replacement, text)
    return text
