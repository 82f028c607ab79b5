"""What the console assumes about phone numbers."""

import phonenumbers

# A number that is typed without a country code is tried as a number of these countries.
HOME_REGIONS = ("IN", "NG")


def to_e164(text: str, region: str | None) -> str | None:
    """Return the phone in international form, or None if it has no possible length."""
    number = _parse(text, region)
    if number is None or not phonenumbers.is_possible_number(number):
        return None
    return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)


def is_valid_phone(text: str) -> bool:
    """Return whether the text is a whole phone, with a country code or of a home region."""
    numbers = [_parse(text, region) for region in HOME_REGIONS]
    return any(number and phonenumbers.is_valid_number(number) for number in numbers)


def _parse(text: str, region: str | None) -> phonenumbers.PhoneNumber | None:
    try:
        return phonenumbers.parse(text, region)
    except phonenumbers.NumberParseException:
        return None
