"""Analyzing the words of a name: how each may sound, and whether it is an initial.

No index is built from this module, so it can change without rebuilding one.
"""

import re
import string
from collections import defaultdict
from functools import cache, lru_cache
from itertools import groupby
from typing import Literal, NamedTuple

from console.search.names.keys import KeySet
from console.search.names.other_forms import (
    FULL_WORD_BY_ABBREVIATION,
    POLITE_SUFFIXES,
    west_african_spellings,
    without_polite_suffix,
    without_titles,
)
from console.text import sounds
from console.text.folding import fold
from console.text.sounds import INDIC_OFFSETS

Script = Literal["latin", "indic", "arabic"]

# Gujarati and Odia are converted to Devanagari, so that one set of rules serves all three. Odia has its own w and y.
_TO_DEVANAGARI = {code + offset: code for code in range(0x901, 0x971) for offset in INDIC_OFFSETS}
_TO_DEVANAGARI |= {ord("ୱ"): ord("व"), ord("ୟ"): ord("य"), ord("ଯ"): ord("ज"), ord("ୖ"): ord("्")}
_LETTERS_IN_AN_INDIC_BLOCK = 128
# Indic scripts write an initial as the name of the English letter. These are a to z; "+" separates two spellings.
_LETTER_NAMES = "ए बी सी डी ई एफ जी एच आई+आइ जे के एल एम एन ओ पी क्यू आर एस टी यू वी+भी डब्ल्यू एक्स वाई+वाय जेड"
_LETTERS_BY_NAME = {
    name: letter
    for letter, names in zip(string.ascii_lowercase, fold(_LETTER_NAMES).split(), strict=True)
    for name in names.split("+")
}
_LATIN_SPELLINGS = """
    अ=a आ=a इ=i ई=i उ=u ऊ=u ऋ=ri ए=e ऐ=ai ओ=o औ=au ऑ=o ा=a ि=i ी=i ु=u ू=u ृ=ri े=e ै=ai ो=o
    ौ=au ॉ=o ं=n ः= ्= क=k ख=kh ग=g घ=gh ङ=n च=ch छ=chh ज=j झ=jh ञ=n ट=t ठ=th ड=d ढ=dh ण=n त=t
    थ=th द=d ध=dh न=n प=p फ=ph ब=b भ=bh म=m य=y र=r ल=l ळ=l व=v श=sh ष=sh स=s ह=h w=v
    ا=a ب=b ت=t ث=th ج=j ح=h خ=kh د=d ذ=dh ر=r ز=z س=s ش=sh ص=s ض=d ط=t ظ=z ع=a غ=gh ف=f ق=q
    ك=k ل=l م=m ن=n ه=h و=u ي=i ء=
"""
_TO_LATIN = str.maketrans(dict(pair.split("=") for pair in _LATIN_SPELLINGS.split()))
# These letters can stand for more than one first sound.
_AMBIGUOUS_FIRST_SOUNDS = {"c": "cks", "g": "gj", "y": "ij", "e": "iA", "ع": "Aiu", "ا": "Aiu"}
# These link the words of an Arabic name, and are often left out.
_LINKING_WORDS = frozenset(("al", "el", "ul", "ال", "bin", "ibn", "bint", "بن", "بنت"))
# Indic scripts write these where English writes a full stop. Folding keeps them, so they are inside the index's words.
INDIC_FULL_STOPS = "।॥॰૰"
_BETWEEN_WORDS = re.compile(f"[ \\-_{INDIC_FULL_STOPS}]+")
# A Devanagari consonant with no vowel sign after it is spoken with an "a".
_INHERENT_VOWEL = re.compile("(?<=[क-ह])(?![ा-्])")
_WRITTEN_A = re.compile("[aअआाا]|ع")
_SILENT_A = re.compile("A+(?=[Aiu])|(?<=.)A+$")
# Each pattern and its replacement give another way in which the same word gets written.
_SPELLING_VARIANTS = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        ("^(ال|[ae]l)(?=...)", ""),
        ("(?<=.)[vw]", "u"),  # Rao and Rav, Deo and Dev.
        ("(?<=.)व", "उ"),
        ("(?<=[aei])[ou](?=[^aeiou]|$)|(?<=[ae])o", "v"),
        ("(?<=.)و", "ڤ"),
        ("(?<=[^ं्])[डढ]", "र"),  # The flap, which folding can't tell from d: बिड़ला is Birla.
        ("ज्ञ", "ग्य"),
        ("^gy(?=a)", "jn"),
        ("^ओं", "ओम"),
        (r"([क-ह])\1", r"\1"),  # A doubled consonant is often typed without the sign that joins it.
        ("ंह", "ंघ"),
        ("^य", "ज"),
        ("^ज(?=ा|श|ो)", "य"),
        ("ं(?=$|[कगह])", ""),
        ("ch", "sh"),  # As French spells it.
        ("g(?=[ei])", "j"),
        ("[قك]", "غ"),
        ("[ذظ]", "د"),
        ("ث", "ت"),
        ("ض", "ز"),
        ("ऋ|ृ", "्रि"),
        ("(?<=[aeiou])h(?=[^aeiouy])", ""),
    )
)


class Sound(NamedTuple):
    """One way to say a word, at three levels of detail. The index has keys for the last two."""

    # Here "A" stands for the vowel a.
    with_vowels: str
    without_a: str
    skeleton: str


class Word(NamedTuple):
    """A word of a name, with everything that is needed to compare it."""

    text: str
    script: Script
    # The likeliest sound comes first.
    sounds: tuple[Sound, ...]
    # This is the word letter for letter in Latin script. It tells apart words that sound alike, such as Singh and Sen.
    latin_spelling: str
    # An initial can stand for this word if they share one of these.
    first_sounds: frozenset[str]
    # This is the word without a polite suffix, and with one spelling for each West African sound.
    base_form: str
    is_initial: bool
    # A short word such as Om may be both an initial and a name.
    may_be_a_name: bool = True
    # It was written short, as Md is for Mohammad. The other fields describe the full word.
    is_abbreviated: bool = False


class Span(NamedTuple):
    """One word of a name, or two neighbouring words run together, with their positions in the name."""

    word: Word
    positions: tuple[int, ...]

    @property
    def is_joined(self) -> bool:
        return len(self.positions) > 1

    def overlaps(self, other: "Span") -> bool:
        return any(position in other.positions for position in self.positions)


def analyze_name(folded: str) -> tuple[Word, ...]:
    """Return the words of a folded name, without titles, linking words, and a polite word such as Bhai."""
    parts = without_titles([part for part in _BETWEEN_WORDS.split(folded) if part])
    parts = [part for part in parts if part not in _LINKING_WORDS] or parts
    parts[1:] = [part for part in parts[1:] if part.translate(_TO_DEVANAGARI) not in POLITE_SUFFIXES]
    return tuple(word for part in parts for word in _analyze_part(part))


@lru_cache(maxsize=100_000)
def analyze_word(text: str) -> Word:
    """Return one folded word with its script, sounds and spelling."""
    script = _script_of(text[0])
    # Folding splits Odia's o and au into two characters each.
    unified = text.replace("\u0b47\u0b3e", "ो").replace("\u0b47\u0b57", "ौ").translate(_TO_DEVANAGARI)
    possible_sounds = tuple(dict.fromkeys(map(_sound_of, _possible_spellings(unified))))
    latin_spelling = _latin_spelling(unified)

    # A letter's name is often written with a short vowel in place of the long one.
    if letter := _LETTERS_BY_NAME.get(unified) or _LETTERS_BY_NAME.get(unified.replace("ि", "ी")):
        return Word(text, script, possible_sounds, latin_spelling, _first_sounds_of(letter), text, is_initial=True)

    suffix_length = len(unified) - len(without_polite_suffix(unified))
    base_form = west_african_spellings(text[: len(text) - suffix_length])[0]
    first_sounds = frozenset(sound.with_vowels[:1] for sound in possible_sounds) | _first_sounds_of(unified[0])
    is_one_letter = len(unified) == 1
    is_one_syllable = script == "indic" and len(unified) == 2 and _is_vowel_sign(unified[1])
    return Word(
        text,
        script,
        possible_sounds,
        latin_spelling,
        first_sounds,
        base_form,
        is_initial=is_one_letter or is_one_syllable,
        may_be_a_name=not is_one_letter,
    )


def spans_of(words: tuple[Word, ...]) -> list[Span]:
    """Return a span for each word, and then one for each two neighbours that could be written as one word."""
    spans = [Span(word, (position,)) for position, word in enumerate(words)]
    for position in range(len(words) - 1):
        first, second = words[position], words[position + 1]
        if first.may_be_a_name and second.may_be_a_name and first.script == second.script:
            spans.append(joined_span(words, position))
    return spans


def joined_span(words: tuple[Word, ...], position: int) -> Span:
    """Return the word at `position` run together with the next one."""
    return Span(analyze_word(words[position].text + words[position + 1].text), (position, position + 1))


def first_letter_keys(word: Word) -> KeySet:
    """Return the prefix keys of words, in any script, that start with the same sound as this one."""
    keys_by_sound = _prefix_keys_by_first_sound()
    # The same letter can be spoken in one script and silent in another, as in हेमा and Hema.
    first_sounds = word.first_sounds.union(*map(_first_sounds_of, word.latin_spelling[:1]))
    return frozenset(key for sound in first_sounds for key in keys_by_sound.get(sound, ()))


def writing_system(text: str) -> int:
    """Return a number for the script of the text's first letter. It tells Devanagari, Gujarati and Odia apart."""
    script = _script_of(text[0])
    if script == "indic":
        return ord(text[0]) // _LETTERS_IN_AN_INDIC_BLOCK
    return 0 if script == "latin" else 1


@lru_cache(maxsize=100_000)
def _analyze_part(part: str) -> tuple[Word, ...]:
    """Return the part as one word, or as several initials if it is like "kn"."""
    if full_word := FULL_WORD_BY_ABBREVIATION.get(part):
        # One syllable can be any name's initial too.
        return (analyze_word(full_word)._replace(is_abbreviated=True, is_initial=analyze_word(part).is_initial),)
    has_only_consonants = part.isascii() and not re.search("[aeiouy]", part)
    if has_only_consonants and 2 <= len(part) <= 3:
        return tuple(analyze_word(letter) for letter in part)
    return (analyze_word(part),)


def _script_of(letter: str) -> Script:
    if "\u0600" <= letter <= "\u06ff":
        return "arabic"
    if "\u0900" <= letter <= "\u0b7f":
        return "indic"
    return "latin"


def _is_vowel_sign(character: str) -> bool:
    return "ा" <= character <= "ौ"


def _possible_spellings(spelling: str) -> list[str]:
    """Return the spelling itself, then each variant that applies to it, and then all those variants together."""
    spellings, with_every_variant = [spelling], spelling
    for pattern, replacement in _SPELLING_VARIANTS:
        if pattern.search(spelling):
            spellings.append(pattern.sub(replacement, spelling))
            with_every_variant = pattern.sub(replacement, with_every_variant)
    return list(dict.fromkeys([*spellings, with_every_variant]))


def _sound_of(spelling: str) -> Sound:
    without_a = sounds.sound(spelling)
    # `sounds.sound` drops "a" but leaves "A" alone.
    with_capital_a = _WRITTEN_A.sub("A", _INHERENT_VOWEL.sub("A", spelling))
    with_vowels = _SILENT_A.sub("", sounds.sound(with_capital_a))
    return Sound(with_vowels, without_a, sounds.skeleton(without_a))


def _latin_spelling(spelling: str) -> str:
    """Return the word in Latin letters, without doubled letters or a final "a"."""
    latin = _INHERENT_VOWEL.sub("a", spelling.replace("ंह", "ंघ")).translate(_TO_LATIN)
    latin = latin.replace("ee", "i").replace("oo", "u").replace("ph", "f")
    return "".join(letter for letter, _ in groupby(latin)).removesuffix("a")


@cache
def _first_sounds_of(letter: str) -> frozenset[str]:
    """Return the sounds that a word may start with, if it starts with this letter."""
    if letter in _AMBIGUOUS_FIRST_SOUNDS:
        return frozenset(_AMBIGUOUS_FIRST_SOUNDS[letter])
    return frozenset(_sound_of(letter).with_vowels[:1] or "A")


@cache
def _prefix_keys_by_first_sound() -> dict[str, set[str]]:
    """Return, for each first sound, the letters that can have it and the starts of those letters' Indic names."""
    keys = defaultdict(set)
    arabic_letters = [chr(code) for code in range(0x627, 0x64B)]
    indic_letters = [chr(code + offset) for code in range(0x905, 0x93A) for offset in INDIC_OFFSETS]
    for letter in (*string.ascii_lowercase, *arabic_letters, *indic_letters):
        for sound in _first_sounds_of(letter.translate(_TO_DEVANAGARI)):
            keys[sound].add(letter)
    for name, letter in _LETTERS_BY_NAME.items():
        in_each_script = {"".join(chr(ord(character) + offset) for character in name[:2]) for offset in INDIC_OFFSETS}
        for sound in _first_sounds_of(letter):
            keys[sound] |= in_each_script
    return keys
