"""The headers that the console knows, and guessing which row is the header."""

import re

from console.bulk.lists import cells
from console.bulk.lists.cells import Meaning
from console.bulk.lists.table import MAX_ROWS_ABOVE, Row
from console.text.folding import fold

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


def meaning_of_header(header: str) -> Meaning | None:
    # What is in brackets is usually a hint, as in "Phone (with country code)".
    letters = re.sub(r"[\s_*#-]", "", fold(re.sub(r"\([^()]*\)", "", header)))
    return next((meaning for pattern, meaning in _MEANING_BY_HEADER.items() if pattern.fullmatch(letters)), None)


def known_headers_in(row: Row) -> int:
    """Returns how many of the row's cells are headers that the console knows. A row with a phone has none."""
    return 0 if row.has_identifier else sum(meaning_of_header(value) is not None for value in row.values if value)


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
