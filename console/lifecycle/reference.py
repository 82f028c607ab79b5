"""Keeping personal data out of the reference, the one text that staff write into the audit log."""

import re
from collections.abc import Iterable, Sequence

import phonenumbers
from phonenumbers import PhoneNumberType

from console.coldtivate.people.person import Identity
from console.coldtivate.personal_data import current_values
from console.lifecycle.case import Case
from console.records.receipts.identifiers import MIN_PHONE_DIGITS, Identifiers, digit_runs
from console.storage.sql import parse_id
from console.text import sounds
from console.text.folding import fold, run_together, words_of
from console.text.phones import HOME_REGIONS
from console.text.tidying import ascii_digits, visible

MAX_LENGTH = 64
_PERSONAL = (
    "The reference seems to hold a name, phone, email, code or account number. The audit log is permanent, "
    "so give only the ticket's id."
)
_DATE = re.compile(r"(?<![0-9])[0-3][0-9]([./-])[01][0-9]\1(?:19|20)[0-9]{2}(?![0-9])")
_MOBILE = (PhoneNumberType.MOBILE, PhoneNumberType.FIXED_LINE_OR_MOBILE)


def tidy(reference: str) -> str:
    """Without the invisible marks that come along with a paste."""
    return visible(reference).replace("\u00a0", " ").strip()


def reference_problem_in(case: Case, reference: str, requester: str) -> str | None:
    if case.open_request and reference == case.open_request.reference:
        return None
    requester_id = parse_id(requester)
    asking = case.facts.look_up([] if requester_id is None else [requester_id])
    named = [person.identity for person in (case.person, *asking) if person]
    # Whatever the action: the person may be erased later, and the log will still be there.
    held = [] if case.schema.problems("anonymize") else current_values.held_in(case.connection, case.pending)
    if case.person and case.person.profile and case.person.profile.parent_name:
        named.append(case.person.identity._replace(name=case.person.profile.parent_name))
    if case.closure and not case.closure.company.is_closed:
        held.append(case.closure.company.name.partition(" ")[0])
    return reference_problem(reference, named, case.identities if case.closure else (), held)


def reference_problem(
    reference: str, named: Sequence[Identity] = (), others: Sequence[Identity] = (), held: Iterable[str] = ()
) -> str | None:
    """Any word of a `named` person's name is refused; of the `others`, who may be thousands, the whole name.

    `held` is the other text that erasing them would clear.
    """
    if not reference:
        return "Enter a reference: the ticket's id. With no ticket system, record a request, and its number serves."
    if len(reference) > MAX_LENGTH:
        return f"A reference can have at most {MAX_LENGTH} characters, not {len(reference)}. Of a link, give the id."
    if not reference.isprintable():
        return "The reference must be one line of visible characters."
    text = ascii_digits(fold(reference))
    squeezed = run_together(text)
    endings = {phone[-MIN_PHONE_DIGITS:] for phone in Identifiers(named).phones}
    is_personal = (
        re.search(r"\w@\w", reference)
        or Identifiers([*named, *others]).found_in(reference)
        or any(ending in run for run in digit_runs(text) for ending in endings)
        or _holds_a_mobile(ascii_digits(reference))
        or any(_names(text, identity.name) for identity in named)
        or any(len(name := run_together(fold(identity.name))) >= 6 and name in squeezed for identity in others)
        or any(_quotes(text, squeezed, value) for value in set(held))
    )
    return _PERSONAL if is_personal else None


def _holds_a_mobile(text: str) -> bool:
    """Written as one, or all by itself: other digits, as in a date or after a prefix, are likelier a ticket's."""
    undated = _DATE.sub("#", text)
    matches = (match for region in HOME_REGIONS for match in phonenumbers.PhoneNumberMatcher(undated, region))
    written = (
        match for match in matches if match.raw_string.lstrip("(").startswith(("+", "0")) or match.raw_string == text
    )
    return any(phonenumbers.number_type(match.number) in _MOBILE for match in written)


def _quotes(text: str, squeezed: str, value: str) -> bool:
    """A short value is inside too many others to count there."""
    whole = run_together(ascii_digits(fold(value)))
    return whole in squeezed if len(whole) >= 6 else len(whole) >= 4 and whole.isalpha() and whole in words_of(text)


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
