"""The keys under which a name is indexed. Each kind of match is then a look-up of whole keys.

For "Asha Rao":
    #asharao                 the whole name, run together
    =asha  =rao              each word
    a as ash asha  r ra rao  each word's beginnings
    -asha -sha -aha -asa …   each word, and the word less one letter: two words a typo apart share one
    *s  *ru                  each word's sound
    ~s  ~r                   each word's skeleton
"""

from console.text import sounds
from console.text.folding import fold, run_together, words_of

MAX_KEY = 60
MAX_PREFIX = 10
MIN_TYPO, MAX_TYPO = 3, 16


def key(kind: str, text: str) -> str:
    return kind + text[:MAX_KEY]


def typo_keys(word: str) -> list[str]:
    if not MIN_TYPO <= len(word) <= MAX_TYPO:
        return []
    return ["-" + word, *("-" + word[:at] + word[at + 1 :] for at in range(len(word)))]


def fewest(any_of: frozenset[str]) -> frozenset[str]:
    """Keys that find the same names. The index reads each key's bearers, so a spare one costs time."""
    words = (each[1:] for each in any_of if each[0] == "=")
    return any_of - {"=" + word for word in words if any_of.intersection(typo_keys(word)[:1])}


def name_keys(name: str) -> set[str]:
    folded = fold(name)
    words = words_of(folded)
    keys = {key("#", run_together(folded))}
    for word in words:
        keys.add(key("=", word))
        keys.update(word[:length] for length in range(1, min(len(word), MAX_PREFIX) + 1))
        keys.update(typo_keys(word))
    sounded = sounds.sound(" ".join(words))
    keys.update(key("*", word) for word in sounded.split(" "))
    keys.update(key("~", word) for word in sounds.skeleton(sounded).split(" "))
    return keys


def name_keys_body(folded_name: str) -> str:
    """`name_keys` in PL/pgSQL, given an expression for the folded name. No step of it can raise."""
    return f"""
DECLARE
    folded text COLLATE "C" := {folded_name};
    keys text[] := ARRAY['#' || left(translate(folded, ' -', ''), {MAX_KEY})];
    words text[];
    word text;
BEGIN
    IF strpos(folded, '-') > 0 THEN
        folded := replace(folded, '-', ' ') || ' ' || replace(folded, '-', '');
    END IF;
    words := array_remove(string_to_array(folded, ' '), '');
    FOREACH word IN ARRAY words LOOP
        keys := array_append(keys, '=' || left(word, {MAX_KEY}));
        FOR size IN 1..least(length(word), {MAX_PREFIX}) LOOP
            keys := array_append(keys, left(word, size));
        END LOOP;
        IF length(word) BETWEEN {MIN_TYPO} AND {MAX_TYPO} THEN
            FOR place IN 0..length(word) LOOP
                keys := array_append(keys, '-' || left(word, place) || substr(word, place + 2));
            END LOOP;
        END IF;
    END LOOP;
    folded := array_to_string(words, ' ');
    folded := {sounds.sound_sql("folded")};
    FOREACH word IN ARRAY regexp_split_to_array(folded, ' ') LOOP
        keys := array_append(keys, '*' || left(word, {MAX_KEY}));
    END LOOP;
    folded := {sounds.skeleton_sql("folded")};
    FOREACH word IN ARRAY regexp_split_to_array(folded, ' ') LOOP
        keys := array_append(keys, '~' || left(word, {MAX_KEY}));
    END LOOP;
    RETURN keys;
END"""
