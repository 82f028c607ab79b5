"""What the part of a page with a reply needs. A request's page and a receipt both have one."""

from dataclasses import dataclass

from flask import request

from console.audit.entries import Entry
from console.desk.replies import LANGUAGES, Reply, ReplyFacts, write_replies
from console.desk.reply_facts import NoReply
from console.text.formatting import language_name
from console.web import state


@dataclass(frozen=True)
class ReplyBox:
    replies: list[Reply]
    # What to show if there are no replies.
    no_reply_reason: str | None
    # The audit entries of the replies that were marked as sent.
    sent: list[Entry]
    is_language_known: bool = True

    @property
    def language_options(self) -> list[tuple[str, str]]:
        return [(code, language_name(code)) for code in LANGUAGES]


def reply_box(facts: ReplyFacts | NoReply, sent: list[Entry]) -> ReplyBox:
    """Writes the reply in the language that staff chose, or else in the language of the person who gets it."""
    if isinstance(facts, NoReply):
        return ReplyBox([], facts.reason, sent)
    language = chosen_language() or facts.language
    replies = write_replies(facts, language, state.context().settings.support_contact)
    return ReplyBox(replies, None, sent, is_language_known=language in LANGUAGES)


def chosen_language() -> str | None:
    """Returns the `language` in the address or the form, if it is one of the app's."""
    language = request.values.get("language")
    return language if language in LANGUAGES else None
