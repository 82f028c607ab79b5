"""Words that senders write beside a person: answers, remarks, relatives, titles and genders."""

import re

from console.text.folding import HYPHEN, fold

FEMALE, MALE = "fe", "ma"


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


YES = _words("y yes true oui vrai sim verdadeiro si ee eh i bẹ́ẹ̀ni ndiyo haan हाँ हां હા ହଁ نعم ✓ ✔ ☑ ✅ √")
NO = _words("n no false non faux não falso a'a aa rárá mba hapana nahi nahin नहीं ના ନା لا ✗ ✘ ☐ ❌")
# Senders mark some rows with these, and leave the others empty.
MARKS = _words("x * ok done tick")
DECISIONS = _words("archive archived delete deleted remove removed restore anonymize anonymise erase inactive left")
KEEP = _words("keep retain stay stays remain remains skip ignore except exclude garder conserver manter रखें")
RELATIVES = _words("""
    wife wives husband spouse widow son sons daughter child brother sister father mother uncle aunt nephew niece
    cousin grandson neighbour neighbor friend relative family kin jr jnr junior sr snr senior ii iii
    matar mijin mama iya femme épouse mari fils fille esposa marido filho filha
    पत्नी पति बेटा बेटी पुत्र पुत्री भाई પત્ની પુત્ર ପତ୍ନୀ ପୁଅ زوجة زوج
""")
_PRONOUNS = _words("his her the s 1st 2nd first second elder eldest younger")
# None of these is a common name, so a cell that has one is a remark.
_REMARK_WORDS = _words("""
    has have had is was are were not no never longer any anymore since to from for with of and at in this these
    moved relocated stopped left died dead deceased passed retired quit migrated travelled sold closed gone away
    farming season inactive active dormant duplicate requested request asked wants please thanks paid unpaid owes
    account phone number unreachable archive delete remove restore anonymize
""")
_REMARK_OPENERS = _words("he she they now already also last does doesn did didn can cannot never farm farmer user")
_PLACE = re.compile(r"\b(?:to|in|at|from|since) \w+", re.IGNORECASE)
_ASKS_TO_KEEP = re.compile(
    r"\b(?:(?:not|don-?t|never|no need)(?: to| be)? (?:arch|delet|remov|anonym|eras|restor|touch|includ)"
    r"|still (?:activ|farm|us|with|com|here|a )|wrong (?:number|person|phone)|not (?:him|her|this|yet|sure|now)\b"
    r"|by mistake|on hold|cancell?ed|leave (?:him|her|it|as|alone)|came back|changed (?:his|her|their) mind|ne pas\b)"
)
_LIMITS_THE_LIST = re.compile(r"\b(?:only|others|the rest|mistake|sorry|wait|instead|but not|apart from)\b")
# In a chat, senders put these beside some of the people. A star after a word points to a footnote.
_SYMBOL = re.compile(r"[✓✔☑✅✗✘✖❌❎🚫⛔❓]|^[^*]*\w\*+(?!\w)[^*]*$")
_DITTO_MARKS = ('"', "”", "″", "〃", "''", ",,", "-do-", "do", "do.", "ditto", "same", "same as above", "as above")
# A wife is often listed under her husband's name with one of these.
WIFE_TITLES = _words("mrs madam mme")
_FEMALE_TITLES = WIFE_TITLES | _words("""
    ms miss smt shrimati srimati shreemati sushri alhaja hajiya hajia kumari kum km princess lady
    श्रीमती श्रीमति सुश्री कुमारी શ્રીમતી સુશ્રી કુમારી ଶ୍ରୀମତୀ ଶ୍ରୀମତି ସୁଶ୍ରୀ କୁମାରୀ الدكتورة دكتورة السيدة الحاجة الأستاذة
""")
_MALE_TITLES = _words("""
    mr sir alhaji alh mallam malam shri sri shree sardar haji hajji sheikh imam prince
    श्री श्रीमान શ્રી શ્રીમાન ଶ୍ରୀ ଶ୍ରୀଯୁକ୍ତ السيد الحاج الشيخ
""")
GENDER_BY_TITLE = dict.fromkeys(_FEMALE_TITLES, FEMALE) | dict.fromkeys(_MALE_TITLES, MALE)
GENDER_BY_WORD = {
    **dict.fromkeys(_words("f fe female woman féminin feminino mace obìnrin महिला स्त्री સ્ત્રી ମହିଳା أنثى"), FEMALE),
    **dict.fromkeys(_words("m ma male man masculin masculino homme namiji ọkùnrin पुरुष પુરુષ ପୁରୁଷ ذكر"), MALE),
}


def plain(text: str) -> str:
    """Returns the text folded, with single spaces."""
    return " ".join(fold(text).replace("\ufe0f", "").split())


def words_in(text: str) -> list[str]:
    """Returns the folded words of the text. "son's" gives "son" and "s"."""
    return re.sub(r"[!?*\[\]]", " ", fold(text)).replace(HYPHEN, " ").split()


def is_remark(text: str) -> bool:
    """Returns whether the text reads as a remark, and so isn't a name."""
    return not _REMARK_WORDS.isdisjoint(words_in(text)) or asks_to_keep(text)


def is_only_a_remark(text: str) -> bool:
    """Returns whether the text is a remark with no name in it. "Moved to Jos" is one, and "Musa has moved" isn't."""
    words = words_in(text)
    if not words or words[0] not in _REMARK_WORDS | _REMARK_OPENERS:
        return False
    later_text = _PLACE.sub("", text).partition(" ")[2]
    capitalized = words_in(" ".join(word for word in later_text.split() if word.istitle()))
    return is_remark(text) and _REMARK_WORDS.issuperset(capitalized)


def asks_to_keep(text: str) -> bool:
    """Returns whether the text may say that a person should be left alone, such as "do not delete"."""
    return not KEEP.isdisjoint(words_in(text)) or bool(_ASKS_TO_KEEP.search(plain(text)))


def may_limit_the_list(note: str) -> bool:
    """Returns whether a title or a note may say that not everyone listed is meant, such as "the first two only"."""
    return bool(_LIMITS_THE_LIST.search(plain(note)))


def symbol_in(text: str) -> str:
    """Returns the tick, cross or footnote star that the text has, or an empty string."""
    found = _SYMBOL.search(text)
    if not found:
        return ""
    return "*" if "*" in found[0] else found[0]


def is_ditto(text: str) -> bool:
    """Returns whether the cell means "the same as above"."""
    return text.lower() in _DITTO_MARKS


def mentions_a_relative(text: str) -> bool:
    return not RELATIVES.isdisjoint(words_in(text))


def means_a_relative(text: str) -> bool:
    """Returns whether the text says that the row is about a relative, such as "his wife" or "son of Musa"."""
    words = [word for word in words_in(text) if word not in _PRONOUNS]
    if not words or words[0] not in RELATIVES:
        return False
    return len(words) == 1 or words[1] in ("of", "only")
