"""What one cell holds: an identifier, a name, or a word such as an answer, a title or a relative."""

import re
from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from console.text import tidying
from console.text.folding import HYPHEN, fold


class Meaning(StrEnum):
    """What a column holds."""

    ID = "id"
    CODE = "code"
    PHONE = "phone"
    EMAIL = "email"
    # Each cell holds any of those, a name, or several of them, like a line of a chat.
    MIXED = "mixed"
    NAME = "name"
    FIRST_NAME = "first_name"
    MIDDLE_NAME = "middle_name"
    LAST_NAME = "last_name"
    PARENT_NAME = "parent_name"
    GENDER = "gender"
    # Text that the console can't explain. It could be another person's name.
    OTHER_TEXT = "other_text"


IDENTIFIERS = (Meaning.ID, Meaning.CODE, Meaning.PHONE, Meaning.EMAIL, Meaning.MIXED)
NAMES = (Meaning.NAME, Meaning.FIRST_NAME, Meaning.LAST_NAME)
# A column with one of these meanings holds the sender's other text.
UNREAD = (None, Meaning.OTHER_TEXT)

_MEANS_EMPTY = re.compile(r"[-–—.?]|n/?a|#n/a|none|null|nil|nan", re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*)""")
_SCIENTIFIC = re.compile(r"\+?([0-9][.,]?[0-9]*)E\+([0-9]{1,2})", re.IGNORECASE)
_PHONE = re.compile(r"(?:tel:)?[ (]*\+?[0-9 ().,'’/\u2010-\u2015-]+")
# Most phones are written like this, and need none of the slower patterns.
_PLAIN_PHONE = re.compile(r"(?!00)\+?[0-9]{9,15}")
_PHONE_IN_TEXT = re.compile(r"(?<!\w)\(?\+?[0-9][0-9 ().\u2010-\u2015-]{6,}[0-9](?!\w)")
_PHONE_LABEL = re.compile(
    r"\b(?:tel|ph|phone|mob|mobile|whatsapp|or|ou)\b(?: no\b| number\b)?\.?|[📞📱☎]", re.IGNORECASE
)
_PHONE_DIGITS = range(8, 18)
_DATE = re.compile(r"[0-9]{1,4}([./-])[0-9]{1,2}\1[0-9]{2,4}(?![0-9./-])")
_CODE = re.compile(r"(?=.*[0-9])[A-Za-z0-9]{8}|[A-Z]{8}")
_EMAIL = re.compile(r"[^\s<>:@,;(]+@[^\s<>@,;)]+")
_EMPTY_FRACTION = re.compile(r"[.,]0{1,2}$")
_GROUPED_THOUSANDS = re.compile(r"[0-9]{1,3}(?:[, ][0-9]{2,3})*[, ][0-9]{3}")
# This is what Excel leaves of a long number that it has shown in six digits, and then saved.
_ROUNDED = re.compile(r"[1-9][0-9]{5}0{6,}")
_NUMBER_OR_BULLET = re.compile(
    r"\(?[1-9][0-9]{0,3} ?(?:[.):-]? *(?=[^\W\d_]{2})|[.)] +(?=\S)|[.)](?=[0+][0-9]{9}))|[-*•·–] +|•"
)
_BETWEEN_PHRASES = re.compile(r"[\n()\[\]<>:;|=/&]|(?<!\w)[-–—]|[-–—](?!\w)")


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
DITTO_MARKS = ('"', "”", "″", "〃", "''", ",,", "-do-", "do", "do.", "ditto", "same", "same as above", "as above")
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


class Identifier(NamedTuple):
    """A phone, user id, user code or email, as it was written."""

    kind: Meaning
    text: str


class Contents(NamedTuple):
    identifiers: list[Identifier]
    # The text around the identifiers, cut at brackets and dashes.
    phrases: list[str]


def tidy(cell: str) -> str:
    """Returns the cell's value, which is empty for a cell such as "n/a"."""
    cell = tidying.ascii_digits(cell)
    if kept := _KEPT_AS_TEXT.fullmatch(cell):
        cell = kept[1] or kept[2] or ""
    return "" if _MEANS_EMPTY.fullmatch(cell) else cell


def kind_of(cell: str) -> Meaning | None:
    """Returns the kind of identifier that the whole cell looks like. A small bare number is never a user id."""
    if re.fullmatch("# ?[0-9]+", cell):
        return Meaning.ID
    if _EMAIL.fullmatch(cell):
        return Meaning.EMAIL
    if _SCIENTIFIC.fullmatch(cell) or _is_phone(cell):
        return Meaning.PHONE
    return Meaning.CODE if _CODE.fullmatch(cell) else None


def split(cell: str) -> Contents:
    """Returns the identifiers and the other text of a cell such as "1. Asha Rao - 0803 555 0101 (moved)"."""
    if _PLAIN_PHONE.fullmatch(cell):
        return Contents([Identifier(Meaning.PHONE, cell)], [])
    cell = without_numbering(cell)
    if kind := kind_of(cell):
        return Contents([Identifier(kind, cell)], [])
    identifiers = [Identifier(Meaning.EMAIL, address) for address in _EMAIL.findall(cell)]
    rest = _EMAIL.sub("\n", cell)
    for digits in _PHONE_IN_TEXT.findall(rest):
        if phones := _phones_in(digits):
            identifiers += [Identifier(Meaning.PHONE, number) for number in phones]
            rest = rest.replace(digits, "\n")
    if identifiers:
        rest = _PHONE_LABEL.sub("\n", rest)
    phrases = [phrase.strip(" ,.*_~") for phrase in _BETWEEN_PHRASES.split(rest)]
    return Contents(identifiers, [phrase for phrase in phrases if phrase])


def without_numbering(cell: str) -> str:
    """Returns the cell without the "1." or the bullet that a typed list puts before it."""
    numbering = _NUMBER_OR_BULLET.match(cell)
    return cell[numbering.end() :] if numbering and not _CODE.fullmatch(cell) else cell


def is_numbered(cell: str) -> bool:
    return without_numbering(cell) != cell


def has_identifier(cell: str) -> bool:
    # A word of eight capitals may be a user code, but is more often a name or a header.
    return not cell.isalpha() and bool(re.search("[0-9@]|[A-Z]{8}", cell) and split(cell).identifiers)


def may_be_a_name(cell: str) -> bool:
    name = without_numbering(cell)
    return any(map(str.isalpha, name)) and not re.search("[0-9@]", name)


def is_rounded(cell: str) -> bool:
    """Returns whether a spreadsheet has dropped the last digits of this phone."""
    if scientific := _SCIENTIFIC.fullmatch(cell):
        return sum(map(str.isdigit, scientific[1])) <= int(scientific[2])
    return not cell.startswith("+") and bool(_ROUNDED.fullmatch(phone(cell)))


def phone(cell: str) -> str:
    """Returns the phone's digits, after a plus if it was written with one. It is empty if the cell is no number."""
    if _PLAIN_PHONE.fullmatch(cell):
        return cell
    if scientific := _SCIENTIFIC.fullmatch(cell):
        return str(int(Decimal(scientific[1].replace(",", ".")).scaleb(int(scientific[2]))))
    if not _PHONE.fullmatch(cell):
        return ""
    whole = _EMPTY_FRACTION.sub("", cell)
    # In 06.12.34.56.00 the last pair is part of the phone.
    has_fraction = whole != cell and cell[len(whole)] not in whole
    digits = re.sub("[^0-9+]", "", whole if has_fraction else cell)
    return re.sub("^00", "+", digits)


def user_id_digits(cell: str) -> str:
    """Returns the digits of a user id. It is empty unless the cell can be read as one whole number."""
    number = _EMPTY_FRACTION.sub("", cell).removeprefix("#").strip()
    if _GROUPED_THOUSANDS.fullmatch(number):
        return re.sub("[, ]", "", number)
    return number if number.isdecimal() else ""


def may_be_two_ids(cell: str) -> bool:
    """Returns whether a cell such as "12,345" may be two user ids rather than one."""
    return bool(_GROUPED_THOUSANDS.search(cell))


def _is_phone(text: str) -> bool:
    return not _DATE.match(text) and len(phone(text).lstrip("+")) in _PHONE_DIGITS


def _phones_in(digits: str) -> list[str]:
    """Returns the one phone in a run of digits, or the several whole phones that only spaces separate."""
    if _is_phone(digits):
        return [digits]
    parts = digits.replace(" - ", " ").split()
    return parts if all(map(_is_phone, parts)) else []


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


def mentions_a_relative(text: str) -> bool:
    return not RELATIVES.isdisjoint(words_in(text))


def means_a_relative(text: str) -> bool:
    """Returns whether the text says that the row is about a relative, such as "his wife" or "son of Musa"."""
    words = [word for word in words_in(text) if word not in _PRONOUNS]
    if not words or words[0] not in RELATIVES:
        return False
    return len(words) == 1 or words[1] in ("of", "only")
