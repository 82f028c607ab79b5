"""Matching a list's rows to people. A row is matched only when it is certain."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

import sqlalchemy as sa

from console.bulk.lists.clues import Clues, follow
from console.bulk.lists.columns import Layout
from console.bulk.runs.selection import why_left_out
from console.coldtivate.people.person import Person, load_people
from console.coldtivate.schema.live_schema import Schema
from console.errors import Refusal
from console.lifecycle.plan import Action
from console.lifecycle.planning import open_cases
from console.lifecycle.rules.rule import describe_reason
from console.search import NameQuery, find_namesakes, search_people
from console.text.folding import fold, run_together

MOST_CANDIDATES = 5
# Other spellings cost a search each.
MOST_SEARCHES = 50
_MOST_LOADED = 15_000
NO_COLUMNS = 'No column holds phones, user codes, emails, ids or names. Write ids as #123, or head them "User id".'
CAUSES = {
    "name_alone": "A name alone is never certain",
    "shared": "Several people have this phone or email",
    "conflict": "The row's cells don't all lead to the same person",
    "other_name": "The name isn't this person's",
    "letters_lost": "The name lost letters when the file was saved. Save it as CSV UTF-8, or as xlsx",
    "rounded": "The spreadsheet rounded the phone. Format the column as text, and enter it again",
    "unknown": "Nobody has this",
    "nothing": "Nothing in the chosen columns",
    "repeated": "An earlier row is the same person",
    "picked": "Picked by staff",
}


class Outcome(StrEnum):
    MATCHED = "matched"
    AMBIGUOUS = "ambiguous"
    NOT_FOUND = "not found"
    REPEATED = "repeated"
    BLOCKED = "blocked"


@dataclass
class Match:
    row: Clues
    outcome: Outcome
    # One of `CAUSES`, or a blocker's code.
    cause: str = ""
    person: Person | None = None
    candidates: list[Person] = field(default_factory=list)
    has_more_candidates: bool = False


def cause_in_words(code: str) -> str:
    return CAUSES.get(code) or describe_reason(code)


def match(connection: sa.Connection, schema: Schema, layout: Layout, action: Action | None = None) -> list[Match]:
    """One for each row. Without an `action`, nobody is blocked."""
    rows = [Clues.of(number, row, layout.meanings) for number, row in layout.rows]
    leads = follow(connection, (clue for row in rows for clue in row.identifiers))
    people = load_people(connection, schema, {who for found in leads.values() for who in sorted(found)[:50]})
    matches = [_judge(row, [leads[clue] for clue in row.identifiers], people) for row in rows]
    _offer_namesakes(connection, schema, matches)
    first: dict[int, Match] = {}
    for found in matches:
        if found.person and first.setdefault(found.person.id, found) is not found:
            found.outcome, found.cause = Outcome.REPEATED, "repeated"
    if action:
        certain = [found.person for found in first.values() if found.person]
        for user_id, code in why_left_out(open_cases(connection, schema, action, certain, with_closures=False)).items():
            first[user_id].outcome, first[user_id].cause = Outcome.BLOCKED, code
    return matches


def _judge(row: Clues, leads: list[set[int]], people: dict[int, Person]) -> Match:
    anyone = [people[who] for who in sorted(set().union(*leads)) if who in people]
    if not anyone:
        cause = "rounded" if row.has_rounded_phone else "unknown" if leads or row.name else "nothing"
        return Match(row, Outcome.NOT_FOUND, cause)
    agreed = set.intersection(*leads)
    if len(agreed) != 1 or all(len(lead) > 1 for lead in leads):
        return Match(row, Outcome.AMBIGUOUS, "shared" if agreed else "conflict", candidates=anyone)
    if (person := people.get(agreed.pop())) and (not row.name or names_agree(row.name, person.name)):
        return Match(row, Outcome.MATCHED, person=person)
    cause = "letters_lost" if set(row.name) & {"?", "\ufffd"} else "other_name"
    return Match(row, Outcome.AMBIGUOUS, cause, candidates=anyone)


def names_agree(listed: str, stored: str) -> bool:
    """In any order. With words missing from one, both must start alike: a son can bear his father's whole name."""
    if listed == stored:
        return True
    ours, theirs = NameQuery.of(listed), NameQuery.of(stored)
    if run_together(fold(listed)) in theirs.whole_names or run_together(theirs.folded) in ours.whole_names:
        return True
    fewer, more = sorted((ours.parts, theirs.parts), key=len)
    return bool(fewer) and fewer[0] == more[0] and not Counter(fewer) - Counter(more)


def _offer_namesakes(connection: sa.Connection, schema: Schema, matches: list[Match]) -> None:
    open_rows = [found for found in matches if not found.person]
    names = list(dict.fromkeys(found.row.name for found in open_rows if found.row.name and found.cause != "shared"))
    ids = find_namesakes(
        connection, schema, names, max(MOST_CANDIDATES + 1, min(200, _MOST_LOADED // (len(names) + 1)))
    )
    people = load_people(connection, schema, {who for each in ids.values() for who in each})
    named = {name: [people[who] for who in ids[name] if who in people] for name in names}
    unknown = dict.fromkeys(f.row.name for f in open_rows if not f.candidates and named.get(f.row.name) == [])
    named |= {name: _similar(connection, schema, name) for name in list(unknown)[:MOST_SEARCHES]}
    # A list is usually one company's.
    usual = Counter(company for found in matches if found.person for company in found.person.companies)
    for found in open_rows:
        others = sorted(named.get(found.row.name, ()), key=lambda p: -max((usual[c] for c in p.companies), default=0))
        sharing = sorted(found.candidates, key=lambda person: not names_agree(found.row.name, person.name))
        everyone = list({person.id: person for person in (*sharing, *others)}.values())
        found.candidates, found.has_more_candidates = everyone[:MOST_CANDIDATES], len(everyone) > MOST_CANDIDATES
        if everyone and found.outcome is Outcome.NOT_FOUND:
            found.outcome = Outcome.AMBIGUOUS
            found.cause = "rounded" if found.row.has_rounded_phone else "name_alone"


def _similar(connection: sa.Connection, schema: Schema, name: str) -> list[Person]:
    try:
        results = search_people(connection, schema, name, status="all")
    except Refusal:
        return []
    return [hit.person for hit in (*results.matches, *results.similar)]
