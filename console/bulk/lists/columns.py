"""Which row is the header, and what each column means."""

import re
from collections import Counter
from dataclasses import dataclass, field

from console.bulk.lists import cells
from console.bulk.lists.cells import NAMES, Meaning
from console.bulk.lists.table import MAX_ROWS, MAX_ROWS_ABOVE, TOO_LARGE, Row, Table
from console.errors import Invalid
from console.text.folding import fold

_WHOSE = "(?:coolinguser|user|farmer|member|customer|client)?s?"
_HEADERS = {
    # Not "farmer id": in Coldtivate that is the profile's, which is another number.
    Meaning.ID: "(?:user|coldtivate)?ids?",
    Meaning.CODE: f"{_WHOSE}codes?",
    Meaning.PHONE: f"{_WHOSE}(?:numerode)?(?:tele?|phone|fone|mobile|mob|cell|gsm|whatsapp|contact|telemovel|portable)+"
    "(?:number|num|no)?s?|msisdn|(?:फोन|मोबाइल)(?:नंबर)?|(?:رقم)?الهاتف",
    Meaning.EMAIL: f"{_WHOSE}e?mail(?:address|id)?s?|courriel",
    Meaning.FIRST_NAME: "(?:first|given|fore)names?|prenom",
    Meaning.LAST_NAME: "(?:last|family|sur)name|nomdefamille|apelido|sobrenome",
    Meaning.NAME: f"{_WHOSE}(?:full)?names?|(?:nameof(?:the)?)?(?:farmer|coolinguser)|nom|nome|नाम|નામ|ନାମ|الاسم",
}
# Whatever these hold, it isn't what identifies the row's own person.
_NOT_THEIRS = re.compile(
    "parent|father|husband|spouse|guardian|kin$|operator|employee|agent|company|gender|sex|date|crate|account|aadhaar"
    "|village|town|city|crop|unit|status|note|remark|comment"
)
_SAMPLE = 200


@dataclass(frozen=True)
class Layout:
    header: Row | None = field(repr=False)
    rows: list[Row] = field(repr=False)
    # By column. None is ignored.
    meanings: list[Meaning | None]

    def title(self, column: int) -> str:
        letters = (chr(64 + column // 26) if column >= 26 else "") + chr(65 + column % 26)
        header = "".join(self.header[1][column : column + 1]) if self.header else ""
        return f"{letters}: {header[:40]}" if header else f"Column {letters}"

    def sample(self, column: int) -> list[str]:
        return _sample(self.rows, column)


def lay_out(table: Table, chosen: list[Meaning | None] | None = None) -> Layout:
    """`chosen` is staff's correction."""
    at = _header_position(table.rows)
    header, rows = (None, table.rows) if at is None else (table.rows[at], table.rows[at + 1 :])
    if header:
        rows = [row for row in rows if row[1] != header[1]]
    if len(rows) > MAX_ROWS:
        raise Invalid({"file": TOO_LARGE})
    if not rows:
        raise Invalid({"file": "The list has a header, but nobody under it."})
    width = max(len(row) for _, row in rows)
    if chosen is not None:
        return Layout(header, rows, (chosen + [None] * width)[:width])
    titles = [*map(_plain, header[1] if header else ()), *[""] * width][:width]
    return Layout(header, rows, _guess(titles, [_sample(rows, column) for column in range(width)]))


def _sample(rows: list[Row], column: int) -> list[str]:
    return [row[column] for _, row in rows[:_SAMPLE] if column < len(row) and row[column]]


def _plain(header: str) -> str:
    return re.sub(r"[\s_*#-]", "", fold(re.sub(r"\(.*\)", "", header)))


def _by_header(title: str) -> Meaning | None:
    return next((meaning for meaning, pattern in _HEADERS.items() if re.fullmatch(pattern, title)), None)


def _header_position(rows: list[Row]) -> int | None:
    best, most = None, 1
    for at, (_, row) in enumerate(rows[:MAX_ROWS_ABOVE]):
        known = sum(_by_header(_plain(cell)) is not None for cell in row)
        if any(cells.identifies(cell) for cell in row if not cell.isalpha()):
            # Under a title, a phone can be the sender's.
            if best is not None or len(row) == 1:
                break
        elif known >= most:
            best, most = at, known
    return best


def _guess(titles: list[str], samples: list[list[str]]) -> list[Meaning | None]:
    meanings: list[Meaning | None] = []
    for title in titles:
        meanings.append(None if (meaning := _by_header(title)) in meanings else meaning)
    if Meaning.FIRST_NAME in meanings or Meaning.LAST_NAME in meanings:
        # Beside one half of a name, "Name" is the other half.
        other = next((half for half in NAMES[1:] if half not in meanings), None)
        meanings = [other if meaning is Meaning.NAME else meaning for meaning in meanings]
    free = [at for at, title in enumerate(titles) if not (_by_header(title) or _NOT_THEIRS.search(title))]
    for at in free:
        if (meaning := _by_contents(samples[at])) not in meanings:
            meanings[at] = meaning
    wordy = [
        at for at in free if not meanings[at] and _mostly(samples[at], list(map(cells.may_be_a_name, samples[at])))
    ]
    if wordy and not set(meanings) & set(NAMES):
        first = wordy[0]
        if first + 1 in wordy and _mostly(samples[first], [" " not in cell for cell in samples[first]]):
            meanings[first : first + 2] = Meaning.FIRST_NAME, Meaning.LAST_NAME
        else:
            meanings[first] = Meaning.NAME
    return meanings


def _by_contents(sample: list[str]) -> Meaning | None:
    kinds = list(map(cells.identifies, sample))
    # Names in capitals can have eight letters too.
    if all(cell.isalpha() for cell, kind in zip(sample, kinds, strict=True) if kind) and not all(kinds):
        return None
    if not _mostly(sample, list(map(bool, kinds))):
        return None
    found = Counter(kind for kind in kinds if kind)
    return next(iter(found)) if len(found) == 1 else Meaning.MIXED


def _mostly(sample: list[str], fits: list[bool]) -> bool:
    return bool(sample) and 2 * sum(fits) >= len(sample)
