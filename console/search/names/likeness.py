"""How alike two names are, from 0 to 1: their words are paired off, and each word left over costs something."""

import re
from functools import lru_cache
from typing import NamedTuple

from rapidfuzz.distance import OSA, Indel

from console.search.names.words import Word, word

# Two words less alike than this are different words.
SAME_WORD = 0.62
_OF_SPELLING = 0.25
_INSIDE = 0.85
# How steeply a pair's worth falls as its words differ.
_STEEPNESS = 1.5
_INITIAL_WEIGHT = 0.5
_INITIAL_LIKENESS = 0.75
# A word that only one name has is often a middle name. When each has one of its own, they contradict each other.
_EXTRA = 0.22
_MORE_EXTRAS = 0.8
_CONTRADICTION = 0.4
_MISSING_END = 0.12
_OUT_OF_ORDER = 0.1
_ARTICLE = re.compile("^[ae]l(?=...)")
_NO_SHORT_VOWELS = str.maketrans("eyov", "iiuu", "a")


class Likeness(NamedTuple):
    score: float
    crosses_scripts: bool
    by_initials: bool
    # Some typed word has no partner.
    is_partial: bool


class _Pair(NamedTuple):
    alike: float
    weight: float
    # As bits: which words of each name it uses up.
    typed: int
    stored: int


def units(words: tuple[Word, ...]) -> list[tuple[Word, int]]:
    """Each word, and each two neighbours run together, with their positions as bits."""
    found = [(each, 1 << at) for at, each in enumerate(words)]
    for at in range(len(words) - 1):
        if words[at].may_be_a_name and words[at + 1].may_be_a_name and words[at].script == words[at + 1].script:
            found.append((word(words[at].text + words[at + 1].text), 3 << at))
    return found


class Comparer:
    """For one typed name, against many stored ones."""

    def __init__(self, typed: tuple[Word, ...]) -> None:
        self.typed, self._units = typed, units(typed)
        self._partners: dict[str, list[tuple[float, float, int]]] = {}

    def __call__(self, stored: tuple[Word, ...]) -> Likeness:
        pairs = [self._pairs(each, 1 << at) for at, each in enumerate(stored)]
        # Running stored words together is dear, and only of use where they found no close partner apart.
        for at in range(len(stored) - 1):
            is_open = not any(pair.alike > 0.9 and pair.weight >= 1 for pair in (*pairs[at], *pairs[at + 1]))
            if is_open and any(self._may_join(each, stored[at], stored[at + 1]) for each in self.typed):
                pairs.append(self._pairs(word(stored[at].text + stored[at + 1].text), 3 << at))
        chosen, used_typed, used_stored = [], 0, 0
        for pair in sorted((pair for some in pairs for pair in some), key=_worth, reverse=True):
            if not (pair.typed & used_typed or pair.stored & used_stored):
                chosen.append(pair)
                used_typed, used_stored = used_typed | pair.typed, used_stored | pair.stored
        whole = [pair for pair in chosen if pair.weight > _INITIAL_WEIGHT]
        # One shared word proves nothing, unless it is all that was typed or stored.
        if not whole or (len(chosen) == 1 and whole[0].weight <= 1 and len(self.typed) > 1):
            return Likeness(0.0, False, False, True)
        ours, theirs = _left_over(self.typed, used_typed), _left_over(stored, used_stored)
        unpaired = min(len(self.typed) - used_typed.bit_count(), len(stored) - used_stored.bit_count())
        cost = (
            _CONTRADICTION * unpaired
            + _EXTRA * abs(ours - theirs) ** _MORE_EXTRAS
            + _OUT_OF_ORDER * _out_of_order(chosen)
        )
        # Middle names come and go. A first or last name that is missing says more.
        ends = ((self.typed, used_typed), (stored, used_stored))
        cost += _MISSING_END * sum((not used & 1) + (not used >> len(words) - 1) for words, used in ends)
        score = sum((1 - _STEEPNESS * (1 - pair.alike)) * pair.weight for pair in chosen) / (
            sum(pair.weight for pair in chosen) + cost
        )
        return Likeness(score, stored[0].script != self.typed[0].script, len(whole) < len(chosen), ours > 0)

    @staticmethod
    def _may_join(typed: Word, first: Word, second: Word) -> bool:
        size = len(first.sounds[0].skeleton) + len(second.sounds[0].skeleton)
        return (
            bool(typed.starts & first.starts)
            and second.may_be_a_name
            and abs(len(typed.sounds[0].skeleton) - size) <= 2
        )

    def _pairs(self, stored: Word, bits: int) -> list[_Pair]:
        if (partners := self._partners.get(stored.text)) is None:
            partners = self._partners[stored.text] = []
            for typed, typed_bits in self._units:
                is_one = typed_bits & (typed_bits - 1) == 0
                if typed.is_initial and stored.is_initial:
                    alike = 0.97 if typed.starts & stored.starts else 0.0
                    partners += [(alike, _INITIAL_WEIGHT, typed_bits)] * (alike > 0)
                    continue
                if is_one and typed.is_initial != stored.is_initial and typed.starts & stored.starts:
                    partners.append((_INITIAL_LIKENESS, _INITIAL_WEIGHT, typed_bits))
                if (
                    typed.may_be_a_name
                    and stored.may_be_a_name
                    and (alike := _alike(typed.text, stored.text)) >= SAME_WORD
                ):
                    partners += [(alike, 1.0 if is_one else 1.6, typed_bits)] * (is_one or alike > 0.78)
        if bits & (bits - 1) == 0:
            return [_Pair(alike, weight, typed_bits, bits) for alike, weight, typed_bits in partners]
        return [
            _Pair(alike, 1.6, typed_bits, bits)
            for alike, weight, typed_bits in partners
            if weight == 1 and alike > 0.78
        ]


def _worth(pair: _Pair) -> float:
    """Whole words before initials, and a join only where it fits about as well as its parts."""
    return pair.alike + (0.1 if pair.weight > 1 else -0.2 if pair.weight < 1 else 0.0)


def _left_over(words: tuple[Word, ...], used: int) -> float:
    return sum(0.5 if each.is_initial else 1.0 for at, each in enumerate(words) if not used >> at & 1)


def _out_of_order(pairs: list[_Pair]) -> bool:
    positions = [pair.stored for pair in sorted(pairs, key=lambda pair: pair.typed)]
    return positions != sorted(positions)


@lru_cache(maxsize=50_000)
def _alike(typed: str, stored: str) -> float:
    if typed == stored:
        return 1.0
    one, other = word(typed), word(stored)
    # Arabic leaves short vowels out, so their absence says little.
    of_consonants = 0.72 if "arabic" in (one.script, other.script) else 0.45
    best = 0.0
    for first, ours in enumerate(one.sounds):
        for second, theirs in enumerate(other.sounds):
            consonants = Indel.normalized_similarity(ours.skeleton, theirs.skeleton)
            vowels = Indel.normalized_similarity(ours.voweled, theirs.voweled)
            # Two consonants, or one, are easily shared by chance.
            share = of_consonants * (1 if len(ours.skeleton) + len(theirs.skeleton) > 3 else 0.7)
            best = max(best, share * consonants + (1 - share) * vowels - 0.015 * (bool(first) + bool(second)))
    if "arabic" in (one.script, other.script) and one.script != other.script:
        bare = (_ARTICLE.sub("", each.spelled).translate(_NO_SHORT_VOWELS) for each in (one, other))
        spelling = Indel.normalized_similarity(*bare)
    else:
        spelling = max(
            Indel.normalized_similarity(one.spelled, other.spelled), OSA.normalized_similarity(typed, stored)
        )
    # A typo can change the sound a lot, and a name can be another with an ending: Vinod, Vinodbhai.
    shorter, longer = sorted((one.sounds[0].voweled, other.sounds[0].voweled), key=len)
    is_inside = len(shorter) >= 4 and (longer.startswith(shorter) or longer.endswith(shorter))
    best = max(best, spelling if one.script == other.script else 0.0, _INSIDE * is_inside)
    return (1 - _OF_SPELLING) * best + _OF_SPELLING * spelling
