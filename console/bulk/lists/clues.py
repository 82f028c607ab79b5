"""What one row says about the person whom it means."""

from dataclasses import dataclass, field

from console.bulk.lists import cells, vocabulary
from console.bulk.lists.cells import NAMES, Identifier, Meaning
from console.bulk.lists.columns import Meanings
from console.bulk.lists.table import Row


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
    # Text that could be someone else's name.
    other_texts: list[str] = field(default_factory=list)
    has_rounded_phone: bool = False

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
                if cells.may_be_a_name(value) and not vocabulary.is_only_a_remark(value):
                    clues.other_texts.append(value)
            case Meaning.GENDER:
                clues.gender = vocabulary.GENDER_BY_WORD.get(vocabulary.plain(value), "")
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
    if meaning in NAMES and value.replace(" ", "").isalpha():
        return [value]
    identifiers, phrases = cells.split(value)
    if not identifiers and meaning in (Meaning.PHONE, Meaning.EMAIL):
        # It leads to nobody, which makes the row's other identifiers less certain.
        clues.identifiers.append(Identifier(meaning, value))
        clues.remarks.append(value)
        return []
    for identifier in identifiers:
        if identifier.kind is Meaning.PHONE and cells.is_rounded(identifier.text):
            clues.has_rounded_phone = True
        else:
            clues.identifiers.append(identifier)
    name_parts = phrases[:1] if meaning in (*NAMES, Meaning.MIXED) else []
    for phrase in phrases[len(name_parts) :]:
        if vocabulary.is_only_a_remark(phrase) and not vocabulary.mentions_a_relative(phrase):
            clues.remarks.append(phrase)
        else:
            name_parts.append(phrase)
    return name_parts


def copy_remarks_to_ditto_marks(rows: list[tuple[Row, Clues]]) -> None:
    """Gives a row the remark above it, wherever it has a ditto mark. "Do not delete" then covers both rows."""
    remark_by_column: dict[int, str] = {}
    for row, clues in rows:
        for index, value in enumerate(row.values):
            if vocabulary.is_ditto(value) and index in remark_by_column:
                clues.remarks.append(remark_by_column[index])
            elif value in clues.remarks:
                remark_by_column[index] = value


def read_loose_clues(row: Row) -> Clues:
    """Returns the clues of a row that the columns don't describe, such as one above the header."""
    return read_clues(row, dict.fromkeys(range(len(row.values)), Meaning.MIXED))
