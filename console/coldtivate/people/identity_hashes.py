"""Noticing that an account has another name or phone than before, without storing either.

An operator can change both at any time, and so give a profile to someone else. An id alone doesn't say who a person is.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from console.coldtivate.people.person import Identity
from console.keys import Keyring

# A hash is keyed, so nobody can guess at it. These few digits make a chance match one in four billion.
_DIGITS = 8
_MOST_TO_NAME = 10
_UNKNOWN = "unknown"


class ChangedPerson(NamedTuple):
    user_id: int
    # This is "name", "phone", or "name and phone".
    what: str


def hash_identities(keys: Keyring, people: Iterable[Identity]) -> str:
    """Returns the key's id, and then the id and two hashes of each person who has a name."""
    parts = (f"{person.user_id}-{_hashes(keys, keys.current_id, person)}" for person in people if person.name)
    return ".".join((keys.current_id, *parts))


def who_changed(keys: Keyring, hashed: str | None, people: Iterable[Identity]) -> list[ChangedPerson]:
    """Returns those whose name or phone differs from what `hash_identities` was given.

    Someone who has lost their name since isn't among them. If the key is no longer known, everyone counts as changed.
    """
    key_id, *parts = (hashed or "").split(".")
    earlier = {user_id: hashes for user_id, _, hashes in (part.partition("-") for part in parts)}
    changed = []
    for person in people:
        if not person.name or (then := earlier.get(str(person.user_id))) is None:
            continue
        if not keys.knows(key_id):
            changed.append(ChangedPerson(person.user_id, _UNKNOWN))
        elif (now := _hashes(keys, key_id, person)) != then:
            differs = {"name": now[:_DIGITS] != then[:_DIGITS], "phone": now[_DIGITS:] != then[_DIGITS:]}
            changed.append(ChangedPerson(person.user_id, " and ".join(what for what in differs if differs[what])))
    return changed


def describe_changes(changed: Sequence[ChangedPerson]) -> str:
    """Returns sentences that say who changed and what. They hold ids, and no names."""
    if any(person.what == _UNKNOWN for person in changed):
        return "The console's key was replaced, so it can't tell whether a name or phone has changed."
    sentences = [f"User #{user_id} now has a different {what}." for user_id, what in changed[:_MOST_TO_NAME]]
    if others := len(changed[_MOST_TO_NAME:]):
        sentences.append(f"{others:,} more changed too.")
    return " ".join(sentences)


def _hashes(keys: Keyring, key_id: str, person: Identity) -> str:
    values = (person.name, person.phone or "")
    return "".join(keys.sign("identity", f"{person.user_id}:{value}", key_id)[:_DIGITS] for value in values)
