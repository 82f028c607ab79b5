"""Why a row matched, and so where it stands in the results."""

import unicodedata
from enum import Enum
from functools import cache
from typing import NamedTuple

from rapidfuzz.distance import OSA

from console.search import sounds
from console.search.folding import ascii_lower, fold
from console.search.name_keys import run_together, words_of
from console.search.query import NameQuery, Query


class Reason(Enum):
    """Best first."""

    ID = "User id"
    USER_CODE = "User code"
    PHONE = "Phone"
    EMAIL = "Email"
    EXACT_NAME = "Exact name"
    WHOLE_WORDS = "Part of the name"
    BEGUN = "Start of the name"
    PHONE_ENDING = "End of the phone"
    EMAIL_START = "Start of the email"
    COMPANY = "Company"
    SPELLING = "Similar spelling"
    SCRIPT = "Another script"


MIN_SIMILARITY = 0.4
ORDER = {reason: position for position, reason in enumerate(Reason)}


class Candidate(NamedTuple):
    id: int
    name: str
    phone: str | None
    email: str | None
    is_archived: bool
    # Which condition of the SQL found it.
    source: str


def reason_for(query: Query, candidate: Candidate) -> Reason | None:
    if candidate.source == "phone":
        return Reason.PHONE if candidate.phone in query.phones else Reason.PHONE_ENDING
    if candidate.source == "email":
        return Reason.EMAIL if ascii_lower(candidate.email or "") == query.email else Reason.EMAIL_START
    if candidate.source == "name" and query.name:
        return name_reason(query.name, candidate.name)
    return {"id": Reason.ID, "code": Reason.USER_CODE, "company": Reason.COMPANY}[candidate.source]


def name_reason(query: NameQuery, name: str) -> Reason | None:
    folded = fold(name)
    if run_together(folded) in query.whole_names:
        return Reason.EXACT_NAME
    words = words_of(folded)
    if any(_each_has_its_own(reading, words, whole=True) for reading in query.readings):
        return Reason.WHOLE_WORDS
    if any(_each_has_its_own(reading, words, whole=False) for reading in query.readings):
        return Reason.BEGUN
    return None


def similarities(query: NameQuery, names: set[str]) -> dict[str, tuple[float, Reason]]:
    """From 0 to 1. Across scripts only the sound can be compared; within one, the spelling counts too."""
    sound, skeleton = cache(sounds.sound), cache(sounds.skeleton)
    typed_script, typed_sounds = _script(query.folded), list(map(sound, query.joined))

    def similarity(folded: str) -> tuple[float, Reason]:
        words, script = words_of(folded), _script(folded)
        spoken = list(map(sound, words))
        score = _closeness(typed_sounds, spoken)
        if script == typed_script:
            spelling = _closeness(query.joined, words)
            score = max(spelling, (score + spelling) / 2)
        elif "ARABIC" in (script, typed_script):
            # Arabic leaves short vowels out, so their absence says little.
            score = (score + 3 * _closeness(list(map(skeleton, typed_sounds)), list(map(skeleton, spoken)))) / 4
        extra_words = max(0, len(folded.split()) - len(query.joined))
        return score - 0.02 * extra_words, Reason.SPELLING if script == typed_script else Reason.SCRIPT

    return {name: similarity(fold(name)) for name in names}


def _each_has_its_own(typed: tuple[str, ...], words: list[str], *, whole: bool) -> bool:
    """Whether each typed word is, or begins, a different word of the name."""
    free = list(words)
    for start in sorted(typed, key=len, reverse=True):
        found = next((word for word in free if (word == start if whole else word.startswith(start))), None)
        if found is None:
            return False
        free.remove(found)
    return True


def _closeness(typed: list[str], words: list[str]) -> float:
    best = (max((OSA.normalized_similarity(one, other) for other in words), default=0.0) for one in typed)
    return sum(best) / len(typed)


def _script(text: str) -> str:
    letter = next((character for character in text if character.isalpha()), "a")
    return unicodedata.name(letter, "").partition(" ")[0]
