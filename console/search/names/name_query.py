"""A name to search for, and the ways in which its words can be split and ordered."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

from console.search.names.likeness import NameScorer
from console.search.names.other_forms import without_titles
from console.search.names.words import INDIC_FULL_STOPS, Word, analyze_name
from console.text.folding import HYPHEN, fold, run_together

MAX_WORDS = 12
_MIN_LETTERS = 2
_MAX_WORDS_IN_EVERY_ORDER = 4
_FULL_STOPS_AS_SPACES = str.maketrans(dict.fromkeys(INDIC_FULL_STOPS, " "))


@dataclass(frozen=True)
class NameQuery:
    folded: str
    # This is the title that came before the name, such as "smt".
    title: str = ""

    @classmethod
    def of(cls, text: str) -> "NameQuery":
        """Return the name in `text`, without titles, emoji and other decoration."""
        undecorated = "".join(" " if _is_decoration(character) else character for character in text)
        words = fold(undecorated).split()
        name_words = without_titles(words)
        title_words = words[: len(words) - len(name_words)]
        name = cls(" ".join(name_words), " ".join(title_words))
        # If too little is left, what looked like a title may be the name.
        return name if name.is_searchable else cls(" ".join(words))

    @property
    def is_searchable(self) -> bool:
        """Whether the name has enough letters to search for."""
        return bool(self.word_splits)

    @cached_property
    def analyzed_words(self) -> tuple[Word, ...]:
        """The words with their sounds, for finding similar names. Text with digits or symbols has none."""
        characters = (character for character in run_together(self.folded) if character not in INDIC_FULL_STOPS)
        if all(_is_letter_or_mark(character) for character in characters):
            return analyze_name(self.folded)
        return ()

    @cached_property
    def scorer(self) -> NameScorer:
        """The scorer of stored names against this one. It remembers its scores for the rest of the search."""
        return NameScorer(self.analyzed_words)

    @cached_property
    def parts(self) -> list[str]:
        """The words, with "d'souza" counted as two."""
        return _split_at_spaces(self.folded.replace(HYPHEN, " ").translate(_FULL_STOPS_AS_SPACES))

    @cached_property
    def word_splits(self) -> list[tuple[str, ...]]:
        """The ways to split the name into words: "maria d souza", "maria dsouza" and "mariadsouza"."""
        joined = _split_at_spaces(self.folded.replace(HYPHEN, ""))
        splits = dict.fromkeys([tuple(self.parts), tuple(joined), (run_together(self.folded),)])
        return [words for words in splits if any(len(word) >= _MIN_LETTERS for word in words)]

    @cached_property
    def whole_names(self) -> set[str]:
        """The words run together in each order, such as "asharao" and "raoasha". An exact match is one of these."""
        names = {run_together(self.title + self.folded)}
        for words in self.word_splits:
            if len(words) <= _MAX_WORDS_IN_EVERY_ORDER:
                names.update("".join(order) for order in permutations(words))
            else:
                # There would be too many orders, so only rotations are tried.
                names.update("".join(words[start:] + words[:start]) for start in range(len(words)))
        return names


def _split_at_spaces(text: str) -> list[str]:
    return [word for word in text.split(" ") if word]


def _is_letter_or_mark(character: str) -> bool:
    return unicodedata.category(character).startswith(("L", "M"))


def _is_decoration(character: str) -> bool:
    """Return whether the character is an emoji or a similar symbol. Symbols that serve as apostrophes are not."""
    if character.isascii() or character in "´ʼ":
        return False
    return unicodedata.category(character) in ("So", "Sk", "Me", "Cn")
