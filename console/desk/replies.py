"""A short message to copy to the person, from the facts as they are. It is never stored or sent."""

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
from console.desk.request_queue import QueueEntry, State
from console.lifecycle.plan import Action
from console.lifecycle.plan_parts import Finding

# The app's ten.
LANGUAGES = ("en", "hi", "or", "gu", "ig", "yo", "ha", "fr", "pt", "ar")
CATALOGUES = Path(__file__).with_name("locales")


@dataclass(frozen=True)
class ReplyFacts:
    action: Action
    state: State
    # When it is due; or when its hold ends, or it was done.
    on: date
    reason: str | None = None
    blockers: tuple[Finding, ...] = ()
    # By the name of the cooling unit.
    crates: Counter[str] = field(default_factory=Counter)
    # They have asked to be deleted, and this action doesn't do that.
    wants_deletion: bool = False

    @classmethod
    def of(cls, card: QueueEntry, crates: Counter[str], *, wants_deletion: bool) -> "ReplyFacts":
        request = card.request
        closed_on = request.closed_at.date() if request.closed_at else None
        on = {State.HELD: request.hold_until, State.DONE: closed_on}.get(card.state) or request.due_on
        reason = request.refusal_reason or request.hold_reason
        return cls(Action(request.action), card.state, on, reason, card.blockers, crates, wants_deletion)


@dataclass(frozen=True)
class Reply:
    language: str
    text: str

    @property
    def direction(self) -> str:
        return str(Locale(self.language).text_direction)


def replies(situation: ReplyFacts, language: str, contact: str | None) -> list[Reply]:
    """In that language, and then in English."""
    languages = dict.fromkeys((language if language in LANGUAGES else "en", "en"))
    return [Reply(each, "\n".join(_lines(situation, each, contact))) for each in languages]


@cache
def _translations(language: str) -> NullTranslations:
    if language == "en":
        return NullTranslations()
    compiled = io.BytesIO()
    with (CATALOGUES / f"{language}.po").open("rb") as catalogue:
        mofile.write_mo(compiled, pofile.read_po(catalogue))
    compiled.seek(0)
    return Translations(compiled)


def _lines(situation: ReplyFacts, language: str, contact: str | None) -> Iterator[str]:
    catalogue, definition = _translations(language), situation.action.definition
    _, ngettext = catalogue.gettext, catalogue.ngettext
    when = {"date": format_date(situation.on, "long", locale=language)}

    def apart(text: str) -> str:
        # A Latin name or address inside right-to-left text, or the reverse, would reorder its neighbours.
        is_mixed = Locale(language).text_direction == "rtl" or any("\u0590" <= letter <= "\u08ff" for letter in text)
        return f"\u2068{text}\u2069" if is_mixed else text

    yield _("Hello,")
    yield _("This is about your request: %(what)s.") % {"what": catalogue.gettext(definition.texts.asked_for)}
    reasons = {
        **dict.fromkeys(("legal", "retention"), _("We are required to keep the data for now.")),
        "dispute": _("A dispute is still open."),
        "cooling_off": _("This gives you time to change your mind."),
        "identity": _("We couldn't confirm who asked."),
        "not_authorized": _("The person who asked isn't allowed to ask for this."),
        "duplicate": _("We already have the same request."),
    }
    late = _("We are sorry for the delay, and will write again soon.") if situation.on < clock.now().date() else ""
    if situation.state is State.DONE:
        yield _("This is done.")
        yield (
            _("Records of past storage and sales are kept, without the name.")
            if definition.erases
            else _("No data was deleted.")
        )
    elif situation.state is State.REFUSED:
        yield _("We are unable to do this.") + " " + reasons[situation.reason or ""]
    elif situation.state is State.HELD:
        yield _("It is on hold until %(date)s.") % when + " " + reasons[situation.reason or ""]
    elif situation.state is State.BLOCKED:
        yield _("We can't do this yet.")
        for room, count in situation.crates.items():
            stored = ngettext(
                "%(count)s crate is still stored in %(room)s.", "%(count)s crates are still stored in %(room)s.", count
            )
            yield stored % {"count": count, "room": apart(room)}
        if situation.crates:
            yield _("The produce must be collected first.")
        if any(blocker.records and blocker.records.kind != "crate" for blocker in situation.blockers):
            yield _("An order or a check-out is still open.")
        yield late or _("We will write again by %(date)s.") % when
    else:
        yield late or _("We have received it, and will answer by %(date)s.") % when
    if offers := any(blocker.offers_archiving for blocker in situation.blockers):
        yield _("Meanwhile, we can archive the profile.")
    if offers or situation.wants_deletion:
        yield _("Archiving keeps the data, so it doesn't answer a request for deletion.")
    if contact:
        yield _("If you have questions, contact %(contact)s") % {"contact": apart(contact)}
