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
# Every ASCII character but the lower-case letters.
_NOT_A_LETTER = re.compile(r"[\x00-`{-\x7f]+")
_MOBILE = (PhoneNumberType.MOBILE, PhoneNumberType.FIXED_LINE_OR_MOBILE)


def tidy(reference: str) -> str:
    """Removes the invisible marks that come along with a paste."""
    return visible(reference).replace("\u00a0", " ").strip()


def reference_problem_in(case: Case, reference: str, requester: str) -> str | None:
    """Returns why the reference can't be used for this case, or None if it can."""
    if case.open_request and reference == case.open_request.reference:
        # It was checked when the request was recorded.
        return None
    main_people = [case.person.identity] if case.person else []
    if (requester_id := parse_id(requester)) is not None:
        main_people += [person.identity for person in case.facts.load_people([requester_id])]
    if case.person and case.person.profile and case.person.profile.parent_name:
        main_people.append(case.person.identity._replace(name=case.person.profile.parent_name))
    # These matter for every action: the person may be erased later, and the audit log will still be there.
    other_values = []
    if not case.schema.problems("anonymize"):
        other_values = current_values.texts_to_erase(case.connection, case.rows_to_erase)
    if case.closure and not case.closure.company.is_closed:
        first_word, _, _ = case.closure.company.name.partition(" ")
        other_values.append(first_word)
    return reference_problem(reference, main_people, case.identities if case.closure else (), other_values)


def reference_problem(
    reference: str,
    main_people: Sequence[Identity] = (),
    other_people: Sequence[Identity] = (),
    other_values: Iterable[str] = (),
) -> str | None:
    """Returns why the reference can't be used, or None if it can.

    Any word of the `main_people`'s names is refused. The `other_people` may be thousands, so only a whole name of
    theirs is. `other_values` are the other texts that erasing them would clear.
    """
    if not reference:
        return "Enter the ticket's id. If there is no ticket, record a request first, and use the request number."
    if len(reference) > MAX_LENGTH:
        return f"A reference can have at most {MAX_LENGTH} characters, not {len(reference)}. Enter only the id."
    if not reference.isprintable():
        return "The reference must be one line of visible characters."
    text = ascii_digits(fold(reference))
    without_spaces = run_together(text)
    phone_endings = {phone[-MIN_PHONE_DIGITS:] for phone in Identifiers(main_people).phones}
    other_names = (run_together(fold(identity.name)) for identity in other_people)
    is_personal = (
        re.search(r"\w@\w", reference)
        or Identifiers([*main_people, *other_people]).found_in(reference)
        or any(ending in digits for digits in digit_runs(text) for ending in phone_endings)
        or _contains_mobile_number(ascii_digits(reference))
        or any(_contains_part_of_name(text, identity.name) for identity in main_people)
        or any(len(name) >= 6 and name in without_spaces for name in other_names)
        or any(_contains_value(text, without_spaces, value) for value in set(other_values))
    )
    return _PERSONAL if is_personal else None


def _contains_mobile_number(text: str) -> bool:
    """Looks for a number that starts with + or 0, or that is the whole text. Other digits are likely a ticket's id."""
    without_dates = _DATE.sub("#", text)
    for region in HOME_REGIONS:
        for match in phonenumbers.PhoneNumberMatcher(without_dates, region):
            is_written_as_a_phone = match.raw_string.lstrip("(").startswith(("+", "0")) or match.raw_string == text
            if is_written_as_a_phone and phonenumbers.number_type(match.number) in _MOBILE:
                return True
    return False


def _contains_value(text: str, without_spaces: str, value: str) -> bool:
    value = run_together(ascii_digits(fold(value)))
    if len(value) >= 6:
        return value in without_spaces
    # A short value is part of too many other words, so it counts only as a whole word.
    return len(value) >= 4 and value.isalpha() and value in words_of(text)


def _contains_part_of_name(text: str, name: str) -> bool:
    typed_words = _NOT_A_LETTER.split(text)
    for word in words_of(fold(name)):
        # A short name is part of too many other words, so it counts only as a whole word.
        if (len(word) >= 2 and word in typed_words) or (len(word) >= 5 and word in run_together(text)):
            return True
        sound = sounds.sound(word)
        in_another_script = (typed for typed in typed_words if typed.isascii() != word.isascii())
        if len(sound) >= 3 and any(sounds.sound(typed) == sound for typed in in_another_script):
            return True
    whole_name = run_together(fold(name))
    return len(whole_name) >= 5 and whole_name in run_together(text)
