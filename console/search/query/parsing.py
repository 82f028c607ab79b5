"""Reading what was typed. One text can be several things at once, such as an id and a phone's end."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import phonenumbers

from console.errors import Invalid
from console.search.names.titles import without_titles
from console.search.names.words import Word, spoken_words
from console.search.query import pasted
from console.storage.sql import parse_id
from console.text import folding, tidying
from console.text.folding import JOINT, run_together
from console.text.phones import HOME_REGIONS

MAX_LENGTH = 300
MAX_WORDS = 12
MIN_LETTERS = 2
MIN_PHONE_DIGITS = 4
_MOST_TAKEN = 3

_PHONE = re.compile(r"(?:tel)?(?P<plus>\+?)(?P<digits>[0-9]+)")
_ID = re.compile(r"(?:#|id|user#?)([0-9]+)")
_USER_CODE = re.compile(r"[a-z0-9]{8}")
_EMAIL = re.compile(r"[^<>:]*@[^<>]*")
_EMAIL_START = re.compile(r"(?=.*[a-z])(?=.*[._0-9])[a-z0-9._+-]{3,}")


@dataclass(frozen=True)
class NameQuery:
    folded: str
    # What came before the name, such as "smt".
    title: str = ""

    @classmethod
    def of(cls, text: str) -> "NameQuery":
        """Without titles, emoji and other decoration."""
        words = folding.fold("".join(" " if _is_decoration(c) else c for c in text)).split()
        name = cls(" ".join(kept := without_titles(words)), " ".join(words[: len(words) - len(kept)]))
        return name if name.readings else cls(" ".join(words))

    @cached_property
    def spoken(self) -> tuple[Word, ...]:
        """Empty if it isn't the kind of text that can sound like a name."""
        letters = run_together(self.folded).replace("॰", "").replace("૰", "")
        return spoken_words(self.folded) if all(unicodedata.category(c)[0] in "LM" for c in letters) else ()

    @cached_property
    def parts(self) -> list[str]:
        return [word for word in self.folded.replace(JOINT, " ").split(" ") if word]

    @cached_property
    def joined(self) -> list[str]:
        return [word for word in self.folded.replace(JOINT, "").split(" ") if word]

    @cached_property
    def readings(self) -> list[tuple[str, ...]]:
        """The ways to cut it into words: "d'souza" is "d souza" or "dsouza"."""
        ways = (tuple(self.parts), tuple(self.joined), (run_together(self.folded),))
        return [way for way in dict.fromkeys(ways) if any(len(word) >= MIN_LETTERS for word in way)]

    @cached_property
    def whole_names(self) -> set[str]:
        """The words run together in each order; for many words, in each rotation."""
        orders: list[tuple[str, ...]] = []
        for words in self.readings:
            rotations = (words[at:] + words[:at] for at in range(len(words)))
            orders += permutations(words) if len(words) <= 4 else rotations
        return {"".join(order) for order in orders} | {run_together(self.title + self.folded)}


@dataclass(frozen=True)
class Query:
    user_id: int | None = None
    user_code: str | None = None
    # What an email may start with.
    emails: tuple[str, ...] = ()
    # Whole numbers that it may be, in E.164; and what a phone may end with.
    phones: frozenset[str] = frozenset()
    phone_endings: tuple[str, ...] = ()
    name: NameQuery | None = None
    # In words: what was picked out of a longer text. Its name is then tried only if those find nobody.
    taken: tuple[str, ...] = ()
    name_beside: NameQuery | None = None


def parse(typed: str) -> Query | None:
    """None if nothing was typed."""
    if len(typed) > MAX_LENGTH:
        raise Invalid({"q": f"That search is too long. Use at most {MAX_LENGTH} characters."})
    if not typed.strip():
        return None
    as_typed = tidying.ascii_digits(tidying.visible(typed)).strip()
    text = pasted.without_decimals(as_typed)
    compact = run_together(folding.fold(text))
    if marked := _ID.fullmatch(compact):
        return Query(user_id=parse_id(marked[1]), user_code=_user_code(compact))
    if (number := _PHONE.fullmatch(compact)) and "\t" not in text:
        found = read_number(number["digits"], international=bool(number["plus"]))
        return found if text == as_typed else replace(found, taken=(f"the phone {number[0]}",))

    unspaced = tidying.ascii_lower("".join(text.split()))
    emails, phones, rest = pasted.take_apart(text)
    # A stray space can be inside an address, and an address can be unfinished.
    whole = [address[0].strip(".,;\"'()")] if (address := _EMAIL.search(unspaced)) else []
    if emails or phones or whole:
        return _contacts(list(map(tidying.ascii_lower, emails)), phones, rest, whole)

    name = NameQuery.of(tidying.visible(typed))
    if len(name.parts) > MAX_WORDS:
        raise Invalid({"q": f"That search is too long. Use at most {MAX_WORDS} words."})
    if not name.readings:
        raise Invalid({"q": "Type at least two letters, or a number."}, "too_short")
    is_email = _EMAIL_START.fullmatch(tidying.ascii_lower(text))
    return Query(user_code=_user_code(compact), emails=(unspaced,) if is_email else (), name=name)


def _contacts(emails: list[str], phones: list[str], rest: str, whole: list[str]) -> Query:
    numbers = [read_number(phone.lstrip("+"), international=phone.startswith("+")) for phone in phones[:_MOST_TAKEN]]
    taken = (
        *(f"the email {email}" for email in emails[:_MOST_TAKEN]),
        *(f"the phone {phone}" for phone in phones[:_MOST_TAKEN]),
    )
    name = NameQuery.of(" ".join(re.findall(r"[^\s()<>\[\]|]+", rest)[:4]))
    return Query(
        emails=tuple(dict.fromkeys((*emails[:_MOST_TAKEN], *whole))),
        phones=frozenset(phone for number in numbers for phone in number.phones),
        phone_endings=tuple(ending for number in numbers for ending in number.phone_endings),
        taken=() if emails == whole and not phones else taken,
        name_beside=name if taken and name.readings else None,
    )


def _is_decoration(character: str) -> bool:
    return character > "\x7f" and character not in "´ʼ" and unicodedata.category(character) in ("So", "Sk", "Me", "Cn")


def _user_code(compact: str) -> str | None:
    return compact.upper() if _USER_CODE.fullmatch(compact) else None


def read_number(digits: str, *, international: bool) -> Query:
    spellings: list[tuple[str, str | None]] = [("+" + digits.removeprefix("00"), None)]
    if not international:
        spellings += [(digits, region) for region in HOME_REGIONS]
    phones = {phone for spelling in spellings if len(digits) >= 8 and (phone := _e164(*spelling))}
    # A national number is the end of the international one, less its leading zero.
    ending = digits.lstrip("0") if len(digits) >= 9 else digits
    endings = {phone[1:] for phone in phones if not phone.endswith(ending)} | {ending}
    if international and phones:
        endings = phones
    return Query(
        user_id=None if international or digits.startswith("0") else parse_id(digits),
        user_code=None if international else _user_code(digits),
        phones=frozenset(phones),
        phone_endings=tuple(sorted(ending for ending in endings if len(ending) >= MIN_PHONE_DIGITS)),
    )


def _e164(spelling: str, region: str | None) -> str | None:
    try:
        number = phonenumbers.parse(spelling, region)
    except phonenumbers.NumberParseException:
        return None
    if not phonenumbers.is_possible_number(number):
        return None
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
