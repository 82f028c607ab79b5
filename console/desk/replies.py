"""The text of a reply, for staff to copy. The console neither stores nor sends it."""

import io
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from pathlib import Path

from babel import Locale
from babel.dates import format_date
from babel.messages import mofile, pofile
from babel.support import NullTranslations, Translations

from console import clock
from console.desk.request_queue import RequestState
from console.lifecycle.plan import Action
from console.recovery.current_state import Unfinished

# These are the app's languages.
LANGUAGES = ("en", "hi", "or", "gu", "ig", "yo", "ha", "fr", "pt", "ar")
CATALOGUES = Path(__file__).with_name("locales")


@dataclass(frozen=True)
class ReplyFacts:
    # None for a request for a copy of the data.
    action: Action | None
    state: RequestState
    reference: str
    # The language of the person who gets the reply. None if it isn't known, as after their erasure.
    language: str | None = None
    # False for staff's own decision. The message then informs the person, who asked for nothing.
    was_requested: bool = True
    # The name or id of the person whom the request is about, if someone else asked.
    other_person: str | None = field(default=None, repr=False)
    # The due date, or the end of the hold.
    next_date: date | None = None
    is_overdue: bool = False
    # The code of the reason for a hold or a refusal.
    reason: str | None = None
    crates_by_unit: Counter[str] = field(default_factory=Counter)
    has_open_order_or_checkout: bool = False
    is_last_operator: bool = False
    offers_archiving: bool = False
    # They have asked to be deleted, and this action doesn't do that.
    wants_deletion: bool = False
    closes_company: bool = False
    # False if the app has already deleted part of the company.
    can_keep_company: bool = True
    unfinished: frozenset[Unfinished] = frozenset()


@dataclass(frozen=True)
class Reply:
    language: str
    text: str

    @property
    def direction(self) -> str:
        return str(Locale(self.language).text_direction)


def write_replies(facts: ReplyFacts, language: str | None, contact: str | None) -> list[Reply]:
    """Returns the reply in that language, followed by the same reply in English."""
    languages = [language, "en"] if language in LANGUAGES and language != "en" else ["en"]
    return [Reply(code, "\n".join(_ReplyWriter(facts, code).lines(contact))) for code in languages]


@cache
def _translations(language: str) -> NullTranslations:
    if language == "en":
        return NullTranslations()
    compiled = io.BytesIO()
    with (CATALOGUES / f"{language}.po").open("rb") as catalogue:
        mofile.write_mo(compiled, pofile.read_po(catalogue))
    compiled.seek(0)
    return Translations(compiled)


class _ReplyWriter:
    """Writes one reply in one language. Each method yields the lines of one part."""

    def __init__(self, facts: ReplyFacts, language: str) -> None:
        self._facts = facts
        self._language = language
        self.gettext = _translations(language).gettext
        self.ngettext = _translations(language).ngettext

    def lines(self, contact: str | None) -> Iterator[str]:
        facts = self._facts
        yield from self._opening()
        if facts.state is RequestState.DONE:
            yield from self._done()
        elif facts.state is RequestState.REFUSED:
            yield self.gettext("We are unable to do this.")
            yield from self._reason()
        elif facts.state is RequestState.HELD:
            yield self.gettext("It is on hold until %(date)s.") % self._date()
            yield from self._reason()
            yield from self._company_would_close()
        elif facts.state is RequestState.BLOCKED:
            yield from self._blocked()
        else:
            yield self.gettext("We have received your request.")
            yield from self._company_would_close()
            yield from self._when_we_write_again()
        if facts.offers_archiving:
            yield self.gettext("Meanwhile, we can hide the profile from the app's lists.")
        if facts.offers_archiving or facts.wants_deletion:
            yield self.gettext("Hiding the profile keeps the data, so it doesn't answer a request for deletion.")
        if contact:
            yield self.gettext("If you have questions, contact %(contact)s") % {"contact": self._isolate(contact)}

    def _opening(self) -> Iterator[str]:
        facts = self._facts
        if facts.action:
            what = self.gettext(facts.action.definition.texts.asked_for)
        else:
            what = self.gettext("a copy of your data")
        yield self.gettext("Hello,")
        if facts.was_requested:
            introduction = self.gettext("This is Coldtivate support, about your request: %(what)s.")
        else:
            introduction = self.gettext("This is Coldtivate support. We decided on a change to your account: %(what)s.")
        yield introduction % {"what": what}
        if facts.other_person:
            person = self._isolate(facts.other_person)
            yield self.gettext("The request is for this person: %(person)s") % {"person": person}
        yield self.gettext("Reference: %(reference)s") % {"reference": self._isolate(facts.reference)}

    def _done(self) -> Iterator[str]:
        facts = self._facts
        if facts.action is None:
            yield self.gettext("The copy of your data comes with this message.")
            return
        if not facts.action.definition.erases:
            yield self.gettext("This is done.")
            yield self.gettext("No data was deleted.")
            return
        if facts.unfinished:
            yield self.gettext("The account is deleted from the app, but some steps remain.")
            yield from self._unfinished_steps()
        else:
            yield self.gettext("This is done.")
        if facts.closes_company:
            yield self.gettext("The company was closed too.")
        yield self.gettext("Records of past storage and sales are kept, without the name.")
        yield self.gettext("Our backups, and the logs of our messaging services, keep older data until they expire.")

    def _unfinished_steps(self) -> Iterator[str]:
        sentences = {
            Unfinished.PAYOUT_ACCOUNT: self.gettext("A payout account at Paystack is still to be closed."),
            Unfinished.FILES: self.gettext("Some uploaded pictures are still to be removed."),
            Unfinished.CONTACT_DETAILS: self.gettext("Some contact details may still be in our emails or notes."),
            Unfinished.NOT_CHECKED: self.gettext("We have not yet checked all of our other records."),
        }
        return (sentence for step, sentence in sentences.items() if step in self._facts.unfinished)

    def _blocked(self) -> Iterator[str]:
        facts = self._facts
        yield self.gettext("We can't do this yet.")
        for unit, count in facts.crates_by_unit.items():
            sentence = self.ngettext(
                "%(count)s crate is still stored in %(room)s.", "%(count)s crates are still stored in %(room)s.", count
            )
            yield sentence % {"count": count, "room": self._isolate(unit)}
        if facts.crates_by_unit:
            yield self.gettext("The produce must be collected first.")
        if facts.has_open_order_or_checkout:
            yield self.gettext("An order or a check-out is still open.")
        if facts.is_last_operator:
            yield self.gettext("A cold room that holds produce would have no operator.")
            yield self.gettext("The company must first assign another operator to it.")
        yield from self._company_would_close()
        yield from self._when_we_write_again()

    def _company_would_close(self) -> Iterator[str]:
        if self._facts.closes_company:
            yield self.gettext(
                "You are the company's last registered employee. Deleting your account also closes the company, "
                "and deletes the accounts of its operators and cooling users."
            )
        if self._facts.closes_company and self._facts.can_keep_company:
            yield self.gettext(
                "To keep the company, invite another registered employee in the app, and tell us. "
                "After they sign up, we can delete only your account."
            )

    def _when_we_write_again(self) -> Iterator[str]:
        facts = self._facts
        if facts.is_overdue:
            yield self.gettext("We are sorry for the delay.")
        if facts.next_date and facts.next_date >= clock.today():
            yield self.gettext("We will write again by %(date)s.") % self._date()
        else:
            yield self.gettext("We will write again soon.")

    def _reason(self) -> Iterator[str]:
        must_keep = self.gettext("We are required to keep the data for now.")
        sentences = {
            "legal": must_keep,
            "retention": must_keep,
            "dispute": self.gettext("A dispute is still open."),
            "cooling_off": self.gettext("This gives you time to change your mind."),
            "successor": self.gettext("We are waiting for another registered employee to join the company."),
            "identity": self.gettext("We couldn't confirm who asked."),
            "not_authorized": self.gettext("The person who asked isn't allowed to ask for this."),
            "duplicate": self.gettext("We already have the same request."),
        }
        if self._facts.reason:
            yield sentences[self._facts.reason]

    def _date(self) -> dict[str, str]:
        return {"date": format_date(self._facts.next_date, "long", locale=self._language)}

    def _isolate(self, text: str) -> str:
        """Wraps the text in Unicode isolates if its direction may differ from the reply's."""
        has_right_to_left_letters = any("\u0590" <= letter <= "\u08ff" for letter in text)
        if has_right_to_left_letters or Locale(self._language).text_direction == "rtl":
            return f"\u2068{text}\u2069"
        return text
