"""What a row says about its person, and whether that describes someone, or perhaps a relative on their phone."""

import re
from collections import Counter
from dataclasses import dataclass, field

from console.bulk.lists import cells
from console.bulk.lists.cells import FEMALE, GENDER_BY_TITLE, MALE, NAMES, RELATIVES, WIFE_TITLES, Identifier, Meaning
from console.bulk.lists.columns import Meanings
from console.bulk.lists.table import Row
from console.coldtivate.people.person import Person
from console.search import NameQuery
from console.search.names.comparing import other_script_reason
from console.search.results import Reason
from console.text.folding import fold, run_together

# A vowel sign or a tone is no letter to Python, so this lists what a plain name doesn't have.
_ONLY_WORDS = re.compile(r"[^\x00-\x1f!-@\[-`{-\xbf\u2000-\U0010ffff]+")
_LAST_A = re.compile(r"(?:ah?|[ाાାआઆଆاه])(?= |$)")
_TWO_LAST_CONSONANTS = re.compile(r"[्્୍].(?= |$)")


@dataclass(repr=False)
class Clues:
    """The identifiers, the name and the other text of one row."""

    identifiers: list[Identifier] = field(default_factory=list)
    name: str = ""
    middle_name: str = ""
    parent_name: str = ""
    gender: str = ""
    # Text in the columns that aren't read, and beside a name or a phone.
    remarks: list[str] = field(default_factory=list)
    # Whether a remark shares its cell with a name, a phone or the like.
    has_remark_in_read_cell: bool = False
    # Text that could be someone else's name.
    other_texts: list[str] = field(default_factory=list)
    has_rounded_phone: bool = False

    def add_remark_in_read_cell(self, remark: str) -> None:
        self.remarks.append(remark)
        self.has_remark_in_read_cell = True

    @property
    def has_only_phones(self) -> bool:
        return not self.name and all(identifier.kind is Meaning.PHONE for identifier in self.identifiers)

    @property
    def search_text(self) -> str:
        """What to type in the search box to look for this person."""
        return self.name or (self.identifiers[0].text if self.identifiers else "")


def read_clues(row: Row, meanings: Meanings) -> Clues:
    clues = Clues()
    name_parts: dict[Meaning, list[str]] = {meaning: [] for meaning in NAMES}
    for index, value in enumerate(row.values):
        if not value:
            continue
        match meaning := meanings.get(index):
            case None:
                clues.remarks.append(value)
            case Meaning.OTHER_TEXT:
                clues.remarks.append(value)
                if cells.may_be_a_name(value) and not cells.is_only_a_remark(value):
                    clues.other_texts.append(value)
            case Meaning.GENDER:
                clues.gender = cells.GENDER_BY_WORD.get(cells.plain(value), "")
                if not clues.gender and cells.plain(value) not in ("ot", "other"):
                    clues.add_remark_in_read_cell(value)
            case Meaning.PARENT_NAME:
                clues.parent_name = value
            case Meaning.MIDDLE_NAME:
                clues.middle_name = value
            case Meaning.ID | Meaning.CODE:
                is_written_as_id = cells.kind_of(value) is Meaning.ID
                clues.identifiers.append(Identifier(Meaning.ID if is_written_as_id else meaning, value))
            case _:
                name_parts.get(meaning, name_parts[Meaning.NAME]).extend(_read_cell(clues, value, meaning))
    clues.name = " ".join(part for parts in name_parts.values() for part in parts)
    return clues


def _read_cell(clues: Clues, value: str, meaning: Meaning) -> list[str]:
    """Adds the cell's identifiers and remarks to `clues`, and returns the parts of a name that it holds."""
    if meaning in NAMES and _ONLY_WORDS.fullmatch(value):
        return [value]
    identifiers, phrases = cells.split(value)
    if not identifiers and meaning in (Meaning.PHONE, Meaning.EMAIL):
        # It leads to nobody, which makes the row's other identifiers less certain.
        clues.identifiers.append(Identifier(meaning, value))
        clues.add_remark_in_read_cell(value)
        return []
    for identifier in identifiers:
        if identifier.kind is Meaning.PHONE and cells.is_rounded(identifier.text):
            clues.has_rounded_phone = True
        else:
            clues.identifiers.append(identifier)
    name_parts = phrases[:1] if meaning in (*NAMES, Meaning.MIXED) else []
    for phrase in phrases[len(name_parts) :]:
        if cells.is_only_a_remark(phrase) and not cells.mentions_a_relative(phrase):
            clues.add_remark_in_read_cell(phrase)
        else:
            name_parts.append(phrase)
    return name_parts


def read_loose_clues(row: Row) -> Clues:
    """Returns the clues of a row that the columns don't describe, such as one above the header."""
    return read_clues(row, dict.fromkeys(range(len(row.values)), Meaning.MIXED))


def is_same_name(listed: str, stored: str) -> bool:
    """Returns whether two names have the same words, whatever their order, case, accents, titles and script."""
    if listed == stored:
        return True
    listed_name, stored_name = NameQuery.of(listed), NameQuery.of(stored)
    return (
        run_together(fold(listed)) in stored_name.whole_names
        or run_together(stored_name.folded) in listed_name.whole_names
        or is_in_another_script(listed, stored)
    )


def is_in_another_script(listed: str, stored: str) -> bool:
    """Returns whether the two names are the same name, in two scripts."""
    if listed == stored or (listed + stored).isascii():
        return False
    names = NameQuery.of(listed), NameQuery.of(stored)
    if other_script_reason(names[0], names[1].folded) is not Reason.NAME_IN_ANOTHER_SCRIPT:
        return False
    # Search forgives a last "a", but Amita may be Amit's wife. After two consonants, as in Mishra, it is unwritten.
    fewest = max(len(_LAST_A.findall(name.folded)) for name in names)
    return all(
        len(_LAST_A.findall(name.folded) + _TWO_LAST_CONSONANTS.findall(name.folded)) >= fewest for name in names
    )


def name_key(name: str) -> tuple[str, ...]:
    """Returns a key that names with the same words share."""
    return tuple(sorted(NameQuery.of(name).parts))


def names_agree(listed: str, stored: str) -> bool:
    """Returns whether the listed name is the stored one, or the stored one with later words left out.

    The first words must then be the same, because a son can bear his father's whole name after his own.
    """
    if is_same_name(listed, stored):
        return True
    listed_words, stored_words = NameQuery.of(listed).parts, NameQuery.of(stored).parts
    if not listed_words or listed_words[:1] != stored_words[:1] or Counter(listed_words) - Counter(stored_words):
        return False
    return RELATIVES.isdisjoint(Counter(stored_words) - Counter(listed_words))


def why_not_same_person(clues: Clues, person: Person, gender: str | None) -> str | None:
    """Returns the cause, if something in the row doesn't fit this person."""
    if clues.name and not names_agree(clues.name, person.name):
        return "letters_lost" if set(clues.name) & {"?", "\ufffd"} else "other_name"
    if _middle_name_differs(clues, person):
        return "other_name"
    if _title_differs(clues, person, gender):
        return "other_title"
    if clues.gender and gender in (FEMALE, MALE) and clues.gender != gender:
        return "other_gender"
    if clues.parent_name and _parent_differs(clues.parent_name, person):
        return "other_parent"
    is_about_a_relative = cells.means_a_relative if clues.name else cells.mentions_a_relative
    return "relative" if any(is_about_a_relative(text) for text in clues.remarks if not text.isdecimal()) else None


def _middle_name_differs(clues: Clues, person: Person) -> bool:
    if not clues.middle_name or is_same_name(clues.name, person.name):
        return False
    return not set(name_key(clues.middle_name)) <= set(name_key(person.name))


def _title_differs(clues: Clues, person: Person, gender: str | None) -> bool:
    """Returns whether the row's title contradicts the person's own title or gender, or may mean their wife."""
    titles_in_other_cells = {cells.plain(remark) for remark in clues.remarks} & GENDER_BY_TITLE.keys()
    if clues.name == person.name and not titles_in_other_cells:
        return False
    listed = set(NameQuery.of(clues.name).title.split()) | titles_in_other_cells
    stored = set(NameQuery.of(person.name).title.split())
    if listed and stored:
        return listed != stored
    if stored:
        return bool(clues.name and stored & WIFE_TITLES)
    if gender not in (FEMALE, MALE):
        return bool(listed & WIFE_TITLES)
    return any(GENDER_BY_TITLE.get(title, gender) != gender for title in listed)


def _parent_differs(listed: str, person: Person) -> bool:
    stored = person.profile.parent_name if person.profile else None
    return bool(stored and not names_agree(listed, stored) and not names_agree(stored, listed))
