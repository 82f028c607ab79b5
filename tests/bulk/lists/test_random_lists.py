"""Lists that are built at random from known people, and uploaded to the page."""

import csv
import io
from typing import NamedTuple

from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from tests.support.lists import upload

PEOPLE = {"Amaka": ("Obi", "8035550101"), "Bala": ("Musa", "8035550102"), "Chidi": ("Okafor", "8035550103")}
RELATIVES = ["Mrs {0} {1}", "{0} {1} Jr", "{0} {1}'s wife", "{0} {1} (son)", "Hauwa {1}", "Ike {0} {1}"]
HEADERS = {"name": ["Name", "Farmer name", "Suna", "Jina"], "phone": ["Phone", "Mobile No.", "Lambar waya", "Simu"]}
# Each is a header, and the values that its column may have. {id} is the user id of someone who isn't listed.
OTHER_COLUMNS = [
    ("ID", ["{number}", "{id}"]),
    ("S/N", ["{number}"]),
    ("Code", ["VC-{number}", "VC00000{number}"]),
    ("_id", ["7153021{number}"]),
    ("Village", ["Vom", "Kuru Station", '"', ""]),
    ("Remark", ["has moved", "no longer farming", "n/a", ""]),
    ("Email", [""]),
    ("", [""]),
    ("Joined", ["2024-01-05", "05/03/2025"]),
    ("Operator", ["Priya Nair"]),
]


class Line(NamedTuple):
    cells: dict
    # The first name of the only person whom this line may match.
    means: str | None = None


@st.composite
def lines(draw):
    first = draw(st.sampled_from(list(PEOPLE)))
    last, national = PEOPLE[first]
    phone = draw(st.sampled_from(["+234{}", "0{}", "234{}", "{}", "0{} / 08035559999"])).format(national)
    match draw(st.sampled_from(["person", "person", "person", "relative", "stranger", "blank cells", "gap"])):
        case "person":
            name = draw(st.sampled_from(["{0} {1}", "{1} {0}", "Dr. {0} {1}"])).format(first, last)
            return Line({"name": draw(st.sampled_from([name, name.upper()])), "phone": phone}, first)
        case "relative":
            return Line({"name": draw(st.sampled_from(RELATIVES)).format("Bala", "Musa"), "phone": "08035550102"})
        case "stranger":
            # These are the digits of Priya's phone, in another country.
            return Line({"name": draw(st.sampled_from(["Zara Umar", ""])), "phone": "08035550105"})
        case "blank cells":
            return Line({"name": "", "phone": ""})
    return Line({})


def test_a_random_list_never_fails_never_matches_a_wrong_person_and_shows_every_row(sqlite, cast):
    agent, matched_rows = sqlite.client("agent"), []

    @seed(22)
    @settings(max_examples=100, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(st.lists(lines(), min_size=1, max_size=7), st.data())
    def check(body, data):
        others = data.draw(st.lists(st.sampled_from(OTHER_COLUMNS), max_size=4, unique_by=lambda column: column[0]))
        order = data.draw(st.permutations(["name", "phone", *(header for header, _ in others)]))
        rows = [
            [title] for title in data.draw(st.lists(st.sampled_from(["Vom Chill", "", "Call 08035550105"]), max_size=2))
        ]
        if has_header := data.draw(st.booleans()):
            rows.append([data.draw(st.sampled_from(HEADERS.get(column, [column]))) for column in order])
        meant = {}
        for number, line in enumerate(body, 1):
            cells = dict(line.cells)
            for header, values in others if cells else ():
                cells[header] = data.draw(st.sampled_from(values)).format(number=number, id=cast["Dayo"])
            rows.append([cells.get(column, "") for column in order])
            meant[len(rows)] = cast.get(line.means)
        file = io.StringIO()
        csv.writer(file, delimiter=data.draw(st.sampled_from(",;\t"))).writerows(rows)

        page = upload(agent, file.getvalue().encode(data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))))

        filled = [str(number) for number, row in enumerate(rows, 1) if any(row)]
        if page.status == 400 and not page.has(".sheet"):
            assert not any(line.means for line in body), page.text
            return
        assert page.status in (200, 400) and list(page.values("data-row")) == filled
        results = page.form("#matches")[1]["results"].split(",") if page.has("#matches") else []
        for number, user_id, _outcome, _cause in (result.split(":") for result in results):
            if user_id:
                assert int(user_id) == meant.get(int(number)), file.getvalue()
                matched_rows.append(has_header)

    check()
    assert matched_rows.count(True) > 30 and matched_rows.count(False) > 30
