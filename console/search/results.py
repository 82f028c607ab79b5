"""What a search gives its page."""

from dataclasses import dataclass, field
from datetime import datetime

from console.coldtivate.people import CompanyRef, Person
from console.search.names.comparing import Reason

PAGE_SIZE = 25


@dataclass(frozen=True)
class Hit:
    person: Person
    reason: Reason | None
    last_active: datetime


@dataclass
class Results:
    matches: list[Hit] = field(default_factory=list)
    similar: list[Hit] = field(default_factory=list)
    companies: list[CompanyRef] = field(default_factory=list)
    # None for a plain listing, which isn't counted.
    total: int | None = None
    has_next_page: bool = False
    is_capped: bool = False
    more_similar: bool = False
    similar_follow: bool = False
    similar_left_out: bool = False
    archived_matches: int = 0
    # In words: what was picked out of the text, and what it was narrowed by.
    taken: list[str] = field(default_factory=list)
    narrowed_by: list[str] = field(default_factory=list)
