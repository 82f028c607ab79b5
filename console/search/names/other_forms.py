"""Other forms of the same word: abbreviations, polite suffixes, and West African spellings."""

import re
from itertools import islice, product

from console.text.folding import fold

# Each full word, and its abbreviations.
_ABBREVIATIONS = {
    "mohammad": "md mo mhd mohd muhd mohmd",
    "मोहम्मद": "मो मौ मु मोह",
    "મોહમ્મદ": "મો",
    "ମହମ୍ମଦ": "ମହ",
    "kumar": "kr",
    "prasad": "pd",
}
FULL_WORD_BY_ABBREVIATION = {short: full for full, shorts in _ABBREVIATIONS.items() for short in shorts.split()}

# In Gujarat, Ramesh is politely called Rameshbhai, and Gita is called Gitaben.
POLITE_SUFFIXES = fold("bhai ben bahen behen भाई भाइ बेन बहेन बहन").split()
_POLITE_SUFFIX = re.compile(f"(?<=...)(?:{'|'.join(POLITE_SUFFIXES)})$")
# These are often written onto a given name too, but Ramlal is another name than Ram.
_JOINED_NAMES = ("kumar", "lal", "chandra", "singh", "devi", "bai", "ji")
SUFFIXES = ("bhai", "ben", "bahen", *_JOINED_NAMES)

# French, Portuguese and English spell the same sounds differently: Diallo, Djaló and Jallow are one name.
# Each entry has the spellings of one sound, and a pattern for what must follow them.
_WEST_AFRICAN_SPELLINGS = (
    (("j", "dj", "di"), "[aeou]"),
    (("j", "dj"), "i"),
    (("ch", "tch", "thi"), "[aeou]"),
    (("ny", "gn", "nh"), "[aeou]"),
    (("w", "ou"), "[ae]"),
    (("k", "qu"), "[ei]"),
    (("g", "gu"), "[ei]"),
    (("o", "ow"), "$"),
)
_WEST_AFRICAN_SOUND = re.compile(
    "|".join(f"({'|'.join(spellings)})(?={following})" for spellings, following in _WEST_AFRICAN_SPELLINGS)
)
_MAX_SPELLINGS = 9


def without_polite_suffix(word: str) -> str:
    """Return the word without an ending such as "bhai"."""
    return _POLITE_SUFFIX.sub("", word)


def west_african_spellings(word: str) -> list[str]:
    """Return the ways to spell a folded word. Words that differ only in these ways have the same first spelling."""
    choices: list[tuple[str, ...]] = []
    position = 0
    for found in _WEST_AFRICAN_SOUND.finditer(word):
        assert found.lastindex
        spellings, _following = _WEST_AFRICAN_SPELLINGS[found.lastindex - 1]
        choices += [(word[position : found.start()],), spellings]
        position = found.end()
    choices.append((word[position:],))
    return ["".join(parts) for parts in islice(product(*choices), _MAX_SPELLINGS)]


# Titles come before a name, and aren't part of it.
_TITLES = frozenset(
    fold("""
    mr mrs ms miss dr doctor prof professor engr barr hon rev pastor sir madam mme adv capt col
    smt shrimati srimati shreemati sushri
    alhaji alhaja alh hajiya hajia mallam malam otunba chief
    श्रीमती श्रीमति सुश्री श्रीमान डॉ डा डॉक्टर डाक्टर प्रो प्रोफेसर
    શ્રીમતી શ્રીમાન સુશ્રી ડૉ ડો ડા ડૉક્ટર પ્રો
    ଶ୍ରୀମତୀ ଶ୍ରୀମତି ଶ୍ରୀଯୁକ୍ତ ସୁଶ୍ରୀ ଡକ୍ଟର ଡାକ୍ତର ଡା ଡଃ ପ୍ରଫେସର
    د الدكتور الدكتورة دكتور دكتورة السيدة الحاج الحاجة الأستاذ الأستاذة المهندس
    """).split()
)
# These are names too, so they count as titles only when at least two more words follow.
_TITLES_THAT_ARE_ALSO_NAMES = frozenset(
    fold("""
    shri sri shree kumari kum km pandit pt sardar haji hajji sheikh imam prince princess elder oba lady
    श्री कुमारी पंडित શ્રી કુમારી ଶ୍ରୀ କୁମାରୀ ପଣ୍ଡିତ السيد الشيخ
    """).split()
)


def without_titles(words: list[str]) -> list[str]:
    """Return the folded words of a name without the titles at its start. At least one word is always kept."""
    while (len(words) > 1 and words[0] in _TITLES) or (len(words) > 2 and words[0] in _TITLES_THAT_ARE_ALSO_NAMES):
        words = words[1:]
    return words
