"""Writes docs/personal-data.md from the data map."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from console.coldtivate.personal_data.classification import FREE_TEXT_COLUMNS
from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.kept_columns import IMPERSONAL, KEPT
from console.coldtivate.personal_data.map_types import Place
from console.coldtivate.personal_data.outside_database import OUTSIDE

PAGE = Path(__file__).parents[1] / "personal-data.md"
_MOST_COLUMNS_TO_NAME = 20
_WHEN = {"users": "the person", "phones": "the person's phone", "companies": "a closing company"}


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _changed() -> Iterator[str]:
    """Yields a heading and a table of places for each kind of owner."""
    by_owner = defaultdict(list)
    for place in PLACES:
        owner = " or ".join(dict.fromkeys(_WHEN[path.scope] for path in place.owner_paths))
        by_owner[owner].append(f"| {place.label} (`{place.table.name}`) | {_what_happens(place)} |")
    for owner, lines in by_owner.items():
        yield f"\n### Rows that belong to {owner}\n"
        yield "| Place | What happens |\n| --- | --- |"
        yield from lines


def _what_happens(place: Place) -> str:
    by_value = defaultdict(list)
    for field in place.fields:
        by_value[field.becomes.replace("<id>", "ID")].append(field.column.name)
    changes = [f"{_code(columns)}: {value}" for value, columns in by_value.items()]
    return "; ".join(changes) or place.outcome


def _kept() -> Iterator[str]:
    by_reason: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for table, groups in sorted(KEPT.items()):
        for group in groups:
            by_reason[group.reason].setdefault(table, []).extend(group.columns)
    for reason, tables in by_reason.items():
        # Long lists of ids and figures would bury the columns that a reviewer wants to see.
        if sum(map(len, tables.values())) > _MOST_COLUMNS_TO_NAME:
            yield f"- {reason}: {_code(tables)}"
        else:
            yield f"- {reason}: " + "; ".join(f"`{table}` ({_code(columns)})" for table, columns in tables.items())


def render() -> str:
    lines = [
        "# What is cleared, and what remains\n",
        "The *data map* lists every known location of personal data, and what anonymizing does there.",
        "It is in `data_map.py` and `kept_columns.py`, in `console/coldtivate/personal_data/`.",
        "`make docs` writes this page from it. Tests compare the data map with this page and with the real schema.\n",
        "## Cleared, replaced or unlinked",
        *_changed(),
        "\n## Kept\n",
        "Where only tables are named, `kept_columns.py` lists their columns.\n",
        *_kept(),
        "\n## Searched after each erasure\n",
        "The free-text scan reads every column and table that the console doesn't know, and also these columns:",
        f"{_code(f'{table}.{column}' for table, column in FREE_TEXT_COLUMNS)}.",
        "\n## Outside the database\n",
        "| Where | What it holds | What becomes of it |\n| --- | --- | --- |",
        *(f"| {' | '.join(place)} |" for place in OUTSIDE),
        "\n## Tables with nothing personal\n",
        *(f"- {reason}: {_code(tables)}" for reason, tables in IMPERSONAL.items()),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
