"""Guessing which row is the header, and what each column means."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from console.bulk.lists import cells, vocabulary
from console.bulk.lists.cells import IDENTIFIERS, NAMES, Meaning
from console.bulk.lists.table import MAX_ROWS_ABOVE, Row
from console.text.folding import fold

Meanings = dict[int, Meaning]

_WHOSE = "(?:coolinguser|user|farmer|member|customer|client)?s?"
_HEADER_PATTERNS = {
    # "ID" often counts the rows. "Farmer id" is the profile's id in Coldtivate, which is another number.
    Meaning.ID: "(?:coldtivate|(?:coldtivate)?user)ids?",
    Meaning.CODE: f"(?:coldtivate)?{_WHOSE}codes?",
    Meaning.PHONE: f"{_WHOSE}(?:numerode)?(?:tele?|phone|fone|mobile|mob|cell|gsm|whatsapp|contact|telemovel|portable)+"
    "(?:number|num|no)?s?[0-9]?|msisdn|(?:lambar)?waya|(?:फोन|मोबाइल)(?:नंबर)?|(?:رقم)?الهاتف",
    Meaning.EMAIL: f"{_WHOSE}e?mail(?:address|id)?s?|courriel",
    Meaning.FIRST_NAME: f"{_WHOSE}(?:first|given|fore)names?|prenom",
    Meaning.MIDDLE_NAME: "(?:middle|other)names?",
    Meaning.LAST_NAME: f"{_WHOSE}(?:last|family|sur)name|nomdefamille|apelido|sobrenome",
    Meaning.NAME: f"{_WHOSE}(?:full)?names?|(?:nameof(?:the)?)?(?:farmer|coolinguser)|nom|nome|suna|नाम|નામ|ନାମ|الاسم",
    Meaning.PARENT_NAME: "(?:nameof)?(?:parent|father)s?(?:(?:or)?husbands?)?(?:name)?|पिताकानाम",
    Meaning.GENDER: "gender|sexe?|sexo|genre|jinsi|लिंग",
}
_MEANING_BY_HEADER = {re.compile(pattern): meaning for meaning, pattern in _HEADER_PATTERNS.items()}
_ABOUT_SOMEONE_ELSE = re.compile(
    r"\b(?:parent|father|mother|husband|wife|spouse|son|guardian|kin|nok|nominee|guarantor|witness|referee|emergency"
    r"|neighbou?r|operator|employee|agent|officer|enumerator|leader|manager|supervisor|buyer|driver|by)s?\b"
)
_ABOUT_A_THING = re.compile(
    r"\b(?:company|date|crate|account|bank|aadhaa?r|nin|bvn|amount|balance|total|village|town|city|district|state|lga"
    r"|address|location|crop|unit|status|note|remark|comment|reason|title|serial)s?\b"
)
_ABOUT_A_NUMBER = re.compile(r"\b(?:id|code|ref|reference|reg|index|uuid)\b")
_SAMPLE_ROWS = 200
_MAX_NAME_COLUMNS = 3


@dataclass(frozen=True)
class Column:
    index: int
    header: str = field(repr=False)
    # Its first values that aren't empty.
    sample: list[str] = field(repr=False)

    @property
    def letter(self) -> str:
        return column_letter(self.index)

    @property
    def label(self) -> str:
        return f"{self.letter}: {self.header[:40]}" if self.header else f"Column {self.letter}"

    @cached_property
    def header_words(self) -> str:
        return " ".join(vocabulary.words_in(re.sub("(?<=[a-z])(?=[A-Z])|_", " ", self.header)))

    @cached_property
    def is_about_someone_else(self) -> bool:
        return bool(_ABOUT_SOMEONE_ELSE.search(self.header_words))

    @cached_property
    def is_about_a_thing(self) -> bool:
        return not self.by_header and bool(_ABOUT_A_THING.search(self.header_words))

    @cached_property
    def by_header(self) -> Meaning | None:
        return _meaning_of_header(self.header)

    @cached_property
    def identifier(self) -> Meaning | None:
        """The kind of identifier that the column holds, whoever it belongs to."""
        if self.by_header is Meaning.CODE:
            # A company's own codes have this header too.
            return Meaning.CODE if any(len(value) == 8 and value.isalnum() for value in self.sample) else None
        if self.by_header in IDENTIFIERS:
            return self.by_header if self.sample else None
        if self.by_header or self.is_about_a_thing:
            return None
        kind = _identifier_in(self.sample)
        if kind is Meaning.PHONE and _ABOUT_A_NUMBER.search(self.header_words):
            return None
        return kind

    @cached_property
    def may_hold_names(self) -> bool:
        if self.by_header or self.identifier or self.is_about_a_thing or self.holds_genders:
            return self.by_header in NAMES and bool(self.sample)
        return any(cells.may_be_a_name(value) and not _is_remark_or_answer(value) for value in self.sample)

    @cached_property
    def holds_genders(self) -> bool:
        return _mostly([vocabulary.plain(value) in vocabulary.GENDER_BY_WORD for value in self.sample])


def column_letter(index: int) -> str:
    """Returns a spreadsheet's name for a column: A for 0, and AA for 26."""
    before, last = divmod(index, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


def columns_of(header: Row | None, rows: list[Row], other_rows: list[Row]) -> list[Column]:
    """Returns every column that has something in it. Only `rows` are sampled."""
    samples: dict[int, list[str]] = {}
    for row in other_rows:
        samples |= {index: [] for index, cell in enumerate(row.cells) if cell}
    for row in rows:
        for index, cell in enumerate(row.cells):
            if cell and len(sample := samples.setdefault(index, [])) < _SAMPLE_ROWS and row.values[index]:
                sample.append(row.values[index])
    return [Column(index, header.value(index) if header else "", samples[index]) for index in sorted(samples)]


def known_headers_in(row: Row) -> int:
    """Returns how many of the row's cells are headers that the console knows. A row with a phone has none."""
    return 0 if row.has_identifier else sum(_meaning_of_header(value) is not None for value in row.values if value)


def find_header(rows: list[Row]) -> Row | None:
    """Returns the row that is most likely the header."""
    top = rows[:MAX_ROWS_ABOVE]
    header: Row | None = None
    for row in top:
        if header and row.has_identifier:
            break
        count = known_headers_in(row)
        # After the people have begun, one word such as "farmer" or "mobile" is probably a remark about one of them.
        is_only_a_word = count == 1 and any(earlier.has_identifier for earlier in top[: top.index(row)])
        if count and not is_only_a_word and (header is None or _is_a_better_header(row, header)):
            header = row
    return header or _header_in_another_language(top)


def _is_a_better_header(row: Row, earlier: Row) -> bool:
    """Returns whether the row replaces an earlier guess. With as many known headers, it replaces only a title."""
    if known_headers_in(row) != known_headers_in(earlier):
        return known_headers_in(row) > known_headers_in(earlier)
    return sum(map(bool, earlier.values)) == 1


def _header_in_another_language(rows: list[Row]) -> Row | None:
    """Returns the row just above the first identifiers, if it has words wherever the next row has an identifier."""
    position = next((position for position, row in enumerate(rows) if row.has_identifier), 0)
    if position == 0:
        return None
    above, first = rows[position - 1], rows[position]
    above_identifiers = [above.value(index) for index, value in enumerate(first.values) if cells.has_identifier(value)]
    are_headers = all(cells.may_be_a_name(value) for value in above_identifiers)
    return above if are_headers and sum(map(bool, above.values)) > 1 else None


def people_in(columns: list[Column]) -> list[list[Column]]:
    """Returns the columns of each person in a row. More than one group means that staff must choose."""
    relevant = [column for column in columns if column.identifier or column.may_hold_names]
    groups: list[list[Column]] = [[]]
    for column in relevant:
        if _starts_another_person(groups[-1], column):
            groups.append([])
        groups[-1].append(column)
    # A column of villages after the phone, or a second phone, isn't another person.
    people = [group for group in groups if _has_identifier(group) and _has_name(group)]
    if len(people) > 1:
        return people
    own = [column for column in relevant if not column.is_about_someone_else]
    for meaning in (*NAMES, Meaning.ID):
        if len(twins := [column for column in own if column.by_header is meaning]) > 1:
            return [[column for column in own if column is twin or column not in twins] for twin in twins]
    phones = [column for column in own if column.identifier is Meaning.PHONE]
    if len(phones) > 1 and not _has_name(own) and sum(bool(column.by_header) for column in phones) != 1:
        return [[column] for column in phones]
    return [columns]


def _has_identifier(group: list[Column]) -> bool:
    return any(column.identifier for column in group)


def _has_name(group: list[Column]) -> bool:
    return any(column.may_hold_names or column.identifier is Meaning.MIXED for column in group)


def _starts_another_person(group: list[Column], column: Column) -> bool:
    """Returns whether the group already describes a person, and this column is of the kind that began it."""
    if not (_has_identifier(group) and _has_name(group)):
        return False
    if column.identifier:
        return group[0].identifier is column.identifier
    completes_the_name = column.by_header in NAMES and all(other.by_header is not column.by_header for other in group)
    return not group[0].identifier and not (completes_the_name and column.by_header is not Meaning.NAME)


def guess_meanings(columns: list[Column], *, are_chosen: bool = False) -> Meanings:
    """Returns the meaning of each column that is read. `are_chosen` says that staff chose these as the person's."""
    own = [column for column in columns if are_chosen or not column.is_about_someone_else]
    meanings = _identifier_meanings(own)
    for column in columns:
        if column.by_header in (Meaning.PARENT_NAME, Meaning.GENDER, Meaning.MIDDLE_NAME):
            meanings[column.index] = column.by_header
        elif not column.header and column.holds_genders:
            meanings[column.index] = Meaning.GENDER
    names = {column.index: column.by_header for column in own if column.by_header and column.by_header in NAMES}
    halves = set(names.values()) - {Meaning.NAME}
    if len(halves) == 1:
        # Beside one half of a name, "Name" is the other half.
        other_half = Meaning.LAST_NAME if Meaning.FIRST_NAME in halves else Meaning.FIRST_NAME
        names = {index: other_half if meaning is Meaning.NAME else meaning for index, meaning in names.items()}
    elif halves:
        names = {index: meaning for index, meaning in names.items() if meaning is not Meaning.NAME}
    for column in columns:
        if column.may_hold_names and not column.by_header and not (names and column.is_about_someone_else):
            meanings[column.index] = Meaning.OTHER_TEXT
    return meanings | names


def _identifier_meanings(columns: list[Column]) -> Meanings:
    """Returns the columns to look people up by. Of two that hold one kind, the one with a known header wins."""
    meanings = {column.index: column.identifier for column in columns if column.identifier and column.by_header}
    headed_kinds = set(meanings.values())
    unheaded = [column for column in columns if not column.by_header and column.identifier not in headed_kinds]
    for column in unheaded:
        # Beside a phone, "#3" is more likely the sender's own number.
        is_beside_another = any(other.identifier and other is not column for other in columns)
        if column.identifier and not (column.identifier is Meaning.ID and is_beside_another):
            meanings[column.index] = column.identifier
    return meanings


def name_readings(columns: list[Column], meanings: Meanings) -> list[Meanings]:
    """Returns the ways to read a name from the columns that no header explains, the likeliest first."""
    if any(meaning in NAMES for meaning in meanings.values()):
        return []
    texts = {
        column.index: column
        for column in columns
        if meanings.get(column.index) is Meaning.OTHER_TEXT and not column.is_about_someone_else
    }
    readings: list[Meanings] = []
    for start, column in list(texts.items())[:10]:
        whole = [{start: Meaning.NAME}]
        in_parts = [
            dict.fromkeys(range(start, last), Meaning.FIRST_NAME) | {last: Meaning.LAST_NAME}
            for last in range(start + 1, start + _MAX_NAME_COLUMNS)
            if all(index in texts for index in range(start, last + 1))
        ]
        has_single_words = _mostly([" " not in value for value in column.sample])
        readings += in_parts + whole if has_single_words else whole + in_parts
    return readings


def _meaning_of_header(header: str) -> Meaning | None:
    # What is in brackets is usually a hint, as in "Phone (with country code)".
    letters = re.sub(r"[\s_*#-]", "", fold(re.sub(r"\([^()]*\)", "", header)))
    return next((meaning for pattern, meaning in _MEANING_BY_HEADER.items() if pattern.fullmatch(letters)), None)


def _identifier_in(sample: list[str]) -> Meaning | None:
    """Returns the kind of identifier that most of these values hold."""
    contents = [cells.split(value) for value in sample]
    has_identifier = [bool(content.identifiers) for content in contents]
    # A name in capitals can have eight letters, like a user code.
    only_words = all(value.isalpha() for value, has_one in zip(sample, has_identifier, strict=True) if has_one)
    if not any(has_identifier) or (only_words and not all(has_identifier)):
        return None
    kinds = {identifier.kind for content in contents for identifier in content.identifiers}
    has_names = any(cells.may_be_a_name(phrase) for content in contents for phrase in content.phrases)
    if not _mostly(has_identifier):
        is_like_a_chat = has_names and kinds != {Meaning.CODE} and 4 * sum(has_identifier) >= len(sample)
        return Meaning.MIXED if is_like_a_chat else None
    counts_the_rows = [cells.user_id_digits(value) for value in sample[:2]] == ["1", "2"]
    if counts_the_rows:
        return None
    return kinds.pop() if len(kinds) == 1 and not has_names else Meaning.MIXED


def _is_remark_or_answer(value: str) -> bool:
    return (
        vocabulary.is_only_a_remark(value)
        or vocabulary.plain(value) in vocabulary.YES | vocabulary.NO | vocabulary.MARKS
    )


def _mostly(facts: list[bool]) -> bool:
    return bool(facts) and 2 * sum(facts) >= len(facts)
