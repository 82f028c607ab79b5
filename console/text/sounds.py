"""How a folded name sounds, in Latin letters, whichever script it is written in.

A *sound* has no "a", which Indic scripts and Arabic mostly leave unwritten; its other vowels are "i" and "u".
A *skeleton* has no vowels at all. The same steps run in Python and in SQL.
"""

import re

from console.text.folding import JOINT, quote, translate_sql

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
_GUJARATI, _ODIA = 0x180, 0x200
_OTHERS = {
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
    "": "aاعءୖ" + JOINT,
}
_LETTERS = {
    **{chr(ord(c) + shift): sound for shift in (0, _GUJARATI, _ODIA) for sound, cs in _DEVANAGARI.items() for c in cs},
    **{character: sound for sound, characters in _OTHERS.items() for character in characters},
}
_TO_LATIN = str.maketrans(_LETTERS)

# (pattern, replacement), in the syntax that Python and PostgreSQL share.
_BEFORE = (
    ("\u0b47[\u0b3e\u0b57]", "o"),  # Odia's two-part o and au.
    ("(^| )و|و(?=ا)", r"\1w"),  # Here waw is a consonant.
    ("c(?=[ei])", "s"),
    ("c(?![ch])", "k"),
    ("x", "ks"),
    ("([bcdgjkpst])h+", r"\1"),
)
_AFTER = (
    ("(n)[gh]( |$)|h( |$)", r"\1\2\3"),  # Singh and सिंह, Fatimah and Fatima.
    ("m(?=[bp])", "n"),
)
# Spelled out, because a back-reference takes PostgreSQL several times as long.
_UNDOUBLE = ("|".join(f"{letter}(?={letter})" for letter in "bcdghijklmnprstu"), "")
_COMPILED = {pattern: re.compile(pattern) for pattern, _ in (*_BEFORE, *_AFTER, _UNDOUBLE)}


def sound(folded: str) -> str:
    return _substitute(_substitute(folded, *_BEFORE).translate(_TO_LATIN), *_AFTER, _UNDOUBLE)


def skeleton(sounded: str) -> str:
    return _substitute(sounded.replace("i", "").replace("u", ""), _UNDOUBLE)


def sound_sql(folded: str) -> str:
    """`folded` is evaluated more than once, so pass a variable."""
    spelled = _substitute_sql(folded, *_BEFORE)
    latin = {character: sound for character, sound in _LETTERS.items() if character.isascii()}
    letters = (
        f"CASE WHEN octet_length({folded}) = length({folded}) THEN {translate_sql(spelled, latin)} "
        f"ELSE {translate_sql(spelled, _LETTERS)} END"
    )
    return _substitute_sql(letters, *_AFTER, _UNDOUBLE)


def skeleton_sql(sounded: str) -> str:
    return _substitute_sql(f"translate({sounded}, 'iu', '')", _UNDOUBLE)


def _substitute(text: str, *steps: tuple[str, str]) -> str:
    for pattern, replacement in steps:
        if (compiled := _COMPILED[pattern]).search(text):
            text = compiled.sub(replacement, text)
    return text


def _substitute_sql(expression: str, *steps: tuple[str, str]) -> str:
    for pattern, replacement in steps:
        expression = f"regexp_replace({expression}, {quote(pattern)}, {quote(replacement)}, 'g')"
    return expression
