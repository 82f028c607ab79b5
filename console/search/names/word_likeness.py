"""How alike two single words are, from 0 to 1, by their sound and their spelling."""

import re
from functools import lru_cache

from rapidfuzz.distance import OSA, Indel

from console.search.names.words import Word, analyze_word

# Spelling always makes up this share of the result.
_SPELLING_SHARE = 0.25
# Consonants make up this share of how alike two sounds are. Arabic leaves short vowels out, so there they count more.
_CONSONANT_SHARE, _CONSONANT_SHARE_IN_ARABIC = 0.45, 0.72
# Very few consonants are easily shared by chance, so their share is reduced.
_FEW_CONSONANTS, _FEW_CONSONANTS_FACTOR = 3, 0.7
# This is taken off for each word that is compared by a sound other than its likeliest.
_VARIANT_COST = 0.015
# This is taken off when words are compared without a polite suffix, or in another West African spelling.
_OTHER_FORM_COST = 0.04
# A name can be another name with something added, as Vinodkumar is.
_CONTAINED_LIKENESS, _MIN_CONTAINED_LENGTH = 0.85, 4
# These decide whether two words count as the same.
_MIN_SAME_LIKENESS, _MIN_SAME_LIKENESS_WITH_ANOTHER_SOUND, _MIN_LETTERS_OF_A_LONG_WORD = 0.8, 0.88, 8
_ARABIC_ARTICLE = re.compile("^[ae]l(?=...)")
_AS_ARABIC_WRITES_VOWELS = str.maketrans("eyov", "iiuu", "a")


@lru_cache(maxsize=50_000)
def word_likeness(typed_text: str, stored_text: str) -> float:
    """Return how alike two folded words are."""
    if typed_text == stored_text:
        return 1.0
    typed, stored = analyze_word(typed_text), analyze_word(stored_text)
    likeness = _likeness_as_written(typed, stored)
    if (typed.base_form, stored.base_form) == (typed.text, stored.text):
        return likeness
    in_base_form = _likeness_as_written(analyze_word(typed.base_form), analyze_word(stored.base_form))
    return max(likeness, in_base_form - _OTHER_FORM_COST)


@lru_cache(maxsize=50_000)
def is_same_word(typed_text: str, stored_text: str) -> bool:
    """Return whether two folded words are one word, whatever their scripts, and not only alike as Ram and Ramu are."""
    likeness = word_likeness(typed_text, stored_text)
    if likeness < _MIN_SAME_LIKENESS:
        return False
    typed, stored = analyze_word(typed_text), analyze_word(stored_text)
    starts_alike = not typed.first_sounds.isdisjoint(stored.first_sounds)
    if not starts_alike or _lacks_the_final_a(typed, stored) or _lacks_the_final_a(stored, typed):
        return False
    if _sounds_of_every_form(typed) & _sounds_of_every_form(stored):
        return True
    # Arabic leaves vowels out, and in a long word one letter rarely makes another name.
    is_long = min(len(typed.latin_spelling), len(stored.latin_spelling)) >= _MIN_LETTERS_OF_A_LONG_WORD
    return likeness >= _MIN_SAME_LIKENESS_WITH_ANOTHER_SOUND and (is_long or "arabic" in (typed.script, stored.script))


def _sounds_of_every_form(word: Word) -> set[str]:
    return {sound.without_a for sound in (*word.sounds, *analyze_word(word.base_form).sounds)}


def _lacks_the_final_a(latin: Word, indic: Word) -> bool:
    """Return whether the Indic word ends in a long "a" and the Latin one doesn't, as with रमा and Ram."""
    return (
        latin.script == "latin" and indic.text.endswith(("ा", "ા", "ା")) and not re.search("[aoe]h?$", latin.base_form)
    )


def _likeness_as_written(typed: Word, stored: Word) -> float:
    spelling = _spelling_likeness(typed, stored)
    best = _sound_likeness(typed, stored)
    if typed.script == stored.script:
        # A typo can change the sound a lot.
        best = max(best, spelling)
    if _one_contains_the_other(typed, stored):
        best = max(best, _CONTAINED_LIKENESS)
    return (1 - _SPELLING_SHARE) * best + _SPELLING_SHARE * spelling


def _sound_likeness(typed: Word, stored: Word) -> float:
    """Return the likeness of the closest two sounds that the words may have."""
    usual_share = _CONSONANT_SHARE_IN_ARABIC if "arabic" in (typed.script, stored.script) else _CONSONANT_SHARE
    best = 0.0
    for typed_number, typed_sound in enumerate(typed.sounds):
        for stored_number, stored_sound in enumerate(stored.sounds):
            consonants = Indel.normalized_similarity(typed_sound.skeleton, stored_sound.skeleton)
            whole = Indel.normalized_similarity(typed_sound.with_vowels, stored_sound.with_vowels)
            share = usual_share
            if len(typed_sound.skeleton) + len(stored_sound.skeleton) <= _FEW_CONSONANTS:
                share *= _FEW_CONSONANTS_FACTOR
            variants_used = (typed_number > 0) + (stored_number > 0)
            best = max(best, share * consonants + (1 - share) * whole - _VARIANT_COST * variants_used)
    return best


def _spelling_likeness(typed: Word, stored: Word) -> float:
    if typed.script != stored.script and "arabic" in (typed.script, stored.script):
        return Indel.normalized_similarity(_as_arabic_writes_it(typed), _as_arabic_writes_it(stored))
    in_latin = Indel.normalized_similarity(typed.latin_spelling, stored.latin_spelling)
    # This measure counts two swapped letters as one typo.
    as_written = OSA.normalized_similarity(typed.text, stored.text)
    return max(in_latin, as_written)


def _as_arabic_writes_it(word: Word) -> str:
    """Return the word's Latin spelling without the article, and with only the vowels that Arabic script shows."""
    return _ARABIC_ARTICLE.sub("", word.latin_spelling).translate(_AS_ARABIC_WRITES_VOWELS)


def _one_contains_the_other(typed: Word, stored: Word) -> bool:
    shorter, longer = sorted((typed.sounds[0].with_vowels, stored.sounds[0].with_vowels), key=len)
    return len(shorter) >= _MIN_CONTAINED_LENGTH and (longer.startswith(shorter) or longer.endswith(shorter))
