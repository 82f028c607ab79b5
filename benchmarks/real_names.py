"""Real names in two spellings or scripts, read where they lie: one is stored, and the other typed."""

import random
import re
from pathlib import Path
from typing import NamedTuple

from rapidfuzz import fuzz, process

FOLDER = Path(__file__).parents[2] / "shared" / "names"
SCRIPTS = ("hindi", "gujarati", "odia", "arabic")
NIGERIAN = ("nigerian-spellings", "nigerian-middle-names", "hausa-composed")
WEST_AFRICAN = "west-african-composed"
MOST_TYPED = 300
RECOMBINED = 2_000
OTHERS = 11_000


class Trial(NamedTuple):
    # A person's id is their position here, plus one.
    stored: list[str]
    # What is typed, and the ids that are right: a few people are in a set twice.
    searches: list[tuple[str, set[int]]]


def pairs(name: str) -> list[list[str]]:
    return [line.split("\t") for line in (FOLDER / f"{name}.tsv").read_text(encoding="utf-8").splitlines() if line]


def trial(name: str, side: int) -> Trial:
    """The set's own names, among the other sets' real ones and recombinations of each set's given and family names."""
    chance, own = random.Random(f"{name} {side}"), pairs(name)
    known = {_shape(text) for pair in own for text in pair}
    # Several sets list the same politicians, and to find someone's own second record would be no miss.
    latin = [text for pair in own for text in pair if text.isascii()]
    elsewhere = [
        [pair for pair in pairs(other) if not any(_shape(text) in known or _is_among(text, latin) for text in pair)]
        for other in (*SCRIPTS, *NIGERIAN)
        if other != name
    ]
    others = sorted({text for source in elsewhere for pair in source for text in pair})
    others += _recombined([pair[side] for pair in own], RECOMBINED, known, chance)
    while len(others) < OTHERS:
        source, column = chance.choice(elsewhere), chance.randrange(2)
        others += _recombined([pair[column] for pair in source], 250, known, chance)
    stored = [*{pair[side]: None for pair in own}, *others]
    chance.shuffle(stored)
    ids = {text: number for number, text in enumerate(stored, 1)}
    typed = [pair[1 - side] for pair in chance.sample(own, min(len(own), MOST_TYPED))]
    return Trial(stored, [(text, {ids[pair[side]] for pair in own if pair[1 - side] == text}) for text in typed])


def _shape(name: str) -> frozenset[str]:
    words = [word for word in re.split(r"[\s.॰૰]+", name.lower()) if len(word) > 2] or [name]
    return frozenset((words[0], words[-1]))


def _is_among(name: str, names: list[str]) -> bool:
    return name.isascii() and bool(process.extractOne(name, names, scorer=fuzz.token_set_ratio, score_cutoff=88))


def _recombined(names: list[str], count: int, known: set[frozenset[str]], chance: random.Random) -> list[str]:
    made = {f"{chance.choice(names).split()[0]} {chance.choice(names).split()[-1]}": None for _ in range(count * 3)}
    return [name for name in made if _shape(name) not in known][:count]
