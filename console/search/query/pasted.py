"""Taking phones, emails and codes out of pasted text, such as a link, a signature or a spreadsheet's row."""

import re
from typing import NamedTuple

from console.text.phones import is_valid_phone

_EMAIL = re.compile(r"[\w.+'%-]{1,64}@[\w-]+(?:\.[\w-]+)+")
# A tab ends a number, because the next cell may be another. A number can touch a word only if it starts with a plus.
_NUMBER = re.compile(r"(?:(?<![\w+])|(?<=[^\W\d])(?=\+))\+?\(?\+?[0-9](?:[0-9 \u00a0().\u2010-\u2015-]*[0-9])?(?!\w)")
# A spreadsheet can show a phone as 919123456789.0.
_PHONE_WITH_DECIMALS = re.compile(r"(?<![0-9.])([0-9]{9,15})\.0+(?![0-9])")
_DATE = re.compile(
    r"(?<![0-9.-])(?:[0-9]{4}-[01][0-9]-[0-3][0-9]|[0-3]?[0-9]([./-])[01]?[0-9]\1(?:19|20)[0-9]{2})(?![0-9.-])"
)
_LINK = re.compile(r"\S*(?:://|www\.|wa\.me)\S*")
_LABEL = re.compile(
    r"\b(?:phone|ph|mobile|mob|cell|tel|whatsapp|contact|number|num|no|e-?mail|mailto|name)\b", re.IGNORECASE
)
# A check-in code has six characters, and a user code has eight. The backend's text messages label theirs.
_LABELLED_CODE = re.compile(r"\b(?:code|in id)\b[\s:]*(?:is\s+)?((?:[a-z0-9]{2}){3,4})\b", re.IGNORECASE)
_CAPITALS_AND_DIGITS = re.compile(r"(?<![\w./-])(?=\w*[A-Z])(?=\w*[0-9])((?:[A-Z0-9]{2}){3,4})(?![\w/-])")
_PHONE_LENGTHS = range(9, 16)
# This is a word made of digits and the letter O, with at least one digit. It isn't part of an email.
_DIGITS_WITH_LETTER_O = re.compile(r"(?<![\w@])(?=[Oo]*[0-9])[0-9Oo]+(?![\w@]|[\w.+-]*@)")


class Contacts(NamedTuple):
    emails: list[str]
    phones: list[str]
    # The word that is most likely a user code or a check-in code, or "" if there is none.
    code: str
    # This is what remains without the contacts, dates, links and labels. It may be a name.
    other_text: str


def without_spreadsheet_decimals(text: str) -> str:
    """Return the text without the ".0" that a spreadsheet adds to a phone."""
    return _PHONE_WITH_DECIMALS.sub(r"\1", text)


def with_zeros_for_letters(text: str) -> str:
    """Return the text with a zero for each letter O that was typed among digits."""
    return _DIGITS_WITH_LETTER_O.sub(lambda digits: digits[0].upper().replace("O", "0"), text)


def extract_contacts(text: str) -> Contacts:
    """Return the different emails and phones in the text, in order, and the rest of the text."""
    emails = [email.strip(".'") for email in _EMAIL.findall(text)]
    # The digits in an email or a date are not a phone.
    text = _DATE.sub("\t", _EMAIL.sub("\t", text))
    # In a link, a plus is written as %2B.
    numbers = _NUMBER.findall(text.replace("%2B", " +"))
    phones = [phone for number in numbers for phone in _phones_in(number)]
    text = _LINK.sub(" ", text)
    code = _LABELLED_CODE.search(text) or _CAPITALS_AND_DIGITS.search(text)
    if code:
        text = text.replace(code[0], " ")
    text = _LABEL.sub(" ", _NUMBER.sub(" ", text))
    return Contacts(list(dict.fromkeys(emails)), list(dict.fromkeys(phones)), code[1] if code else "", text)


def _phones_in(number: str) -> list[str]:
    """Return the phones in a row of digits and punctuation."""
    as_one_phone = re.sub("[^0-9+]", "", number)
    if _has_the_length_of_a_phone(as_one_phone):
        return [as_one_phone]
    # It may be several phones with only a space or a dash between them, and each may be written in groups.
    phones = []
    groups = re.findall(r"\+?[0-9]+", number)
    while groups:
        size = _groups_in_first_phone(groups)
        phones.append("".join(groups[:size]))
        groups = groups[size:]
    return [phone for phone in phones if _has_the_length_of_a_phone(phone)]


def _groups_in_first_phone(groups: list[str]) -> int:
    """Return how many of the first groups of digits make a valid phone, or 1 if none do."""
    for size in range(1, len(groups) + 1):
        digits = "".join(groups[:size])
        if _has_the_length_of_a_phone(digits) and is_valid_phone(digits):
            return size
    return 1


def _has_the_length_of_a_phone(digits: str) -> bool:
    return len(digits.lstrip("+0")) in _PHONE_LENGTHS
