"""Why a row matched, and so where it stands in the results."""

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple

from console.search.names.likeness import Comparer, Likeness
from console.search.names.words import spoken_words
from console.search.query.parsing import NameQuery, Query
from console.text.folding import fold, run_together, words_of
from console.text.tidying import ascii_lower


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
    FEWER_WORDS = "Fewer words"
    INITIALS = "Initials"
    SCRIPT = "Another script"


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
        return Reason.EMAIL if ascii_lower(candidate.email or "") in query.emails else Reason.EMAIL_START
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


def likenesses(query: NameQuery, names: Collection[str]) -> dict[str, Likeness]:
    if not (names and query.spoken):
        return {}
    compare = Comparer(query.spoken)
    return {name: compare(spoken_words(fold(name))) for name in names}


def why_similar(likeness: Likeness) -> Reason:
    if likeness.crosses_scripts:
        return Reason.SCRIPT
    return Reason.INITIALS if likeness.by_initials else Reason.FEWER_WORDS if likeness.is_partial else Reason.SPELLING


def _each_has_its_own(typed: tuple[str, ...], words: list[str], *, whole: bool) -> bool:
    """Whether each typed word is, or begins, a different word of the name."""
    free = list(words)
    for start in sorted(typed, key=len, reverse=True):
        found = next((word for word in free if (word == start if whole else word.startswith(start))), None)
        if found is None:
            return False
        free.remove(found)
    return True
