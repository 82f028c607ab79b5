"""The keys under which a name is indexed. Each kind of match is then a look-up of whole keys.

A key's first character says what kind it is. "Asha Rao" has these keys:

    #asharao                 the whole name, run together
    =asha  =rao              each word
    a as ash asha  r ra rao  each word's prefixes
    -asha -sha -aha -asa …   each word, and the word less one letter: two words one typo apart share such a key
    *s  *ru                  each word's sound
    ~s  ~r                   each word's skeleton, which is the consonants of its sound

The index gets its keys from a SQL version of `name_keys`, in `search/sql/functions.py`. The two must agree.
"""

from console.text import sounds
from console.text.folding import fold, run_together, words_of

MAX_KEY_LENGTH = 60
MAX_PREFIX_LENGTH = 10
# Only words of these lengths have typo keys.
MIN_TYPO_LENGTH, MAX_TYPO_LENGTH = 3, 16
_WHOLE_NAME, _WORD, _TYPO, _SOUND, _SKELETON = "#", "=", "-", "*", "~"

# A name fits a set of keys if it has any one of them.
KeySet = frozenset[str]


def whole_name_key(run_together_name: str) -> str:
    return _WHOLE_NAME + run_together_name[:MAX_KEY_LENGTH]


def word_key(word: str) -> str:
    return _WORD + word[:MAX_KEY_LENGTH]


def prefix_key(prefix: str) -> str:
    return prefix[:MAX_PREFIX_LENGTH]


def sound_key(sound: str) -> str:
    return _SOUND + sound[:MAX_KEY_LENGTH]


def skeleton_key(skeleton: str) -> str:
    return _SKELETON + skeleton[:MAX_KEY_LENGTH]


def typo_keys(word: str) -> list[str]:
    """Return a key for the word, and one for the word without each of its letters."""
    if not MIN_TYPO_LENGTH <= len(word) <= MAX_TYPO_LENGTH:
        return []
    shortened = (word[:position] + word[position + 1 :] for position in range(len(word)))
    return [_TYPO + spelling for spelling in (word, *shortened)]


def name_keys(name: str) -> set[str]:
    """Return every key under which the name is indexed."""
    folded = fold(name)
    words = words_of(folded)
    keys = {whole_name_key(run_together(folded))}
    for word in words:
        keys.add(word_key(word))
        keys.update(prefix_key(word[:length]) for length in range(1, len(word) + 1))
        keys.update(typo_keys(word))
    sounded = sounds.sound(" ".join(words))
    keys.update(sound_key(sound) for sound in sounded.split(" "))
    keys.update(skeleton_key(skeleton) for skeleton in sounds.skeleton(sounded).split(" "))
    return keys


def words_in(keys: KeySet) -> list[str]:
    """Return the words that the word keys among `keys` stand for."""
    return [key.removeprefix(_WORD) for key in keys if key.startswith(_WORD)]


def prefixes_in(keys: KeySet) -> tuple[str, ...]:
    """Return the prefix keys among `keys`."""
    other_kinds = (_WHOLE_NAME, _WORD, _TYPO, _SOUND, _SKELETON)
    return tuple(key for key in keys if not key.startswith(other_kinds) and len(key) <= MAX_PREFIX_LENGTH)


def without_redundant_keys(keys: KeySet) -> KeySet:
    """Return fewer keys that find the same names, because the index takes time for each key.

    A word's own typo key finds every name that its word key does.
    """
    return keys - {word_key(word) for word in words_in(keys) if typo_keys(word) and _TYPO + word in keys}
