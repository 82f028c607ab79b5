"""Keeping personal data out of the reference, the one text that staff write into the audit log."""

import re
from collections.abc import Sequence

import phonenumbers

from console.coldtivate.people import Identity, load_people
from console.lifecycle.case import Case
from console.receipts.markers import MIN_PHONE_DIGITS, Markers, digit_runs
from console.search import sounds
from console.search.folding import ascii_digits, fold, visible
from console.search.name_keys import run_together, words_of
from console.search.query import HOME_REGIONS
from console.storage.sql import parse_id

MAX_LENGTH = 64
_PERSONAL = (
    "The reference seems to hold a name, phone, email or user code. The audit log is permanent, "
    "so give only the ticket's id."
)


def reference_problem_in(case: Case, reference: str, requester: str) -> str | None:
    requester_id = parse_id(requester)
    asking = load_people(case.connection, case.schema, [] if requester_id is None else [requester_id])
    named = [person.identity for person in (case.person, *asking.values()) if person]
    return reference_problem(reference, named, case.identities if case.closure else ())


def reference_problem(reference: str, named: Sequence[Identity] = (), others: Sequence[Identity] = ()) -> str | None:
    """Any word of a `named` person's name is refused; of the `others`, who may be thousands, the whole name."""
    if not visible(reference).strip():
        return "Enter a reference: the id of the support ticket."
    if len(reference) > MAX_LENGTH or not reference.isprintable():
        return f"The reference must be one line of at most {MAX_LENGTH} visible characters."
    text = ascii_digits(fold(reference))
    squeezed = run_together(text)
    endings = {phone[-MIN_PHONE_DIGITS:] for phone in Markers(named).phones}
    is_personal = (
        re.search(r"\w@\w", reference)
        or Markers([*named, *others]).found_in(reference)
        or any(ending in run for run in digit_runs(text) for ending in endings)
        or _holds_any_phone(ascii_digits(reference))
        or any(_names(text, identity.name) for identity in named)
        or any(len(name := run_together(fold(identity.name))) >= 6 and name in squeezed for identity in others)
    )
    return _PERSONAL if is_personal else None


def _holds_any_phone(text: str) -> bool:
    """Only what is written as a phone: a bare run of digits is more likely a ticket number."""
    matches = (match for region in HOME_REGIONS for match in phonenumbers.PhoneNumberMatcher(text, region))
    return any(match.raw_string.lstrip("(").startswith(("+", "0")) for match in matches)


def _names(text: str, name: str) -> bool:
    typed = re.split(r"[\x00-`{-\x7f]+", text)
    for word in words_of(fold(name)):
        # A short name is inside too many other words to count there.
        if (len(word) >= 2 and word in typed) or (len(word) >= 5 and word in run_together(text)):
            return True
        sound = sounds.sound(word)
        if len(sound) >= 3 and any(t.isascii() != word.isascii() and sounds.sound(t) == sound for t in typed):
            return True
    whole = run_together(fold(name))
    return len(whole) >= 5 and whole in run_together(text)
