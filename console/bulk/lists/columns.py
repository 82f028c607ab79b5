"""Guessing which row is the header, and what each column means."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from console.bulk.lists import cells
from console.bulk.lists.cells import IDENTIFIERS, NAMES, Meaning
from console.bulk.lists.table import MAX_ROWS_ABOVE, Row
from console.text.folding import fold

Meanings = dict[int, Meaning]

_ABOUT_SOMEONE_ELSE = re.compile(
    r"\b(?:parent|father|mother|husband|wife|spouse|son|guardian|kin|nok|nominee|guarantor|witness|referee|emergency"
    r"|neighbou?r|operator|employee|agent|officer|enumerator|leader|manager|supervisor|buyer|driver|by)s?\b"
)
_ABOUT_A_THING = re.compile(
    r"\b(?:company|date|crate|account|bank|aadhaa?r|nin|bvn|amount|balance|total|village|town|city|district|state|lga"
    r"|address|location|crop|unit|status|note|remark|comment|reason|title|serial)s?\b"
)
# Such a column holds no names. An English word in it, such as "left", may still be an answer.
_REMARKS_IN_OTHER_LANGUAGES = re.compile(r"\b(?:obs|observa\w+|remarque|commentaire|motif|motivo|nota)s?\b")
_ABOUT_A_NUMBER = re.compile(r"\b(?:id|code|ref|reference|reg|index|uuid)\b")
_SAMPLE_ROWS = 200
_MAX_NAME_COLUMNS = 3

_WHOSE = "(?:coolinguser|user|farmer|member|customer|client)?s?"
# A header is folded, and loses its spaces, before it is compared with these.
_HEADER_PATTERNS = {
    # "ID" often counts the rows. "Farmer id" is the profile's id in Coldtivate, which is another number.
    Meaning.ID: "(?:coldtivate|(?:coldtivate)?user)ids?",
    Meaning.CODE: f"(?:coldtivate)?{_WHOSE}codes?",
    Meaning.PHONE: f"{_WHOSE}(?:numerode)?(?:tele?|phone|fone|mobile|mob|cell|gsm|whatsapp|contact|telemovel|portable)+"
    "(?:number|num|no)?s?[0-9]?|msisdn|(?:lambar)?waya|(?:n[ou]mba)?(?:foonu|ekwenti)|(?:फोन|मोबाइल)(?:नंबर)?"
    "|(?:ફોન|મોબાઇલ)(?:નંબર)?|(?:ଫୋନ|ମୋବାଇଲ)୍?(?:ନମ୍ବର)?|(?:رقم)?الهاتف",
    Meaning.EMAIL: f"{_WHOSE}e?mail(?:address|id)?s?|courriel",
    Meaning.FIRST_NAME: f"{_WHOSE}(?:first|given|fore)names?|prenoms?|primeironome|nomeproprio|sunanfarko|orukoabiso"
    "|ahambu|(?:पहला|प्रथम)नाम|પ્રથમનામ|ପ୍ରଥମନାମ|الاسمالاول",
    Meaning.MIDDLE_NAME: "(?:middle|other)names?|autres?(?:pre)?noms?|outros?nomes?|sauransunaye|ahandiozo"
    "|(?:awon)?oruko(?:mii?ran|yooku)|अन्यनाम|અન્યનામો?|ଅନ୍ୟନାମ|(?:ال)?اسماء(?:ال)?اخري",
    Meaning.LAST_NAME: f"{_WHOSE}(?:last|family|sur)name|nomdefamille|apelido|sobrenome|sunaniyali|orukoidile"
    "|ahaezinulo|उपनाम|कुलनाम|सरनेम|અટક|ସାଙ୍ଗିଆ|ଉପନାମ|اللقب|اسمالعايله",
    Meaning.NAME: f"{_WHOSE}(?:full)?names?|(?:nameof(?:the)?)?(?:farmer|coolinguser)|nom|nome|suna|oruko|aha"
    "|नाम|નામ|ନାମ|الاسم",
    Meaning.PARENT_NAME: "(?:nameof)?(?:parent|father)s?(?:(?:or)?husbands?)?(?:name)?|पिताकानाम",
    Meaning.GENDER: "gender|sexe?|sexo|genre|jinsi|लिंग",
}
_MEANING_BY_HEADER = {re.compile(pattern): meaning for meaning, pattern in _HEADER_PATTERNS.items()}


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
        return " ".join(cells.words_in(re.sub("(?<=[a-z])(?=[A-Z])|_", " ", self.header)))

    @cached_property
    def is_about_someone_else(self) -> bool:
        return bool(_ABOUT_SOMEONE_ELSE.search(self.header_words))

    @cached_property
    def is_about_a_thing(self) -> bool:
        return not self.header_meaning and bool(_ABOUT_A_THING.search(self.header_words))

    @cached_property
    def header_meaning(self) -> Meaning | None:
        return meaning_of_header(self.header)

    @cached_property
    def identifier_kind(self) -> Meaning | None:
        """The kind of identifier that the column holds, whoever it belongs to."""
        if self.header_meaning is Meaning.CODE:
            # A company's own codes have this header too.
            return Meaning.CODE if any(len(value) == 8 and value.isalnum() for value in self.sample) else None
        if self.header_meaning in IDENTIFIERS:
            return self.header_meaning if self.sample else None
        if self.header_meaning or self.is_about_a_thing:
            return None
        kind = _identifier_in(self.sample)
        if kind is Meaning.PHONE and _ABOUT_A_NUMBER.search(self.header_words):
            return None
        return kind

    @cached_property
    def may_hold_names(self) -> bool:
        if self.header_meaning or self.identifier_kind or self.is_about_a_thing or self.holds_genders:
            return self.header_meaning in NAMES and bool(self.sample)
        if _REMARKS_IN_OTHER_LANGUAGES.search(self.header_words):
            return False
        return any(cells.may_be_a_name(value) and not _is_remark_or_answer(value) for value in self.sample)

    @cached_property
    def holds_genders(self) -> bool:
        return _mostly([cells.plain(value) in cells.GENDER_BY_WORD for value in self.sample])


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


def column_groups_by_person(columns: list[Column]) -> list[list[Column]]:
    """Returns the columns of each person in a row. More than one group means that staff must choose."""
    relevant = [column for column in columns if column.identifier_kind or column.may_hold_names]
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
        same_header = [column for column in own if column.header_meaning is meaning]
        if len(same_header) > 1:
            # Each of these columns makes a group, together with all the remaining columns.
            return [[column for column in own if column is one or column not in same_header] for one in same_header]
    phones = [column for column in own if column.identifier_kind is Meaning.PHONE]
    if len(phones) > 1 and not _has_name(own) and sum(bool(column.header_meaning) for column in phones) != 1:
        return [[column] for column in phones]
    return [columns]


def _has_identifier(group: list[Column]) -> bool:
    return any(column.identifier_kind for column in group)


def _has_name(group: list[Column]) -> bool:
    return any(column.may_hold_names or column.identifier_kind is Meaning.MIXED for column in group)


def _starts_another_person(group: list[Column], column: Column) -> bool:
    """Returns whether the group already describes a person, and this column is of the kind that began it."""
    if not (_has_identifier(group) and _has_name(group)):
        return False
    if column.identifier_kind:
        return group[0].identifier_kind is column.identifier_kind
    completes_the_name = column.header_meaning in NAMES and all(
        other.header_meaning is not column.header_meaning for other in group
    )
    return not group[0].identifier_kind and not (completes_the_name and column.header_meaning is not Meaning.NAME)


def guess_meanings(columns: list[Column], *, chosen_by_staff: bool = False) -> Meanings:
    """Returns the meaning of each column that is read. With `chosen_by_staff`, all are about the right person."""
    own = [column for column in columns if chosen_by_staff or not column.is_about_someone_else]
    meanings = _identifier_meanings(own)
    for column in columns:
        if column.header_meaning in (Meaning.PARENT_NAME, Meaning.GENDER, Meaning.MIDDLE_NAME):
            meanings[column.index] = column.header_meaning
        elif not column.header and column.holds_genders:
            meanings[column.index] = Meaning.GENDER
    names = {
        column.index: column.header_meaning
        for column in own
        if column.header_meaning and column.header_meaning in NAMES
    }
    if set(names.values()) <= {Meaning.LAST_NAME}:
        # With no column of first names, "Other names" holds them.
        names |= {column.index: Meaning.FIRST_NAME for column in own if column.header_meaning is Meaning.MIDDLE_NAME}
    halves = set(names.values()) - {Meaning.NAME}
    if len(halves) == 1:
        # Beside one half of a name, "Name" is the other half.
        other_half = Meaning.LAST_NAME if Meaning.FIRST_NAME in halves else Meaning.FIRST_NAME
        names = {index: other_half if meaning is Meaning.NAME else meaning for index, meaning in names.items()}
    elif halves:
        names = {index: meaning for index, meaning in names.items() if meaning is not Meaning.NAME}
    for column in columns:
        if column.may_hold_names and not column.header_meaning and not (names and column.is_about_someone_else):
            meanings[column.index] = Meaning.OTHER_TEXT
    return meanings | names


def _identifier_meanings(columns: list[Column]) -> Meanings:
    """Returns the columns to look people up by. Of two that hold one kind, the one with a known header wins."""
    meanings = {
        column.index: column.identifier_kind for column in columns if column.identifier_kind and column.header_meaning
    }
    headed_kinds = set(meanings.values())
    unheaded = [
        column for column in columns if not column.header_meaning and column.identifier_kind not in headed_kinds
    ]
    for column in unheaded:
        # Beside a phone, "#3" is more likely the sender's own number.
        is_beside_another = any(other.identifier_kind and other is not column for other in columns)
        if column.identifier_kind and not (column.identifier_kind is Meaning.ID and is_beside_another):
            meanings[column.index] = column.identifier_kind
    return meanings


def possible_name_columns(columns: list[Column], meanings: Meanings) -> list[Meanings]:
    """Returns the ways to read a name from the columns that no header explains, the likeliest first."""
    texts = {
        column.index: column
        for column in columns
        if meanings.get(column.index) in (Meaning.OTHER_TEXT, Meaning.MIDDLE_NAME) and not column.is_about_someone_else
    }
    if named := [index for index, meaning in meanings.items() if meaning in NAMES]:
        # A single known column may hold only half of each name, beside a header that the console doesn't know.
        beside = [index for index in texts if len(named) == 1 and abs(index - named[0]) == 1]
        return [{}, *({index: Meaning.FIRST_NAME} for index in beside)] if beside else []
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
    return cells.is_only_a_remark(value) or cells.plain(value) in cells.YES | cells.NO | cells.MARKS


def _mostly(facts: list[bool]) -> bool:
    return bool(facts) and 2 * sum(facts) >= len(facts)


def meaning_of_header(header: str) -> Meaning | None:
    # What is in brackets is usually a hint, as in "Phone (with country code)".
    letters = re.sub(r"[\s_*#-]", "", fold(re.sub(r"\([^()]*\)", "", header)))
    return next((meaning for pattern, meaning in _MEANING_BY_HEADER.items() if pattern.fullmatch(letters)), None)


def known_headers_in(row: Row) -> int:
    """Returns how many of the row's cells are headers that the console knows. A row with a phone has none."""
    return 0 if row.has_identifier else sum(meaning_of_header(value) is not None for value in row.values if value)


def has_full_header(rows: list[Row]) -> bool:
    return any(known_headers_in(row) > 1 for row in rows[:MAX_ROWS_ABOVE])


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
