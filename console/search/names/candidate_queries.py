"""Which names to fetch as candidates for a similar name: in rounds, each looser and dearer than the last."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from console.search.names.keys import key, typo_keys
from console.search.names.likeness import units
from console.search.names.words import Word, first_letters
from console.text import sounds

# A name fits if it has any one of these keys.
Keys = frozenset[str]
MOST_WORDS = 5
_CONFUSED = ("rd", "kg", "jg", "jd", "st", "cs", "ck", "nm", "bp")


class Want(NamedTuple):
    """Names that fit every one of `each`."""

    each: tuple[Keys, ...]
    limit: int

    def with_room(self, more: int) -> "Want":
        return self._replace(limit=self.limit + more)


def rounds(typed: tuple[Word, ...]) -> Iterator[list[Want]]:
    words = [each for each in typed if not each.is_initial] or list(typed)
    yield [Want(tuple(map(_close, words)), 60), Want(tuple(map(_consonants, words)), 60)]
    if len(typed) == 1:
        yield [Want((_loose(words[0]),), 100), *_split(words[0])]
        return
    # Of a very long name, the ends.
    ends = typed if len(typed) <= MOST_WORDS else (*typed[:2], *typed[2 - MOST_WORDS :])
    whole = [(each, bits) for each, bits in units(ends) if not each.is_initial]
    single = [(each, bits) for each, bits in whole if bits & (bits - 1) == 0]
    pairs = [
        (one, other)
        for (one, ours), (other, theirs) in combinations(whole, 2)
        if not ours & theirs and (one, ours) in single
    ]
    yield [Want((_loose(one), _loose(other)), 40) for one, other in pairs[:14]]
    wants = [Want((_close(each) | _consonants(each),), 150) for each, _ in whole]
    for each, bits in single:
        initials = frozenset(key for at, other in enumerate(ends) if not bits >> at & 1 for key in first_letters(other))
        wants += [Want((_close(each) | _consonants(each), initials), 80)] * bool(initials)
    yield wants + [want for each in words[:MOST_WORDS] for want in _split(each)]


def _split(word: Word) -> list[Want]:
    """It may be stored as two words."""
    skeleton = word.sounds[0].skeleton
    cuts = range(2, len(skeleton) - 1) if len(skeleton) <= 12 else ()
    return [
        Want(
            (frozenset([key("~", skeleton[:at])]), frozenset([key("~", skeleton[at:]), key("~", skeleton[at - 1 :])])),
            20,
        )
        for at in cuts
    ]


@lru_cache(maxsize=1000)
def _close(word: Word) -> Keys:
    """At most a typo away, or sounding the same."""
    heard = {sounds.sound(word.text), *(sound.short for sound in word.sounds)}
    return frozenset((key("=", word.text), *(key("*", sound) for sound in heard), *typo_keys(word.text)))


def _skeletons(word: Word) -> set[str]:
    return {sounds.skeleton(sounds.sound(word.text)), *(sound.skeleton for sound in word.sounds)}


@lru_cache(maxsize=1000)
def _consonants(word: Word) -> Keys:
    found = _skeletons(word)
    # The Arabic article is often written onto its word.
    return frozenset(key("~", each) for each in found | {f"l{each}" for each in found if len(each) > 1})


def _loose(word: Word) -> Keys:
    """Also with one consonant confused, dropped or added."""
    near = set()
    for each in _skeletons(word):
        for at in range(len(each) + 1):
            before, letter, after = each[:at], each[at : at + 1], each[at + 1 :]
            near |= {before + pair.replace(letter, "") + after for pair in _CONFUSED if letter and letter in pair}
            near |= {before + added + letter + after for added in "bhn"}
            near |= {before + after} if letter in "bhn" or not after else set()
    return _close(word) | _consonants(word) | {key("~", each) for each in near if len(each) > 2}
