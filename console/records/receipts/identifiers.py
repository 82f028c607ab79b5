"""Recognising people's phones, emails and user codes inside other text."""

import re
from collections.abc import Iterable

import phonenumbers

from console.coldtivate.people.person import Identity
from console.text.tidying import ascii_digits, visible

KINDS = ("phone", "email", "user code")
MIN_PHONE_DIGITS = 7
PHONE_PUNCTUATION = " \u00a0().-/"
_DIGIT_RUN = re.compile(f"[0-9][0-9{re.escape(PHONE_PUNCTUATION)}]{{5,}}[0-9]")
_UNPUNCTUATED = str.maketrans("", "", PHONE_PUNCTUATION)
_EMAIL = re.compile(r"[\w.+'%-]{1,64}@[\w-]+(?:\.[\w-]+)+")
_WORD = re.compile(r"[a-z0-9]{8,}")


class Identifiers:
    """Some people's phones, emails and user codes. Checking a text takes as long for thousands as for one."""

    def __init__(self, identities: Iterable[Identity]) -> None:
        self.phones: set[str] = set()
        self.emails: set[str] = set()
        self.codes: set[str] = set()
        for identity in identities:
            if len(national := _national_number(identity.phone or "")) >= MIN_PHONE_DIGITS:
                self.phones.add(national)
            if identity.email:
                self.emails.add(identity.email.strip().lower())
            if identity.user_code:
                self.codes.add(identity.user_code.lower())
        self._phone_lengths = {len(phone) for phone in self.phones}

    def __len__(self) -> int:
        return len(self.phones) + len(self.emails) + len(self.codes)

    @property
    def kinds(self) -> list[str]:
        return [kind for kind, values in zip(KINDS, (self.phones, self.emails, self.codes), strict=True) if values]

    def found_in(self, text: str) -> set[str]:
        """Returns which of `KINDS` the text holds."""
        text = ascii_digits(visible(text)).lower()
        kinds = set()
        if self.phones and _contains_any(digit_runs(text), self.phones, self._phone_lengths):
            kinds.add("phone")
        if "@" in text and any(self._has_email(address) for address in _EMAIL.findall(text)):
            kinds.add("email")
        if self.codes and _contains_any(_WORD.findall(text), self.codes, {8}):
            kinds.add("user code")
        return kinds

    def _has_email(self, address: str) -> bool:
        # Other text can run into either end of an address.
        at = address.index("@")
        starts, ends = range(at), range(at + 2, min(len(address), at + 256) + 1)
        return any(address[start:end] in self.emails for start in starts for end in ends)


def digit_runs(text: str) -> list[str]:
    """Returns the parts of the text that could be a phone, without their punctuation."""
    return "\n".join(_DIGIT_RUN.findall(text)).translate(_UNPUNCTUATED).split()


def _contains_any(texts: list[str], wanted: set[str], lengths: set[int]) -> bool:
    """Returns whether any wanted value is part of any text. `lengths` are the lengths of the wanted values."""
    parts = [
        text[start : start + length]
        for text in set(texts)
        for length in lengths
        for start in range(len(text) - length + 1)
    ]
    return not wanted.isdisjoint(parts)


def _national_number(phone: str) -> str:
    """Returns the phone without its country code, which is the part that every spelling of it has."""
    digits = re.sub("[^0-9]", "", phone)
    if phone.startswith("+"):
        for length in (1, 2, 3):
            if len(digits) > length and int(digits[:length]) in phonenumbers.COUNTRY_CODE_TO_REGION_CODE:
                return digits[length:].lstrip("0")
    return digits.lstrip("0")
