"""What staff type, by kind. Where a query is meant for one person, `target` is their user id."""

import random
from collections import Counter
from collections.abc import Callable, Sequence
from hashlib import md5
from typing import Any, NamedTuple

from benchmarks import dataset

RARE = 5


class Query(NamedTuple):
    kind: str
    parameters: dict[str, object]
    target: int | None = None


def choose(layout: dataset.Layout, each: int, seed: int) -> list[Query]:
    chance = random.Random(seed)
    everyone = list(dataset.people(layout))
    bearers = Counter((first.typed, last.typed) for _, first, last, *_ in everyone)
    # Neither tool should be blamed for hiding the archived.
    pool = [
        person
        for person in chance.sample(everyone, min(len(everyone), 50_000))
        if person[0] % 53 and person[0] > layout.staff
    ]
    rare = [person for person in pool if bearers[person[1].typed, person[2].typed] <= RARE]
    plain = [person for person in rare if (person[1].stored + person[2].stored).isascii()]
    marked = [person for person in rare if not _full(person, "stored").isascii() and _is_latin(person)]
    companies = dataset.company_names(layout)

    def typo(text: str) -> str:
        at = chance.randrange(1, len(text.split()[0]))
        return text[:at] + chance.choice([c for c in "abdeiklmnorstu" if c != text[at]]) + text[at + 1 :]

    def word() -> str:
        return "".join(chance.choices("bcdfgjpqvwxz", k=7))

    # kind: (people to draw from, their query, whether it should find that very person)
    kinds: dict[str, tuple[Sequence[Any], Callable[[Any], dict[str, object]], bool]] = {
        "Full name": (plain, lambda p: {"q": _full(p)}, True),
        "Name begun": (plain, lambda p: {"q": f"{p[2].typed[:5]} {p[1].typed[:4]}".lower()}, True),
        "Name without its marks": (marked, lambda p: {"q": _full(p)}, True),
        "Name from another script": ([p for p in rare if not _is_latin(p)], lambda p: {"q": _full(p)}, True),
        "Name with a typo": (plain, lambda p: {"q": typo(_full(p))}, True),
        "Phone, international": (pool, lambda p: {"q": p[3]}, True),
        "Phone, national": (pool, lambda p: {"q": f"0{p[3][-10:-7]} {p[3][-7:-4]} {p[3][-4:]}"}, True),
        "Phone's last digits": (pool, lambda p: {"q": p[3][-6:]}, True),
        "Email": ([p for p in pool if p[4]], lambda p: {"q": p[4]}, True),
        "User code": ([p for p in pool if p[0] % 5 < 2], lambda p: {"q": f"c{p[0] * 7919 % 268435399:07x}"}, True),
        "Check-in code": (pool, lambda p: {"q": md5(str(p[0]).encode()).hexdigest()[:6].upper()}, True),
        "User id": (pool, lambda p: {"q": f"#{p[0]}"}, True),
        "Name within a company": (pool, lambda p: {"q": _full(p, "stored"), "company": p[5]}, True),
        "Common full name": (bearers.most_common(each), lambda pair: {"q": " ".join(pair[0])}, False),
        "One word": (pool, lambda p: {"q": p[2].typed}, False),
        "Two letters": (pool, lambda p: {"q": p[1].typed[:2]}, False),
        "One word, operators only": (pool, lambda p: {"q": p[2].typed, "role": "operator"}, False),
        "One word, archived only": (pool, lambda p: {"q": p[2].typed, "status": "archived"}, False),
        "Company": (companies, lambda name: {"q": name}, False),
        "Miss": (pool, lambda _: {"q": f"{word()} {word()}"}, False),
    }
    queries = [
        Query(kind, spell(person), person[0] if has_target else None)
        for kind, (candidates, spell, has_target) in kinds.items()
        for person in chance.sample(candidates, each)
    ]
    return chance.sample(queries, len(queries))


def _full(person: dataset.Person, form: str = "typed") -> str:
    return f"{getattr(person[1], form)} {getattr(person[2], form)}"


def _is_latin(person: dataset.Person) -> bool:
    return not "\u0600" <= person[1].stored[0] <= "\u0dff"
