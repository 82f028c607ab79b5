"""Taking phones and emails out of other text: a link, a signature, a spreadsheet's row."""

import re

_EMAIL = re.compile(r"[\w.+'%-]{1,64}@[\w-]+(?:\.[\w-]+)+")
# A tab ends a number, because the next cell may be another.
_NUMBER = re.compile(r"(?<![\w+])\+?\(?\+?[0-9](?:[0-9 \u00a0().\u2010-\u2015-]*[0-9])?(?!\w)")
_AS_A_SPREADSHEET_HAS_IT = re.compile(r"(?<![0-9.])([0-9]{9,15})\.0+(?![0-9])")
_DATE = re.compile(
    r"(?<![0-9.-])(?:[0-9]{4}-[01][0-9]-[0-3][0-9]|[0-3]?[0-9]([./-])[01]?[0-9]\1(?:19|20)[0-9]{2})(?![0-9.-])"
)
_LINK = re.compile(r"\S*(?:://|www\.|wa\.me)\S*")
_LABEL = re.compile(r"\b(?:phone|mobile|mob|tel|whatsapp|e-?mail|mailto|name)\b", re.IGNORECASE)
PHONE_DIGITS = range(9, 16)


def without_decimals(text: str) -> str:
    return _AS_A_SPREADSHEET_HAS_IT.sub(r"\1", text)


def take_apart(text: str) -> tuple[list[str], list[str], str]:
    """The emails, the phones, and whatever is left that could be a name."""
    emails = [address.strip(".'") for address in _EMAIL.findall(text)]
    text = _DATE.sub("\t", _EMAIL.sub("\t", text))
    phones = [phone for run in _NUMBER.findall(text.replace("%2B", " +")) for phone in _phones_in(run)]
    rest = _LABEL.sub(" ", _NUMBER.sub(" ", _LINK.sub(" ", text)))
    return list(dict.fromkeys(emails)), list(dict.fromkeys(phones)), rest


def _phones_in(run: str) -> list[str]:
    whole = re.sub("[^0-9+]", "", run)
    if len(whole.lstrip("+0")) in PHONE_DIGITS:
        return [whole]
    # Several numbers, with only a space between.
    return [part for part in re.findall(r"\+?[0-9]+", run) if len(part.lstrip("+0")) in PHONE_DIGITS]
