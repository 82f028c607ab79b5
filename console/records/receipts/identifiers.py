"""Recognising people's phones, emails and user codes inside other text."""

import re
from collections.abc import Iterable, Iterator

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
        # Each has the ids of the users who have that value.
        self.phones: dict[str, set[int]] = {}
        self.emails: dict[str, set[int]] = {}
        self.codes: dict[str, set[int]] = {}
        for identity in identities:
            if len(national := _national_number(identity.phone or "")) >= MIN_PHONE_DIGITS:
                self.phones.setdefault(national, set()).add(identity.user_id)
            if identity.email:
                self.emails.setdefault(identity.email.strip().lower(), set()).add(identity.user_id)
            if identity.user_code:
                self.codes.setdefault(identity.user_code.lower(), set()).add(identity.user_id)
        self._phone_lengths = {len(phone) for phone in self.phones}

    def __len__(self) -> int:
        return len(self.phones) + len(self.emails) + len(self.codes)

    @property
    def kinds(self) -> list[str]:
        return [kind for kind, values in zip(KINDS, (self.phones, self.emails, self.codes), strict=True) if values]

    def found_in(self, text: str) -> dict[str, set[int]]:
        """Returns which of `KINDS` the text holds, each with the ids of the users whose it is."""
        text = ascii_digits(visible(text)).lower()
        found = {
            "phone": _owners(self.phones, _parts(digit_runs(text), self._phone_lengths)) if self.phones else set(),
            "email": _owners(self.emails, _possible_emails(text)) if self.emails and "@" in text else set(),
            "user code": _owners(self.codes, _parts(_WORD.findall(text), {8})) if self.codes else set(),
        }
        return {kind: user_ids for kind, user_ids in found.items() if user_ids}


def digit_runs(text: str) -> list[str]:
    """Returns the parts of the text that could be a phone, without their punctuation."""
    return "\n".join(_DIGIT_RUN.findall(text)).translate(_UNPUNCTUATED).split()


def _owners(owners_by_value: dict[str, set[int]], candidates: Iterable[str]) -> set[int]:
    return {user_id for value in owners_by_value.keys() & candidates for user_id in owners_by_value[value]}


def _parts(texts: list[str], lengths: set[int]) -> list[str]:
    """Returns every part of the texts that has one of these lengths."""
    return [
        text[start : start + length]
        for text in set(texts)
        for length in lengths
        for start in range(len(text) - length + 1)
    ]


def _possible_emails(text: str) -> Iterator[str]:
    # Other text can run into either end of an address.
    for address in _EMAIL.findall(text):
        at = address.index("@")
        ends = range(at + 2, min(len(address), at + 256) + 1)
        yield from (address[start:end] for start in range(at) for end in ends)


def _national_number(phone: str) -> str:
    """Returns the phone without its country code, which is the part that every spelling of it has."""
    digits = re.sub("[^0-9]", "", phone)
    if phone.startswith("+"):
        for length in (1, 2, 3):
            if len(digits) > length and int(digits[:length]) in phonenumbers.COUNTRY_CODE_TO_REGION_CODE:
                return digits[length:].lstrip("0")
    return digits.lstrip("0")
