"""Errors whose messages are written for staff. None of them may hold personal data."""

from collections.abc import Mapping

READ_ONLY = "This console is read-only (CONSOLE_READ_ONLY), so nothing can be changed."


class ConsoleError(Exception):
    """An expected error. Its message is shown to staff as it is."""


class NotFound(ConsoleError):
    """No record has that id or token."""


class Refusal(ConsoleError):
    """The console declined, and changed nothing. `code` is stable and goes in the audit log."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Invalid(Refusal):
    """What was typed can't be used. `fields` has a message for each field at fault."""

    def __init__(self, fields: Mapping[str, str], code: str = "invalid") -> None:
        super().__init__(code, " ".join(fields.values()))
        self.fields = dict(fields)


class Forbidden(Refusal):
    """The staff member, or the requester, may not do this."""


class Throttled(Refusal):
    """There have been too many failed attempts."""


class Unavailable(ConsoleError):
    """Something that the console depends on isn't answering."""


class Misconfigured(ConsoleError):
    """The console's settings don't belong to this database, so it won't work until an operator corrects them."""
