"""Comparing the name that was typed with stored names."""

import re
from collections.abc import Collection

from console.search.names.likeness import Likeness
from console.search.names.name_query import NameQuery
from console.search.results import Reason
from console.text.folding import fold, run_together, words_of

_ARABIC_LETTER = re.compile("[\u0600-\u06ff]")


def name_match_reason(query: NameQuery, stored_name: str) -> Reason | None:
    """Return the best reason for which the stored name matches, or None if it doesn't match."""
    folded = fold(stored_name)
    if run_together(folded) in query.whole_names:
        return Reason.EXACT_NAME
    stored_words = words_of(folded)
    if any(_has_every_word(stored_words, typed_words, whole=True) for typed_words in query.word_splits):
        return Reason.WHOLE_WORDS
    if any(_has_every_word(stored_words, typed_words, whole=False) for typed_words in query.word_splits):
        return Reason.NAME_START
    return None


def other_script_reason(query: NameQuery, stored_name: str) -> Reason | None:
    """Return a reason if the stored name is in another script, and has every typed word. Otherwise return None."""
    if not query.analyzed_words or (query.folded.isascii() and stored_name.isascii()):
        return None
    likeness = query.scorer.score(stored_name)
    has_every_word = likeness.has_the_same_words and not likeness.lacks_a_typed_word
    if not (likeness.crosses_scripts and has_every_word):
        return None
    if not likeness.has_other_words:
        return Reason.NAME_IN_ANOTHER_SCRIPT
    # An Arabic name goes on with the father's and grandfather's, so two common words in it are often a coincidence.
    if len(query.analyzed_words) > 1 and _ARABIC_LETTER.search(query.folded + stored_name):
        return None
    return Reason.WORDS_IN_ANOTHER_SCRIPT


def score_names(query: NameQuery, stored_names: Collection[str]) -> dict[str, Likeness]:
    """Return how alike each stored name is to the typed one. The result is empty if the typed one has no sound."""
    if not stored_names or not query.analyzed_words:
        return {}
    return {name: query.scorer.score(name) for name in stored_names}


def similarity_reason(likeness: Likeness) -> Reason:
    """Return the reason to show beside a similar name."""
    if likeness.crosses_scripts:
        return Reason.SIMILAR_IN_ANOTHER_SCRIPT
    if likeness.uses_initials:
        return Reason.INITIALS
    if likeness.lacks_a_typed_word:
        return Reason.FEWER_WORDS
    return Reason.SPELLING


def _has_every_word(stored_words: list[str], typed_words: tuple[str, ...], *, whole: bool) -> bool:
    """Return whether each typed word starts a different stored word. With `whole`, it must equal that word."""
    unused = list(stored_words)
    # Longer words choose first, so that in "s singh" the "s" can't take "singh".
    for typed in sorted(typed_words, key=len, reverse=True):
        fitting = [word for word in unused if (word == typed if whole else word.startswith(typed))]
        if not fitting:
            return False
        unused.remove(fitting[0])
    return True
