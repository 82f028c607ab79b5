"""How alike two names are, from 0 to 1.

The words of the two names are paired off, closest first. The score is the weighted average of how alike the pairs
are, lowered for each word that is left without a partner.
"""

from typing import NamedTuple

from console.search.names.word_likeness import is_same_word, word_likeness
from console.search.names.words import Span, Word, analyze_name, joined_span, spans_of, writing_system
from console.text.folding import fold

# Two words are paired only if they are this alike. Two words that were run together must be closer still.
_MIN_WORD_LIKENESS, _MIN_JOINED_LIKENESS = 0.62, 0.78
_CLOSE_LIKENESS = 0.9
_TWO_INITIALS_LIKENESS, _INITIAL_AND_WORD_LIKENESS = 0.97, 0.75
# A pair's score falls this many times faster than the likeness of its words.
_STEEPNESS = 1.5

# When each name has a word that the other lacks, they contradict each other.
_CONTRADICTION_COST = 0.4
# A word that only one name has is often a middle name, and each further one costs a little less.
_EXTRA_WORD_COST, _EXTRA_WORDS_EXPONENT = 0.22, 0.8
# Middle names come and go, so a missing first or last name costs more.
_MISSING_END_COST = 0.12
_OUT_OF_ORDER_COST = 0.1
# One word of this many letters is enough in common, if the rest of the typed name is only initials.
_MIN_LETTERS_OF_A_DISTINCTIVE_WORD = 5


class Likeness(NamedTuple):
    score: float
    crosses_scripts: bool
    uses_initials: bool
    lacks_a_typed_word: bool
    has_other_words: bool = False
    # This is the likeness of the two paired words that are least alike.
    weakest_pair: float = 0.0
    # Each pair is one word, whatever its script.
    has_the_same_words: bool = False


_NOT_ALIKE = Likeness(0.0, crosses_scripts=False, uses_initials=False, lacks_a_typed_word=True)


class _PairKind(NamedTuple):
    # This is how much such a pair counts in the score.
    weight: float
    # This is added to a pair's likeness when deciding which pairs to take first.
    preference: float


_WITH_INITIAL = _PairKind(weight=0.5, preference=-0.2)
_TWO_WORDS = _PairKind(weight=1.0, preference=0.0)
_WITH_JOINED_WORDS = _PairKind(weight=1.6, preference=0.1)


class _Partner(NamedTuple):
    """A part of the typed name that a stored word could be paired with."""

    likeness: float
    kind: _PairKind
    typed_positions: tuple[int, ...]
    is_same_word: bool


class _Pair(NamedTuple):
    """A part of the typed name and a part of the stored name that may be the same."""

    likeness: float
    kind: _PairKind
    typed_positions: tuple[int, ...]
    is_same_word: bool
    stored_positions: tuple[int, ...]

    @property
    def score(self) -> float:
        return 1 - _STEEPNESS * (1 - self.likeness)


class NameScorer:
    """Scores many stored names against one typed name."""

    def __init__(self, typed: tuple[Word, ...]) -> None:
        self._typed = typed
        self._typed_spans = spans_of(typed)
        self._partners_by_stored_word: dict[str, list[_Partner]] = {}
        self._likeness_by_name: dict[str, Likeness] = {}

    def score(self, stored_name: str) -> Likeness:
        """Return how alike the stored name is to the typed one."""
        if stored_name not in self._likeness_by_name:
            self._likeness_by_name[stored_name] = self._score_words(analyze_name(fold(stored_name)))
        return self._likeness_by_name[stored_name]

    def _score_words(self, stored: tuple[Word, ...]) -> Likeness:
        pairs = _choose_pairs(self._possible_pairs(stored))
        if self._is_too_little_in_common(pairs, stored):
            return _NOT_ALIKE
        unpaired_typed = set(range(len(self._typed))).difference(*(pair.typed_positions for pair in pairs))
        unpaired_stored = set(range(len(stored))).difference(*(pair.stored_positions for pair in pairs))

        contradictions = min(len(unpaired_typed), len(unpaired_stored))
        extra_words = abs(_count_words(self._typed, unpaired_typed) - _count_words(stored, unpaired_stored))
        missing_ends = _count_ends(self._typed, unpaired_typed) + _count_ends(stored, unpaired_stored)
        cost = _CONTRADICTION_COST * contradictions + _EXTRA_WORD_COST * extra_words**_EXTRA_WORDS_EXPONENT
        if _are_out_of_order(pairs):
            cost += _OUT_OF_ORDER_COST
        cost += _MISSING_END_COST * missing_ends

        weighted_scores = sum(pair.score * pair.kind.weight for pair in pairs)
        weights = sum(pair.kind.weight for pair in pairs)
        return Likeness(
            score=weighted_scores / (weights + cost),
            crosses_scripts=writing_system(stored[0].text) != writing_system(self._typed[0].text),
            uses_initials=any(pair.kind is _WITH_INITIAL for pair in pairs),
            lacks_a_typed_word=bool(unpaired_typed),
            has_other_words=bool(unpaired_stored),
            weakest_pair=min(pair.likeness for pair in pairs),
            has_the_same_words=all(pair.is_same_word for pair in pairs),
        )

    def _is_too_little_in_common(self, pairs: list[_Pair], stored: tuple[Word, ...]) -> bool:
        """Return whether the names share only initials, or only one of several typed words."""
        if all(pair.kind is _WITH_INITIAL for pair in pairs):
            return True
        if len(pairs) > 1 or pairs[0].kind is not _TWO_WORDS or len(self._typed) == 1:
            return False
        # "Bhuvaneshwari K" may be stored without her initial, and "Md Salim" without his "Md".
        full_words = [word for word in self._typed if not word.is_initial and not word.is_abbreviated]
        is_the_whole_name = len(stored) == 1 and full_words == [self._typed[pairs[0].typed_positions[0]]]
        return not (is_the_whole_name and len(stored[0].latin_spelling) >= _MIN_LETTERS_OF_A_DISTINCTIVE_WORD)

    def _possible_pairs(self, stored: tuple[Word, ...]) -> list[_Pair]:
        """Return every way to pair a part of the stored name with a part of the typed name."""
        pairs = [
            _Pair(*partner, stored_positions=(position,))
            for position, word in enumerate(stored)
            for partner in self._partners(word)
        ]
        for position in range(len(stored) - 1):
            if self._is_worth_joining(stored[position], stored[position + 1]):
                joined = joined_span(stored, position)
                pairs += [
                    _Pair(
                        partner.likeness,
                        _WITH_JOINED_WORDS,
                        partner.typed_positions,
                        partner.is_same_word,
                        joined.positions,
                    )
                    for partner in self._partners(joined.word)
                    if partner.kind is _TWO_WORDS and partner.likeness > _MIN_JOINED_LIKENESS
                ]
        return pairs

    def _is_worth_joining(self, first: Word, second: Word) -> bool:
        """Return whether two stored words may have been typed as one. Analyzing every such join would be slow."""
        if not second.may_be_a_name:
            return False
        for partner in (*self._partners(first), *self._partners(second)):
            if partner.kind is not _WITH_INITIAL and partner.likeness > _CLOSE_LIKENESS:
                return False
        consonants = len(first.sounds[0].skeleton) + len(second.sounds[0].skeleton)
        return any(
            _start_alike(typed, first) and abs(len(typed.sounds[0].skeleton) - consonants) <= 2 for typed in self._typed
        )

    def _partners(self, stored: Word) -> list[_Partner]:
        if stored.text not in self._partners_by_stored_word:
            partners = [partner for span in self._typed_spans for partner in _ways_to_pair(span, stored)]
            self._partners_by_stored_word[stored.text] = partners
        return self._partners_by_stored_word[stored.text]


def _ways_to_pair(span: Span, stored: Word) -> list[_Partner]:
    """Return the ways in which a part of the typed name can stand for a stored word: as an initial, or in full."""
    typed, positions = span
    if typed.is_initial and stored.is_initial and not (typed.is_abbreviated and stored.is_abbreviated):
        partner = _Partner(_TWO_INITIALS_LIKENESS, _WITH_INITIAL, positions, is_same_word=True)
        return [partner] if _start_alike(typed, stored) else []
    partners = []
    if not span.is_joined and (typed.is_initial or stored.is_initial) and _start_alike(typed, stored):
        partners.append(_Partner(_INITIAL_AND_WORD_LIKENESS, _WITH_INITIAL, positions, is_same_word=False))
    if typed.may_be_a_name and stored.may_be_a_name:
        likeness = word_likeness(typed.text, stored.text)
        if span.is_joined and likeness > _MIN_JOINED_LIKENESS:
            partners.append(_Partner(likeness, _WITH_JOINED_WORDS, positions, is_same_word(typed.text, stored.text)))
        elif not span.is_joined and likeness >= _MIN_WORD_LIKENESS:
            partners.append(_Partner(likeness, _TWO_WORDS, positions, is_same_word(typed.text, stored.text)))
    return partners


def _start_alike(one: Word, other: Word) -> bool:
    return not one.first_sounds.isdisjoint(other.first_sounds)


def _choose_pairs(possible: list[_Pair]) -> list[_Pair]:
    """Return the best pairs that use no word twice."""
    chosen = []
    used_typed: set[int] = set()
    used_stored: set[int] = set()
    for pair in sorted(possible, key=lambda pair: pair.likeness + pair.kind.preference, reverse=True):
        if used_typed.isdisjoint(pair.typed_positions) and used_stored.isdisjoint(pair.stored_positions):
            chosen.append(pair)
            used_typed.update(pair.typed_positions)
            used_stored.update(pair.stored_positions)
    return chosen


def _count_words(words: tuple[Word, ...], positions: set[int]) -> float:
    """Count the words at these positions. An initial counts as half a word."""
    return sum(0.5 if words[position].is_initial else 1.0 for position in positions)


def _count_ends(words: tuple[Word, ...], positions: set[int]) -> int:
    """Count how many of the name's two ends are at these positions."""
    return sum(end in positions for end in (0, len(words) - 1))


def _are_out_of_order(pairs: list[_Pair]) -> bool:
    stored_positions = [pair.stored_positions for pair in sorted(pairs, key=lambda pair: pair.typed_positions)]
    return stored_positions != sorted(stored_positions)
