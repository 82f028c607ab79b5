"""Reading a name with something more in it: a company or town, a parent's name, a phone's last digits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from console.search.query.parsing import NameQuery
from console.text.folding import fold
from console.text.tidying import ascii_digits

_KIN = "[sdwc] o|(?:son|daughter|wife|care) of|father|parent|" + fold("पुत्र|पुत्री|पत्नी|पिता|પુત્ર|પુત્રી|પિતા|ପିତା")
_PARENT = re.compile(f"(?<=\\S) +(?:{_KIN}) +(?=\\S)")
_ENDING = re.compile(r"(?<!\S)[x*]*([0-9]{3,})(?!\S)")
_FILLERS = frozenset(("at", "in", "from", "of", "ending", "phone"))
_MOST_WORDS_OF_A_PLACE = 3


@dataclass(frozen=True)
class Hint:
    name: NameQuery
    parent: NameQuery | None = None
    phone_ending: str = ""
    # A company's name, or a town.
    place: NameQuery | None = None


def marked(name: NameQuery) -> Hint:
    """With what can't be part of a name taken out."""
    text = ascii_digits(name.folded)
    ending = "".join(_ENDING.findall(text))
    own, *parent = _PARENT.split(_ENDING.sub(" ", text), maxsplit=1)
    found = _name(own.split())
    return Hint(found, _name(parent[0].split()) if parent else None, ending) if found else Hint(name)


def guesses(hint: Hint) -> Iterator[Hint]:
    """The last or first words may be a place; or the last, a parent's name."""
    words, parent = hint.name.folded.split(), hint.parent.folded.split() if hint.parent else []
    for size in range(_MOST_WORDS_OF_A_PLACE, 0, -1):
        if len(parent) > size:
            yield replace(hint, parent=_name(parent[:-size]), place=_name(parent[-size:]))
        for own, place in ((words[:-size], words[-size:]), (words[size:], words[:size])):
            if len(own) >= min(2, len(words) - 1) and (name := _name(own)) and len("".join(place)) > 2:
                yield replace(hint, name=name, place=_name(place))
    if not parent and len(words) > 2 and len(words[-1]) > 2 and (name := _name(words[:-1])):
        yield replace(hint, name=name, parent=_name(words[-1:]))


def _name(words: list[str]) -> NameQuery | None:
    name = NameQuery(" ".join(word for word in words if word not in _FILLERS))
    return name if name.readings else None
