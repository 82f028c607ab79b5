"""Writes docs/personal-data.md from the data map."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from console.coldtivate.personal_data.classification import FREE_TEXT_COLUMNS
from console.coldtivate.personal_data.data_map import PLACES
from console.coldtivate.personal_data.kept_columns import IMPERSONAL, KEPT
from console.coldtivate.personal_data.outside_database import OUTSIDE

PAGE = Path(__file__).parents[1] / "personal-data.md"
_WHEN = {"users": "the person", "phones": "their phone", "companies": "a closing company"}


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _changed() -> Iterator[str]:
    for place in PLACES:
        belongs = " or ".join(dict.fromkeys(_WHEN[path.scope] for path in place.owner_paths))
        fates = "; ".join(f"`{field.column.name}`: {field.becomes}" for field in place.fields)
        yield f"| {place.label} | `{place.table.name}` | {belongs} | {(fates or place.outcome).replace('<id>', 'ID')} |"


def _kept() -> Iterator[str]:
    by_reason = defaultdict(list)
    for table, groups in sorted(KEPT.items()):
        for group in groups:
            # Long lists of figures would bury the columns that a reviewer wants to see.
            names = _code(group.columns) if len(group.columns) <= 5 else f"{len(group.columns)} columns"
            by_reason[group.reason].append(f"`{table}` ({names})")
    return (f"| {reason} | {'; '.join(places)} |" for reason, places in by_reason.items())


def render() -> str:
    lines = [
        "# What is cleared, and what remains\n",
        "The *data map* lists every known location of personal data, and what anonymizing does there.",
        "It is in `data_map.py` and `kept_columns.py`, in `console/coldtivate/personal_data/`.",
        "`make docs` writes this page from it. Tests compare the data map with this page and with the real schema.\n",
        "## Cleared, replaced or unlinked\n",
        "| Place | Table | Whose rows | What happens |\n| --- | --- | --- | --- |",
        *_changed(),
        "\n## Kept\n",
        "| Why | Where |\n| --- | --- |",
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
