"""Choosing which stored names to fetch as candidates for a similar name.

Scoring every stored name would be too slow, so candidates are first fetched by their index keys. That is done in
rounds, each looser and slower than the last.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

from console.search.names.keys import KeySet, skeleton_key, sound_key, typo_keys, word_key
from console.search.names.other_forms import FULL_WORD_BY_ABBREVIATION, SUFFIXES, west_african_spellings
from console.search.names.words import (
    INDIC_FULL_STOPS,
    Span,
    Word,
    first_letter_keys,
    spans_of,
    writing_system,
)
from console.text import sounds

_MAX_WORDS = 5
_MAX_WORD_PAIRS = 14
_MAX_CONSONANTS_TO_SPLIT = 12
_CONFUSED_CONSONANTS = ("rd", "kg", "jg", "jd", "st", "cs", "ck", "nm", "bp")
# One spelling of a name often has one of these where another spelling doesn't.
_OPTIONAL_CONSONANTS = "bhn"
_SKELETON_BY_ABBREVIATION = {
    short: sounds.skeleton(sounds.sound(full)) for short, full in FULL_WORD_BY_ABBREVIATION.items()
}
_SUFFIX_SOUNDS = [sounds.sound(suffix) for suffix in SUFFIXES]


class CandidateQuery(NamedTuple):
    """A request for up to `limit` names that have at least one key from each of `key_sets`."""

    key_sets: tuple[KeySet, ...]
    limit: int


def rounds(typed: tuple[Word, ...]) -> Iterator[list[CandidateQuery]]:
    """Yield the queries of each round. The caller stops when it has a close enough name."""
    yield first_round(typed)
    if len(typed) == 1:
        yield [CandidateQuery((_loose_keys(typed[0]),), limit=100), *_stored_as_two_words(typed[0])]
        yield [_with_an_indic_full_stop(typed)]
        return
    # Of a very long name, only the first and last words are used.
    words = typed if len(typed) <= _MAX_WORDS else (*typed[:2], *typed[-(_MAX_WORDS - 2) :])
    spans = [span for span in spans_of(words) if not span.word.is_initial]
    yield _any_two_words(spans)
    last_round = _any_one_word(spans) + _one_word_and_an_initial(spans, words) + [_with_an_indic_full_stop(words)]
    for word in _without_initials(typed)[:_MAX_WORDS]:
        last_round += _stored_as_two_words(word)
    yield last_round


def first_round(typed: tuple[Word, ...]) -> list[CandidateQuery]:
    """Return queries for names that have every typed word, either closely or with the same consonants."""
    return [close_words(typed), same_consonants(typed)]


def close_words(typed: tuple[Word, ...]) -> CandidateQuery:
    """Return a query for names in which each typed word is at most a typo away, or sounds the same."""
    return CandidateQuery(tuple(_close_keys(word) for word in _without_initials(typed)), limit=60)


def same_consonants(typed: tuple[Word, ...]) -> CandidateQuery:
    """Return a query for names that have each typed word's consonants.

    A stored name may also join the word to its neighbour, add a suffix to it, or split it in two.
    """
    words = _without_initials(typed)
    key_sets = []
    for position, word in enumerate(words):
        with_neighbours = words[max(position - 1, 0) : position + 2]
        joined = {_key_when_joined(first, second) for first, second in pairwise(with_neighbours)}
        whole = _consonant_keys(word) | _keys_with_a_suffix(word) | joined
        # A whole word is in both sets. A word that is split has one half in each.
        first_halves, second_halves = _keys_of_halves(word)
        key_sets += [whole | first_halves, whole | second_halves]
    return CandidateQuery(tuple(key_sets), limit=60)


def in_another_script(typed: tuple[Word, ...], limit: int) -> CandidateQuery:
    """Return `same_consonants` for only the names in another script. A word's first letter shows its script."""
    word = _without_initials(typed)[0]
    first_letters = {key for key in first_letter_keys(word) if writing_system(key) != writing_system(word.text)}
    return CandidateQuery((*same_consonants(typed).key_sets, frozenset(first_letters)), limit)


def same_first_letters(typed: tuple[Word, ...]) -> CandidateQuery:
    """Return a query for names with a word that starts like the first typed one. It suits only a company's people."""
    return CandidateQuery((first_letter_keys(_without_initials(typed)[0]),), limit=300)


def keys_of_any_word(typed: tuple[Word, ...]) -> KeySet:
    """Return the keys of names that have something like any one typed word. They suit only a short list of names."""
    return frozenset(key for word in _without_initials(typed) for key in _loose_keys(word))


def _without_initials(words: tuple[Word, ...]) -> list[Word]:
    """Return the words that aren't initials, or all of them if there is nothing else."""
    return [word for word in words if not word.is_initial] or list(words)


def _any_two_words(spans: list[Span]) -> list[CandidateQuery]:
    pairs = [(one, other) for one, other in combinations(spans, 2) if not one.is_joined and not one.overlaps(other)]
    return [
        CandidateQuery((_loose_keys(one.word), _loose_keys(other.word)), limit=40)
        for one, other in pairs[:_MAX_WORD_PAIRS]
    ]


def _any_one_word(spans: list[Span]) -> list[CandidateQuery]:
    return [CandidateQuery((_close_keys(span.word) | _consonant_keys(span.word),), limit=150) for span in spans]


def _one_word_and_an_initial(spans: list[Span], words: tuple[Word, ...]) -> list[CandidateQuery]:
    """Return queries for names that have one typed word, and the first letter of another."""
    queries = []
    for span in spans:
        if span.is_joined:
            continue
        other_words = [word for position, word in enumerate(words) if position not in span.positions]
        initials = frozenset(key for word in other_words for key in first_letter_keys(word))
        if initials:
            queries.append(CandidateQuery((_close_keys(span.word) | _consonant_keys(span.word), initials), limit=80))
    return queries


def _stored_as_two_words(word: Word) -> list[CandidateQuery]:
    """Return a query for each place where the word might be split, such as Satyapal into Satya Pal."""
    skeleton = word.sounds[0].skeleton
    if len(skeleton) > _MAX_CONSONANTS_TO_SPLIT:
        return []
    queries = []
    for cut in range(2, len(skeleton) - 1):
        first = frozenset([skeleton_key(skeleton[:cut])])
        # A skeleton has no doubled letters, so both words may have the consonant before the cut.
        second = frozenset([skeleton_key(skeleton[cut:]), skeleton_key(skeleton[cut - 1 :])])
        queries.append(CandidateQuery((first, second), limit=20))
    return queries


def _with_an_indic_full_stop(words: tuple[Word, ...]) -> CandidateQuery:
    """Return a query for names such as "टी।नागराजन", where the index has the full stop inside a word."""
    keys = set()
    for full_stop in INDIC_FULL_STOPS:
        initials = ""
        for word in words:
            skeleton = word.sounds[0].skeleton
            if word.is_initial:
                initials += skeleton + full_stop
            else:
                keys |= {skeleton_key(skeleton + full_stop), skeleton_key(initials + skeleton)}
    return CandidateQuery((frozenset(keys),), limit=40)


def _key_when_joined(first: Word, second: Word) -> str:
    return skeleton_key(sounds.joined(first.sounds[0].skeleton, second.sounds[0].skeleton))


@lru_cache(maxsize=1000)
def _keys_with_a_suffix(word: Word) -> KeySet:
    """Return the keys of the word with a suffix added, as in Rameshbhai."""
    with_suffixes = (sounds.joined(word.sounds[0].without_a, suffix) for suffix in _SUFFIX_SOUNDS)
    return frozenset(map(sound_key, with_suffixes))


@lru_cache(maxsize=1000)
def _keys_of_halves(word: Word) -> tuple[KeySet, KeySet]:
    """Return the keys of the first halves and of the second halves, for every place where the word may be split."""
    sound = word.sounds[0].without_a
    first_halves, second_halves = set(), set()
    # One sound is too common a key to look up, unless it stands for a whole word such as Lal.
    first_cut = 1 if re.match(r"(.)a\1", word.latin_spelling) else 2
    for cut in range(first_cut, len(sound)):
        # Inside a word, "m" has the sound "n" before "b" or "p", as in Omprakash.
        first_halves |= {sound[:cut], re.sub("n$", "m", sound[:cut]) if sound[cut] in "bp" else sound[:cut]}
        # A sound has no doubled letters, so both halves may have the letter before the cut.
        second_halves |= {sound[cut:], sound[cut - 1 :]}
    return frozenset(map(sound_key, first_halves)), frozenset(map(sound_key, second_halves - first_halves))


@lru_cache(maxsize=1000)
def _other_form_keys(word: Word) -> KeySet:
    """Return the keys of the word's abbreviations and West African spellings, and of it without a polite suffix."""
    spellings = set(west_african_spellings(word.base_form)) - {word.text}
    keys = {sound_key(sounds.sound(spelling)) for spelling in spellings}
    abbreviations = (
        short for short, skeleton in _SKELETON_BY_ABBREVIATION.items() if skeleton == word.sounds[0].skeleton
    )
    return frozenset([*keys, *map(word_key, abbreviations)])


@lru_cache(maxsize=1000)
def _close_keys(word: Word) -> KeySet:
    """Return the keys of words that are at most one typo away, or that sound the same."""
    possible_sounds = {sounds.sound(word.text), *(sound.without_a for sound in word.sounds)}
    return frozenset([word_key(word.text), *map(sound_key, possible_sounds), *typo_keys(word.text)]) | _other_form_keys(
        word
    )


@lru_cache(maxsize=1000)
def _consonant_keys(word: Word) -> KeySet:
    """Return the keys of words that have the same consonants."""
    skeletons = _skeletons(word)
    # The Arabic article "al" is often written onto its word.
    with_article = {f"l{skeleton}" for skeleton in skeletons if len(skeleton) > 1}
    return frozenset(map(skeleton_key, skeletons | with_article)) | _other_form_keys(word)


def _loose_keys(word: Word) -> KeySet:
    """Return the close keys and consonant keys, and those of words that differ by one consonant."""
    variants = {variant for skeleton in _skeletons(word) for variant in _with_one_consonant_changed(skeleton)}
    variant_keys = {skeleton_key(variant) for variant in variants if len(variant) > 2}
    return _close_keys(word) | _consonant_keys(word) | variant_keys


def _skeletons(word: Word) -> set[str]:
    return {sounds.skeleton(sounds.sound(word.text)), *(sound.skeleton for sound in word.sounds)}


def _with_one_consonant_changed(skeleton: str) -> Iterator[str]:
    """Yield the skeleton itself, and the skeleton with one consonant added, confused with another, or dropped."""
    yield skeleton
    for position in range(len(skeleton) + 1):
        for added in _OPTIONAL_CONSONANTS:
            yield skeleton[:position] + added + skeleton[position:]
    for position, consonant in enumerate(skeleton):
        before, after = skeleton[:position], skeleton[position + 1 :]
        for confused in _CONFUSED_CONSONANTS:
            if consonant in confused:
                yield before + confused.replace(consonant, "") + after
        if consonant in _OPTIONAL_CONSONANTS or not after:
            yield before + after
