"""Finding a list's people and its company in the database, in a few statements however long the list is."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import phonenumbers
import sqlalchemy as sa

from console.bulk.lists import cells
from console.bulk.lists.cells import Identifier, Meaning
from console.bulk.lists.clues import name_key, names_agree, why_not_same_person
from console.bulk.lists.outcomes import Match, RowOutcome
from console.coldtivate.people import companies, company_members
from console.coldtivate.people.person import CompanyRef, Person, load_people
from console.coldtivate.schema import tables as t
from console.coldtivate.schema.live_schema import schema_of
from console.errors import Invalid, Refusal
from console.search import find_company_ids, find_namesakes, search_people
from console.storage.sql import email_key, in_list, parse_id, phone_key
from console.text.phones import HOME_REGIONS
from console.text.tidying import ascii_lower

# A kind of identifier, and a value in the form that the database compares.
_Key = tuple[Meaning, str | int]
_KEY_AND_USER_ID_COLUMNS = {
    Meaning.ID: (t.user.c.id, t.user.c.id),
    Meaning.CODE: (t.farmer.c.user_code, t.farmer.c.user_id),
    Meaning.PHONE: (phone_key(t.user.c.phone), t.user.c.id),
    Meaning.EMAIL: (email_key(t.user.c.email), t.user.c.id),
}
_MIN_PHONE_DIGITS = 7
_MAX_NATIONAL_DIGITS = 10
_CODE_LENGTH = 8

MAX_CANDIDATES = 5
# Looking for other spellings costs a search for each name.
MAX_SEARCHES = 50
_MAX_PEOPLE_LOADED = 15_000
_MAX_NAMESAKES = 200

PeopleByName = dict[str, list[Person]]


def find_holders(connection: sa.Connection, identifiers: Iterable[Identifier]) -> dict[Identifier, set[int]]:
    """Returns the ids of the users who have each identifier."""
    countries = {*HOME_REGIONS, *companies.countries(connection)}
    country_codes = {str(phonenumbers.country_code_for_region(country)) for country in countries} - {"0"}
    keys_by_identifier = {identifier: _keys(identifier, country_codes) for identifier in set(identifiers)}
    values_by_kind: dict[Meaning, set[str | int]] = defaultdict(set)
    for keys in keys_by_identifier.values():
        for kind, value in keys:
            values_by_kind[kind].add(value)
    holders: dict[_Key, set[int]] = defaultdict(set)
    for kind, values in values_by_kind.items():
        key_column, user_id_column = _KEY_AND_USER_ID_COLUMNS[kind]
        query = sa.select(key_column.label("key"), user_id_column.label("holder")).where(in_list(key_column, "keys"))
        for value, user_id in connection.execute(query, {"keys": list(values)}).all():
            holders[kind, value].add(user_id)
    return {
        identifier: {user_id for key in keys for user_id in holders.get(key, ())}
        for identifier, keys in keys_by_identifier.items()
    }


def load_genders(connection: sa.Connection, user_ids: Iterable[int]) -> dict[int, str | None]:
    query = sa.select(t.user.c.id, schema_of(connection).column_or_null(t.user.c.gender)).where(
        in_list(t.user.c.id, "users")
    )
    return dict(connection.execute(query, {"users": list(user_ids)}).all())


def has_country_code(written_phone: str, holder: Person) -> bool:
    """Returns whether the phone that led to this person was written with its country code."""
    phone = cells.phone(written_phone)
    if phone.startswith("+"):
        return True
    return len(phone) > _MAX_NATIONAL_DIGITS and holder.phone == f"+{phone}"


def _keys(identifier: Identifier, country_codes: set[str]) -> list[_Key]:
    kind, text = identifier
    if kind is Meaning.ID:
        user_id = parse_id(cells.user_id_digits(text))
        return [] if user_id is None else [(kind, user_id)]
    if kind is Meaning.EMAIL:
        return [(kind, ascii_lower(text))]
    keys: list[_Key] = []
    if kind is Meaning.PHONE:
        # The index holds each phone backwards.
        keys += [(kind, phone[::-1]) for phone in _spellings(cells.phone(text), country_codes)]
    # A user code can be all digits, and then looks like a phone.
    if kind is Meaning.CODE or len(text) == _CODE_LENGTH:
        keys += [(Meaning.CODE, text), (Meaning.CODE, text.upper())]
    return keys


def _spellings(phone: str, country_codes: set[str]) -> set[str]:
    """Returns the ways that a phone may be stored. Without a plus, it may be from any of these countries."""
    if len(phone.lstrip("+0")) < _MIN_PHONE_DIGITS:
        return set()
    digits = phone.lstrip("+")
    spellings = {phone, f"+{digits}"}
    for code in country_codes:
        if digits.startswith(f"{code}0"):
            spellings.add(f"+{code}{digits.removeprefix(f'{code}0')}")
        if not phone.startswith("+"):
            national = digits.removeprefix("0")
            spellings |= {f"+{code}{national}", f"0{national}"}
    return spellings


def namesakes_of(connection: sa.Connection, names: set[str]) -> PeopleByName:
    """Returns some of the people who have each name, from any company."""
    limit = max(MAX_CANDIDATES + 1, min(_MAX_NAMESAKES, _MAX_PEOPLE_LOADED // (len(names) + 1)))
    return _load(connection, find_namesakes(connection, list(names), limit))


def _namesakes_in_company(connection: sa.Connection, names: set[str], company_id: int) -> PeopleByName:
    """Returns everyone in the company who has each name."""
    ids_by_key = defaultdict(list)
    for member in company_members.load_company_members(connection, company_id):
        if member.identity.name:
            ids_by_key[name_key(member.identity.name)].append(member.identity.user_id)
    return _load(connection, {name: ids_by_key[name_key(name)] for name in names})


def offer_candidates(
    connection: sa.Connection, matches: list[Match], namesakes: PeopleByName, company: CompanyRef | None
) -> None:
    """Gives each of these unmatched rows its candidates, with those of the list's company first."""
    in_company = _namesakes_in_company(connection, set(namesakes), company.id) if company and namesakes else {}
    genders = load_genders(connection, (people[0].id for people in in_company.values() if people))
    searches_left = MAX_SEARCHES
    for match in matches:
        name = match.clues.name
        colleagues, others = in_company.get(name, []), namesakes.get(name, [])
        if (
            name in namesakes
            and not (match.candidates or colleagues or others)
            and searches_left
            and not name.isdecimal()
        ):
            others = _similar_names(connection, name)
            searches_left -= 1
        holders = sorted(match.candidates, key=lambda person: not names_agree(name, person.name))
        everyone = list({person.id: person for person in (*holders, *colleagues, *others)}.values())
        everyone.sort(key=lambda person: company not in person.companies)
        match.candidates, match.has_more_candidates = everyone[:MAX_CANDIDATES], len(everyone) > MAX_CANDIDATES
        if not everyone or match.outcome is not RowOutcome.NOT_FOUND:
            continue
        match.outcome = RowOutcome.AMBIGUOUS
        if match.cause == "unknown":
            match.cause = "other_phone" if match.clues.identifiers else "name_alone"
        if match.cause == "name_alone" and len(colleagues) == 1:
            [person] = colleagues
            if cause := why_not_same_person(match.clues, person, genders.get(person.id)):
                match.cause = cause
            else:
                match.only_namesake = person


def _load(connection: sa.Connection, ids_by_name: dict[str, list[int]]) -> PeopleByName:
    people = load_people(connection, {user_id for ids in ids_by_name.values() for user_id in ids})
    return {name: [people[user_id] for user_id in ids if user_id in people] for name, ids in ids_by_name.items()}


def _similar_names(connection: sa.Connection, name: str) -> list[Person]:
    try:
        results = search_people(connection, name, status="all")
    except Refusal:
        return []
    return [hit.person for hit in (*results.matches, *results.similar)]


def find_company(connection: sa.Connection, typed: str) -> CompanyRef | None:
    """Returns the one company with this name or id, or None if nothing was typed."""
    ids = find_company_ids(connection, typed)
    if ids is None:
        return None
    found, _has_more = companies.browse(connection, "all", 1, ids)
    found = [company for company in found if company.name.casefold() == typed.casefold()] or found
    if not found:
        raise Invalid({"company": "No company has that name or id."})
    if len(found) > 1:
        raise Invalid({"company": "Several companies have that in their name. Type more of it, or the company's id."})
    return CompanyRef(found[0].id, found[0].name, found[0].is_closed)


def majority_company(people_by_row: Iterable[Iterable[Person]], *, min_rows: int) -> CompanyRef | None:
    """Returns the company that most rows point to, if they are at least `min_rows` and no other has as many."""
    # The same person in two rows counts once.
    rows = {frozenset(people) for people in people_by_row} - {frozenset()}
    rows_by_company = Counter[CompanyRef]()
    for people in rows:
        rows_by_company.update({company for person in people for company in person.companies})
    most_rows = max(rows_by_company.values(), default=0)
    leaders = [company for company, count in rows_by_company.items() if count == most_rows]
    has_a_majority = most_rows >= min_rows and 2 * most_rows > len(rows)
    return leaders[0] if has_a_majority and len(leaders) == 1 else None
