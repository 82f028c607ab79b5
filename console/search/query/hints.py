"""Finding hints that were typed beside a name: a company or town, a parent's name, or a phone's last digits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from console.search.names.name_query import NameQuery
from console.text.folding import fold
from console.text.tidying import ascii_digits

# Folding turns "s/o", for "son of", into "s o".
_RELATIONS = "[sdwc] o|(?:son|daughter|wife|care) of|father|parent|" + fold("पुत्र|पुत्री|पत्नी|पिता|પુત્ર|પુત્રી|પિતા|ପିତା")
_BEFORE_A_PARENT = re.compile(f"(?<=\\S) +(?:{_RELATIONS}) +(?=\\S)")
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

    @property
    def has_hints(self) -> bool:
        return bool(self.parent or self.phone_ending or self.place)


def split_explicit_hints(typed: NameQuery) -> HintedName:
    """Separate the name from what can't be part of it: digits, and a parent's name after words such as "s/o"."""
    text = ascii_digits(typed.folded)
    phone_ending = "".join(_PHONE_ENDING.findall(text))
    own_text, *parent_texts = _BEFORE_A_PARENT.split(_PHONE_ENDING.sub(" ", text), maxsplit=1)
    name = _name_from(own_text.split())
    if name is None:
        return HintedName(typed)
    parent = _name_from(parent_texts[0].split()) if parent_texts else None
    return HintedName(name, parent, phone_ending)


def guess_more_hints(hinted: HintedName) -> Iterator[HintedName]:
    """Yield the ways to read the first or last words as a place, and then the last word as a parent's name."""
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


def _name_from(words: list[str]) -> NameQuery | None:
    """Return the words as a name, without fillers such as "from", or None if too little is left."""
    name = NameQuery(" ".join(word for word in words if word not in _FILLER_WORDS))
    return name if name.is_searchable else None
