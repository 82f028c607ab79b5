"""Words that come before a name, and aren't part of it."""

from console.text.folding import fold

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
