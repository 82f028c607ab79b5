"""A name as words to compare: how each may sound, and whether it is an initial. No index depends on this."""

import re
from collections import defaultdict
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple

from console.search.names.titles import without_titles
from console.text import sounds
from console.text.folding import fold

# Gujarati and Odia letters lie at fixed offsets from Devanagari's. Odia has its own w and y.
_AS_DEVANAGARI = {code + shift: code for code in range(0x901, 0x971) for shift in (0x180, 0x200)}
_AS_DEVANAGARI |= {ord("ୱ"): ord("व"), ord("ୟ"): ord("य"), ord("ଯ"): ord("ज"), ord("ୖ"): ord("्")}
_LETTER_NAMES = {
    name: letter
    for letter, names in zip(
        "abcdefghijklmnopqrstuvwxyz",
        fold("ए बी सी डी ई एफ जी एच आई+आइ जे के एल एम एन ओ पी क्यू आर एस टी यू वी+भी डब्ल्यू एक्स वाई+वाय जेड").split(),
        strict=True,
    )
    for name in names.split("+")
}
_IN_LATIN = str.maketrans(
    dict(
        pair.split("=")
        for pair in [
            "अ=a",
            "आ=a",
            "इ=i",
            "ई=i",
            "उ=u",
            "ऊ=u",
            "ऋ=ri",
            "ए=e",
            "ऐ=ai",
            "ओ=o",
            "औ=au",
            "ऑ=o",
            "ा=a",
            "ि=i",
            "ी=i",
            "ु=u",
            "ू=u",
            "ृ=ri",
            "े=e",
            "ै=ai",
            "ो=o",
            "ौ=au",
            "ॉ=o",
            "ं=n",
            "ः=",
            "्=",
            "क=k",
            "ख=kh",
            "ग=g",
            "घ=gh",
            "ङ=n",
            "च=ch",
            "छ=chh",
            "ज=j",
            "झ=jh",
            "ञ=n",
            "ट=t",
            "ठ=th",
            "ड=d",
            "ढ=dh",
            "ण=n",
            "त=t",
            "थ=th",
            "द=d",
            "ध=dh",
            "न=n",
            "प=p",
            "फ=ph",
            "ब=b",
            "भ=bh",
            "म=m",
            "य=y",
            "र=r",
            "ल=l",
            "ळ=l",
            "व=v",
            "श=sh",
            "ष=sh",
            "स=s",
            "ह=h",
            "w=v",
            "ا=a",
            "ب=b",
            "ت=t",
            "ث=th",
            "ج=j",
            "ح=h",
            "خ=kh",
            "د=d",
            "ذ=dh",
            "ر=r",
            "ز=z",
            "س=s",
            "ش=sh",
            "ص=s",
            "ض=d",
            "ط=t",
            "ظ=z",
            "ع=a",
            "غ=gh",
            "ف=f",
            "ق=q",
            "ك=k",
            "ل=l",
            "م=m",
            "ن=n",
            "ه=h",
            "و=u",
            "ي=i",
            "ء=",
        ]
    )
)
_ARTICLES = frozenset(("al", "el", "ul", "ال", "bin", "ibn", "bint", "بن", "بنت"))
_BETWEEN_WORDS = re.compile("[ \\-_॰૰।]+")
_INHERENT_VOWEL = re.compile("(?<=[क-ह])(?![ा-्])")
_SILENT_A = re.compile("A+(?=[Aiu])|(?<=.)A+$")
_A = re.compile("[aअआाا]|ع")
# Other ways in which the same word gets written. Each is tried alone, and then all together.
_OTHERWISE = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        ("^(ال|[ae]l)(?=...)", ""),
        ("(?<=.)[vw]", "u"),  # Rao and Rav, Deo and Dev.
        ("(?<=.)व", "उ"),
        ("(?<=[aei])[ou](?=[^aeiou]|$)|(?<=[ae])o", "v"),
        ("(?<=.)و", "ڤ"),
        ("(?<=[^ं्])[डढ]", "र"),  # The flap, which folding can't tell from d: बिड़ला is Birla.
        ("ज्ञ", "ग्य"),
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
    voweled: str
    # Without its a's, and without any vowel: the two that the index has keys for.
    short: str
    skeleton: str


class Word(NamedTuple):
    text: str
    script: str
    # The likeliest first.
    sounds: tuple[Sound, ...]
    # Letter for letter in Latin. It tells apart what sounds alike, as Singh and Sen do.
    spelled: str
    # What an initial that stands for it may be.
    starts: frozenset[str]
    is_initial: bool
    # It may be a short name rather than initials, as Om is.
    may_be_a_name: bool = True


def spoken_words(folded: str) -> tuple[Word, ...]:
    parts = without_titles([part for part in _BETWEEN_WORDS.split(folded) if part])
    parts = [part for part in parts if part not in _ARTICLES] or parts
    return tuple(each for part in parts for each in _words(part))


@lru_cache(maxsize=100_000)
def _words(part: str) -> tuple[Word, ...]:
    if part.isascii() and 2 <= len(part) <= 3 and not re.search("[aeiouy]", part) and part not in ("md", "kr"):
        return tuple(map(word, part))
    return (word(part),)


@lru_cache(maxsize=100_000)
def word(text: str) -> Word:
    script = "arabic" if "\u0600" <= text[0] <= "\u06ff" else "indic" if "\u0900" <= text[0] <= "\u0b7f" else "latin"
    plain = text.replace("\u0b47\u0b3e", "ो").replace("\u0b47\u0b57", "ौ").translate(_AS_DEVANAGARI)
    spellings, changed = [plain], plain
    for pattern, replacement in _OTHERWISE:
        if pattern.search(plain):
            spellings.append(pattern.sub(replacement, plain))
            changed = pattern.sub(replacement, changed)
    heard = tuple(dict.fromkeys(map(_sound, dict.fromkeys((*spellings, changed)))))
    # Indic scripts spell a letter's name out, often with a short vowel for a long one.
    if letter := _LETTER_NAMES.get(plain) or _LETTER_NAMES.get(plain.replace("ि", "ी")):
        return Word(text, script, heard, _spelled(plain), _starts(letter), True)
    starts = frozenset(each.voweled[:1] for each in heard) | _starts(plain[0])
    is_initial = len(plain) == 1 or (script == "indic" and len(plain) == 2 and "ा" <= plain[1] <= "ौ")
    return Word(text, script, heard, _spelled(plain), starts, is_initial, len(plain) > 1)


@cache
def _starts(letter: str) -> frozenset[str]:
    return frozenset(
        {"c": "cks", "g": "gj", "y": "ij", "e": "iA", "ع": "Aiu", "ا": "Aiu"}.get(letter)
        or _sound(letter).voweled[:1]
        or "A"
    )


def _spelled(plain: str) -> str:
    latin = _INHERENT_VOWEL.sub("a", plain.replace("ंह", "ंघ")).translate(_IN_LATIN).replace("ee", "i").replace("oo", "u")
    return "".join(letter for letter, _ in groupby(latin)).removesuffix("a")


def _sound(spelling: str) -> Sound:
    short = sounds.sound(spelling)
    voweled = sounds.sound(_A.sub("A", _INHERENT_VOWEL.sub("A", spelling)))
    voweled = _SILENT_A.sub("", voweled)
    return Sound(voweled, short, sounds.skeleton(short))


def first_letters(of: Word) -> frozenset[str]:
    """The index keys of words that start as this one does, in any script, and of its initial spelled out."""
    return frozenset(key for start in of.starts for key in _keys_by_start().get(start, ()))


@cache
def _keys_by_start() -> dict[str, set[str]]:
    found = defaultdict(set)
    indic = [chr(code + shift) for code in range(0x905, 0x93A) for shift in (0, 0x180, 0x200)]
    for letter in (*"abcdefghijklmnopqrstuvwxyz", *map(chr, range(0x627, 0x64B)), *indic):
        for start in _starts(letter.translate(_AS_DEVANAGARI)):
            found[start].add(letter)
    for name, letter in _LETTER_NAMES.items():
        for start in _starts(letter):
            found[start] |= {"".join(chr(ord(c) + shift) for c in name[:2]) for shift in (0, 0x180, 0x200)}
    return found
