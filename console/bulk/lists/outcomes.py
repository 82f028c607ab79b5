"""What can become of a row, and why."""

from dataclasses import dataclass, field
from enum import StrEnum

from console.bulk.lists.clues import Clues
from console.bulk.lists.table import Row
from console.coldtivate.people.person import Person
from console.lifecycle.rules.rule import describe_reason

PHONE_ALONE = "phone_alone"
OPERATOR, EMPLOYEE, LISTED_DIFFERENTLY = "is_operator", "is_employee", "listed_differently"
CAUSES = {
    PHONE_ALONE: "Matched by phone alone. The row has no name to check",
    "other_script": "The name is in another script, so compare the two spellings",
    OPERATOR: "This person is an operator, who may have only sent or signed the list",
    EMPLOYEE: "This person is a registered employee, who may have only sent or signed the list",
    LISTED_DIFFERENTLY: "Another row for this person has a remark, a mark or a look that differs",
    "name_alone": "A name alone is never certain",
    "other_phone": "Someone has this name, but nobody has the row's phone, email, code or id",
    "shared": "Several people have this phone or email",
    "conflict": "The row's cells don't all lead to the same person",
    "other_name": "The name isn't this person's",
    "other_title": "The title doesn't fit this person, so the row may mean a relative",
    "other_gender": "The gender isn't this person's, so the row may mean a relative",
    "other_parent": "The parent's name isn't this person's, so the row may mean a relative",
    "relative": "The row mentions a relative",
    "remark": "A remark in the row may say to leave this person alone",
    "other_text": "The row has text that may be someone else's name",
    "name_nearby": "The row above or below has a name that may belong to this phone",
    "not_numbered": "The other lines are numbered, and this one isn't. It may be the sender's own name",
    "two_ids": "The cell may hold two user ids",
    "no_company": "The phone has no country code and no name beside it. Set the list's company to match it",
    "other_company": "The phone has no country code and no name beside it, and leads to someone in another company",
    "letters_lost": "The name lost letters when the file was saved. Save it as CSV UTF-8, or as xlsx",
    "rounded": "The spreadsheet rounded the phone. Format the column as text, and enter it again",
    "hidden": "The sender hid this row, or filtered it out",
    "crossed_out": "The sender crossed this row out",
    "excluded_elsewhere": "Another row crosses this person out, or may say to leave them alone",
    "not_meant": "Your answer leaves this row out",
    "above_header": "This row is above the header",
    "question": "The question about this list needs an answer first",
    "unknown": "Nobody has this",
    "nothing": "Nothing in the chosen columns",
    "repeated": "An earlier row is the same person",
    "picked": "Picked by staff",
}


class RowOutcome(StrEnum):
    MATCHED = "matched"
    AMBIGUOUS = "ambiguous"
    NOT_FOUND = "not found"
    REPEATED = "repeated"
    BLOCKED = "blocked"


@dataclass
class Match:
    """One row, with its outcome. It has a person only if that is certain, and otherwise may have candidates."""

    row: Row
    clues: Clues
    outcome: RowOutcome
    # One of `CAUSES`, or a blocker's code.
    cause: str = ""
    person: Person | None = None
    candidates: list[Person] = field(default_factory=list)
    has_more_candidates: bool = False
    # The row has only a name, and this is the only person in the list's company who has it.
    only_namesake: Person | None = None

    # The cause, if no button may tick this row.
    by_hand: str = ""
    # A remark has a phrase such as "do not delete". Few such phrases are known, so False proves nothing.
    asks_to_keep: bool = False

    @property
    def held_back(self) -> str:
        """The cause, if the sender may not mean this row. Where nobody ticks it, it is reported as ambiguous."""
        if self.by_hand and self.by_hand not in (OPERATOR, EMPLOYEE, LISTED_DIFFERENTLY):
            return self.by_hand
        return "remark" if self.asks_to_keep and self.person else ""

    @property
    def has_unknown_parent(self) -> bool:
        """Whether the row names a parent whom Coldtivate doesn't have, so that the text could be anything."""
        person = self.person or self.only_namesake
        return bool(self.clues.parent_name) and not (person and person.profile and person.profile.parent_name)

    def unmatch(self, cause: str) -> None:
        """Turns the matched person, if there is one, into a candidate whom staff may pick."""
        if self.person:
            self.outcome, self.candidates, self.person = RowOutcome.AMBIGUOUS, [self.person], None
        self.cause = cause


def cause_in_words(code: str) -> str:
    return CAUSES.get(code) or describe_reason(code)
