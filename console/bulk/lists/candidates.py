"""Finding the people whom staff may pick for a row that isn't certain."""

from collections import defaultdict

import sqlalchemy as sa

from console.bulk.lists import agreement, lookup
from console.bulk.lists.outcomes import Match, Outcome
from console.coldtivate.people import company_members
from console.coldtivate.people.person import CompanyRef, Person, load_people
from console.coldtivate.schema.live_schema import Schema
from console.errors import Refusal
from console.search import find_namesakes, search_people

MAX_CANDIDATES = 5
# Looking for other spellings costs a search for each name.
MAX_SEARCHES = 50
_MAX_PEOPLE_LOADED = 15_000
_MAX_NAMESAKES = 200

PeopleByName = dict[str, list[Person]]


def namesakes_of(connection: sa.Connection, schema: Schema, names: set[str]) -> PeopleByName:
    """Returns some of the people who have each name, from any company."""
    limit = max(MAX_CANDIDATES + 1, min(_MAX_NAMESAKES, _MAX_PEOPLE_LOADED // (len(names) + 1)))
    return _load(connection, schema, find_namesakes(connection, schema, list(names), limit))


def namesakes_in_company(connection: sa.Connection, schema: Schema, names: set[str], company_id: int) -> PeopleByName:
    """Returns everyone in the company who has each name."""
    ids_by_key = defaultdict(list)
    for member in company_members.load_company_members(connection, company_id):
        if member.identity.name:
            ids_by_key[agreement.name_key(member.identity.name)].append(member.identity.user_id)
    return _load(connection, schema, {name: ids_by_key[agreement.name_key(name)] for name in names})


def offer_candidates(
    connection: sa.Connection, schema: Schema, matches: list[Match], namesakes: PeopleByName, company: CompanyRef | None
) -> None:
    """Gives each of these unmatched rows its candidates, with those of the list's company first."""
    in_company = namesakes_in_company(connection, schema, set(namesakes), company.id) if company and namesakes else {}
    genders = lookup.load_genders(connection, schema, (people[0].id for people in in_company.values() if people))
    searches_left = MAX_SEARCHES
    for match in matches:
        name = match.clues.name
        colleagues, others = in_company.get(name, []), namesakes.get(name, [])
        if name in namesakes and not (match.candidates or colleagues or others) and searches_left:
            others = _similar_names(connection, schema, name)
            searches_left -= 1
        holders = sorted(match.candidates, key=lambda person: not agreement.names_agree(name, person.name))
        everyone = list({person.id: person for person in (*holders, *colleagues, *others)}.values())
        everyone.sort(key=lambda person: company not in person.companies)
        match.candidates, match.has_more_candidates = everyone[:MAX_CANDIDATES], len(everyone) > MAX_CANDIDATES
        if not everyone or match.outcome is not Outcome.NOT_FOUND:
            continue
        match.outcome = Outcome.AMBIGUOUS
        if match.cause == "unknown":
            match.cause = "other_phone" if match.clues.identifiers else "name_alone"
        if match.cause == "name_alone" and len(colleagues) == 1:
            [person] = colleagues
            if cause := agreement.why_not_same_person(match.clues, person, genders.get(person.id)):
                match.cause = cause
            else:
                match.only_namesake = person


def _load(connection: sa.Connection, schema: Schema, ids_by_name: dict[str, list[int]]) -> PeopleByName:
    people = load_people(connection, schema, {user_id for ids in ids_by_name.values() for user_id in ids})
    return {name: [people[user_id] for user_id in ids if user_id in people] for name, ids in ids_by_name.items()}


def _similar_names(connection: sa.Connection, schema: Schema, name: str) -> list[Person]:
    try:
        results = search_people(connection, schema, name, status="all")
    except Refusal:
        return []
    return [hit.person for hit in (*results.matches, *results.similar)]
