"""The reasons for which a search lists someone. They also decide the order of the matches."""

from enum import Enum


class Reason(Enum):
    """The best reason comes first. The values are shown on the page."""

    ID = "User id"
    USER_CODE = "User code"
    PHONE = "Phone"
    EMAIL = "Email"
    LOOKALIKE_CODE = "User code, with O and 0 confused"
    EXACT_NAME = "Exact name"
    NAME_IN_ANOTHER_SCRIPT = "Same name, in another script"
    WHOLE_WORDS = "Part of the name"
    WORDS_IN_ANOTHER_SCRIPT = "Part of the name, in another script"
    NAME_START = "Start of the name"
    PHONE_ENDING = "End of the phone"
    EMAIL_START = "Start of the email"
    COMPANY = "Company"
    # The rest are for similar names, which are ordered by their score instead.
    SPELLING = "Similar spelling"
    FEWER_WORDS = "Fewer words"
    INITIALS = "Initials"
    SIMILAR_IN_ANOTHER_SCRIPT = "Another script"

    @property
    def rank(self) -> int:
        """The reason's position in the list above. A lower rank is a better match."""
        return _RANKS[self]


_RANKS = {reason: position for position, reason in enumerate(Reason)}
