"""Parsing what was typed into a `Query`."""

import re
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

from console.errors import Invalid
from console.search.names.name_query import MAX_WORDS, NameQuery
from console.search.query import pasted
from console.storage.sql import parse_id
from console.text.folding import fold, run_together
from console.text.phones import HOME_REGIONS, to_e164
from console.text.tidying import ascii_digits, ascii_lower, visible

MAX_QUERY_LENGTH = 300
_MIN_PHONE_ENDING_DIGITS = 4
_MIN_WHOLE_PHONE_DIGITS = 8
_MIN_NATIONAL_PHONE_DIGITS = 9
_MAX_PHONE_DIGITS = 15
_USER_CODE_LENGTH, _CHECK_IN_CODE_LENGTH = 8, 6
# Of a longer text, at most this many emails, this many phones, and this many words of a name are used.
_MAX_CONTACTS = 3
_MAX_FALLBACK_NAME_WORDS = 4

_NUMBER = re.compile(r"(?:tel)?(?P<plus>\+?)(?P<digits>[0-9]+)")
_LABELLED_ID = re.compile(r"(?:#|id|user#?)(?P<digits>[0-9]+)")
_ANYTHING_WITH_AN_AT_SIGN = re.compile(r"[^<>:]*@[^<>]*")
# This needs a letter, and also a dot, an underscore or a digit, as in "fola.ade".
_EMAIL_START = re.compile(r"(?=.*[a-z])(?=.*[._0-9])[a-z0-9._+-]{3,}")
_WORD_BETWEEN_BRACKETS = re.compile(r"[^\s()<>\[\]|]+")


class Code(NamedTuple):
    typed: str
    # These differ from what was typed only in having a zero for the letter O, or the other way round.
    lookalikes: tuple[str, ...]


@dataclass(frozen=True)
class Query:
    """Everything that the typed text may mean. "4821" is both a user id and the end of a phone."""

    user_id: int | None = None
    user_code: Code | None = None
    check_in_code: Code | None = None
    # Each of these is an email, or the start of one.
    emails: tuple[str, ...] = ()
    # Phones are looked up by their endings. A phone that is also among the whole ones, in E.164, ranks higher.
    phone_endings: tuple[str, ...] = ()
    whole_phones: frozenset[str] = frozenset()
    name: NameQuery | None = None
    # These phrases tell staff what was taken out of a longer text, such as "the phone 9123456789".
    taken: tuple[str, ...] = ()
    # This is the rest of such a text. It is searched for only if those find nobody.
    fallback_name: NameQuery | None = None


def parse(typed: str) -> Query | None:
    """Return what the text may mean, or None if it is blank. Raise `Invalid` if it is too long or too short."""
    if len(typed) > MAX_QUERY_LENGTH:
        raise Invalid({"q": f"That search is too long. Use at most {MAX_QUERY_LENGTH} characters."})
    if not typed.strip():
        return None
    tidied = ascii_digits(visible(typed)).strip()
    text = pasted.without_spreadsheet_decimals(tidied)
    compact = run_together(fold(text))
    user_code, check_in_code = _code(compact, _USER_CODE_LENGTH), _code(compact, _CHECK_IN_CODE_LENGTH)

    if labelled_id := _LABELLED_ID.fullmatch(compact):
        return Query(user_id=parse_id(labelled_id["digits"]), user_code=user_code, check_in_code=check_in_code)

    # A tab separates a spreadsheet's cells, so digits with a tab between them are several numbers.
    with_zeros = pasted.with_zeros_for_letters(text)
    number = _NUMBER.fullmatch(run_together(fold(with_zeros))) if "\t" not in text else None
    if number and len(number["digits"].lstrip("0")) <= _MAX_PHONE_DIGITS:
        query = _parse_number(number["digits"], is_international=bool(number["plus"]))
        query = replace(query, user_code=user_code, check_in_code=check_in_code)
        if with_zeros != text:
            # A wrong guess at a user id would be another person, so an id must be typed in digits.
            return replace(query, user_id=None, taken=(f"the number {number[0]}, with a zero for each letter O",))
        return replace(query, taken=(f"the phone {number[0]}",)) if text != tidied else query

    if query_for_contacts := _parse_contacts(with_zeros, is_one_code=bool(user_code or check_in_code)):
        return query_for_contacts

    name = NameQuery.of(visible(typed))
    if len(name.parts) > MAX_WORDS:
        raise Invalid({"q": f"That search is too long. Use at most {MAX_WORDS} words."})
    if not name.is_searchable:
        raise Invalid({"q": "Type at least two letters, or a number."}, "too_short")
    emails = (ascii_lower(text),) if _EMAIL_START.fullmatch(ascii_lower(text)) else ()
    return Query(user_code=user_code, check_in_code=check_in_code, emails=emails, name=name)


def _parse_contacts(text: str, *, is_one_code: bool) -> Query | None:
    """Return a query for the emails, the phones or the code in the text, or None if it has none."""
    contacts = pasted.extract_contacts(text)
    emails = [ascii_lower(email) for email in contacts.emails[:_MAX_CONTACTS]]
    phones = contacts.phones[:_MAX_CONTACTS]
    # An email can be unfinished or have a stray space inside, so the whole text is tried as one too.
    whole_text_emails = []
    if found := _ANYTHING_WITH_AN_AT_SIGN.search(ascii_lower("".join(text.split()))):
        whole_text_emails.append(found[0].strip(".,;\"'()"))
    code = "" if is_one_code else contacts.code.upper()
    if not (emails or phones or whole_text_emails or code):
        return None

    numbers = [_parse_number(phone.lstrip("+"), is_international=phone.startswith("+")) for phone in phones]
    taken = [f"the email {email}" for email in emails] + [f"the phone {phone}" for phone in phones]
    if code:
        taken.append(f"the code {code}")
    is_only_an_email = emails == whole_text_emails and not phones and not code
    name = NameQuery.of(" ".join(_WORD_BETWEEN_BRACKETS.findall(contacts.other_text)[:_MAX_FALLBACK_NAME_WORDS]))
    return Query(
        user_code=_code(code, _USER_CODE_LENGTH),
        check_in_code=_code(code, _CHECK_IN_CODE_LENGTH),
        emails=tuple(dict.fromkeys(emails + whole_text_emails)),
        whole_phones=frozenset(phone for number in numbers for phone in number.whole_phones),
        phone_endings=tuple(ending for number in numbers for ending in number.phone_endings),
        taken=() if is_only_an_email else tuple(taken),
        fallback_name=name if taken and name.is_searchable else None,
    )


def _parse_number(digits: str, *, is_international: bool) -> Query:
    """Return a query for digits that may be a phone, the end of a phone or a user id."""
    whole_phones = _possible_phones(digits, is_international=is_international)
    if is_international and whole_phones:
        endings = whole_phones
    else:
        # A national number without its leading zero is the end of the international one, in any country.
        ending = digits.lstrip("0") if len(digits) >= _MIN_NATIONAL_PHONE_DIGITS else digits
        endings = {ending} | {phone.removeprefix("+") for phone in whole_phones if not phone.endswith(ending)}
    return Query(
        user_id=None if is_international or digits.startswith("0") else parse_id(digits),
        whole_phones=frozenset(whole_phones),
        phone_endings=tuple(sorted(ending for ending in endings if len(ending) >= _MIN_PHONE_ENDING_DIGITS)),
    )


def _possible_phones(digits: str, *, is_international: bool) -> set[str]:
    """Return the whole phones, in E.164, that the digits may be."""
    if len(digits) < _MIN_WHOLE_PHONE_DIGITS:
        return set()
    phones = [to_e164("+" + digits.removeprefix("00"), region=None)]
    if not is_international:
        phones += [to_e164(digits, region) for region in HOME_REGIONS]
    return {phone for phone in phones if phone}


def _code(compact: str, length: int) -> Code | None:
    """Return the text as a code, if it is that many letters and digits."""
    if len(compact) != length or not (compact.isascii() and compact.isalnum()):
        return None
    typed = compact.upper()
    choices = ["O0" if character in "O0" else character for character in typed]
    spellings = ("".join(characters) for characters in product(*choices))
    return Code(typed, tuple(spelling for spelling in spellings if spelling != typed))
