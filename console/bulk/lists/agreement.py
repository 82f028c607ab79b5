"""Whether a row describes a person, or perhaps a relative who shares their phone."""

from collections import Counter

from console.bulk.lists import vocabulary
from console.bulk.lists.clues import Clues
from console.bulk.lists.vocabulary import FEMALE, GENDER_BY_TITLE, MALE, RELATIVES, WIFE_TITLES
from console.coldtivate.people.person import Person
from console.search import NameQuery
from console.text.folding import fold, run_together


def is_same_name(listed: str, stored: str) -> bool:
    """Returns whether two names have the same words, whatever their order, case, accents and titles."""
    if listed == stored:
        return True
    listed_name, stored_name = NameQuery.of(listed), NameQuery.of(stored)
    return (
        run_together(fold(listed)) in stored_name.whole_names
        or run_together(stored_name.folded) in listed_name.whole_names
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
    is_about_a_relative = vocabulary.means_a_relative if clues.name else vocabulary.mentions_a_relative
    texts = [remark for remark in clues.remarks if not remark.isdecimal()]
    if any(map(is_about_a_relative, texts)):
        return "relative"
    return "remark" if any(map(vocabulary.asks_to_keep, texts)) else None


def _middle_name_differs(clues: Clues, person: Person) -> bool:
    if not clues.middle_name or is_same_name(clues.name, person.name):
        return False
    return not set(name_key(clues.middle_name)) <= set(name_key(person.name))


def _title_differs(clues: Clues, person: Person, gender: str | None) -> bool:
    """Returns whether the row's title contradicts the person's own title or gender, or may mean their wife."""
    titles_in_other_cells = {vocabulary.plain(remark) for remark in clues.remarks} & GENDER_BY_TITLE.keys()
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
