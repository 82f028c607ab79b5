"""The results of a search, as its page shows them."""

from dataclasses import dataclass, field
from enum import Enum

from console.coldtivate.people.activity import LastActivity
from console.coldtivate.people.person import CompanyRef, Person

PAGE_SIZE = 25
# A search lists at most this many matches, over all its pages, and this many similar names after them.
MAX_MATCHES = 200
MAX_SIMILAR_NAMES = 15


class Reason(Enum):
    """Why a search lists someone. The best reason comes first, and the values are shown on the page."""

    ID = "User id"
    USER_CODE = "User code"
    PHONE = "Phone"
    EMAIL = "Email"
    LOOKALIKE_USER_CODE = "User code, with O and 0 confused"
    EXACT_NAME = "Exact name"
    NAME_IN_ANOTHER_SCRIPT = "Same name, in another script"
    WHOLE_WORDS = "Part of the name"
    WORDS_IN_ANOTHER_SCRIPT = "Part of the name, in another script"
    # Six letters can be both a code and a name, and a name is the likelier.
    CHECK_IN_CODE = "Check-in code"
    LOOKALIKE_CHECK_IN_CODE = "Check-in code, with O and 0 confused"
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


@dataclass(frozen=True)
class Hit:
    """One row of the results. In a plain listing, it has no reason."""

    person: Person
    reason: Reason | None
    last_active: LastActivity


@dataclass
class Results:
    """One page of results."""

    matches: list[Hit] = field(default_factory=list)
    similar: list[Hit] = field(default_factory=list)
    companies: list[CompanyRef] = field(default_factory=list)
    # This counts the matches on all pages. It is None for a plain listing, which isn't counted.
    total: int | None = None
    has_next_page: bool = False
    # More than MAX_MATCHES people matched.
    has_too_many_matches: bool = False
    # Too many names in another script were alike to check them all.
    has_unchecked_candidates: bool = False
    # When not everyone can be listed, these are the companies to offer as filters.
    company_choices: list[CompanyRef] = field(default_factory=list)
    # There are more than MAX_SIMILAR_NAMES similar names.
    has_more_similar: bool = False
    # Any similar names are on a later page, after the last match.
    similar_on_later_page: bool = False
    # Similar names weren't looked for, because that needs the name index in a database of this size.
    similar_left_out: bool = False
    # This many archived profiles matched, but the status filter hides them.
    archived_matches: int = 0
    # Someone has the typed phone, email or id, but doesn't pass the filters.
    is_hidden_by_filters: bool = False
    # These phrases say what was taken out of a longer text, which hints narrowed the search, and which didn't.
    taken: list[str] = field(default_factory=list)
    narrowed_by: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
