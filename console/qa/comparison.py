"""Two snapshots, compared: what an erasure left, and what went that should have stayed."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.map_types import Field, Place
from console.qa.snapshot import CLEAR, HOLDS, Snapshot

BY_KEY = {place.key: place for place in PLACES}
# Ordinary use changes these.
_ORDINARY = ("last_login", "password")
_NOUNS = {"company": "company", "units": "unit", "locations": "location"}
_MOST_IDS = 10


def listed(noun: str, ids: Iterable[object]) -> str:
    numbers = sorted({int(str(each)) for each in ids})
    more = f" and {len(numbers) - _MOST_IDS:,} more" if len(numbers) > _MOST_IDS else ""
    return f"{noun} {', '.join(map(str, numbers[:_MOST_IDS]))}{more}"


class Comparison:
    def __init__(self, before: Snapshot, now: Snapshot) -> None:
        self.before, self.now = before, now

    def left(
        self, keys: Iterable[str], owners: Collection[int], *, in_policy: bool = True, flags: bool | None = None
    ) -> list[str]:
        """Fields that are as they were. The policy says "cleared or replaced", so any other value will do.

        `flags` chooses those that turn a record off, or the others.
        """
        found: dict[tuple[str, str], list[str]] = defaultdict(list)
        for place, row_id, old, new in self._rows(keys, owners):
            for field, was, token in zip(place.fields, old, new or (), strict=False):
                if (
                    token != CLEAR
                    and token in (was, HOLDS)
                    and field.in_policy == in_policy
                    and flags in (None, _is_flag(field))
                ):
                    found[_NOUNS.get(place.key, "user"), field.label].append(row_id)
        return _in_words(found, "Unchanged")

    def missing(self, keys: Iterable[str], owners: Collection[int]) -> list[str]:
        gone: dict[tuple[str, str], list[str]] = defaultdict(list)
        for place, row_id, _, new in self._rows(keys, owners):
            if new is None:
                gone[_NOUNS.get(place.key, "user"), place.table.name].append(row_id)
        return _in_words(gone, "The row is gone")

    def lost(self, keys: Iterable[str], owners: Collection[int], *, or_changed: bool = False) -> list[str]:
        """Fields that an erasure seems to have reached; or that changed at all."""
        found: dict[tuple[str, str], list[str]] = defaultdict(list)
        for place, row_id, old, new in self._rows(keys, owners):
            for field, was, token in zip(place.fields, old, new or (), strict=False):
                is_lost = token == CLEAR and field.in_policy
                if token != was and (is_lost or or_changed) and field.column.name not in _ORDINARY:
                    found[_NOUNS.get(place.key, "user"), field.label].append(row_id)
        return _in_words(found, "Changed") + self.missing(keys, owners)

    def links_left(self, users: Collection[int]) -> list[str]:
        return self._links(self.now.links, users, "Still there")

    def links_lost(self, users: Collection[int], *, but_to: Collection[int] = ()) -> list[str]:
        """`but_to` are closing companies, whose links and whose units' links may go."""
        units = {int(unit_id) for unit_id, row in self.before.rows["units"].items() if row[0] in but_to}
        lost = {}
        for key, links in self.before.links.items():
            remaining, may_go = set(map(tuple, self.now.links[key])), but_to if key == "company_links" else units
            lost[key] = [
                link for link in links if link[0] in users and tuple(link) not in remaining and link[1] not in may_go
            ]
        return self._links(lost, users, "Lost")

    def archival_changed(self, users: Iterable[int]) -> list[str]:
        changed = [
            who for who in map(str, users) if self.before.archived.get(who) not in (None, self.now.archived.get(who))
        ]
        return [f"Archived or restored, for {listed('user', changed)}."] if changed else []

    def _rows(
        self, keys: Iterable[str], owners: Collection[int]
    ) -> Iterator[tuple[Place, str, list[Any], list[Any] | None]]:
        for key in keys:
            now = self.now.rows[key]
            for row_id, (owner, *old) in self.before.rows[key].items():
                if owner in owners:
                    yield BY_KEY[key], row_id, old, now[row_id][1:] if row_id in now else None

    @staticmethod
    def _links(links: dict[str, list[list[int]]], users: Collection[int], what: str) -> list[str]:
        found = {
            ("user", BY_KEY[key].label): [str(who) for who, _ in each if who in users] for key, each in links.items()
        }
        return _in_words({kind: ids for kind, ids in found.items() if ids}, what)


def _is_flag(field: Field) -> bool:
    return isinstance(field.value, bool)


def _in_words(found: dict[tuple[str, str], list[str]], what: str) -> list[str]:
    """One sentence for each set of records."""
    labels = defaultdict(list)
    for (noun, label), ids in found.items():
        labels[listed(noun, ids)].append(label.lower())
    return [f"{what}, for {records}: {', '.join(names)}." for records, names in labels.items()]
