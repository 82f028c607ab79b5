"""What one cell holds, after a spreadsheet has had its way with it."""

import re
from decimal import Decimal
from enum import StrEnum

from console.text import tidying


class Meaning(StrEnum):
    ID = "id"
    CODE = "code"
    PHONE = "phone"
    EMAIL = "email"
    # Each cell says for itself which of those it is.
    MIXED = "mixed"
    NAME = "name"
    FIRST_NAME = "first_name"
    LAST_NAME = "last_name"


NAMES = (Meaning.NAME, Meaning.FIRST_NAME, Meaning.LAST_NAME)
_NOTHING = re.compile(r"[-–—.?]|n/?a|#n/a|none|null|nil|nan", re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*)""")
_SCIENTIFIC = re.compile(r"\+?([0-9][.,]?[0-9]*)E\+([0-9]{1,2})", re.IGNORECASE)
_PHONE = re.compile(r"(?:tel:)?[ (]*\+?[0-9 ().,'’/\u2010-\u2015-]+")
_DATE = re.compile(r"[0-9]{1,4}([./-])[0-9]{1,2}\1[0-9]{2,4}")
_CODE = re.compile(r"(?=.*[0-9])[A-Za-z0-9]{8}|[A-Z]{8}")
_EMAIL = re.compile(r"[^\s<>:@]+@[^\s<>@]+")
_NO_FRACTION = re.compile(r"[.,]0{1,2}$")
# What Excel leaves of a long number that it has shown in six digits, and then saved.
_ROUNDED = re.compile(r"[1-9][0-9]{5}0{6,}")


def tidy(cell: str) -> str:
    cell = " ".join(tidying.ascii_digits(tidying.visible(cell)).split())
    if kept := _KEPT_AS_TEXT.fullmatch(cell):
        cell = kept[1] or kept[2] or ""
    return "" if _NOTHING.fullmatch(cell) else cell


def identifies(cell: str) -> Meaning | None:
    """By its looks alone. A bare small number is as likely a row's serial as an id, so it identifies nobody."""
    if re.fullmatch("# ?[0-9]+", cell):
        return Meaning.ID
    if _EMAIL.search(cell):
        return Meaning.EMAIL
    if _SCIENTIFIC.fullmatch(cell) or (not _DATE.fullmatch(cell) and 8 <= len(phone(cell).lstrip("+")) <= 17):
        return Meaning.PHONE
    return Meaning.CODE if _CODE.fullmatch(cell) else None


def may_be_a_name(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not re.search("[0-9@]", cell)


def is_rounded(cell: str) -> bool:
    if scientific := _SCIENTIFIC.fullmatch(cell):
        return sum(map(str.isdigit, scientific[1])) <= int(scientific[2])
    return not cell.startswith("+") and bool(_ROUNDED.fullmatch(phone(cell)))


def phone(cell: str) -> str:
    """Its digits, after a plus if it has a country code for certain. Empty if it is no number."""
    if scientific := _SCIENTIFIC.fullmatch(cell):
        return str(int(Decimal(scientific[1].replace(",", ".")).scaleb(int(scientific[2]))))
    if not _PHONE.fullmatch(cell):
        return ""
    whole = _NO_FRACTION.sub("", cell)
    # 06.12.34.56.00 keeps its end.
    is_fraction = whole != cell and cell[len(whole)] not in whole
    return re.sub("^00", "+", re.sub("[^0-9+]", "", whole if is_fraction else cell))


def number(cell: str) -> str:
    return re.sub("[#, ]", "", _NO_FRACTION.sub("", cell))


def email(cell: str) -> str:
    return tidying.ascii_lower(found[0]) if (found := _EMAIL.search(cell)) else ""
