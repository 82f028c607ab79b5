"""Finding hints that were typed beside a name: a company or town, a parent's name, or a phone's last digits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from console.search.names.name_query import NameQuery
from console.search.names.words import INDIC_FULL_STOPS
from console.text.folding import HYPHEN, fold
from console.text.tidying import ascii_digits

# Folding turns "s/o", for "son of", into "s o".
_RELATIONS = "[sdwc] o|(?:son|daughter|wife|care) of|father|parent|" + fold("पुत्र|पुत्री|पत्नी|पिता|પુત્ર|પુત્રી|પિતા|ପିତା")
# "r/o" is short for "resident of", and "vpo" for "village and post office".
_PLACE_LABELS = "vill?|village|vpo|gram|r o|dist|distt|district|lga|" + fold("गाँव|ग्राम|निवासी|जिला|ગામ|ଗ୍ରାମ|ଗାଁ")
_LABEL = re.compile(
    f"(?<=\\S) +(?:(?P<parent>{_RELATIONS})|(?P<place>{_PLACE_LABELS}))[{HYPHEN} {INDIC_FULL_STOPS}]+(?=\\S)"
)
_PHONE_ENDING = re.compile(r"(?<!\S)[x*]*([0-9]{3,})(?!\S)")
_FILLER_WORDS = frozenset(("at", "in", "from", "of", "ending", "phone"))
_MAX_WORDS_OF_A_PLACE = 3
_MIN_LETTERS_OF_A_GUESS = 3


@dataclass(frozen=True)
class HintedName:
    """A name, and the hints that were typed with it."""

    name: NameQuery
    parent: NameQuery | None = None
    phone_ending: str = ""
    # This is the name of a company or a town.
    place: NameQuery | None = None
    # These phrases describe the hints that were typed, but are left out because they fit nobody.
    ignored: tuple[str, ...] = ()

    @property
    def has_hints(self) -> bool:
        return bool(self.parent or self.phone_ending or self.place)


def split_explicit_hints(typed: NameQuery) -> HintedName:
    """Separate the name from what can't be part of it: digits, and what follows a label such as "s/o" or "vill."."""
    text = ascii_digits(typed.folded)
    phone_ending = "".join(_PHONE_ENDING.findall(text))
    text = _PHONE_ENDING.sub(" ", text)
    labels = list(_LABEL.finditer(text))
    ends = [*(label.start() for label in labels), len(text)]
    name = _name_from(text[: ends[0]].split())
    if name is None:
        return HintedName(typed)
    # Of a village and its district, the first is kept, because it is the narrower.
    hints: dict[str | None, NameQuery | None] = {}
    for label, end in zip(labels, ends[1:], strict=True):
        hints.setdefault(label.lastgroup, _name_from(text[label.end() : end].split()))
    return HintedName(name, hints.get("parent"), phone_ending, hints.get("place"))


def guess_more_hints(hinted: HintedName) -> Iterator[HintedName]:
    """Yield the ways to read the first or last words as a place, and then the last word as a parent's name."""
    if hinted.place:
        return
    words = hinted.name.folded.split()
    parent_words = hinted.parent.folded.split() if hinted.parent else []
    min_name_words = min(2, len(words) - 1)
    for size in range(_MAX_WORDS_OF_A_PLACE, 0, -1):
        if len(parent_words) > size:
            yield replace(hinted, parent=_name_from(parent_words[:-size]), place=_name_from(parent_words[-size:]))
        place_last, place_first = (words[:-size], words[-size:]), (words[size:], words[:size])
        for name_words, place_words in (place_last, place_first):
            name = _name_from(name_words)
            if name and len(name_words) >= min_name_words and len("".join(place_words)) >= _MIN_LETTERS_OF_A_GUESS:
                yield replace(hinted, name=name, place=_name_from(place_words))

    may_end_in_a_parent = not parent_words and len(words) > 2 and len(words[-1]) >= _MIN_LETTERS_OF_A_GUESS
    if may_end_in_a_parent and (name := _name_from(words[:-1])):
        yield replace(hinted, name=name, parent=_name_from(words[-1:]))


def with_hints_ignored(explicit: HintedName) -> Iterator[HintedName]:
    """Yield the name without its parent, without its place, and without both. A phone's digits are always kept.

    Coldtivate records no villages, and often no parent or husband, so these hints can be true and still fit nobody.
    """
    if explicit.parent:
        # In "w/o Ramesh Nashik", the last word may be a town that does fit.
        for guess in guess_more_hints(explicit):
            if guess.name == explicit.name and guess.parent:
                yield _without_parent(guess)
        yield _without_parent(explicit)
    if explicit.place:
        yield _without_place(explicit)
    if explicit.parent and explicit.place:
        yield _without_place(_without_parent(explicit))


def _without_parent(hinted: HintedName) -> HintedName:
    assert hinted.parent
    return replace(hinted, parent=None, ignored=(*hinted.ignored, f"the parent or husband “{hinted.parent.folded}”"))


def _without_place(hinted: HintedName) -> HintedName:
    assert hinted.place
    return replace(hinted, place=None, ignored=(*hinted.ignored, f"the place “{hinted.place.folded}”"))


def _name_from(words: list[str]) -> NameQuery | None:
    """Return the words as a name, without fillers such as "from", or None if too little is left."""
    name = NameQuery(" ".join(word for word in words if word not in _FILLER_WORDS))
    return name if name.is_searchable else None
