"""Whether a person can be reached at all in a crowd of real names, many of which are shared. It runs over HTTP."""

import random
import re
from collections import Counter, defaultdict
from itertools import count
from typing import NamedTuple
from urllib.parse import urlencode

import psycopg

from benchmarks import dataset, real_names, servers
from benchmarks.report import table

SEARCHES = 2_000
# Each is a label, and the lowest and highest number of people who have the name.
GROUPS = (
    *(("1", 1, 1), ("2 to 5", 2, 5), ("6 to 30", 6, 30), ("31 to 150", 31, 150), ("Over 150", 151, 40_000)),
    *(("**Up to 150**", 1, 150), ("**All**", 1, 40_000)),
)
_RESULT = re.compile(r'href="/people/(\d+)" data-result')


class Search(NamedTuple):
    typed: str
    user_id: int
    company_id: int
    # This counts everyone who shares the person's name in either script.
    namesakes: int


def fill(url: str) -> list[Search]:
    """Stores the village heads, alternately in each script. Returns searches for a sample, in the other script."""
    pairs = real_names.pairs("village-heads")
    layout = dataset.Layout(len(pairs))
    dataset.fill(url, layout)
    ids_by_spelling = defaultdict(set)
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TEMP TABLE head (id int, first text, last text)")
        with connection.cursor().copy("COPY head FROM STDIN") as copy:
            for user_id, pair in enumerate(pairs, 1):
                first, _, last = pair[user_id % 2].partition(" ")
                copy.write_row((user_id, first, last))
                for spelling in pair:
                    ids_by_spelling[spelling].add(user_id)
        connection.execute(
            "UPDATE user_user SET first_name = first, last_name = last FROM head WHERE head.id = user_user.id"
        )
        connection.execute("UPDATE user_farmer SET is_archived = false, parent_name = ''")
        connection.execute("VACUUM ANALYZE")

    searches = []
    for user_id, *_, company_id in random.Random(26).sample(list(dataset.people(layout)), SEARCHES):
        pair = pairs[user_id - 1]
        namesakes = ids_by_spelling[pair[0]] | ids_by_spelling[pair[1]]
        searches.append(Search(pair[1 - user_id % 2], user_id, company_id, len(namesakes)))
    return searches


def _find(console: servers.Timer, search: Search, company: int | str = "") -> tuple[int | None, str]:
    """Returns the number of the page that lists the person, or None if none does, and the last page that was read."""
    for number in count(1):
        page = console.fetch(f"/people?{urlencode({'q': search.typed, 'company': company, 'page': number})}")[1]
        if str(search.user_id) in _RESULT.findall(page):
            return number, page
        if 'rel="next"' not in page:
            break
    return None, page


def measure(url: str, searches: list[Search]) -> None:
    tallies: dict[str, Counter[str]] = {label: Counter() for label, *_ in GROUPS}
    with servers.console(url) as (console, _):
        for search in searches:
            number, last_page = _find(console, search)
            in_company = _find(console, search, search.company_id)[0] is not None
            is_offered = f'data-company="{search.company_id}"' in last_page
            for label, lowest, highest in GROUPS:
                if lowest <= search.namesakes <= highest:
                    tallies[label].update(searches=1, first=number == 1, some=number is not None)
                    tallies[label].update(click=number is not None or (is_offered and in_company), company=in_company)

    def row(label: str, tally: Counter[str]) -> list[object]:
        shares = (100 * tally[key] / tally["searches"] for key in ("first", "some", "click", "company"))
        return [label, f"{tally['searches']:,}", *(f"{share:.1f}" for share in shares)]

    header = ("People with the name", "Searches", "On the first page, %", "On some page, %")
    header_with_company = (*header, "Or after a click on an offered company, %", "With their company given, %")
    table(header_with_company, (row(label, tally) for label, tally in tallies.items()))
