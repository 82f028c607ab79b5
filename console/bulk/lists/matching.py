"""Matching a list's rows to people. A row is matched only when it is certain."""

from dataclasses import dataclass, replace

import sqlalchemy as sa

from console.bulk.lists import cells, lookup
from console.bulk.lists.cells import Identifier, Meaning
from console.bulk.lists.clues import (
    Clues,
    is_in_another_script,
    is_same_name,
    name_key,
    read_clues,
    read_loose_clues,
    why_not_same_person,
)
from console.bulk.lists.columns import Meanings
from console.bulk.lists.layout import Layout
from console.bulk.lists.outcomes import EMPLOYEE, OPERATOR, PHONE_ALONE, Match, RowOutcome
from console.bulk.lists.table import Row
from console.bulk.runs.selection import why_left_out
from console.coldtivate.people.person import CompanyRef, Person, load_people
from console.lifecycle.plan import Action
from console.lifecycle.planning import load_cases
from console.search import find_namesakes

_MAX_PEOPLE_PER_IDENTIFIER = 50
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class MatchedList:
    # The layout, with the columns that were read as the name.
    layout: Layout
    # One for each row under the header, and for each row above it that may be a person. They are in the sheet's order.
    matches: list[Match]
    # The company that staff set, or else the one that the rows suggest.
    company: CompanyRef | None


@dataclass(frozen=True)
class _PeopleFound:
    """Who has each of a list's identifiers."""

    ids: dict[Identifier, set[int]]
    people: dict[int, Person]
    genders: dict[int, str | None]

    @classmethod
    def load(cls, connection: sa.Connection, all_clues: list[Clues]) -> "_PeopleFound":
        ids = lookup.find_holders(connection, (identifier for clues in all_clues for identifier in clues.identifiers))
        wanted = {user_id for user_ids in ids.values() for user_id in sorted(user_ids)[:_MAX_PEOPLE_PER_IDENTIFIER]}
        return cls(ids, load_people(connection, wanted), lookup.load_genders(connection, wanted))

    def of(self, clues: Clues) -> list[Person]:
        """Returns everyone who has any of the row's identifiers."""
        user_ids = {user_id for identifier in clues.identifiers for user_id in self.ids[identifier]}
        return [self.people[user_id] for user_id in sorted(user_ids) if user_id in self.people]


def match_list(
    connection: sa.Connection,
    layout: Layout,
    action: Action | None = None,
    company: CompanyRef | None = None,
) -> MatchedList:
    """Returns each row's outcome. Without an `action`, nobody is blocked."""
    layout = replace(layout, meanings=layout.meanings | _find_name_columns(connection, layout))
    if layout.open_question:
        return MatchedList(
            layout, [Match(row, Clues(), RowOutcome.AMBIGUOUS, "question") for row in layout.rows], company
        )

    rows = [(row, read_loose_clues(row)) for row in layout.rows_above]
    rows += [(row, read_clues(row, layout.meanings)) for row in layout.rows]
    found = _PeopleFound.load(connection, [clues for _row, clues in rows])

    # Match each row by its identifiers.
    matches = [_match_row(row, clues, found) for row, clues in rows]
    _unmatch_rows_with_other_names(connection, matches)
    if len(layout.columns) == 1:
        _unmatch_phones_between_names(matches)
    _note_what_the_sender_excluded(matches, layout)

    # Settle the list's company, and offer candidates for the rows that aren't certain.
    names = {match.clues.name for match in matches if not match.person and match.cause != "shared"} - {""}
    namesakes = lookup.namesakes_of(connection, names)
    company = company or _suggest_company([match for match in matches if not match.by_hand], namesakes)
    for match in matches:
        _limit_to_company(match, company)
    lookup.offer_candidates(connection, [match for match in matches if not match.person], namesakes, company)

    matches = [match for match in matches if not _is_a_title(match)]
    _note_who_needs_a_tick_by_hand(matches, found)
    _mark_repeated(matches)
    if action:
        _mark_blocked(connection, action, matches)
    return MatchedList(layout, matches, company)


def _find_name_columns(connection: sa.Connection, layout: Layout) -> Meanings:
    """Returns the reading in which the most rows have exactly the name of the person whom they lead to."""
    if not layout.possible_name_columns:
        return {}
    rows = layout.rows[:_SAMPLE_ROWS]
    found = _PeopleFound.load(connection, [read_clues(row, layout.meanings) for row in rows])
    people_by_row = [found.of(read_clues(row, layout.meanings)) for row in rows]

    def rows_that_agree(reading: Meanings) -> int:
        names = [read_clues(row, layout.meanings | reading).name for row in rows]
        return sum(
            any(is_same_name(name, person.name) for person in people)
            for name, people in zip(names, people_by_row, strict=True)
        )

    best = max(layout.possible_name_columns, key=rows_that_agree)
    has_remarks = any(cells.is_only_a_remark(read_clues(row, best).name) for row in rows)
    is_a_column_of_remarks = has_remarks and any(people_by_row) and not rows_that_agree(best)
    return {} if is_a_column_of_remarks else best


def _match_row(row: Row, clues: Clues, found: _PeopleFound) -> Match:
    """Returns the outcome that the row's own cells give."""
    people = found.of(clues)
    if not people:
        if clues.has_rounded_phone:
            return Match(row, clues, RowOutcome.NOT_FOUND, "rounded")
        return Match(row, clues, RowOutcome.NOT_FOUND, "unknown" if clues.identifiers or clues.name else "nothing")

    def ambiguous(cause: str) -> Match:
        return Match(row, clues, RowOutcome.AMBIGUOUS, cause, candidates=people)

    id_sets = [found.ids[identifier] for identifier in clues.identifiers if found.ids[identifier]]
    common_ids = set.intersection(*id_sets)
    if not common_ids:
        return ambiguous("conflict")
    person = found.people.get(min(common_ids))
    if person is None or all(len(ids) > 1 for ids in id_sets):
        return ambiguous("shared")
    if _has_unexplained_identifier(clues, person, found):
        return ambiguous("conflict")
    if cause := why_not_same_person(clues, person, found.genders.get(person.id)):
        return ambiguous(cause)
    if not clues.name and any(kind is Meaning.ID and cells.may_be_two_ids(text) for kind, text in clues.identifiers):
        return ambiguous("two_ids")
    if is_in_another_script(clues.name, person.name):
        return Match(row, clues, RowOutcome.MATCHED, "other_script", person)
    return Match(row, clues, RowOutcome.MATCHED, PHONE_ALONE if clues.has_only_phones else "", person)


def _has_unexplained_identifier(clues: Clues, person: Person, found: _PeopleFound) -> bool:
    """Returns whether an identifier that nobody has suggests that the row means someone else.

    Beside a person's own phone and name, a second phone or a company's own code doesn't.
    """
    unknown_kinds = {identifier.kind for identifier in clues.identifiers if not found.ids[identifier]}
    has_their_phone = any(each.kind is Meaning.PHONE and found.ids[each] for each in clues.identifiers)
    if not (clues.name and has_their_phone):
        return bool(unknown_kinds)
    contradicts_their_email = Meaning.EMAIL in unknown_kinds and bool(person.email)
    return Meaning.ID in unknown_kinds or contradicts_their_email


def _unmatch_rows_with_other_names(connection: sa.Connection, matches: list[Match]) -> None:
    """Makes a row ambiguous if its unexplained text is another user's name, or may be the row's only name."""
    texts = {text for match in matches if match.person for text in match.clues.other_texts if " " in text}
    namesakes = find_namesakes(connection, list(texts), 1)
    for match in matches:
        if not (person := match.person):
            continue
        parent_name = (person.profile and person.profile.parent_name) or ""
        for text in match.clues.other_texts:
            is_expected = any(is_same_name(text, name) for name in (person.name, parent_name))
            if not match.clues.name or (namesakes.get(text) and not is_expected):
                match.unmatch("other_text")


def _unmatch_phones_between_names(matches: list[Match]) -> None:
    """Makes phones ambiguous in a list that has each name on one line, and its phone on another."""
    names = {
        position: match.clues.name
        for position, match in enumerate(matches)
        if match.clues.name and not match.clues.identifiers and not cells.is_remark(match.clues.name)
    }
    for position, match in enumerate(matches):
        nearby = [names[other] for other in (position - 1, position + 1) if other in names]
        if match.person and match.cause == PHONE_ALONE and nearby:
            match.unmatch("name_nearby")


def _note_what_the_sender_excluded(matches: list[Match], layout: Layout) -> None:
    has_identifier = [match.row for match in matches if match.row.has_identifier]
    unnumbered = {row.number for row in has_identifier if not cells.is_numbered(row.value(0))}
    text_above: dict[int, str] = {}
    for match in matches:
        row, remarks = match.row, match.clues.remarks
        for index, value in enumerate(row.values):
            if value.lower() in cells.DITTO_MARKS:
                remarks.append(text_above.get(index, ""))
            elif value in remarks:
                text_above[index] = value
        match.asks_to_keep = any(cells.asks_to_keep(remark) for remark in remarks if not remark.isdecimal())
        if row.exclusion:
            match.by_hand = row.exclusion
        elif layout.header and row.number < layout.header.number:
            match.by_hand = "above_header"
        elif not all(question.includes(row, layout.answers[question.name]) for question in layout.questions):
            match.by_hand = "not_meant"
        elif row.number in unnumbered and 2 * len(unnumbered) <= len(has_identifier):
            match.by_hand = "not_numbered"


def _is_a_title(match: Match) -> bool:
    """Returns whether the row is above the header, and has neither an identifier nor a user's name."""
    if match.by_hand != "above_header" or match.row.has_identifier:
        return False
    return not any(is_same_name(match.clues.name, person.name) for person in match.candidates)


def _needs_company(match: Match) -> bool:
    """Returns whether the row has only a phone without a country code, which people in two countries can have."""
    if not match.clues.has_only_phones:
        return False
    people = [match.person] if match.person else match.candidates
    phones = [identifier.text for identifier in match.clues.identifiers]
    return bool(people) and not any(lookup.has_country_code(phone, person) for phone in phones for person in people)


def _suggest_company(matches: list[Match], namesakes: lookup.PeopleByName) -> CompanyRef | None:
    """Returns the company of most of the list's people. One uncertain row is never enough to suggest it."""
    certain = [match.person for match in matches if match.person and not _needs_company(match)]
    people_by_row = [
        [match.person] if match.person else match.candidates or namesakes.get(match.clues.name, []) for match in matches
    ]
    # If most of the phones are unknown, the few that are known may be another country's by chance.
    national_phones = sum(bool(match.clues.identifiers) and match.clues.has_only_phones for match in matches)
    half_of_the_phones = (national_phones + 1) // 2
    rows_needed = 1 if certain else max(2, half_of_the_phones)
    company = lookup.majority_company(people_by_row, min_rows=rows_needed)
    if certain and not any(company in person.companies for person in certain):
        return None
    return company


def _limit_to_company(match: Match, company: CompanyRef | None) -> None:
    """Matches a phone with no country code and no name only within the list's company."""
    if match.person and _needs_company(match) and company not in match.person.companies:
        match.unmatch("other_company" if company else "no_company")


def _note_who_needs_a_tick_by_hand(matches: list[Match], found: _PeopleFound) -> None:
    """Notes the operators and employees, and anyone whom one row lists and another may say to leave alone."""
    # A hidden row excludes nobody, because a filter can hide a duplicate.
    excluding = [match for match in matches if match.asks_to_keep or match.by_hand in ("crossed_out", "not_meant")]
    excluded_ids: set[int] = set()
    excluded_names: set[tuple[str, ...]] = set()
    for match in excluding:
        if holders := found.of(match.clues):
            excluded_ids.update(person.id for person in holders)
        elif match.clues.name:
            excluded_names.add(name_key(match.clues.name))
            # A misspelled or shortened name has another key, so its only candidate is excluded too.
            if len(match.candidates) == 1:
                excluded_ids.add(match.candidates[0].id)
    for match in matches:
        if match.by_hand or not (person := match.person or match.only_namesake):
            continue
        is_excluded = person.id in excluded_ids or (excluded_names and name_key(person.name) in excluded_names)
        if is_excluded and not match.asks_to_keep:
            match.by_hand = "excluded_elsewhere"
        elif person.employers:
            match.by_hand = EMPLOYEE if person.employee_of else OPERATOR


def _mark_repeated(matches: list[Match]) -> None:
    """Leaves each person one matched row: the first that the sender didn't exclude, if there is one."""
    seen = set()
    for match in sorted(matches, key=lambda match: bool(match.held_back)):
        if match.person:
            if match.person.id in seen:
                match.outcome, match.cause = RowOutcome.REPEATED, "repeated"
            seen.add(match.person.id)


def _mark_blocked(connection: sa.Connection, action: Action, matches: list[Match]) -> None:
    matched = {match.person: match for match in matches if match.person and match.outcome is RowOutcome.MATCHED}
    reasons = why_left_out(load_cases(connection, action, list(matched), with_closures=False))
    for person, match in matched.items():
        if person.id in reasons:
            match.outcome, match.cause = RowOutcome.BLOCKED, reasons[person.id]
